package bayes

import (
	"slices"

	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// latentVariance returns the diagonal of R·Σ·Rᵀ, where Σ is the covariance of z.
func (g *Gaussian) latentVariance() []float64 {
	variance := make([]float64, len(g.mean))
	if g.curvature == nil || !g.curvature.woodburyVariance(variance, g.prior) {
		g.subspace().variance(variance, g.prior)
	}
	return variance
}

// variance adds the part inside the subspace to the part outside it. Both are sums of squares, so however narrow
// the posterior is, neither is lost in the other.
func (sub subspace) variance(dst []float64, prior Prior) {
	s := newScratch()
	defer s.release()
	d, k := len(dst), sub.k
	if k == 0 {
		copy(dst, prior.Variance())
		return
	}
	modes, scaled := s.take(k*d), s.take(k*d)
	prior.Root(modes, sub.basis)
	clear(dst)
	if k < d {
		addColumnSquares(dst, modes)
		unit, row, along := s.take(d), s.take(d), s.take(k)
		for i, whole := range prior.Variance() {
			// Where the subspace holds nearly all of a value's variance, the difference is rounding: project instead.
			const cancelled = 1e-9
			if dst[i] = whole - dst[i]; dst[i] < cancelled*whole {
				prior.RootT(row, unitRows(unit, i, d))
				sub.remove(row, along, d)
				dst[i] = sumSquares(row)
			}
		}
	}
	matrix.Of(scaled, d).Mul(matrix.Square(sub.factor, k).T(), matrix.Of(modes, d))
	addColumnSquares(dst, scaled)
}

// remove takes from each row its part in the subspace, whose coordinates it leaves in along.
func (sub subspace) remove(rows, along []float64, d int) {
	coordinates, basis := matrix.New(along, len(rows)/d, sub.k), matrix.Of(sub.basis, d)
	coordinates.Mul(matrix.Of(rows, d), basis.T())
	matrix.Of(rows, d).AddMul(-1, coordinates, basis)
}

func addColumnSquares(dst, a []float64) {
	for row := range slices.Chunk(a, len(dst)) {
		simd.AddSquares(dst, row)
	}
}

// Covariance sets dst to the D×D covariance of the parameters, in natural units.
func (g *Gaussian) Covariance(dst []float64) {
	const rowsAtOnce = 128
	d := len(g.mean)
	for lo := 0; lo < d; lo += rowsAtOnce {
		g.latentCovariance(dst[lo*d:min(d, lo+rowsAtOnce)*d], lo)
	}
	mean, variance, transforms := make([]float64, d), g.variance(), transformsOf(g.prior)
	latent(mean, g.mean, g.prior)
	for i := range d {
		dst[i*d+i] = variance[i]
		for j := range i + 1 {
			c := dst[i*d+j]
			if transforms != nil {
				a, b := transformed{transforms[i], mean[i], variance[i]}, transformed{transforms[j], mean[j], variance[j]}
				c = a.covariance(b, c)
			}
			dst[i*d+j], dst[j*d+i] = c, c
		}
	}
}

// latentCovariance sets dst to the rows of R·Σ·Rᵀ from row lo on.
func (g *Gaussian) latentCovariance(dst []float64, lo int) {
	s := newScratch()
	defer s.release()
	sub, d := g.subspace(), len(g.mean)
	n, k := len(dst)/d, sub.k
	rows, along, half := s.take(n*d), s.take(n*k), s.take(n*k)
	g.prior.RootT(rows, unitRows(dst, lo, d))
	sub.remove(rows, along, d)
	if k == d {
		clear(rows)
	} else {
		sub.remove(rows, half, d) // what rounding left in the subspace could outweigh a narrow posterior
	}
	matrix.New(half, n, k).Mul(matrix.New(along, n, k), matrix.Square(sub.factor, k))
	matrix.New(along, n, k).Mul(matrix.New(half, n, k), matrix.Square(sub.factor, k).T())
	matrix.Of(rows, d).AddMul(1, matrix.New(along, n, k), matrix.Of(sub.basis, d))
	g.prior.Root(dst, rows)
}
