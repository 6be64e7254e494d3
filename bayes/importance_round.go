package bayes

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// round is a series of draws from one proposal. It stores their weights only: each draw has a random stream of its
// own, so it can be made again when the weights are known.
type round struct {
	target     *target
	gaussian   *Gaussian
	heavy      heavyTail
	seed       uint64
	logWeights []float64
}

func (r *round) batch() int { return min(max(maxBatchValues/16/len(r.gaussian.mean), 8), 512) }

// draw fills z with the draws from number first on. If they are not nil, coordinates gets their k standardised
// coordinates in the subspace, and logDensity their log densities up to a constant.
func (r *round) draw(z, coordinates, logDensity []float64, first int) {
	s := newScratch()
	defer s.release()
	sub, d := r.gaussian.subspace(), len(r.gaussian.mean)
	n, nu := len(z)/d, float64(r.heavy.freedom())
	along, stretch, chi := s.take(n*sub.k), s.take(n), s.take(r.heavy.freedom())
	for i := range n {
		rng := random.Stream(r.seed, "importance", first+i)
		random.Normal(rowAt(z, i, d), rng)
		if stretch[i] = 1; r.heavy > 0 {
			random.Normal(chi, rng)
			stretch[i] = math.Sqrt(nu / sumSquares(chi))
		}
	}
	matrix.New(along, n, sub.k).Mul(matrix.Of(z, d), matrix.Of(sub.basis, d).T())
	for i, by := range stretch {
		c := rowAt(along, i, sub.k)
		if logDensity != nil {
			logDensity[i] = -sumSquares(rowAt(z, i, d)) / 2
			inside := sumSquares(c[:r.heavy])
			logDensity[i] += inside/2 - r.heavy.potential(by*by*inside)
		}
		if coordinates != nil {
			copy(rowAt(coordinates, i, sub.k), c)
			floats.Scale(by, rowAt(coordinates, i, sub.k)[:r.heavy])
		}
		floats.Scale(by-1, c[:r.heavy])
		clear(c[r.heavy:])
	}
	if r.heavy > 0 {
		matrix.Of(z, d).AddMul(1, matrix.New(along, n, sub.k), matrix.Of(sub.basis, d))
	}
	r.gaussian.colour(z)
}

// extend makes and weighs n more draws.
func (r *round) extend(ctx context.Context, n int) error {
	d, size := len(r.gaussian.mean), r.batch()
	z, u := make([]float64, size*d), make([]float64, size*d)
	logDensity, potentials := make([]float64, size), make([]float64, size)
	for ; n > 0; n -= size {
		size = min(size, n)
		r.draw(z[:size*d], nil, logDensity, len(r.logWeights))
		if err := r.target.potentials(ctx, potentials[:size], u[:size*d], z[:size*d]); err != nil {
			return err
		}
		for i, potential := range potentials[:size] {
			r.logWeights = append(r.logWeights, -potential-logDensity[i])
		}
	}
	return nil
}

// adapted returns the round's Gaussian moved towards the weighted mean and covariance of its draws. Each estimate
// counts for as much as the effective number of draws allows, so poor weights change little.
func (r *round) adapted(weights []float64, ess float64) *Gaussian {
	g, sub := r.gaussian, r.gaussian.subspace()
	d, k := len(g.mean), sub.k
	coordinates, z := make([]float64, len(weights)*k), make([]float64, r.batch()*d)
	for lo := 0; lo < len(weights); lo += r.batch() {
		r.draw(z[:min(r.batch(), len(weights)-lo)*d], coordinates[lo*k:], nil, lo)
	}
	centre, lower := make([]float64, k), make([]float64, k*k)
	matTVec(centre, coordinates, weights)
	for i, w := range weights {
		simd.Axpy(-1, centre, rowAt(coordinates, i, k))
		floats.Scale(math.Sqrt(w), rowAt(coordinates, i, k))
	}
	trust := ess / (ess + 4*float64(k))
	matrix.Square(lower, k).Update(0, trust, matrix.Of(coordinates, k).T(), matrix.Of(coordinates, k))
	for i := range k {
		lower[i*k+i] += 1 - trust
	}
	if cholesky(lower, k, 0) >= 0 {
		return g
	}
	floats.Scale(ess/(ess+float64(k)), centre)
	mean, shift, factor := slices.Clone(g.mean), make([]float64, k), make([]float64, k*k)
	matVec(shift, sub.factor, centre)
	addMatTVec(mean, 1, sub.basis, shift)
	matrix.Square(factor, k).Mul(matrix.Square(sub.factor, k), matrix.Square(lower, k))
	return NewGaussian(g.prior, mean, sub.basis, factor)
}
