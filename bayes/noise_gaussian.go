package bayes

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// gaussianLaw makes the whitened error standard normal.
type gaussianLaw struct{}

func (gaussianLaw) name() string { return "" }

func (gaussianLaw) draw(n *Noise, y, clean []float64, rng *rand.Rand) {
	s := newScratch()
	defer s.release()
	o := n.Dim()
	white, e := s.take(o), s.take(o)
	for lo := 0; lo < len(clean); lo += o {
		random.Normal(white, rng)
		n.colour(e, white)
		for i, mean := range n.mean {
			if n.logNormal {
				y[lo+i] = clean[lo+i] * math.Exp(mean+e[i])
			} else {
				y[lo+i] = clean[lo+i] + mean + e[i]
			}
		}
	}
}

func (gaussianLaw) drawWhitened(w, g []float64, rng *rand.Rand) {
	for i, v := range g {
		w[i] = v + rng.NormFloat64()
	}
}

func (gaussianLaw) width(float64, float64) float64 { return 1 }

func (gaussianLaw) point(w, g, _ float64) (cost, pull, information float64) {
	return (w-g)*(w-g)/2 + logRootTwoPi, w - g, 1
}

func (gaussianLaw) logTail(w, g, _, side float64) float64 { return logNormalCDF(side * (g - w)) }

// logNormalCDF goes on, by the asymptotic series, where the probability underflows.
func logNormalCDF(x float64) float64 {
	const far = -30
	if x > far {
		return math.Log(normalCDF(x))
	}
	return -x*x/2 - math.Log(-x) - logRootTwoPi + math.Log1p((3/(x*x)-1)/(x*x))
}

// gaussianScore has the residual target − W·g.
type gaussianScore struct {
	*observation
	target  []float64
	weights []float64 // with independent noise, W picks the sensors and scales them by these
	mix     []float64 // W itself, if it is dense; with neither, W = I
}

func (gaussianLaw) observe(noise *Noise, read *observation, y []float64) error {
	if read.limits {
		return observePoints(gaussianLaw{}, noise, read, y)
	}
	o, ob := noise.Dim(), &gaussianScore{observation: read, target: make([]float64, len(read.sensors))}
	switch {
	case noise.cov == nil || len(ob.sensors) == 0:
		ob.independent(noise, y)
	case len(y) == o && len(ob.sensors) == o:
		noise.whiten(ob.target, y, noise.mean)
		ob.faults = make([]float64, o*o)
		for i, sd := range noise.sd {
			ob.constant += math.Log(noise.root[i*o+i] / sd)
		}
		simd.Transpose(ob.faults, noise.inverse, o, o)
	default:
		ob.correlated(noise, y)
	}
	var widths logProduct
	for row := range slices.Chunk(y, o) {
		for i, v := range row {
			if !math.IsNaN(v) {
				widths.times(noise.sd[i])
				widths.times(noise.unit(v))
			}
		}
	}
	ob.constant += widths.log() + float64(ob.count())*logRootTwoPi
	read.score, read.size = ob, math.Sqrt(sumSquares(ob.target))
	return nil
}

// averages returns each sensor's mean reading in its sds, the rows of y as differences from it, and their number.
func (ob *gaussianScore) averages(noise *Noise, y []float64) (means, centred, counts []float64) {
	o, n := noise.Dim(), len(ob.sensors)
	means, centred, counts = make([]float64, n), make([]float64, len(y)/o*n), make([]float64, n)
	for k, i := range ob.sensors {
		for row := range len(y) / o {
			v := (noise.Additive(y[row*o+i]) - noise.mean[i]) / noise.sd[i]
			if centred[row*n+k] = v; !math.IsNaN(v) {
				counts[k]++
				means[k] += (v - means[k]) / counts[k]
			}
		}
		for at := k; at < len(centred); at += n {
			centred[at] -= means[k]
		}
	}
	return means, centred, counts
}

