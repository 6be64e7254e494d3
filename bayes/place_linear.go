package bayes

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/numeric/simd"
)

var errTooPrecise = errors.New("the sensors are too precise beside the prior to compute with")

// linearPlan is the posterior of a linear model under the readings taken so far. With Σ its covariance, J the Jacobian
// whitened so that each output has its own unit noise, and T the rows whose variances count, it holds J·Σ^½ and J·Σ·Tᵀ.
// Working with a root keeps the digits that precise sensors would cancel.
type linearPlan struct {
	rows, cross    []float64
	width, targets int     // their numbers of columns
	variance       float64 // the trace of T·Σ·Tᵀ
}

// newLinearPlan linearises at a draw from the prior and the inputs' ranges, and weighs the outputs as a fit to a
// reading of it would.
func (s *PlaceSettings) newLinearPlan(ctx context.Context, p *Problem, owners []int, rng *rand.Rand) (*linearPlan, error) {
	inputs := make([]float64, len(p.Inputs))
	for k, in := range p.Inputs {
		inputs[k] = in.Low + (in.High-in.Low)*rng.Float64()
	}
	p = p.Given(inputs)
	d, o := p.Dims()
	z, clean, y, jac := make([]float64, d), make([]float64, o), make([]float64, o), make([]float64, o*d)
	random.Normal(z, rng)
	if err := p.differentiate(ctx, clean, jac, z, p.newStencil()); err != nil {
		return nil, err
	}
	p.Noise.Perturb(y, clean, rng)
	ob, err := p.observe(y)
	g := make([]float64, o)
	if err := errors.Join(err, p.Noise.WhitenOutput(g, clean)); err != nil {
		return nil, errors.New(err.Error()) // this draw's fault, and not the input's
	}
	whiten := func(natural []float64) []float64 {
		white := make([]float64, len(natural))
		p.Noise.whitenSlopes(natural, clean)
		ob.weigh(white, natural, g, len(natural)/o)
		return white
	}
	l := &linearPlan{rows: make([]float64, o*d), width: d}
	ob.weigh(l.rows, jac, g, d)
	if mixes(whiten, owners, p.Noise.SD(), rng) {
		if err := l.separateNoise(whiten(unitRows(make([]float64, o*o), 0, o)), o); err != nil {
			return nil, err
		}
	}
	for i := range o {
		copy(rowAt(jac, i, d), rowAt(l.rows, i, l.width))
	}
	if s.Forecast == "" {
		l.aimAtParameters(p.Prior, jac)
		return l, nil
	}
	gradient := make([]float64, d)
	if err := p.forecastGradient(ctx, gradient, z, s.Forecast); err != nil {
		return nil, err
	}
	l.cross, l.targets, l.variance = make([]float64, o), 1, sumSquares(gradient)
	matVec(l.cross, jac, gradient)
	return l, nil
}

func (l *linearPlan) aimAtParameters(prior Prior, jac []float64) {
	l.cross, l.targets, l.variance = make([]float64, len(jac)), len(prior.Mean()), 1
	weights := make([]float64, l.targets)
	free := floats.Count(func(v float64) bool { return v > 0 }, prior.Variance())
	for i, v := range prior.Variance() {
		if v > 0 {
			weights[i] = 1 / math.Sqrt(v*float64(free))
		}
	}
	prior.Root(l.cross, jac)
	for row := range slices.Chunk(l.cross, l.targets) {
		simd.Mul(row, row, weights)
	}
}

// mixes reports whether whitening mixes outputs of different owners: if not, it commutes with a scale for each.
func mixes(whiten func([]float64) []float64, owners []int, sd []float64, rng *rand.Rand) bool {
	const rounding = 1e-9
	pairs := make([]float64, 2*len(owners))
	for i, owner := range owners {
		pairs[2*i] = sd[i] * rng.NormFloat64()
		pairs[2*i+1] = pairs[2*i] * float64(1+owner)
	}
	pairs = whiten(pairs)
	largest := floats.Norm(pairs, math.Inf(1))
	for i, owner := range owners {
		if math.Abs(pairs[2*i+1]-pairs[2*i]*float64(1+owner)) > rounding*largest {
			return true
		}
	}
	return false
}

