package simd

import "math"

// These functions work element by element over the length of x. A result may be the same slice as an argument, but
// must not otherwise overlap it. They are accurate to a few units in the last place.

// Dot returns the sum of x[i]·y[i].
func Dot(x, y []float64) float64 {
	y = cut(y, len(x))
	switch Active {
	case AVX512:
		return dotAVX512(x, y)
	case AVX2:
		return dotAVX2(x, y)
	default:
		return dotGo(x, y)
	}
}

// Axpy adds alpha·x to y.
func Axpy(alpha float64, x, y []float64) {
	y = cut(y, len(x))
	switch Active {
	case AVX512:
		axpyAVX512(alpha, x, y)
	case AVX2:
		axpyAVX2(alpha, x, y)
	default:
		axpyGo(alpha, x, y)
	}
}

// Mul sets dst to x·y.
func Mul(dst, x, y []float64) {
	dst, y = cut(dst, len(x)), cut(y, len(x))
	switch Active {
	case AVX512:
		mulAVX512(dst, x, y)
	case AVX2:
		mulAVX2(dst, x, y)
	default:
		mulGo(dst, x, y)
	}
}

// AddSquares adds x² to dst.
func AddSquares(dst, x []float64) {
	dst = cut(dst, len(x))
	switch Active {
	case AVX512:
		addSquaresAVX512(dst, x)
	case AVX2:
		addSquaresAVX2(dst, x)
	default:
		addSquaresGo(dst, x)
	}
}

// Exp sets dst to exp(x).
func Exp(dst, x []float64) {
	dst = cut(dst, len(x))
	switch Active {
	case AVX512:
		expAVX512(dst, x)
	case AVX2:
		expAVX2(dst, x)
	default:
		mapGo(dst, x, math.Exp)
	}
}

// Exp32 sets dst to exp(x).
func Exp32(dst, x []float32) {
	dst = cut(dst, len(x))
	switch Active {
	case AVX512:
		exp32AVX512(dst, x)
	case AVX2:
		exp32AVX2(dst, x)
	default:
		mapGo(dst, x, math.Exp)
	}
}

// Sqrt sets dst to √x.
func Sqrt(dst, x []float64) {
	dst = cut(dst, len(x))
	switch Active {
	case AVX512:
		sqrtAVX512(dst, x)
	case AVX2:
		sqrtAVX2(dst, x)
	default:
		mapGo(dst, x, math.Sqrt)
	}
}

// Asinh sets dst to asinh(x).
func Asinh(dst, x []float64) {
	dst = cut(dst, len(x))
	switch Active {
	case AVX512:
		asinhAVX512(dst, x)
	case AVX2:
		asinhAVX2(dst, x)
	default:
		mapGo(dst, x, math.Asinh)
	}
}

// Narrow rounds x to float32.
func Narrow(dst []float32, x []float64) {
	dst = cut(dst, len(x))
	if n := len(x) &^ 7; Active != Go && n > 0 {
		narrowAVX2(dst, x[:n])
		dst, x = dst[n:], x[n:]
	}
	convertGo(dst, x)
}

// Widen converts x to float64.
func Widen(dst []float64, x []float32) {
	dst = cut(dst, len(x))
	if n := len(x) &^ 7; Active != Go && n > 0 {
		widenAVX2(dst, x[:n])
		dst, x = dst[n:], x[n:]
	}
	convertGo(dst, x)
}

// cut returns the first n elements of x. Unlike x[:n], it panics rather than reach into spare capacity.
func cut[T float](x []T, n int) []T { return x[:len(x):len(x)][:n] }

// cutOptional is cut for a slice that may be nil.
func cutOptional(x []float64, n int) []float64 {
	if x == nil {
		return nil
	}
	return cut(x, n)
}
