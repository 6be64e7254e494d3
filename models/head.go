package models

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// Gaussian is a batch of Gaussians N(Mean, Factor·Factorᵀ), in r whitened coordinates, where the prior is standard
// normal.
type Gaussian struct {
	Mean   *graph.Node // B×r
	Factor *graph.Node // B×r×r

	lower     *graph.Node // the factor before its stretches
	stretches []*graph.Node
}

// Head reads an encoder's outputs as h describes. It is the graph of what infer computes from plain slices.
func Head(g *graph.Graph, h infer.Head, outputs *graph.Node) Gaussian {
	r := h.Rank
	if outputs.Dims() != 2 || outputs.Shape()[1] != h.Outputs() {
		panic(fmt.Errorf("the encoder gives shape %v, but the head needs %d columns", outputs.Shape(), h.Outputs()))
	}
	batch := outputs.Shape()[0]
	outputs = g.Add(outputs, g.Constant(slices.Repeat(h.Offset, batch), batch, h.Outputs()))
	q := Gaussian{Mean: g.Columns(outputs, 0, r), lower: g.Apply(lowerFactor(h, batch), outputs)}
	if h.Matrix != nil {
		t := g.Constant(h.Matrix, r, r)
		q.Mean = g.Dense(q.Mean, g.Transpose(t), g.Constant(h.Shift, r), "linear")
		q.lower = g.BatchMul(t, q.lower)
	}
	q.Factor = q.lower
	if h.Stretches > 0 {
		_, _, start := h.Columns()
		gates := g.Columns(outputs, start, h.Outputs())
		for k := range h.Stretches {
			q.stretches = append(q.stretches, g.Mul(g.Columns(gates, k*r, (k+1)*r), q.Mean))
		}
		q.Factor = stretch(g, q.lower, q.stretches, widen)
	}
	return q
}

// InverseFactor returns Factor⁻¹, so that |InverseFactor·x|² is xᵀΓ⁻¹x and the sum of its squares is tr Γ⁻¹.
func (q Gaussian) InverseFactor(g *graph.Graph) *graph.Node {
	inverse := g.InverseLower(q.lower)
	if len(q.stretches) == 0 {
		return inverse
	}
	return stretch(g, inverse, q.stretches, narrow)
}

// LogDet returns log|Γ| of each Gaussian.
func (q Gaussian) LogDet(g *graph.Graph) *graph.Node {
	terms := []*graph.Node{g.Scale(2, g.LogDiagonal(q.lower))}
	for _, s := range q.stretches {
		terms = append(terms, g.Log(g.Map(func(x float64) (float64, float64) { return 1 + x, 1 }, g.SumSquares(s))))
	}
	return g.Add(terms...)
}

// lowerFactor builds the triangular C from each row of outputs.
func lowerFactor(h infer.Head, batch int) graph.Op {
	r, width := h.Rank, h.Outputs()
	firstScale, firstLower, _ := h.Columns()
	scales := make([]float64, r)
	// weight is what multiplies L in a row whose diagonal is s.
	weight := func(s float64) float64 {
		if h.Coupling == 0 {
			return 1
		}
		return h.Coupling * s
	}
	return graph.Op{
		Name: "lower factor", Shape: []int{batch, r, r},
		Forward: func(out []float64, in [][]float64) error {
			clear(out)
			for b := range batch {
				simd.Exp(scales, in[0][b*width+firstScale:][:r])
				lower := in[0][b*width+firstLower:]
				for i, s := range scales {
					row := out[(b*r+i)*r:]
					floats.ScaleTo(row[:i], weight(s), lower[:i])
					row[i], lower = s, lower[i:]
				}
			}
			return nil
		},
		Backward: func(din []float64, _ int, _ [][]float64, out, dout []float64) error {
			clear(din)
			for b := range batch {
				dScales, dLower := din[b*width+firstScale:], din[b*width+firstLower:]
				for i := range r {
					row, dRow := out[(b*r+i)*r:][:i+1], dout[(b*r+i)*r:][:i+1]
					if dScales[i] = row[i] * dRow[i]; h.Coupling != 0 {
						dScales[i] = simd.Dot(row, dRow)
					}
					floats.ScaleTo(dLower[:i], weight(row[i]), dRow[:i])
					dLower = dLower[i:]
				}
			}
			return nil
		},
	}
}
