package bayes

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/euqvae/euqvae/internal/numeric/matrix"
)

// heavyTail is the number of leading coordinates, in a Gaussian's subspace, along which a sampler puts a Student-t in
// its place. Where a model flattens out, the posterior's tail is the prior's, which a narrow Gaussian all but never
// reaches. The other coordinates are nearly as wide as the prior already.
type heavyTail int

// narrowSD is the sd, in prior sds, below which a Gaussian's tail is too light to cover the prior's.
const narrowSD = 0.9

// freedom is that of the Student-t. One radius scales all its coordinates, so more of them need a lighter tail.
func (h heavyTail) freedom() int { return 2 + int(h) }

// potential returns −log of its density, up to a constant, at a squared radius.
func (h heavyTail) potential(squaredRadius float64) float64 {
	return float64(h.freedom()+int(h)) / 2 * math.Log1p(squaredRadius/float64(h.freedom()))
}

// principalAxes returns g with its basis along its principal axes, narrowest first, and the number of them along
// which it is clearly narrower than the prior.
func (g *Gaussian) principalAxes() (*Gaussian, heavyTail) {
	sub, d := g.subspace(), len(g.mean)
	k := sub.k
	var svd mat.SVD
	if k == 0 || !svd.Factorize(mat.NewDense(k, k, sub.factor), mat.SVDThinU) {
		return g, heavyTail(k)
	}
	axes, basis, factor, narrow := make([]float64, k*k), make([]float64, k*d), make([]float64, k*k), 0
	svd.UTo(mat.NewDense(k, k, axes))
	for row := range slices.Chunk(axes, k) {
		slices.Reverse(row)
	}
	matrix.Of(basis, d).Mul(matrix.Square(axes, k).T(), matrix.Of(sub.basis, d))
	for i, sd := range svd.Values(nil) {
		if factor[(k-1-i)*(k+1)] = sd; sd < narrowSD {
			narrow++
		}
	}
	return NewGaussian(g.prior, g.mean, basis, factor), heavyTail(narrow)
}
