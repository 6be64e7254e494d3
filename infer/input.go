package infer

import (
	"errors"

	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// Input maps a whitened reading w to the F features that the encoder sees: w·Matrix + Shift, then asinh if asked.
type Input struct {
	Matrix []float64 // O×F
	Shift  []float64
	Asinh  bool
}

// Features returns F.
func (in Input) Features() int { return len(in.Shift) }

// Apply writes the features of each row of w into a row of dst.
func (in Input) Apply(dst, w []float64) {
	affine(dst, w, in.Matrix, in.Shift)
	if in.Asinh {
		simd.Asinh(dst, dst)
	}
}

func (in Input) validate(sensors int) error {
	f := max(in.Features(), 1)
	return errors.Join(sized("input matrix", in.Matrix, sensors*f), sized("input shift", in.Shift, f))
}

// affine sets each row of dst to x·matrix + shift.
func affine(dst, x, matrix, shift []float64) {
	n := len(shift)
	simd.Affine(dst, x, matrix, shift, len(dst)/n, n, len(matrix)/n)
}
