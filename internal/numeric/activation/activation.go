// Package activation lists the activation functions, once for the training graph and the plain-slice evaluator.
package activation

import (
	"fmt"

	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// Func sets dst to f(x) and, unless slope is nil, slope to f'(x). The slices dst and x may be the same.
type Func func(dst, slope, x []float64)

// ByName returns the function called name. It is nil for "linear" and for the empty name.
func ByName(name string) (Func, error) {
	switch name {
	case "", "linear":
		return nil, nil
	case "silu":
		return simd.SiLU, nil
	case "relu":
		return simd.ReLU, nil
	case "tanh":
		return simd.Tanh, nil
	}
	return nil, fmt.Errorf("unknown activation %q: use silu, relu, tanh or linear", name)
}
