// Package summary reduces many numbers to one.
package summary

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// RelativeError is the paper's measure, max|got − want| / max|want|. A NaN in got is infinitely wrong. The divisor is
// at least floor, for a want that may be all zeros.
func RelativeError(got, want []float64, floor float64) float64 {
	if floats.HasNaN(got) {
		return math.Inf(1)
	}
	return floats.Distance(got, want, math.Inf(1)) / max(floats.Norm(want, math.Inf(1)), floor)
}

// Quantile returns the least of the values that is not below a share p of them all. It sorts them in place.
func Quantile(values []float64, p float64) float64 {
	slices.Sort(values)
	return stat.Quantile(p, stat.Empirical, values, nil)
}

// Median returns the middle value, or the mean of the middle two. It leaves the values as they are.
func Median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}
