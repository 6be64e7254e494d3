package simd

import (
	"math"
	"unsafe"
)

type float interface{ float32 | float64 }

// Dgemm sets the m×n matrix c to alpha·op(a)·op(b) + beta·c, where op(a) is m×k, op(b) is k×n, and op transposes if tA
// or tB is set. Matrices are row-major with the given strides. If beta is 0, c is not read; if alpha is, a and b are
// not. A row of c comes out the same to the last bit whatever the other rows are, and however many.
func Dgemm(tA, tB bool, m, n, k int, alpha float64, a []float64, lda int, b []float64, ldb int,
	beta float64, c []float64, ldc int) {
	gemm(tA, tB, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc)
}

// Sgemm is Dgemm for float32.
func Sgemm(tA, tB bool, m, n, k int, alpha float32, a []float32, lda int, b []float32, ldb int,
	beta float32, c []float32, ldc int) {
	gemm(tA, tB, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc)
}

// Affine sets the m×n matrix dst to x·w plus bias in every row, where x is m×k and w is k×n. It equals copying the
// bias into dst and calling Dgemm with beta = 1, but saves that pass.
func Affine(dst, x, w, bias []float64, m, n, k int) {
	checkShape(false, 1, n, n, len(bias))
	checkShape(false, m, n, n, len(dst))
	if Active == Go || m == 0 || n == 0 || k == 0 {
		for i := range m {
			copy(dst[i*n:], bias[:n])
		}
		Dgemm(false, false, m, n, k, 1, x, k, w, n, 1, dst, n)
		return
	}
	checkShape(false, m, k, k, len(x))
	checkShape(false, k, n, n, len(w))
	p := product{size: 8, n: n, panel: panel{
		a: start(x), b: start(w), c: start(dst), addend: start(bias),
		aRow: 8 * k, aCol: 8, ldb: 8 * n, ldc: 8 * n, m: m, k: k, beta: bitsOf(1.0), flags: addFlag,
	}}
	p.run(false)
}

func gemm[T float](tA, tB bool, m, n, k int, alpha T, a []T, lda int, b []T, ldb int, beta T, c []T, ldc int) {
	checkShape(tA, m, k, lda, len(a))
	checkShape(tB, k, n, ldb, len(b))
	checkShape(false, m, n, ldc, len(c))
	if m == 0 || n == 0 {
		return
	}
	aRow, aCol := lda, 1
	if tA {
		aRow, aCol = 1, lda
	}
	if Active == Go || k == 0 || alpha == 0 {
		gemmGo(tB, m, n, k, alpha, a, aRow, aCol, b, ldb, beta, c, ldc)
		return
	}
	// Field by field: a literal would be built aside and copied, which a tiny product notices.
	var p product
	size := int(unsafe.Sizeof(alpha))
	p.size, p.m, p.n, p.k = size, m, n, k
	p.a, p.aRow, p.aCol = start(a), size*aRow, size*aCol
	p.b, p.ldb = start(b), size*ldb
	p.c, p.ldc = start(c), size*ldc
	p.addend, p.ldAddend = p.c, p.ldc
	if alpha != 1 {
		p.alpha, p.flags = bitsOf(alpha), scaleFlag
	}
	if beta != 0 {
		p.beta, p.flags = bitsOf(beta), p.flags|addFlag
	}
	p.run(tB)
}

// checkShape panics unless a slice holds the matrix, for the assembly checks nothing.
func checkShape(transposed bool, rows, columns, stride, length int) {
	if transposed {
		rows, columns = columns, rows
	}
	if rows|columns < 0 || rows > 0 && columns > 0 && (stride < columns || length < (rows-1)*stride+columns) {
		panic("simd: a matrix has a negative size, too small a stride or too short a slice")
	}
}

func start[T float](x []T) unsafe.Pointer { return unsafe.Pointer(unsafe.SliceData(x)) }

func bitsOf[T float](x T) uint64 {
	if unsafe.Sizeof(x) == 4 {
		return uint64(math.Float32bits(float32(x)))
	}
	return math.Float64bits(float64(x))
}
