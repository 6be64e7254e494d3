package bayes

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// scalePriorSD is the prior sd of the logarithm of the noise scale: a first guess is good to a factor of ten or so.
// It decides only where the readings cannot, as when the parameters can fit every sensor exactly.
const scalePriorSD = math.Ln10

// The scale is sought between these, which are six and nine prior sds from the first guess.
const leastScale, greatestScale = 1e-6, 1e9

// evidence is the probability of the readings under the tangent model, as a function of the noise scale s. With the
// parameters integrated out, b = r + J·z is N(0, J·Jᵀ + s²·I). So the degrees of freedom that the fit uses up are
// allowed for, and the best s is not biased low as the root mean square residual is.
type evidence struct {
	axes, signal []float64 // the eigenvectors of J·Jᵀ, as columns, and its eigenvalues
	along, rest  []float64 // b along the axes, and the part of it that they leave
	pure         float64   // the sum of squares that is noise alone
	freedom      int       // of pure
}

// newEvidence returns nil if the singular values cannot be found.
func (f *fit) newEvidence() *evidence {
	at, n := f.at, len(f.at.residual)
	var svd mat.SVD
	if !svd.Factorize(mat.NewDense(n, len(at.z), at.jac), mat.SVDThinU) {
		return nil
	}
	k := min(n, len(at.z))
	e := &evidence{axes: make([]float64, n*k), signal: svd.Values(nil), along: make([]float64, k)}
	svd.UTo(mat.NewDense(n, k, e.axes))
	floats.Scale(f.noiseScale, e.signal)
	simd.Mul(e.signal, e.signal, e.signal)
	e.rest = slices.Clone(at.residual)
	addMatVec(e.rest, 1, at.jac, at.z)
	floats.Scale(f.noiseScale, e.rest)
	e.split(e.along, e.rest)
	e.pure, e.freedom = f.ob.scatter+sumSquares(e.rest), f.ob.repeats+n-k
	return e
}

// split moves the part of v that lies on the axes into along.
func (e *evidence) split(along, v []float64) {
	matTVec(along, e.axes, v)
	addMatVec(v, -1, e.axes, along)
	if len(along) == len(v) {
		clear(v)
	}
}

// cost returns −2 log of the evidence times the scale's prior.
func (e *evidence) cost(logScale float64) float64 {
	variance := math.Exp(2 * logScale)
	cost := e.pure/variance + 2*float64(e.freedom)*logScale + logScale*logScale/(scalePriorSD*scalePriorSD)
	for i, signal := range e.signal {
		cost += math.Log(signal+variance) + e.along[i]*e.along[i]/(signal+variance)
	}
	return cost
}

// scalePrecision is about the best to which a minimum can be placed: the root of the rounding.
const scalePrecision = 1e-7

// likeliest returns the logarithm of the best scale.
func (e *evidence) likeliest() float64 {
	return minimise(e.cost, math.Log(leastScale), math.Log(greatestScale), scalePrecision)
}

// offsetGain returns how far the least cost falls if the readings may have any offset in the direction a, which it
// overwrites, or in the kth if a is nil. The scale is fitted afresh, so a faulty sensor cannot hide in the
// scale that it inflates.
func (e *evidence) offsetGain(a []float64, k int, noiseScale float64) float64 {
	along := make([]float64, len(e.along))
	var restPull, restSize float64
	if a != nil {
		e.split(along, a)
		restPull, restSize = simd.Dot(a, e.rest), sumSquares(a)
	} else if copy(along, rowAt(e.axes, k, len(along))); len(along) < len(e.rest) {
		restPull, restSize = e.rest[k], max(1-sumSquares(along), 0)
	}
	cost := func(logScale float64) float64 {
		variance := math.Exp(2 * logScale)
		pull, size := restPull/variance, restSize/variance
		for i, signal := range e.signal {
			pull += along[i] * e.along[i] / (signal + variance)
			size += along[i] * along[i] / (signal + variance)
		}
		return e.cost(logScale) - pull*pull/size
	}
	fitted := math.Log(noiseScale)
	return e.cost(fitted) - cost(minimise(cost, fitted-12, fitted+1, scalePrecision))
}

// fitNoiseScale changes the noise scale to the best for the present tangent, and every residual and Jacobian with it.
func (f *fit) fitNoiseScale() {
	if f.evidence = f.newEvidence(); f.evidence == nil {
		return
	}
	best := math.Exp(f.evidence.likeliest())
	by := f.noiseScale / best
	f.noiseScale = best
	floats.Scale(by, f.at.residual)
	floats.Scale(by, f.at.jac)
	for _, old := range f.past {
		floats.Scale(by, old.jac)
	}
}

