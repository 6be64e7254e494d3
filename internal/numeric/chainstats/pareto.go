package chainstats

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// Smooth turns log importance weights, in place, into weights that sum to 1, with the largest replaced by the
// quantiles of a generalised Pareto distribution fitted to them. It returns their effective sample size and that
// distribution's shape, for ShapeLimit to judge. A log weight may be −∞. If all are, the size is 0.
//
// The method is that of Vehtari, Simpson, Gelman, Yao and Gabry, arXiv:1507.02646.
func Smooth(weights []float64) (ess, khat float64) {
	largest := floats.Max(weights)
	if math.IsInf(largest, -1) {
		clear(weights)
		return 0, math.Inf(1)
	}
	for i, w := range weights {
		weights[i] = math.Exp(w - largest)
	}
	khat = smoothTail(weights)
	floats.Scale(1/floats.Sum(weights), weights)
	return 1 / simd.Dot(weights, weights), khat
}

// ShapeLimit returns the largest shape at which averages over n weights are reliable.
func ShapeLimit(n int) float64 { return min(1-1/math.Log10(float64(n)), 0.7) }

// smoothTail takes weights whose largest is 1.
func smoothTail(weights []float64) float64 {
	n := len(weights)
	m := int(math.Ceil(min(float64(n)/5, 3*math.Sqrt(float64(n)))))
	if m < 5 {
		return math.Inf(1)
	}
	sorted, order := slices.Clone(weights), make([]int, n)
	floats.ArgsortStable(sorted, order)
	cut, excess := sorted[n-m-1], sorted[n-m:]
	if cut > 1-1e-6 {
		return 0 // equal weights, from a proposal that is exact, have no tail
	}
	floats.AddConst(-cut, excess)
	shape, scale := fitPareto(excess)
	if !(scale > 0) || math.IsNaN(shape) {
		return math.Inf(1)
	}
	for j, i := range order[n-m:] {
		depth := -math.Log1p(-(float64(j) + 0.5) / float64(m))
		if shape != 0 {
			depth = math.Expm1(shape*depth) / shape
		}
		weights[i] = min(cut+scale*depth, 1)
	}
	return shape
}

// fitPareto is Zhang and Stephens's estimate from sorted excesses: the posterior mean, over a grid, of
// θ = −shape/scale. The shape is then drawn towards 0.5 with the weight of ten observations.
func fitPareto(x []float64) (shape, scale float64) {
	n := float64(len(x))
	quartile := x[int(n/4+0.5)-1]
	if quartile <= 0 {
		quartile = floats.Sum(x) / n
	}
	shapeAt := func(theta float64) float64 {
		sum := 0.0
		for _, v := range x {
			sum += math.Log1p(-theta * v)
		}
		return sum / n
	}
	points := 30 + int(math.Sqrt(n))
	thetas, logLikelihoods := make([]float64, points), make([]float64, points)
	for j := range thetas {
		thetas[j] = 1/x[len(x)-1] + (1-math.Sqrt(float64(points)/(float64(j)+0.5)))/(3*quartile)
		k := shapeAt(thetas[j])
		if logLikelihoods[j] = n * (math.Log(-thetas[j]/k) - k - 1); k == 0 {
			logLikelihoods[j] = math.Inf(-1)
		}
	}
	theta, total := 0.0, floats.LogSumExp(logLikelihoods)
	for j, l := range logLikelihoods {
		theta += thetas[j] * math.Exp(l-total)
	}
	shape = shapeAt(theta)
	return (n*shape + 5) / (n + 10), -shape / theta
}
