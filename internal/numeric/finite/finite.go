// Package finite finds NaNs and infinities.
package finite

import (
	"math"
	"slices"

	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// Is reports whether x is neither NaN nor infinite.
func Is(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

// All reports whether every value is finite.
func All(values ...float64) bool { return FirstNot(values) < 0 }

// FirstNot returns the index of the first value that is not finite, or -1.
func FirstNot(values []float64) int {
	if Is(simd.Dot(values, values)) { // the usual case, at the kernels' speed
		return -1
	}
	return slices.IndexFunc(values, func(v float64) bool { return !Is(v) })
}
