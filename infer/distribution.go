package infer

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// Distribution is a network's posterior of any shape. Its methods are those of [bayes.Gaussian].
type Distribution interface {
	Moments(mean, sd []float64)
	Quantile(dst []float64, p float64)
	Covariance(dst []float64)
	Rand(u []float64, rng *rand.Rand)
	Whitened() []float64
	// LogProb is NaN if the family has no density.
	LogProb(z []float64) float64
}

// familyDraws stand for a family that can only be sampled. They fix its means and sds to about 2% of an sd.
const familyDraws = 2048

// halvings of an interval give a quantile to twelve digits.
const halvings = 40

// component is one weighted part of a posterior: N(mean, rootᵀ·root) in the basis's coordinates, or a point if root
// is nil.
type component struct {
	weight     float64
	mean, root []float64
}

// components returns the family's posterior in parts, and may reuse dst. The same outputs give the same parts.
func (m *Model) components(dst []component, outputs []float64) []component {
	if f, ok := m.parts.Family.(Mixture); ok { // any other is known by its draws
		return f.components(dst, outputs, m.Rank())
	}
	if r := m.Rank(); dst == nil {
		dst = make([]component, 0, familyDraws)
		for mean := range slices.Chunk(make([]float64, familyDraws*r), r) {
			dst = append(dst, component{weight: 1.0 / familyDraws, mean: mean})
		}
	}
	rng := random.Stream(0, "family", 0)
	for _, c := range dst {
		m.parts.Family.Rand(c.mean, outputs, rng)
	}
	return dst
}

// match sets q to the Gaussian with the mean and covariance of the parts together.
func (q *gaussian) match(parts []component) {
	r := len(q.mean)
	clear(q.mean)
	clear(q.root)
	for _, c := range parts {
		simd.Axpy(c.weight, c.mean, q.mean)
	}
	// The covariance is the sum of the outer products of these rows. Rotating each into root keeps a narrow direction.
	for _, c := range parts {
		floats.SubTo(q.spare, c.mean, q.mean)
		floats.Scale(math.Sqrt(c.weight), q.spare)
		q.absorb(q.spare)
		for at := 0; at < len(c.root); at += r {
			q.absorb(floats.ScaleTo(q.spare, math.Sqrt(c.weight), c.root[at:at+r]))
		}
	}
}

// absorb adds rowᵀ·row to the covariance, whose root is upper triangular, and overwrites row.
func (q *gaussian) absorb(row []float64) {
	for i := range row {
		top := q.root[i*len(row):][:len(row)]
		if length := math.Sqrt(top[i]*top[i] + row[i]*row[i]); length != 0 {
			cos, sin := top[i]/length, row[i]/length
			for j := i; j < len(row); j++ {
				top[j], row[j] = cos*top[j]+sin*row[j], cos*row[j]-sin*top[j]
			}
		}
	}
}

// mixMoments sets the mean and sd of each parameter over all parts, by West's update, which subtracts no large sums.
func (m *Model) mixMoments(s *scratch, mean, sd []float64, parts []component) {
	clear(mean)
	clear(sd)
	total := 0.0
	for _, c := range parts {
		total += c.weight
		m.moments(s, s.partMean, s.partSD, c)
		for i, own := range s.partSD {
			change := s.partMean[i] - mean[i]
			mean[i] += c.weight / total * change
			sd[i] += c.weight * (own*own + change*(s.partMean[i]-mean[i]))
		}
	}
	simd.Sqrt(sd, sd)
}

// Distribution is [Model.Posterior] for a model of any family.
func (m *Model) Distribution(prior bayes.Prior, y []float64) (Distribution, error) {
	s := m.scratch.Get().(*scratch)
	defer m.scratch.Put(s)
	g, err := m.posterior(s, prior, y)
	switch {
	case err != nil:
		return nil, err
	case m.parts.Family == nil:
		return g, nil
	}
	q := &shaped{m, &bayes.Problem{Prior: prior}, g.Whitened(), slices.Clone(s.outputs), s.parts}
	s.parts = nil // q keeps them
	return q, nil
}

// starts returns points in z from which to search for the posterior's modes: the likeliest part's mean, and then each
// time the one that is farthest from those before it. It returns none if the network has no answer.
func (m *Model) starts(y []float64) (points [][]float64) {
	const most = 8
	s := m.scratch.Get().(*scratch)
	defer m.scratch.Put(s)
	if m.encode(s, y) != nil {
		return nil
	}
	parts := s.parts
	if m.parts.Family == nil {
		parts = []component{{weight: 1, mean: s.q.mean}}
	}
	next, gaps := slices.MaxFunc(parts, func(a, b component) int { return cmp.Compare(a.weight, b.weight) }).mean,
		slices.Repeat([]float64{math.Inf(1)}, len(parts))
	for range min(most, len(parts)) {
		points = append(points, m.inZ(next))
		for k, c := range parts {
			gaps[k] = min(gaps[k], floats.Distance(c.mean, next, 2))
		}
		next = parts[floats.MaxIdx(gaps)].mean
	}
	return points
}

