package bayes

import (
	"cmp"
	"math"

	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/numeric/simd"
)

func rowAt(a []float64, i, cols int) []float64 { return a[i*cols : (i+1)*cols] }

// matVec sets dst to a·x.
func matVec(dst, a, x []float64) {
	matrix.Row(dst).Mul(matrix.Row(x), matrix.New(a, len(dst), len(x)).T())
}

// matTVec sets dst to aᵀ·x.
func matTVec(dst, a, x []float64) {
	matrix.Row(dst).Mul(matrix.Row(x), matrix.New(a, len(x), len(dst)))
}

// addMatVec adds by·a·x to dst.
func addMatVec(dst []float64, by float64, a, x []float64) {
	matrix.Row(dst).AddMul(by, matrix.Row(x), matrix.New(a, len(dst), len(x)).T())
}

// addMatTVec adds by·aᵀ·x to dst.
func addMatTVec(dst []float64, by float64, a, x []float64) {
	matrix.Row(dst).AddMul(by, matrix.Row(x), matrix.New(a, len(x), len(dst)))
}

func sumSquares(x []float64) float64 { return simd.Dot(x, x) }

// cholesky overwrites the symmetric n×n matrix a with its lower factor, reading the lower triangle only. It returns
// the first row whose pivot is not above floor times its diagonal entry, or -1 if there is none.
func cholesky(a []float64, n int, floor float64) int {
	const panel = 64 // columns, which stay in the cache together
	whole := matrix.Square(a, n)
	for lo := 0; lo < n; lo += panel {
		hi := min(n, lo+panel)
		var diagonal [panel]float64
		for i := lo; i < hi; i++ {
			diagonal[i-lo] = a[i*n+i]
		}
		whole.Block(lo, n, lo, hi).AddMul(-1, whole.Block(lo, n, 0, lo), whole.Block(lo, hi, 0, lo).T())
		for i := lo; i < n; i++ {
			row := rowAt(a, i, n)
			for j := lo; j < min(i, hi); j++ {
				row[j] = (row[j] - simd.Dot(row[lo:j], a[j*n+lo:j*n+j])) / a[j*n+j]
			}
			if i < hi {
				pivot := row[i] - sumSquares(row[lo:i])
				if !(pivot > floor*diagonal[i-lo] && pivot > 0 && finite.Is(pivot)) {
					return i
				}
				row[i] = math.Sqrt(pivot)
				clear(row[i+1:])
			}
		}
	}
	return -1
}

var logRootTwoPi = math.Log(2*math.Pi) / 2

// logProduct is the logarithm of a product of many positive factors, for the price of one logarithm.
type logProduct struct {
	fraction float64 // 0 stands for 1
	exponent int
}

func (p *logProduct) times(factor float64) {
	fraction, exponent := math.Frexp(cmp.Or(p.fraction, 1) * factor)
	p.fraction, p.exponent = fraction, p.exponent+exponent
}

func (p *logProduct) log() float64 {
	return math.Log(cmp.Or(p.fraction, 1)) + float64(p.exponent)*math.Ln2
}

// logDiagonal returns log |det l|, for a triangular n×n matrix l.
func logDiagonal(l []float64, n int) float64 {
	var product logProduct
	for i := range n {
		product.times(math.Abs(l[i*n+i]))
	}
	return product.log()
}

// solveLower overwrites x with l⁻¹·x, for a lower-triangular l.
func solveLower(l, x []float64) {
	n := len(x)
	for i := range x {
		x[i] = (x[i] - simd.Dot(l[i*n:i*n+i], x[:i])) / l[i*n+i]
	}
}

// solveLowerT overwrites x with l⁻ᵀ·x.
func solveLowerT(l, x []float64) {
	n := len(x)
	for i := n - 1; i >= 0; i-- {
		x[i] /= l[i*n+i]
		simd.Axpy(-x[i], l[i*n:i*n+i], x[:i])
	}
}

// invertLower sets dst to the inverse of the lower-triangular n×n matrix l.
func invertLower(dst, l []float64, n int) {
	clear(dst)
	for i := range n {
		row := rowAt(dst, i, n)
		matrix.Row(row[:i]).Update(0, -1/l[i*n+i], matrix.Row(l[i*n:][:i]), matrix.Square(dst, n).Block(0, i, 0, i))
		row[i] = 1 / l[i*n+i]
	}
}
