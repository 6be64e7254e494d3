package graph

import (
	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// Mean returns the mean of all entries, as a scalar.
func (g *Graph) Mean(x *Node) *Node {
	return g.Apply(Op{
		Name: "Mean",
		Forward: func(out []float64, in [][]float64) error {
			out[0] = floats.Sum(in[0]) / float64(len(in[0]))
			return nil
		},
		Backward: func(din []float64, _ int, _ [][]float64, _, dout []float64) error {
			fill(din, dout[0]/float64(len(din)))
			return nil
		},
	}, x)
}

// Sum returns a vector that holds the sum of each row: of all entries that share a first index.
func (g *Graph) Sum(x *Node) *Node {
	rows, width := batchShape("Sum", x)
	return g.Apply(Op{
		Name: "Sum", Shape: []int{rows},
		Forward: func(out []float64, in [][]float64) error {
			for b := range out {
				out[b] = floats.Sum(in[0][b*width:][:width])
			}
			return nil
		},
		Backward: func(din []float64, _ int, _ [][]float64, _, dout []float64) error {
			for b, v := range dout {
				fill(din[b*width:][:width], v)
			}
			return nil
		},
	}, x)
}

// SumSquares returns a vector that holds the sum of the squares in each row, over all of xs.
func (g *Graph) SumSquares(xs ...*Node) *Node {
	rows := commonRows("SumSquares", xs)
	return g.Apply(Op{
		Name: "SumSquares", Shape: []int{rows},
		Forward: func(out []float64, in [][]float64) error {
			clear(out)
			for _, x := range in {
				width := len(x) / rows
				for b := range out {
					row := x[b*width:][:width]
					out[b] += simd.Dot(row, row)
				}
			}
			return nil
		},
		Backward: func(din []float64, i int, in [][]float64, _, dout []float64) error {
			width := len(din) / rows
			for b, v := range dout {
				floats.ScaleTo(din[b*width:][:width], 2*v, in[i][b*width:][:width])
			}
			return nil
		},
	}, xs...)
}

func fill(dst []float64, v float64) {
	for i := range dst {
		dst[i] = v
	}
}
