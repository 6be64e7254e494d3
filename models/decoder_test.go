package models_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/models"
)

func TestDecoderOnManyPointsAgreesWithFloat64(t *testing.T) {
	const k, r, o = 1100, 5, 3 // not a whole number of tiles
	rng := rand.New(rand.NewPCG(1, 2))
	draw := func(n int) []float64 {
		values := make([]float64, n)
		random.Normal(values, rng)
		return values
	}
	d := models.NetworkDecoder{
		Network: models.NewMLP([]int{17, 9}, "relu", false), Frozen: map[string]graph.Array{},
		In: infer.Input{Matrix: draw(r * 4), Shift: draw(4)}, Out: infer.Input{Matrix: draw(o * o), Shift: draw(o)},
	}
	d.Network.Skip = false
	for i, shape := range [][]int{{4, 17}, {17, 9}, {9, o}} {
		name := []string{"layer1", "layer2", "output"}[i]
		d.Frozen[name+".weight"] = graph.Array{Shape: shape, Data: draw(shape[0] * shape[1])}
		d.Frozen[name+".bias"] = graph.Array{Shape: shape[1:], Data: draw(shape[1])}
	}
	points, weights := draw(k*r), graph.NewWeights(0)
	run := func(around bool) []float64 {
		p, err := graph.Differentiate(weights, func(g *graph.Graph) (*graph.Node, []*graph.Node) {
			mean, spread := g.Weight("mean", graph.Xavier(1), 1, r), g.Weight("spread", graph.Xavier(1), r, r)
			out := d.Decode(g, g.Dense(g.Constant(points, k, r), spread, g.Reshape(mean, r), "linear"))
			if around {
				out = d.DecodeAround(g, mean, g.Constant(points, k, r), spread)
			}
			return g.Mean(g.SumSquares(out)), nil
		})
		for i := 0; i < 2 && err == nil; i++ { // nothing may be left from the first run
			err = p.Run()
		}
		if err != nil {
			t.Fatal(err)
		}
		return slices.Concat([]float64{p.Cost()}, p.Gradient(0), p.Gradient(1))
	}
	got, want := run(true), run(false)
	if miss := floats.Distance(got, want, math.Inf(1)) / floats.Norm(want, math.Inf(1)); !(miss < 1e-5) {
		t.Errorf("the cost and gradients differ by %g:\n%v\n%v", miss, got, want)
	}
}
