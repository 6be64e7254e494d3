package models_test

import (
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/internal/dev/property"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/models"
)

func normals(n int, sd float64, seed uint64, purpose string) []float64 {
	values := make([]float64, n)
	random.Normal(values, random.Stream(seed, purpose, 0))
	floats.Scale(sd, values)
	return values
}

func TestAnEncoderHasTheRightGradientAndTheSameValuesOutsideItsGraph(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		size := func(name string) int { return rapid.IntRange(1, 4).Draw(t, name) }
		rows, inputs, outputs, seed := size("rows"), size("inputs"), size("outputs"), rapid.Uint64().Draw(t, "seed")
		var encoder models.Encoder = gated{}
		if rapid.IntRange(0, 4).Draw(t, "kind") > 0 {
			encoder = models.NewMLP(rapid.SliceOfN(rapid.IntRange(1, 3), 0, 3).Draw(t, "widths"),
				rapid.SampledFrom([]string{"silu", "tanh", "linear"}).Draw(t, "activation"), rapid.Bool().Draw(t, "residual"))
		}
		x, w := normals(rows*inputs, 1, seed, "x"), graph.NewWeights(seed)
		p, err := graph.Differentiate(w, func(g *graph.Graph) (*graph.Node, []*graph.Node) {
			out := encoder.Build(g, g.Constant(x, rows, inputs), outputs)
			return g.Mean(g.SumSquares(out)), []*graph.Node{out}
		})
		if err != nil {
			t.Fatal(err)
		}
		for name, a := range w.Arrays() {
			copy(a.Data, normals(len(a.Data), 0.7, seed, name))
		}
		if err := graph.Check(p); err != nil {
			t.Fatal(err)
		}
		evaluator, err := models.Evaluator(encoder, inputs, outputs, w.Arrays())
		if err != nil {
			t.Fatal(err)
		}
		got := make([]float64, rows*outputs)
		if err, runErr := evaluator.Encode(got, x), p.Run(); err != nil || runErr != nil {
			t.Fatal(err, runErr)
		}
		if !floats.EqualApprox(got, p.Output(0), 1e-12) {
			t.Fatalf("the evaluator gives %v, and the graph %v", got, p.Output(0))
		}
	})
}

func TestAMissingWeightIsNamed(t *testing.T) {
	for name, encoder := range map[string]models.Encoder{"value": gated{}, "layer1": models.NewMLP([]int{3}, "relu", false)} {
		if _, err := models.Evaluator(encoder, 2, 2, map[string]graph.Array{}); err == nil || !strings.Contains(err.Error(), name) {
			t.Errorf("got %v, want an error that names %s", err, name)
		}
	}
}
