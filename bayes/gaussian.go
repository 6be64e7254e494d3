package bayes

import (
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/mathext"

	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/numeric/random"
)

// Gaussian is a posterior that is Gaussian in z and equals the prior outside a subspace. It stores nothing of size
// D×D unless the subspace is the whole space. It never changes, and is safe for concurrent use.
type Gaussian struct {
	prior Prior
	mean  []float64
	// curvature, if not nil, holds the covariance as (I + JᵀJ)⁻¹. Variances follow from it without a basis.
	curvature *curvature

	subspace func() subspace
	variance func() []float64 // of the latent values
	inverse  func() inverseFactor
}

// subspace is the covariance I + Qᵀ·(F·Fᵀ − I)·Q, for k orthonormal rows Q and a k×k factor F.
type subspace struct {
	k             int
	basis, factor []float64
}

type inverseFactor struct {
	matrix []float64 // F⁻¹, or nil if F is singular
	logDet float64   // log |det F|
}

// NewGaussian returns the Gaussian with the given mean in z. Along basis, k orthonormal rows of length D, its
// covariance is factor·factorᵀ for the k×k factor; across it, the prior's. With no basis and a zero mean it is the
// prior. It keeps the slices, and the caller must not change them.
func NewGaussian(prior Prior, mean, basis, factor []float64) *Gaussian {
	k := len(basis) / len(mean)
	if len(mean) != len(prior.Mean()) || len(basis) != k*len(mean) || len(factor) != k*k {
		panic("bayes: the mean, basis and factor of a Gaussian disagree in size")
	}
	return newGaussian(prior, mean, func() subspace { return subspace{k, basis, factor} })
}

func newGaussian(prior Prior, mean []float64, build func() subspace) *Gaussian {
	g := &Gaussian{prior: prior, mean: mean, subspace: sync.OnceValue(build)}
	g.variance = sync.OnceValue(g.latentVariance)
	g.inverse = sync.OnceValue(g.invertFactor)
	return g
}

// Whitened returns the mean in z. The caller must not change it.
func (g *Gaussian) Whitened() []float64 { return g.mean }

// Moments sets the mean and standard deviation of each parameter, in natural units.
func (g *Gaussian) Moments(mean, sd []float64) {
	latent(mean, g.mean, g.prior)
	transforms := transformsOf(g.prior)
	for i, v := range g.variance() {
		if transforms == nil {
			sd[i] = math.Sqrt(v)
		} else {
			mean[i], sd[i] = transforms[i].Moments(mean[i], v)
		}
	}
}

// Quantile sets dst to each parameter's quantile at the probability p in (0, 1), in natural units.
func (g *Gaussian) Quantile(dst []float64, p float64) {
	latent(dst, g.mean, g.prior)
	score := mathext.NormalQuantile(p)
	for i, v := range g.variance() {
		dst[i] += score * math.Sqrt(v)
	}
	applyTransforms(dst, transformsOf(g.prior))
}

// Rand sets each row of u to a draw of the parameters, in natural units.
func (g *Gaussian) Rand(u []float64, rng *rand.Rand) {
	const rowsAtOnce = 64
	s := newScratch()
	defer s.release()
	buffer := s.take(min(len(u), rowsAtOnce*len(g.mean)))
	for lo := 0; lo < len(u); lo += len(buffer) {
		z := buffer[:min(len(buffer), len(u)-lo)]
		random.Normal(z, rng)
		g.colour(z)
		natural(u[lo:lo+len(z)], z, g.prior)
	}
}

// colour maps standard normal rows to draws of z, in place.
func (g *Gaussian) colour(rows []float64) {
	sub, d := g.subspace(), len(g.mean)
	sub.transform(rows, sub.factor, d)
	for row := range slices.Chunk(rows, d) {
		floats.Add(row, g.mean)
	}
}

// standardise is the inverse of colour, for one row. The factor must not be singular.
func (g *Gaussian) standardise(z []float64) {
	floats.Sub(z, g.mean)
	g.subspace().transform(z, g.inverse().matrix, len(z))
}

// LogProb returns the log density of the whitened parameters z.
func (g *Gaussian) LogProb(z []float64) float64 {
	inverse := g.inverse()
	if inverse.matrix == nil {
		return math.Inf(-1)
	}
	s := newScratch()
	defer s.release()
	white := s.clone(z)
	g.standardise(white)
	return -sumSquares(white)/2 - float64(len(z))*logRootTwoPi - inverse.logDet
}

func (g *Gaussian) invertFactor() inverseFactor {
	sub := g.subspace()
	inverse := make([]float64, sub.k*sub.k)
	if sub.k == 0 {
		return inverseFactor{matrix: inverse}
	}
	var lu mat.LU
	lu.Factorize(mat.NewDense(sub.k, sub.k, sub.factor))
	logDet, _ := lu.LogDet()
	identity := mat.NewDense(sub.k, sub.k, unitRows(make([]float64, len(inverse)), 0, sub.k))
	// The only error is a warning about the condition number, which is large for any narrow posterior.
	_ = lu.SolveTo(mat.NewDense(sub.k, sub.k, inverse), false, identity)
	if !finite.Is(logDet) || finite.FirstNot(inverse) >= 0 {
		return inverseFactor{}
	}
	return inverseFactor{inverse, logDet}
}

// transform multiplies each row's coordinates along the basis by the k×k matrix m, and leaves the rest of it.
func (sub subspace) transform(rows, m []float64, d int) {
	s := newScratch()
	defer s.release()
	n, k := len(rows)/d, sub.k
	along, mapped := s.take(n*k), s.take(n*k)
	all, basis := matrix.Of(rows, d), matrix.Of(sub.basis, d)
	matrix.New(along, n, k).Mul(all, basis.T())
	matrix.New(mapped, n, k).Mul(matrix.New(along, n, k), matrix.Square(m, k).T())
	if k == d {
		all.Mul(matrix.New(mapped, n, k), basis)
		return
	}
	floats.Sub(mapped, along)
	all.AddMul(1, matrix.New(mapped, n, k), basis)
}
