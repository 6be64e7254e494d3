package bayes

import (
	"context"
	"errors"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/numeric/sketch"
)

// PriorModes returns up to n leading modes of the prior's correlation, as orthonormal rows in z, and the share of the
// prior's variance that they hold.
func PriorModes(prior Prior, n int, seed uint64) (modes []float64, share float64, err error) {
	variance := prior.Variance()
	d := len(variance)
	values, vectors, err := sketch.Of(func(dst, z []float64) {
		x := make([]float64, len(z))
		prior.Root(x, z)
		for i := range x {
			x[i] /= variance[i%d]
		}
		prior.RootT(dst, x)
	}, d, max(4*n, 192), random.Stream(seed, "prior modes", 0)).Eigen()
	if err != nil {
		return nil, 0, err
	}
	n = min(n, len(vectors)/d)
	return vectors[:n*d], floats.Sum(values[:n]) / float64(d), nil
}

// Reduction describes a field by a few standard normal coordinates, so that finite differences are affordable. The
// first are the prior's leading modes. The others weigh an ensemble of random draws of all that those leave out, which
// stands in for its effect on the readings, as in an ensemble smoother.
type Reduction struct {
	prior          Prior
	modes, members int
	directions     []float64 // a row in z for each coordinate
}

// NewReduction returns the reduction to n coordinates, which must be at least 3 and fewer than the parameters.
func NewReduction(prior Prior, n int, seed uint64) (*Reduction, error) {
	d := len(prior.Mean())
	if n < 3 || n >= d {
		return nil, errors.New("a reduction needs from 3 coordinates to one fewer than the parameters")
	}
	basis, _, err := PriorModes(prior, n-n/3, seed)
	if err != nil {
		return nil, err
	}
	modes := subspace{k: len(basis) / d, basis: basis}
	ensemble, along := make([]float64, (n-modes.k)*d), make([]float64, modes.k)
	random.Normal(ensemble, random.Stream(seed, "ensemble", 0))
	for member := range slices.Chunk(ensemble, d) {
		modes.remove(member, along, d)
	}
	floats.Scale(1/math.Sqrt(float64(n-modes.k)), ensemble)
	return &Reduction{prior, modes.k, n - modes.k, slices.Concat(basis, ensemble)}, nil
}

// Of returns p, which has the reduction's prior and no open inputs, as a problem of the coordinates. It shares p's budget.
func (r *Reduction) Of(p *Problem) *Problem {
	small := *p
	small.Prior, _ = NewDiagonalPrior(nil, slices.Repeat([]float64{1}, r.modes+r.members)) // cannot fail
	small.Forward, small.ParameterNames, small.Fixed, small.Smoothness = reduced{wrapper{p.Forward}, r}, nil, nil, nil
	for k := range r.modes + r.members {
		small.ParameterNames = append(small.ParameterNames, "the field's pattern "+strconv.Itoa(k+1))
	}
	if f := p.Forecasts; f != nil && f.Model != nil {
		small.Forecasts = new(*f)
		small.Forecasts.Model = reduced{wrapper{f.Model}, r}
	}
	return &small
}

// Lift returns the Gaussian of the parameters, given the mean and covariance of the coordinates. It is the prior outside
// the modes, since the ensemble's weights would add only noise there.
//
// Learnt is what the readings told of that rest, as a share of the ensemble's degrees of freedom. Near 1, there were too
// few members to stand in for it. Unresolved is the largest share of a parameter's variance that it makes up.
func (r *Reduction) Lift(mean, covariance []float64) (_ *Gaussian, learnt, unresolved float64, _ error) {
	d, k, n := len(r.prior.Mean()), r.modes, r.modes+r.members
	basis, z, factor := r.directions[:k*d], make([]float64, d), make([]float64, k*k)
	matTVec(z, basis, mean[:k])
	for i := range k {
		copy(rowAt(factor, i, k), rowAt(covariance, i, n)[:i+1])
	}
	if cholesky(factor, k, 0) >= 0 {
		return nil, 0, 0, errors.New("the covariance of the field's patterns is singular")
	}
	for i := k; i < n; i++ {
		learnt += (1 - covariance[i*n+i]) / float64(r.members)
	}
	g, lifted, held := NewGaussian(r.prior, z, basis, factor), make([]float64, k*d), make([]float64, d)
	r.prior.Root(lifted, basis)
	addColumnSquares(held, lifted)
	for i, v := range g.variance() {
		unresolved = max(unresolved, (r.prior.Variance()[i]-held[i])/v)
	}
	return g, learnt, unresolved, nil
}

// reduced is a model of a Reduction's coordinates.
type reduced struct {
	wrapper
	*Reduction
}

func (m reduced) Dims() (int, int) {
	_, o := m.whole.Dims()
	return m.modes + m.members, o
}

func (m reduced) Affine() bool { return m.wrapper.Affine() && transformsOf(m.prior) == nil }

func (m reduced) parameters(c []float64, rows int) []float64 {
	d := len(m.prior.Mean())
	z, u := make([]float64, rows*d), make([]float64, rows*d)
	matrix.Of(z, d).Mul(matrix.New(c, rows, m.modes+m.members), matrix.Of(m.directions, d))
	natural(u, z, m.prior)
	return u
}

func (m reduced) Eval(ctx context.Context, dst, c []float64) error {
	return m.whole.Eval(ctx, dst, m.parameters(c, 1))
}

func (m reduced) EvalBatch(ctx context.Context, dst, c []float64, errs []error) {
	m.evalRows(ctx, dst, m.parameters(c, len(errs)), errs)
}