// averageOverScales gives r the evidence and the covariance of the tangent model with the noise scale integrated out.
// Along each axis of J that variance is the mean of those at each scale, plus the variance of their means. The mean
// stays at the mode unless the model is affine, since the tangent holds only there.
func (f *fit) averageOverScales(r *LaplaceResult) {
	e, c := f.evidence, f.curvature
	k, best := len(e.signal), math.Log(f.noiseScale)
	// Values: the logarithm of the scale, then the mean along each axis, then the variance.
	m, values := newMoments(1+2*k), make([]float64, 1+2*k)
	var nodes []float64 // each a weight and the means
	logMass := sweep(func(x float64) float64 { return e.cost(x) / 2 }, best, f.ob.count(), func(x, weight float64) {
		variance := math.Exp(2 * x)
		values[0] = x
		for i, signal := range e.signal {
			values[1+i], values[1+k+i] = math.Sqrt(signal)*e.along[i]/(signal+variance), variance/(signal+variance)
		}
		m.add(values, weight)
		nodes = append(append(nodes, weight), values[1:1+k]...)
	})
	r.LogEvidence = logMass - math.Log(scalePriorSD) - logRootTwoPi - f.at.excess/2 - f.ob.constant
	r.NoiseScaleSD = math.Sqrt(m.squares[0] / m.weight)

	along, jac, axes := make([]float64, k*c.d), make([]float64, len(c.jac)), matrix.Of(e.axes, k)
	matrix.Of(along, c.d).Mul(axes.T(), matrix.Of(c.jac, c.d))
	if f.p.IsAffine() {
		r.Posterior = cmp.Or(mixedGaussian(f.p.Prior, e.signal, along, m, nodes), r.Posterior)
		return
	}
	for i, signal := range e.signal {
		if variance := m.mean[1+k+i] + m.squares[1+i]/m.weight; signal > 0 {
			floats.Scale(f.noiseScale*math.Sqrt(max(1/variance-1, 0)/signal), rowAt(along, i, c.d))
		}
	}
	matrix.Of(jac, c.d).Mul(axes, matrix.Of(along, c.d))
	averaged := &curvature{n: c.n, d: c.d}
	averaged.factorise(jac)
	r.Posterior = averaged.gaussian(f.p.Prior, r.Posterior.mean)
}

// mixedGaussian has the exact mean and covariance of an affine model's posterior over all scales, or is nil if rounding
// spoils them. Its arguments are those of averageOverScales, of which it overwrites along and nodes.
func mixedGaussian(prior Prior, signal, along []float64, m *moments, nodes []float64) *Gaussian {
	const unseen = 1e-20 // of the largest signal: such an axis is rounding
	all, k := len(signal), 0
	d := len(along) / all
	for ; k < all && signal[k] > unseen*signal[0]; k++ {
		floats.Scale(1/floats.Norm(rowAt(along, k, d), 2), rowAt(along, k, d))
	}
	centre, mean, lower := m.mean[1:1+k], make([]float64, d), make([]float64, k*k)
	for node := range slices.Chunk(nodes, 1+all) {
		off := node[1 : 1+k]
		floats.Sub(off, centre)
		matrix.Square(lower, k).AddMul(node[0]/m.weight, matrix.Column(off), matrix.Row(off))
	}
	for i := range k {
		lower[i*k+i] += m.mean[1+all+i]
	}
	if cholesky(lower, k, 0) >= 0 {
		return nil
	}
	matTVec(mean, along[:k*d], centre)
	return NewGaussian(prior, mean, along[:k*d], lower)
}

// sweep returns log ∫ exp(−cost) over the logarithm of a scale that count readings inform, and visits each node of
// the trapezoid rule with its weight. The cost is least near best.
func sweep(cost func(float64) float64, best float64, count int, visit func(x, weight float64)) float64 {
	// The sd of the logarithm is at least 1/√(2·count), and nodes one sd apart are exact to 1e-8. The far nodes still
	// count where the scale's square multiplies their weight.
	const negligible = 16
	spacing, least, sum := min(1/math.Sqrt(2*float64(count)), 0.3), cost(best), 0.0
	for _, step := range []float64{spacing, -spacing} {
		for x := best + step/2; ; x += step {
			rise := cost(x) - least
			if !(rise < negligible+2*max(x-best, 0)) {
				break
			}
			weight := math.Exp(-rise)
			sum += weight
			visit(x, weight)
		}
	}
	return math.Log(sum*spacing) - least
}

// marginalise integrates the noise scale s out of exp(−squares/2s²)/s^count. It returns −log of the result, and the
// mean of 1/s², which is the derivative of that by squares/2.
func marginalise(squares float64, count int) (cost, precision float64) {
	const variance = scalePriorSD * scalePriorSD
	n := float64(count)
	if count == 0 {
		return 0, 1
	}
	squares = max(squares, n*leastScale*leastScale)
	best := math.Log(squares/n) / 2
	for range 8 { // Newton's method, on a convex function
		pull := squares * math.Exp(-2*best)
		best += min(max((pull-n-best/variance)/(2*pull+1/variance), -1), 1)
	}
	var mass float64
	logMass := sweep(func(x float64) float64 { return squares*math.Exp(-2*x)/2 + n*x + x*x/(2*variance) }, best, count,
		func(x, weight float64) { mass, precision = mass+weight, precision+weight*math.Exp(-2*x) })
	return math.Log(scalePriorSD) + logRootTwoPi - logMass, precision / mass
}

// minimise returns the lowest point of a smooth cost on [low, high], by a scan and then golden sections.
func minimise(cost func(float64) float64, low, high, precision float64) float64 {
	const spacing, golden = 0.5, 0.381966011250105
	best, lowest := low, math.Inf(1)
	for x := low; x <= high; x += spacing {
		if c := cost(x); c < lowest {
			best, lowest = x, c
		}
	}
	for near, far := max(low, best-spacing), best+spacing; math.Abs(far-near) > precision; {
		if math.Abs(near-best) > math.Abs(far-best) {
			near, far = far, near
		}
		x := best + golden*(far-best)
		if c := cost(x); c < lowest {
			near, best, lowest = best, x, c
		} else {
			far = x
		}
	}
	return best
}
