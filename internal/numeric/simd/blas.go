package simd

import (
	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas32"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/blas/gonum"
)

// BLAS is gonum's BLAS with the routines that matter to mat and lapack moved onto this package's kernels. Cases that
// the kernels do not suit, such as strided or empty vectors, stay with gonum.
type BLAS struct{ gonum.Implementation }

func init() {
	blas64.Use(BLAS{})
	blas32.Use(BLAS{})
}

// Dgemm implements blas.Float64.
func (BLAS) Dgemm(tA, tB blas.Transpose, m, n, k int, alpha float64, a []float64, lda int, b []float64, ldb int,
	beta float64, c []float64, ldc int) {
	Dgemm(tA != blas.NoTrans, tB != blas.NoTrans, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc)
}

// Sgemm implements blas.Float32.
func (BLAS) Sgemm(tA, tB blas.Transpose, m, n, k int, alpha float32, a []float32, lda int, b []float32, ldb int,
	beta float32, c []float32, ldc int) {
	Sgemm(tA != blas.NoTrans, tB != blas.NoTrans, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc)
}

// Dgemv implements blas.Float64.
func (impl BLAS) Dgemv(tA blas.Transpose, m, n int, alpha float64, a []float64, lda int, x []float64, incX int,
	beta float64, y []float64, incY int) {
	useful := Active != Go && m > 0 && n > 0 && alpha != 0
	switch {
	case useful && tA != blas.NoTrans && incX > 0 && incY == 1:
		Dgemm(true, false, 1, n, m, alpha, x, incX, a, lda, beta, y, n)
	case useful && tA == blas.NoTrans && incX == 1 && incY > 0:
		checkShape(false, m, n, lda, len(a))
		for i := range m {
			sum := alpha * Dot(a[i*lda:][:n], x)
			if beta != 0 {
				sum += beta * y[i*incY]
			}
			y[i*incY] = sum
		}
	default:
		impl.Implementation.Dgemv(tA, m, n, alpha, a, lda, x, incX, beta, y, incY)
	}
}

// Dger implements blas.Float64.
func (impl BLAS) Dger(m, n int, alpha float64, x []float64, incX int, y []float64, incY int, a []float64, lda int) {
	if Active == Go || incX <= 0 || incY != 1 {
		impl.Implementation.Dger(m, n, alpha, x, incX, y, incY, a, lda)
		return
	}
	Dgemm(false, false, m, n, 1, alpha, x, incX, y, n, 1, a, lda)
}

// leaf is the order up to which Dsyrk and Dtrsm stop halving a triangle.
const leaf = 16

// Dsyrk implements blas.Float64. A triangle is two smaller ones and a rectangle, which is a general product.
func (impl BLAS) Dsyrk(ul blas.Uplo, tA blas.Transpose, n, k int, alpha float64, a []float64, lda int,
	beta float64, c []float64, ldc int) {
	trans := tA != blas.NoTrans
	switch {
	case Active == Go || n <= 0 || k <= 0:
		impl.Implementation.Dsyrk(ul, tA, n, k, alpha, a, lda, beta, c, ldc)
		return
	case n <= 2*leaf:
		var square [4 * leaf * leaf]float64
		Dgemm(trans, !trans, n, n, k, alpha, a, lda, a, lda, 0, square[:], n)
		addTriangle(ul, n, square[:], beta, c, ldc)
		return
	}
	h := half(n)
	var rest []float64 // op(a) from row h
	if trans {
		rest = a[h:]
	} else {
		rest = a[h*lda:]
	}
	impl.Dsyrk(ul, tA, h, k, alpha, a, lda, beta, c, ldc)
	impl.Dsyrk(ul, tA, n-h, k, alpha, rest, lda, beta, c[h*ldc+h:], ldc)
	if ul == blas.Upper {
		Dgemm(trans, !trans, h, n-h, k, alpha, a, lda, rest, lda, beta, c[h:], ldc)
	} else {
		Dgemm(trans, !trans, n-h, h, k, alpha, rest, lda, a, lda, beta, c[h*ldc:], ldc)
	}
}

// half splits n, which exceeds leaf, at a whole number of vectors.
func half(n int) int { return (n/2 + 7) &^ 7 }

// addTriangle sets one triangle of c to that of square plus beta·c.
func addTriangle(ul blas.Uplo, n int, square []float64, beta float64, c []float64, ldc int) {
	for i := range n {
		lo, hi := 0, i+1
		if ul == blas.Upper {
			lo, hi = i, n
		}
		row := c[i*ldc+lo : i*ldc+hi]
		scaleRow(row, beta)
		Axpy(1, square[i*n+lo:i*n+hi], row)
	}
}

// Dtrsm implements blas.Float64. With the triangle on the left, it solves for one half of the rows, removes them from
// the other half by a general product, and solves for those.
func (impl BLAS) Dtrsm(side blas.Side, ul blas.Uplo, tA blas.Transpose, diag blas.Diag, m, n int, alpha float64,
	a []float64, lda int, b []float64, ldb int) {
	if Active == Go || side != blas.Left || m <= leaf || n < 4 || alpha == 0 {
		impl.Implementation.Dtrsm(side, ul, tA, diag, m, n, alpha, a, lda, b, ldb)
		return
	}
	type part struct {
		rows        int
		triangle, b []float64
	}
	h, trans := half(m), tA != blas.NoTrans
	first, second := part{h, a, b}, part{m - h, a[h*lda+h:], b[h*ldb:]}
	if (ul == blas.Upper) != trans {
		first, second = second, first
	}
	rectangle := a[h*lda:]
	if ul == blas.Upper {
		rectangle = a[h:]
	}
	impl.Dtrsm(side, ul, tA, diag, first.rows, n, alpha, first.triangle, lda, first.b, ldb)
	Dgemm(trans, false, second.rows, n, first.rows, -1, rectangle, lda, first.b, ldb, alpha, second.b, ldb)
	impl.Dtrsm(side, ul, tA, diag, second.rows, n, 1, second.triangle, lda, second.b, ldb)
}
