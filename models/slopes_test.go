package models_test

import (
	"cmp"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/models"
)

func TestSlopesMatchDifferencesOfTheValuesAndHaveTheRightGradient(t *testing.T) {
	const step = 1e-6
	for _, activation := range []string{"silu", "tanh", "relu", "linear"} {
		for _, n := range []int{1, 3} {
			mlp, weights := models.NewMLP([]int{n, n}, activation, true), graph.NewWeights(1)
			p, err := graph.Differentiate(weights, func(g *graph.Graph) (*graph.Node, []*graph.Node) {
				x, along := g.Weight("x", nil, n, n), g.Weight("along", nil, n, n)
				values, slopes := mlp.BuildWithSlopes(g, x, g.Broadcast(g.Reshape(along, n, 1, n), n, 2, n), n)
				moved := g.Scale(1/step, g.Sub(mlp.Build(g, g.Add(x, g.Scale(step, along)), n), values))
				return g.Mean(g.SumSquares(values, slopes)), []*graph.Node{slopes, g.Broadcast(g.Reshape(moved, n, 1, n), n, 2, n)}
			})
			if err != nil {
				t.Fatal(err)
			}
			for name, a := range weights.Arrays() {
				random.Normal(a.Data, random.Stream(1, name, 0))
			}
			if err := cmp.Or(p.Run(), graph.Check(p), p.Run()); err != nil || !floats.EqualApprox(p.Output(0), p.Output(1), 1e-3) {
				t.Errorf("%s of width %d: slopes %v, differences %v, error %v", activation, n, p.Output(0), p.Output(1), err)
			}
		}
	}
}