// separateNoise serves noise that sensors share. It undoes the whitening W, leaves each output as much noise of its
// own as the correlation allows, and makes the rest further unknowns.
func (l *linearPlan) separateNoise(whitening []float64, o int) error {
	var root, rows mat.Dense
	var correlation mat.SymDense
	var eigen mat.EigenSym
	if err := root.Inverse(mat.NewDense(o, o, whitening)); root.IsEmpty() || errors.Is(err, mat.Condition(math.Inf(1))) {
		return errTooPrecise
	}
	for i := range o {
		floats.Scale(1/floats.Norm(root.RawRowView(i), 2), root.RawRowView(i))
	}
	correlation.SymOuterK(1, &root)
	if !eigen.Factorize(&correlation, true) || !(eigen.RawValues()[0] > 0) {
		return errTooPrecise
	}
	rows.Mul(&root, mat.NewDense(o, l.width, l.rows))
	values, vectors := eigen.RawValues(), eigen.RawQ()
	l.rows, l.width = l.rows[:0:0], l.width+o
	for i := range o {
		l.rows = append(l.rows, rows.RawRowView(i)...)
		for k, value := range values {
			l.rows = append(l.rows, vectors.At(i, k)*math.Sqrt(value-values[0]))
		}
	}
	floats.Scale(1/math.Sqrt(values[0]), l.rows)
	return nil
}

// reading is some outputs' rows V and crosses P, with L·Lᵀ = I + V·Vᵀ, and L⁻¹·P, whose squares are what they explain.
type reading struct{ rows, lower, inverse, explained []float64 }

func (l *linearPlan) read(s *scratch, outputs []int) (r reading, err error) {
	n := len(outputs)
	r = reading{s.take(n * l.width), s.take(n * n), s.take(n * n), s.take(n * l.targets)}
	cross := s.take(n * l.targets)
	for k, i := range outputs {
		copy(rowAt(r.rows, k, l.width), rowAt(l.rows, i, l.width))
		copy(rowAt(cross, k, l.targets), rowAt(l.cross, i, l.targets))
	}
	v := matrix.New(r.rows, n, l.width)
	matrix.Square(unitRows(r.lower, 0, n), n).AddMul(1, v, v.T())
	if cholesky(r.lower, n, 0) >= 0 {
		return r, errTooPrecise
	}
	invertLower(r.inverse, r.lower, n)
	matrix.New(r.explained, n, l.targets).Mul(matrix.Square(r.inverse, n), matrix.New(cross, n, l.targets))
	return r, nil
}

// gains sets dst to the variance that each candidate would remove.
func (l *linearPlan) gains(dst []float64, candidates [][]int) error {
	for c, outputs := range candidates {
		s := newScratch()
		r, err := l.read(s, outputs)
		dst[c] = sumSquares(r.explained)
		if s.release(); err != nil {
			return err
		}
	}
	return nil
}

// measure takes readings of some outputs into the posterior, by Andrews's square-root update.
func (l *linearPlan) measure(all []int) error {
	const atOnce = 32 // enough for matrix products to pay
	for outputs := range slices.Chunk(all, atOnce) {
		if err := l.update(outputs); err != nil {
			return err
		}
	}
	return nil
}

func (l *linearPlan) update(outputs []int) error {
	s := newScratch()
	defer s.release()
	r, err := l.read(s, outputs)
	if err != nil {
		return err
	}
	n, o := len(outputs), len(l.rows)/l.width
	rows, v, solved := matrix.New(l.rows, o, l.width), matrix.New(r.rows, n, l.width), matrix.New(s.take(n*l.width), n, l.width)
	gain := matrix.New(s.take(o*n), o, n)
	solved.Mul(matrix.Square(r.inverse, n), v)
	gain.Mul(rows, solved.T())
	matrix.New(l.cross, o, l.targets).AddMul(-1, gain, matrix.New(r.explained, n, l.targets))
	for k := range n {
		r.lower[k*n+k]++
	}
	invertLower(r.inverse, r.lower, n)
	solved.Mul(matrix.Square(r.inverse, n), v)
	rows.AddMul(-1, gain, solved)
	l.variance -= sumSquares(r.explained)
	return nil
}

// forecastGradient sets dst to the named forecast's derivative by z.
func (p *Problem) forecastGradient(ctx context.Context, dst, z []float64, name string) error {
	weights := make([]float64, len(p.Forecasts.Names))
	weights[slices.Index(p.Forecasts.Names, name)] = 1
	return p.Forecasting().Gradient(ctx, dst, z, weights)
}
