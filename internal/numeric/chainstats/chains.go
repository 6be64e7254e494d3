// Package chainstats judges Monte Carlo output: whether Markov chains have converged, and whether importance weights
// can be relied on.
package chainstats

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat"

	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// Diagnose returns the rank-normalised split R-hat and the bulk effective sample size of one quantity, given the
// draws of each chain in turn. R-hat is the larger of those for location and for spread. Chains that never move, or
// have fewer than four draws, give an infinite R-hat and a size of 0.
//
// The method is that of Vehtari, Gelman, Simpson, Carpenter and Bürkner, arXiv:1903.08008.
func Diagnose(draws []float64, chains int) (rhat, ess float64) {
	length := len(draws) / chains
	half := length / 2
	if half < 2 {
		return math.Inf(1), 0
	}
	split := make([]float64, 0, 2*half*chains)
	for chain := range slices.Chunk(draws, length) {
		split = append(append(split, chain[:half]...), chain[length-half:]...)
	}
	scores := make([]float64, len(split))
	median := normalScores(scores, split)
	within, total := variances(scores, half)
	if !(within > 1e-20) {
		return math.Inf(1), 0
	}
	rhat, ess = math.Sqrt(total/within), effectiveSize(scores, half, within, total)
	for i, v := range split {
		split[i] = math.Abs(v - median)
	}
	normalScores(scores, split)
	if within, total = variances(scores, half); within > 1e-20 {
		rhat = max(rhat, math.Sqrt(total/within))
	}
	return rhat, ess
}

// normalScores sets dst to the normal quantiles of the ranks of x, with ties averaged, and returns the median of x.
func normalScores(dst, x []float64) float64 {
	type entry struct {
		value float64
		index int
	}
	n := len(x)
	sorted := make([]entry, n)
	for i, v := range x {
		sorted[i] = entry{v, i}
	}
	slices.SortFunc(sorted, func(a, b entry) int { return cmp.Compare(a.value, b.value) })
	for lo := 0; lo < n; {
		hi := lo + 1
		for hi < n && sorted[hi].value == sorted[lo].value {
			hi++
		}
		score := mathext.NormalQuantile((float64(lo+1+hi)/2 - 0.375) / (float64(n) + 0.25))
		for ; lo < hi; lo++ {
			dst[sorted[lo].index] = score
		}
	}
	return (sorted[(n-1)/2].value + sorted[n/2].value) / 2
}

// variances centres each chain of x, and returns the mean variance within a chain and the estimate of the whole.
func variances(x []float64, length int) (within, total float64) {
	var means []float64
	for chain := range slices.Chunk(x, length) {
		means = append(means, stat.Mean(chain, nil))
		floats.AddConst(-means[len(means)-1], chain)
	}
	n := float64(length)
	within = simd.Dot(x, x) / (n - 1) / float64(len(means))
	return within, within*(n-1)/n + stat.Variance(means, nil)
}

// effectiveSize sums the autocorrelations of the centred chains in pairs, for as long as the pairs are positive, and
// makes them decrease (Geyer's initial monotone sequence).
func effectiveSize(x []float64, length int, within, total float64) float64 {
	n := float64(len(x))
	correlation := func(lag int) float64 {
		if lag == 0 {
			return 1
		}
		sum := 0.0
		for chain := range slices.Chunk(x, length) {
			sum += simd.Dot(chain[lag:], chain[:length-lag])
		}
		return 1 - (within-sum/n)/total
	}
	time, pair := -1.0, math.Inf(1)
	for lag := 0; lag+1 < length; lag += 2 {
		if pair = min(pair, correlation(lag)+correlation(lag+1)); pair <= 0 {
			break
		}
		time += 2 * pair
	}
	return n / max(time, 1/math.Log10(n))
}