// shaped is the Distribution of a Family.
type shaped struct {
	model             *Model
	problem           *bayes.Problem // holds only the prior
	whitened, outputs []float64
	parts             []component
}

func (q *shaped) Whitened() []float64 { return q.whitened }

func (q *shaped) Moments(mean, sd []float64) {
	s := q.model.scratch.Get().(*scratch)
	defer q.model.scratch.Put(s)
	q.model.mixMoments(s, mean, sd, q.parts)
}

// Quantile inverts each latent parameter's distribution function by bisection.
func (q *shaped) Quantile(dst []float64, p float64) {
	const reach = 9 // sds beyond which a Gaussian has no mass
	m, d := q.model, len(q.whitened)
	s := m.scratch.Get().(*scratch)
	defer m.scratch.Put(s)
	means, sds := make([]float64, len(q.parts)*d), make([]float64, len(q.parts)*d)
	for k, c := range q.parts {
		m.latent(s, means[k*d:][:d], sds[k*d:][:d], c)
	}
	simd.Sqrt(sds, sds)
	for i := range d {
		low, high := math.Inf(1), math.Inf(-1)
		for at := i; at < len(means); at += d {
			low, high = min(low, means[at]-reach*sds[at]), max(high, means[at]+reach*sds[at])
		}
		for range halvings {
			middle, below := (low+high)/2, 0.0
			for k, c := range q.parts {
				if off, sd := means[k*d+i]-middle, sds[k*d+i]; off <= -reach*sd {
					below += c.weight
				} else if off < reach*sd {
					below += c.weight * math.Erfc(off/(math.Sqrt2*sd)) / 2
				}
			}
			if below < p {
				low = middle
			} else {
				high = middle
			}
		}
		if dst[i] = high; m.parts.Transforms != nil {
			dst[i] = m.parts.Transforms[i].Apply(high)
		}
	}
}

func (q *shaped) Covariance(dst []float64) {
	d := len(q.whitened)
	if q.parts[0].root == nil {
		q.drawnCovariance(dst)
		return
	}
	own, mean, off, sd := make([]float64, d*d), make([]float64, d), make([]float64, d), make([]float64, d)
	q.Moments(mean, sd)
	clear(dst[:d*d])
	for _, c := range q.parts {
		g := q.model.gaussianOf(q.problem.Prior, c)
		g.Covariance(own)
		g.Moments(off, sd)
		floats.Sub(off, mean)
		matrix.Square(own, d).AddMul(1, matrix.Column(off), matrix.Row(off))
		simd.Axpy(c.weight, own, dst[:d*d])
	}
}

// drawnCovariance takes its correlations from draws, and its diagonal agrees with Moments.
func (q *shaped) drawnCovariance(dst []float64) {
	d := len(q.whitened)
	draws, mean, sd := make([]float64, 4*familyDraws*d), make([]float64, d), make([]float64, d)
	q.Rand(draws, random.Stream(0, "covariance", 0))
	q.Moments(mean, sd)
	var correlation mat.SymDense
	stat.CorrelationMatrix(&correlation, mat.NewDense(len(draws)/d, d, draws), nil)
	for at := range d * d {
		dst[at] = correlation.At(at/d, at%d) * (sd[at/d] * sd[at%d])
	}
}

func (q *shaped) Rand(u []float64, rng *rand.Rand) {
	z, c := make([]float64, len(q.whitened)), make([]float64, q.model.Rank())
	directions := matrix.Of(q.model.parts.Basis.Directions, len(z))
	for row := range slices.Chunk(u, len(z)) {
		random.Normal(z, rng)
		q.model.parts.Family.Rand(c, q.outputs, rng)
		matrix.Row(c).AddMul(-1, matrix.Row(z), directions.T())
		matrix.Row(z).AddMul(1, matrix.Row(c), directions)
		q.problem.Parameters(row, z)
	}
}

func (q *shaped) LogProb(z []float64) float64 {
	density, ok := q.model.parts.Family.(Density)
	if !ok {
		return math.NaN()
	}
	c := make([]float64, q.model.Rank())
	matrix.Row(c).Mul(matrix.Row(z), matrix.Of(q.model.parts.Basis.Directions, len(z)).T())
	outside := simd.Dot(z, z) - simd.Dot(c, c) + float64(len(z)-len(c))*math.Log(2*math.Pi)
	return density.LogProb(c, q.outputs) - outside/2
}
