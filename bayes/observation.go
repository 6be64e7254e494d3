package bayes

import (
	"math"
	"slices"

	"github.com/euqvae/euqvae/internal/numeric/simd"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// observation is what one object's readings say, whichever sensors are missing and however often they are repeated:
// the log-likelihood is −(|target − W·G(z)|² + scatter)/2, with one row of W for each sensor that was read at all.
type observation struct {
	sensors []int
	target  []float64
	weights []float64 // with independent noise, W picks the sensors and scales them by these
	mix     []float64 // W itself, if it is dense; with neither, W = I
	// faults has the rows that fault returns, or is nil if they are unit vectors.
	faults []float64

	scatter float64 // of repeated readings about their average
	repeats int     // the degrees of freedom of scatter
}

// observe reads y, one or more rows of O values with NaN for a missing sensor.
func (p *Problem) observe(y []float64) (*observation, error) {
	noise := p.Noise
	o := noise.Dim()
	if len(y) == 0 || len(y)%o != 0 {
		return nil, fault.Inputf("the reading has %d values, but the problem has %d sensors", len(y), o)
	}
	counts := make([]float64, o)
	ob := &observation{sensors: make([]int, 0, o)}
	for i, v := range y {
		if math.IsNaN(v) {
			continue
		}
		if !noise.usable(v) {
			return nil, fault.Inputf("sensor %s %s", p.sensorName(i%o), unusable(v))
		}
		counts[i%o]++
		ob.repeats++
	}
	for i, count := range counts {
		if count > 0 {
			ob.sensors = append(ob.sensors, i)
		}
	}
	ob.repeats -= len(ob.sensors)
	ob.target = make([]float64, len(ob.sensors))
	switch {
	case noise.cov == nil || len(ob.sensors) == 0:
		ob.independent(noise, y, counts)
	case len(y) == o && len(ob.sensors) == o:
		noise.whiten(ob.target, y, noise.mean)
		ob.faults = make([]float64, o*o)
		simd.Transpose(ob.faults, noise.inverse, o, o)
	default:
		ob.correlated(noise, y)
	}
	if !(sumSquares(ob.target)+ob.scatter < 1e200) {
		return nil, fault.Inputf("the reading is too large beside the noise to compute with")
	}
	return ob, nil
}

// deviation returns sensor i's reading v less the mean of the noise, in its sds.
func (n *Noise) deviation(i int, v float64) float64 { return (n.Additive(v) - n.mean[i]) / n.sd[i] }

// averages returns the plain mean deviation of each sensor, and the rows of y as differences from it.
func (ob *observation) averages(noise *Noise, y []float64) (means, centred []float64) {
	o, n := noise.Dim(), len(ob.sensors)
	means, centred = make([]float64, n), make([]float64, len(y)/o*n)
	for k, i := range ob.sensors {
		count := 0.0
		for row := range len(y) / o {
			v := noise.deviation(i, y[row*o+i])
			if centred[row*n+k] = v; !math.IsNaN(v) {
				count++
				means[k] += (v - means[k]) / count
			}
		}
		for at := k; at < len(centred); at += n {
			centred[at] -= means[k]
		}
	}
	return means, centred
}

func (ob *observation) independent(noise *Noise, y, counts []float64) {
	means, centred := ob.averages(noise, y)
	for _, v := range centred {
		if !math.IsNaN(v) {
			ob.scatter += v * v
		}
	}
	ob.target = means
	if ob.repeats == 0 && len(ob.sensors) == noise.Dim() {
		return
	}
	ob.weights = make([]float64, len(ob.sensors))
	for k, i := range ob.sensors {
		ob.weights[k] = math.Sqrt(counts[i])
		ob.target[k] *= ob.weights[k]
	}
}

// correlated sums the precisions of the rows, each the inverse of the correlation of the sensors that it has, into
// Λ = L·Lᵀ. The generalised least-squares average of the rows then has the whitening Lᵀ.
func (ob *observation) correlated(noise *Noise, y []float64) {
	o, n := noise.Dim(), len(ob.sensors)
	means, centred := ob.averages(noise, y)
	lower, pull, weighted := make([]float64, n*n), make([]float64, n), make([]float64, n)
	var present, last []int
	var precision []float64
	for row := range rowsOf(centred, n) {
		present = present[:0]
		for k, v := range row {
			if math.IsNaN(v) {
				row[k] = 0
			} else {
				present = append(present, k)
			}
		}
		if precision == nil || !slices.Equal(present, last) {
			precision, last = ob.precision(noise, present), slices.Clone(present)
		}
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
	mul(ob.mix, lower, colouring, true, false, n, o, n)
}

// precision returns the inverse of the noise's correlation among some of ob.sensors, with zeros for the others.
func (ob *observation) precision(noise *Noise, present []int) []float64 {
	n, m := len(ob.sensors), len(present)
	lower, inverse, full := make([]float64, m*m), make([]float64, m*m), make([]float64, n*n)
	for a, k := range present {
		for b, l := range present {
			i, j := ob.sensors[k], ob.sensors[l]
			lower[a*m+b] = noise.cov.At(i, j) / noise.sd[i] / noise.sd[j]
		}
	}
	cholesky(lower, m, 0) // a principal part of a positive definite matrix
	invertLower(inverse, lower, m)
	mul(lower, inverse, inverse, true, false, m, m, m)
	for a, k := range present {
		for b, l := range present {
			full[k*n+l] = lower[a*m+b]
		}
	}
	return full
}

func (ob *observation) isPlain() bool { return ob.weights == nil && ob.mix == nil }

// fault sets dst to the way that the target moves when the kth sensor alone is off, and returns it.
func (ob *observation) fault(dst []float64, k int) []float64 {
	if ob.faults == nil {
		return unitRows(dst, k, len(dst))
	}
	copy(dst, rowAt(ob.faults, k, len(dst)))
	return dst
}

// apply sets dst to W·src, where src has O rows of cols values.
func (ob *observation) apply(dst, src []float64, cols int) {
	switch {
	case ob.mix != nil:
		mul(dst, ob.mix, src, false, false, len(ob.sensors), cols, len(src)/cols)
	case ob.weights != nil:
		for k, i := range ob.sensors {
			copy(rowAt(dst, k, cols), rowAt(src, i, cols))
			scale(rowAt(dst, k, cols), ob.weights[k])
		}
	default:
		copy(dst, src)
	}
}

// residual sets dst to (target − W·g)/noiseScale.
func (ob *observation) residual(dst, g []float64, noiseScale float64) {
	ob.apply(dst, g, 1)
	for k, t := range ob.target {
		dst[k] = (t - dst[k]) / noiseScale
	}
}
