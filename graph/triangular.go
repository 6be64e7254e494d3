package graph

import (
	"math"

	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// band is the number of rows or columns that one product handles. Going band by band skips most of a triangle's zeros.
const band = 48

// InverseLower inverts each of a batch of lower-triangular matrices, B×n×n. It ignores their upper parts.
func (g *Graph) InverseLower(l *Node) *Node {
	batch, n := squareShape("InverseLower", l)
	scratch := make([]float64, n*n)
	return g.Apply(Op{
		Name: "InverseLower", Shape: []int{batch, n, n},
		Forward: func(out []float64, in [][]float64) error {
			clear(out)
			for lo := 0; lo < n; lo += band {
				invertBand(out, in[0], n, lo, min(lo+band, n))
			}
			return nil
		},
		Backward: func(din []float64, _ int, _ [][]float64, out, dout []float64) error {
			for s := 0; s < len(out); s += n * n {
				inverseGradient(din[s:], out[s:], dout[s:], scratch, n)
			}
			return nil
		},
	}, l)
}

// invertBand fills rows lo to hi of each X = L⁻¹, which are zero, from the rows above them.
func invertBand(x, l []float64, n, lo, hi int) {
	for s := 0; lo > 0 && s < len(x); s += n * n {
		inverse := matrix.Square(x[s:], n)
		inverse.Block(lo, hi, 0, lo).Mul(matrix.Square(l[s:], n).Block(lo, hi, 0, lo), inverse.Block(0, lo, 0, lo))
	}
	// Row i needs those before it. Going across the batch keeps the processor from waiting on each in turn.
	for i := lo; i < hi; i++ {
		for s := 0; s < len(x); s += n * n {
			from, to := l[s+i*n:], x[s+i*n:]
			pivot := 1 / from[i]
			if to[i] = pivot; i > 0 { // a product so small that three views would double its time
				simd.Dgemm(false, false, 1, i, i-lo, -pivot, from[lo:], n, x[s+lo*n:], n, -pivot, to, n)
			}
		}
	}
}

// inverseGradient sets dL = −tril(Xᵀ·dX·Xᵀ) for X = L⁻¹. Only the lower triangle of Xᵀ·dX counts.
func inverseGradient(dl, inverse, dInverse, scratch []float64, n int) {
	x, dx, left := matrix.Square(inverse, n), matrix.Square(dInverse, n), matrix.Square(scratch, n)
	for lo := 0; lo < n; lo += band {
		hi := min(lo+band, n)
		left.Block(lo, hi, 0, hi).Mul(x.Block(lo, n, lo, hi).T(), dx.Block(lo, n, 0, hi))
	}
	for lo := 0; lo < n; lo += band {
		hi := min(lo+band, n)
		matrix.Square(dl, n).Block(lo, n, lo, hi).Update(0, -1, left.Block(lo, n, 0, hi), x.Block(lo, hi, 0, hi).T())
	}
	for i := range n {
		clear(dl[i*n+i+1 : (i+1)*n])
	}
}

// LogDiagonal returns the sum of the logarithms of each matrix's diagonal: for a triangular C, ½·log|CCᵀ|.
func (g *Graph) LogDiagonal(c *Node) *Node {
	batch, n := squareShape("LogDiagonal", c)
	return g.Apply(Op{
		Name: "LogDiagonal", Shape: []int{batch},
		Forward: func(out []float64, in [][]float64) error {
			for s := range out {
				out[s] = 0
				for i := range n {
					out[s] += math.Log(in[0][s*n*n+i*(n+1)])
				}
			}
			return nil
		},
		Backward: func(din []float64, _ int, in [][]float64, _, dout []float64) error {
			clear(din)
			for s, v := range dout {
				for i := range n {
					at := s*n*n + i*(n+1)
					din[at] = v / in[0][at]
				}
			}
			return nil
		},
	}, c)
}

func squareShape(name string, x *Node) (batch, n int) {
	shape := commonShape(name, x)
	need(len(shape) == 3 && shape[1] == shape[2], "%s: shape %v is not a batch of square matrices", name, shape)
	return shape[0], shape[1]
}
