package bayes

import (
	"iter"
	"math"
	"sync"

	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// rowsOf yields the rows of a flat matrix.
func rowsOf(a []float64, cols int) iter.Seq[[]float64] {
	return func(yield func([]float64) bool) {
		for lo := 0; lo < len(a); lo += cols {
			if !yield(a[lo : lo+cols]) {
				return
			}
		}
	}
}

func rowAt(a []float64, i, cols int) []float64 { return a[i*cols : (i+1)*cols] }

// mul sets the m×n matrix dst to op(a)·op(b), whose inner size is k.
func mul(dst, a, b []float64, transA, transB bool, m, n, k int) {
	mulAdd(dst, 0, 1, a, b, transA, transB, m, n, k)
}

// mulAdd sets dst to beta·dst + alpha·op(a)·op(b). Beta is 0 or 1.
func mulAdd(dst []float64, beta, alpha float64, a, b []float64, transA, transB bool, m, n, k int) {
	if m == 0 || n == 0 || k == 0 {
		if beta == 0 {
			clear(dst[:m*n])
		}
		return
	}
	lda, ldb := k, n
	if transA {
		lda = m
	}
	if transB {
		ldb = k
	}
	simd.Dgemm(transA, transB, m, n, k, alpha, a, lda, b, ldb, beta, dst, n)
}

// matVec sets dst to a·x.
func matVec(dst, a, x []float64) { mul(dst, x, a, false, true, 1, len(dst), len(x)) }

// matTVec sets dst to aᵀ·x.
func matTVec(dst, a, x []float64) { mul(dst, x, a, false, false, 1, len(dst), len(x)) }

func sumSquares(x []float64) float64 { return simd.Dot(x, x) }

func scale(x []float64, by float64) {
	for i := range x {
		x[i] *= by
	}
}

func finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

// firstNonFinite returns the index of the first NaN or infinity in x, or -1.
func firstNonFinite(x []float64) int {
	if finite(sumSquares(x)) {
		return -1
	}
	for i, v := range x {
		if !finite(v) {
			return i
		}
	}
	return -1
}

// cholesky overwrites the symmetric n×n matrix a with its lower factor, reading the lower triangle only. It returns
// the first row whose pivot is not above floor times its diagonal entry, or -1 if there is none.
func cholesky(a []float64, n int, floor float64) int {
	const panel = 64
	for lo := 0; lo < n; lo += panel {
		hi := min(n, lo+panel)
		var diagonal [panel]float64
		for i := lo; i < hi; i++ {
			diagonal[i-lo] = a[i*n+i]
		}
		if lo > 0 {
			simd.Dgemm(false, true, n-lo, hi-lo, lo, -1, a[lo*n:], n, a[lo*n:], n, 1, a[lo*n+lo:], n)
		}
		for i := lo; i < n; i++ {
			row := rowAt(a, i, n)
			for j := lo; j < min(i, hi); j++ {
				row[j] = (row[j] - simd.Dot(row[lo:j], a[j*n+lo:j*n+j])) / a[j*n+j]
			}
			if i < hi {
				pivot := row[i] - sumSquares(row[lo:i])
				if !(pivot > floor*diagonal[i-lo] && pivot > 0 && finite(pivot)) {
					return i
				}
				row[i] = math.Sqrt(pivot)
				clear(row[i+1:])
			}
		}
	}
	return -1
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
		if i > 0 {
			simd.Dgemm(false, false, 1, i, i, -1/l[i*n+i], l[i*n:], n, dst, n, 0, row, n)
		}
		row[i] = 1 / l[i*n+i]
	}
}

// scratch hands out temporary slices, all of which release takes back.
type scratch struct {
	space []float64
	used  int
}

var scratchPool = sync.Pool{New: func() any { return new(scratch) }}

func newScratch() *scratch { return scratchPool.Get().(*scratch) }

// take returns n values left over from earlier use.
func (s *scratch) take(n int) []float64 {
	s.used += n
	if s.used > len(s.space) {
		return make([]float64, n)
	}
	return s.space[s.used-n : s.used : s.used]
}

func (s *scratch) clone(x []float64) []float64 {
	dst := s.take(len(x))
	copy(dst, x)
	return dst
}

func (s *scratch) release() {
	if s.used > len(s.space) {
		s.space = make([]float64, s.used)
	}
	s.used = 0
	scratchPool.Put(s)
}
