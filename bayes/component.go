package bayes

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// component is a Gaussian on its principal axes, with a Student-t in its place along the first heavy of them. Where a
// model flattens out, the posterior's tail is the prior's, which a narrow Gaussian all but never reaches. The other
// axes are nearly as wide as the prior already.
type component struct {
	gaussian *Gaussian
	axes, sd []float64 // narrowest first
	heavy    int
	logPeak  float64
}

// narrowSD is the sd, in prior sds, below which a Gaussian's tail is too light to cover the prior's.
const narrowSD = 0.9

// newComponent returns g with no heavy axes. Its covariance must not be singular.
func newComponent(g *Gaussian) component {
	sub, d := g.subspace(), len(g.mean)
	k := sub.k
	var svd mat.SVD
	if k == 0 || !svd.Factorize(mat.NewDense(k, k, sub.factor), mat.SVDThinU) {
		return onAxes(g.prior, g.mean, nil, nil)
	}
	turn, axes, sd := make([]float64, k*k), make([]float64, k*d), svd.Values(nil)
	svd.UTo(mat.NewDense(k, k, turn))
	for row := range slices.Chunk(turn, k) {
		slices.Reverse(row)
	}
	slices.Reverse(sd)
	matrix.Of(axes, d).Mul(matrix.Square(turn, k).T(), matrix.Of(sub.basis, d))
	return onAxes(g.prior, g.mean, axes, sd)
}

func onAxes(prior Prior, mean, axes, sd []float64) component {
	k := len(sd)
	factor := make([]float64, k*k)
	for i, v := range sd {
		factor[i*k+i] = v
	}
	logPeak := -logDiagonal(factor, k) - float64(len(mean))*logRootTwoPi
	return component{gaussian: NewGaussian(prior, mean, axes, factor), axes: axes, sd: sd, logPeak: logPeak}
}

func priorComponent(prior Prior) component {
	return onAxes(prior, make([]float64, len(prior.Mean())), nil, nil)
}

// withTails returns c with heavy tails along its narrow axes.
func (c component) withTails() component {
	if c.heavy > 0 {
		return c
	}
	c.heavy, _ = slices.BinarySearch(c.sd, narrowSD)
	nu, h := c.freedom(), float64(c.heavy)
	above, _ := math.Lgamma((nu + h) / 2)
	below, _ := math.Lgamma(nu / 2)
	c.logPeak += above - below - h/2*math.Log(nu/2)
	return c
}

// freedom is that of the Student-t. One radius scales all its axes, so more of them need a lighter tail.
func (c *component) freedom() float64 { return float64(2 + c.heavy) }

// project sets centred to the rows of z less the mean, and along to their coordinates on the axes.
func (c *component) project(along, centred, z []float64) {
	mean := c.gaussian.mean
	d := len(mean)
	for lo := 0; lo < len(z); lo += d {
		for j, m := range mean {
			centred[lo+j] = z[lo+j] - m
		}
	}
	matrix.New(along, len(z)/d, len(c.sd)).Mul(matrix.Of(centred, d), matrix.Of(c.axes, d).T())
}

// logDensity sets dst to the log density at each row of z.
func (c *component) logDensity(dst, z []float64) {
	s := newScratch()
	defer s.release()
	d, k, nu := len(c.gaussian.mean), len(c.sd), c.freedom()
	along, centred := s.take(len(dst)*k), s.take(len(z))
	c.project(along, centred, z)
	for i := range dst {
		var heavy, light float64
		if k < d {
			light = sumSquares(rowAt(centred, i, d)) - sumSquares(rowAt(along, i, k))
		}
		for j, a := range rowAt(along, i, k) {
			if a /= c.sd[j]; j < c.heavy {
				heavy += a * a
			} else {
				light += a * a
			}
		}
		dst[i] = c.logPeak - light/2 - (nu+float64(c.heavy))/2*math.Log(1+heavy/nu)
	}
}

// move sets dst to mean + √(1 − step²)·(from − mean) + step·noise. That is the preconditioned Crank-Nicolson move, which
// leaves c unchanged (Cotter, Roberts, Stuart and White, arXiv:1202.0709). A Student-t is a Gaussian of random
// variance, so the move first draws that variance given the point. If from is nil, dst is a fresh draw.
func (c *component) move(dst, from []float64, step float64, rng *rand.Rand) {
	s := newScratch()
	defer s.release()
	along, centred := s.take(len(c.sd)), s.take(len(dst))
	radius, freedom := c.freedom(), int(c.freedom())
	if from != nil {
		c.project(along, centred, from)
		floats.Div(along, c.sd)
		radius, freedom = radius+sumSquares(along[:c.heavy]), freedom+c.heavy
	}
	stretch := 1.0
	if c.heavy > 0 {
		chi := s.take(freedom)
		random.Normal(chi, rng)
		stretch = math.Sqrt(radius / sumSquares(chi))
	}
	random.Normal(dst, rng)
	matVec(along, c.axes, dst)
	for j, sd := range c.sd {
		if j < c.heavy {
			sd *= stretch
		}
		along[j] *= sd - 1
	}
	addMatTVec(dst, 1, c.axes, along)
	if from != nil {
		floats.Scale(step, dst)
		simd.Axpy(math.Sqrt(1-step*step), centred, dst)
	}
	floats.Add(dst, c.gaussian.mean)
}

// adapted returns c moved, within its axes, towards the mean and covariance of the rows of z under weights that sum to
// 1. Each estimate counts for as much as the effective number of draws allows, so poor weights change little.
func (c *component) adapted(z, weights []float64, ess float64) component {
	g, k := c.gaussian, len(c.sd)
	if k == 0 {
		return *c
	}
	along, centre, lower := make([]float64, len(weights)*k), make([]float64, k), make([]float64, k*k)
	c.project(along, make([]float64, len(z)), z)
	matTVec(centre, along, weights)
	for i, w := range weights {
		row := rowAt(along, i, k)
		floats.Sub(row, centre)
		floats.Div(row, c.sd)
		floats.Scale(math.Sqrt(w), row)
	}
	trust := ess / (ess + 4*float64(k))
	matrix.Square(lower, k).Update(0, trust, matrix.Of(along, k).T(), matrix.Of(along, k))
	for i := range k {
		lower[i*k+i] += 1 - trust
	}
	if cholesky(lower, k, 0) >= 0 {
		return *c
	}
	for i, sd := range c.sd {
		floats.Scale(sd, rowAt(lower, i, k))
	}
	mean := slices.Clone(g.mean)
	addMatTVec(mean, ess/(ess+float64(k)), c.axes, centre)
	return newComponent(NewGaussian(g.prior, mean, c.axes, lower))
}
