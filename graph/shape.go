package graph

import (
	"slices"

	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// Reshape returns a copy of x with another shape.
func (g *Graph) Reshape(x *Node, shape ...int) *Node {
	need(size(commonShape("Reshape", x)) == size(shape), "Reshape: %v cannot become %v", x.Shape(), shape)
	return g.Apply(Op{
		Name: "Reshape", Shape: shape, Forward: copyFirst,
		Backward: func(din []float64, _ int, _ [][]float64, _, dout []float64) error {
			copy(din, dout)
			return nil
		},
	}, x)
}

// Detach returns x as a constant: no gradient flows through it.
func (g *Graph) Detach(x *Node) *Node {
	return g.Apply(Op{Name: "Detach", Shape: commonShape("Detach", x), Forward: copyFirst}, x)
}

func copyFirst(out []float64, in [][]float64) error {
	copy(out, in[0])
	return nil
}

// Columns returns columns lo to hi−1 of the matrix x.
func (g *Graph) Columns(x *Node, lo, hi int) *Node {
	rows, width := matrixShape("Columns", x)
	need(0 <= lo && lo < hi && hi <= width, "Columns: %d:%d is not a range of %d columns", lo, hi, width)
	return g.Apply(Op{
		Name: "Columns", Shape: []int{rows, hi - lo},
		Forward: func(out []float64, in [][]float64) error {
			copyBlock(out, hi-lo, in[0][lo:], width, rows, hi-lo)
			return nil
		},
		Backward: func(din []float64, _ int, _ [][]float64, _, dout []float64) error {
			clear(din)
			copyBlock(din[lo:], width, dout, hi-lo, rows, hi-lo)
			return nil
		},
	}, x)
}

// Concat returns the matrices side by side.
func (g *Graph) Concat(xs ...*Node) *Node {
	rows, starts := commonRows("Concat", xs), []int{0}
	for i, x := range xs {
		_, width := matrixShape("Concat", x)
		starts = append(starts, starts[i]+width)
	}
	total := starts[len(xs)]
	return g.Apply(Op{
		Name: "Concat", Shape: []int{rows, total},
		Forward: func(out []float64, in [][]float64) error {
			for i, x := range in {
				copyBlock(out[starts[i]:], total, x, len(x)/rows, rows, len(x)/rows)
			}
			return nil
		},
		Backward: func(din []float64, i int, _ [][]float64, _, dout []float64) error {
			copyBlock(din, len(din)/rows, dout[starts[i]:], total, rows, len(din)/rows)
			return nil
		},
	}, xs...)
}

// Transpose swaps the last two axes of a matrix, or of a batch of matrices.
func (g *Graph) Transpose(x *Node) *Node {
	shape := slices.Clone(commonShape("Transpose", x))
	last := len(shape) - 1
	need(last >= 1, "Transpose: shape %v is not a matrix", shape)
	rows, columns := shape[last-1], shape[last]
	shape[last-1], shape[last] = columns, rows
	return g.Apply(Op{
		Name: "Transpose", Shape: shape,
		Forward: func(out []float64, in [][]float64) error {
			transposeEach(out, in[0], rows, columns)
			return nil
		},
		Backward: func(din []float64, _ int, _ [][]float64, _, dout []float64) error {
			transposeEach(din, dout, columns, rows)
			return nil
		},
	}, x)
}

func transposeEach(dst, src []float64, rows, columns int) {
	for start := 0; start < len(src); start += rows * columns {
		simd.Transpose(dst[start:], src[start:], rows, columns)
	}
}

func copyBlock(dst []float64, dstStride int, src []float64, srcStride, rows, width int) {
	for i := range rows {
		copy(dst[i*dstStride:][:width], src[i*srcStride:])
	}
}

func matrixShape(name string, x *Node) (rows, columns int) {
	shape := commonShape(name, x)
	need(len(shape) == 2, "%s: shape %v is not a matrix", name, shape)
	return shape[0], shape[1]
}

// batchShape returns the length of the first axis, and the number of values at each place along it.
func batchShape(name string, x *Node) (rows, width int) {
	shape := commonShape(name, x)
	need(len(shape) > 0, "%s: a scalar has no rows", name)
	return shape[0], size(shape[1:])
}

// commonRows returns the length of the first axis, which all of xs must share.
func commonRows(name string, xs []*Node) (rows int) {
	need(len(xs) > 0, "%s: an input is missing", name)
	for _, x := range xs {
		rows, _ = batchShape(name, x)
		need(rows == xs[0].Shape()[0], "%s: shapes %v and %v have different rows", name, xs[0].Shape(), x.Shape())
	}
	return rows
}