func (ob *gaussianScore) independent(noise *Noise, y []float64) {
	means, centred, counts := ob.averages(noise, y)
	for _, v := range centred {
		if !math.IsNaN(v) {
			ob.scatter += v * v
		}
	}
	ob.target = means
	if ob.repeats == 0 && len(ob.sensors) == noise.Dim() {
		return
	}
	ob.weights = counts
	for k, count := range counts {
		ob.weights[k] = math.Sqrt(count)
		ob.target[k] *= ob.weights[k]
	}
}

// correlated sums the precisions of the rows, each the inverse of the correlation of the sensors that it has, into
// Λ = L·Lᵀ. The generalised least-squares average of the rows then has the whitening Lᵀ.
func (ob *gaussianScore) correlated(noise *Noise, y []float64) {
	o, n := noise.Dim(), len(ob.sensors)
	means, centred, _ := ob.averages(noise, y)
	lower, pull, weighted := make([]float64, n*n), make([]float64, n), make([]float64, n)
	var present, last []int
	var precision []float64
	var logRoot float64
	for row := range slices.Chunk(centred, n) {
		present = present[:0]
		for k, v := range row {
			if math.IsNaN(v) {
				row[k] = 0
			} else {
				present = append(present, k)
			}
		}
		if precision == nil || !slices.Equal(present, last) {
			precision, logRoot = ob.precision(noise, present)
			last = slices.Clone(present)
		}
		ob.constant += logRoot
		matVec(weighted, precision, row)
		simd.Axpy(1, precision, lower)
		simd.Axpy(1, weighted, pull)
		ob.scatter += simd.Dot(row, weighted)
	}
	cholesky(lower, n, 0)
	solveLower(lower, pull)
	ob.scatter = max(0, ob.scatter-sumSquares(pull))
	matTVec(ob.target, lower, means)
	simd.Axpy(1, pull, ob.target)

	colouring := make([]float64, n*o) // from whitened outputs to deviations of the sensors that were read
	for k, i := range ob.sensors {
		simd.Axpy(1/noise.sd[i], rowAt(noise.root, i, o), rowAt(colouring, k, o))
	}
	ob.mix, ob.faults = make([]float64, n*o), lower
	matrix.Of(ob.mix, o).Mul(matrix.Square(lower, n).T(), matrix.Of(colouring, o))
}

// precision returns the inverse of the noise's correlation among some of ob.sensors, with zeros for the others,
// and half the logarithm of that correlation's determinant.
func (ob *gaussianScore) precision(noise *Noise, present []int) ([]float64, float64) {
	n, m := len(ob.sensors), len(present)
	lower, inverse, full := make([]float64, m*m), make([]float64, m*m), make([]float64, n*n)
	for a, k := range present {
		for b, l := range present {
			lower[a*m+b] = noise.correlation(ob.sensors[k], ob.sensors[l])
		}
	}
	cholesky(lower, m, 0) // a principal part of a positive definite matrix
	logRoot := logDiagonal(lower, m)
	invertLower(inverse, lower, m)
	matrix.Square(lower, m).Mul(matrix.Square(inverse, m).T(), matrix.Square(inverse, m))
	for a, k := range present {
		for b, l := range present {
			full[k*n+l] = lower[a*m+b]
		}
	}
	return full, logRoot
}

func (ob *gaussianScore) weigh(dst, src, _ []float64, cols int) {
	switch {
	case ob.mix != nil:
		matrix.Of(dst, cols).Mul(matrix.Of(ob.mix, len(src)/cols), matrix.Of(src, cols))
	case ob.weights != nil:
		for k, i := range ob.sensors {
			floats.ScaleTo(rowAt(dst, k, cols), ob.weights[k], rowAt(src, i, cols))
		}
	default:
		copy(dst, src)
	}
}

func (ob *gaussianScore) residual(r, g []float64) float64 {
	ob.weigh(r, g, g, 1)
	for k, t := range ob.target {
		r[k] = t - r[k]
	}
	return 0
}

func (ob *gaussianScore) pull(dst, r, _ []float64) {
	switch {
	case ob.mix != nil:
		matTVec(dst, ob.mix, r)
	case ob.weights != nil:
		clear(dst)
		for k, i := range ob.sensors {
			dst[i] = ob.weights[k] * r[k]
		}
	default:
		copy(dst, r)
	}
}
