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
	// Scale, if not nil, is the diagonal of a Matrix that is nil: each sensor is then a feature.
	Scale []float64
}

// Features returns F.
func (in Input) Features() int { return len(in.Shift) }

// Apply writes the features of each row of w into a row of dst.
func (in Input) Apply(dst, w []float64) {
	if in.Scale == nil {
		affine(dst, w, in.Matrix, in.Shift)
	}
	for at, n := 0, len(in.Scale); n > 0 && at < len(dst); at += n {
		simd.Mul(dst[at:][:n], w[at:][:n], in.Scale)
		simd.Axpy(1, in.Shift, dst[at:][:n])
	}
	if in.Asinh {
		simd.Asinh(dst, dst)
	}
}

func (in Input) validate(sensors int) error {
	if in.Scale != nil {
		return errors.Join(sized("input matrix", in.Matrix, 0), sized("input scale", in.Scale, sensors), sized("input shift", in.Shift, sensors))
	}
	f := max(in.Features(), 1)
	return errors.Join(sized("input matrix", in.Matrix, sensors*f), sized("input shift", in.Shift, f))
}

// affine sets each row of dst to x·matrix + shift.
func affine(dst, x, matrix, shift []float64) {
	n := len(shift)
	simd.Affine(dst, x, matrix, shift, len(dst)/n, n, len(matrix)/n)
}
