package graph

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Each returns the vector of a scalar function of each row of xs. The function is a graph of its own, built once by
// build from rows that keep a first axis of length 1, and run sample by sample. So thousands of points a sample need
// the memory of one sample only. It may use constants and frozen weights, and must depend on each of the rows.
func (g *Graph) Each(build func(g *Graph, rows []*Node) *Node, xs ...*Node) *Node {
	batch := commonRows("Each", xs)
	name := func(i int) string { return fmt.Sprintf("row %03d", i) } // sorts as xs do
	inner, err := compile(nil, g.differentiate, func(g *Graph) (*Node, []*Node) {
		rows := make([]*Node, len(xs))
		for i, x := range xs {
			rows[i] = g.Weight(name(i), nil, slices.Concat([]int{1}, x.Shape()[1:])...)
		}
		value := g.Reshape(build(g, rows))
		need(len(g.trained) == len(xs), "Each: its function cannot train weights")
		need(len(g.draws) == 0, "Each: its function cannot draw; pass the draws as rows")
		return value, []*Node{value}
	})
	need(err == nil, "%w", err)

	rows, grads := make([][]float64, len(xs)), make([][]float64, len(xs))
	for i := range xs {
		if rows[i] = inner.weights[name(i)].Data; g.differentiate {
			grads[i] = make([]float64, batch*len(rows[i]))
		}
	}
	return g.Apply(Op{
		Name: "Each", Shape: []int{batch},
		Forward: func(out []float64, in [][]float64) error {
			for s := range out {
				for i, row := range rows {
					copy(row, in[i][s*len(row):])
				}
				if err := inner.Run(); err != nil {
					return err
				}
				out[s] = inner.Output(0)[0]
				for i := range inner.trained {
					copy(grads[i][s*len(rows[i]):], inner.Gradient(i))
				}
			}
			return nil
		},
		Backward: func(din []float64, i int, _ [][]float64, _, dout []float64) error {
			width := len(rows[i])
			for s, v := range dout {
				floats.ScaleTo(din[s*width:][:width], v, grads[i][s*width:][:width])
			}
			return nil
		},
	}, xs...)
}
