package models_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/dev/property"
	"github.com/euqvae/euqvae/models"
)

func drawHead(t *rapid.T, seed uint64) infer.Head {
	h := infer.Head{
		Rank: rapid.IntRange(1, 5).Draw(t, "rank"), Stretches: rapid.IntRange(0, 2).Draw(t, "stretches"),
		Coupling: rapid.SampledFrom([]float64{0, 0.1}).Draw(t, "coupling"),
	}
	h.Offset = normals(h.Outputs(), 0.2, seed, "offset")
	if r := h.Rank; rapid.Bool().Draw(t, "full") {
		h.Matrix, h.Shift = normals(r*r, 0.3, seed, "matrix"), normals(r, 1, seed, "shift")
		for i := range r {
			h.Matrix[i*r+i] = math.Exp(h.Matrix[i*r+i])
			clear(h.Matrix[i*r+i+1 : (i+1)*r])
		}
	}
	return h
}

func TestTheHeadsInverseDeterminantAndGradientsAreRight(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		seed, batch := rapid.Uint64().Draw(t, "seed"), rapid.IntRange(1, 3).Draw(t, "batch")
		h := drawHead(t, seed)
		r := h.Rank
		p, err := graph.Differentiate(graph.NewWeights(0), func(g *graph.Graph) (*graph.Node, []*graph.Node) {
			outputs := g.Weight("outputs", graph.Values(normals(batch*h.Outputs(), 0.3, seed, "outputs")), batch, h.Outputs())
			q := models.Head(g, h, outputs)
			inverse, logDet := q.InverseFactor(g), q.LogDet(g)
			probe := g.Constant(normals(batch*r*r, 1, seed, "probe"), batch, r, r)
			cost := g.Add(g.SumSquares(q.Mean), g.Sum(g.Mul(probe, g.Add(q.Factor, inverse))), logDet)
			return g.Mean(cost), []*graph.Node{q.Factor, inverse, logDet}
		})
		if err == nil {
			err = graph.Check(p)
		}
		if err == nil {
			err = p.Run()
		}
		if err != nil {
			t.Fatal(err)
		}
		for b := range batch {
			factor := mat.NewDense(r, r, p.Output(0)[b*r*r:][:r*r])
			var inverse mat.Dense
			if err := inverse.Inverse(factor); err != nil || !mat.EqualApprox(&inverse, mat.NewDense(r, r, p.Output(1)[b*r*r:][:r*r]), 1e-9) {
				t.Fatalf("the inverse is %v, want %v (%v)", p.Output(1), inverse.RawMatrix().Data, err)
			}
			if want := 2 * math.Log(mat.Det(factor)); math.Abs(p.Output(2)[b]-want) > 1e-9 {
				t.Fatalf("log|Γ| is %g, want %g", p.Output(2)[b], want)
			}
		}
	})
}
