package losses_test

import (
	"context"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/numeric/sketch"
	"github.com/euqvae/euqvae/losses"
	"github.com/euqvae/euqvae/models"
	"github.com/euqvae/euqvae/pde"
)

const sensors = 2

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func normals(n int, sd float64, rng *rand.Rand) []float64 {
	values := make([]float64, n)
	random.Normal(values, rng)
	floats.Scale(sd, values)
	return values
}

// rig is a batch of random data for b readings in r coordinates.
type rig struct {
	b, r                                    int
	head                                    infer.Head
	outputs                                 []float64
	readings, truth, draw, target, jacobian []float64
}

func newRig(b, r, stretches int) rig {
	rng := random.Stream(uint64(10*b+r), "rig", 0)
	head := infer.Head{Rank: r, Coupling: 0.1, Stretches: stretches}
	head.Offset = normals(head.Outputs(), 0.2, rng)
	return rig{
		b: b, r: r, head: head, outputs: normals(b*head.Outputs(), 0.4, rng),
		readings: normals(b*sensors, 1, rng), truth: normals(b*r, 1, rng), draw: normals(b*r, 1, rng),
		target: normals(b*sensors, 1, rng), jacobian: normals(b*sensors*r, 1, rng),
	}
}

// program differentiates the mean loss for the encoder's outputs. It gives the losses, the means and the factors.
func (x rig) program(t *testing.T, loss losses.Loss, decoder models.Decoder) *graph.Program {
	t.Helper()
	p, err := graph.Differentiate(graph.NewWeights(1), func(g *graph.Graph) (*graph.Node, []*graph.Node) {
		q := models.Head(g, x.head, g.Weight("outputs", graph.Values(x.outputs), x.b, x.head.Outputs()))
		needs, batch := loss.Needs(), losses.Batch{Readings: g.Constant(x.readings, x.b, sensors), Decoder: decoder}
		if needs.Truth {
			batch.Truth = g.Constant(x.truth, x.b, x.r)
		}
		if needs.Draw {
			batch.Draw = g.Constant(x.draw, x.b, x.r)
		}
		if needs.Tangent {
			batch.Target, batch.Jacobian = g.Constant(x.target, x.b, sensors), g.Constant(x.jacobian, x.b, sensors, x.r)
		}
		each := loss.Build(g, q, batch)
		return g.Mean(each), []*graph.Node{each, q.Mean, q.Factor}
	})
	if err == nil {
		err = p.Run()
	}
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// heatDecoder is the heat model on the first r whitened parameters.
func heatDecoder(r int) models.Decoder {
	mesh := must(pde.Grid(3, 3))
	heat := must(pde.NewHeat(pde.HeatSpec{
		Mesh: mesh, Sensors: [][2]float64{{0.2, 0.1}, {0.7, 0.6}},
		Boundary: map[string]pde.Boundary{"bottom": pde.Flux(1), "top": pde.Robin(0.5, 0)},
	}))
	p := &bayes.Problem{
		Forward: heat, Prior: must(pde.NewBiLaplacian(mesh, nil, 0.1, 0.5)), Noise: must(bayes.NewNoise(nil, []float64{0.3, 1})),
	}
	return models.ExactDecoder(context.Background(), p, sketch.Identity(9)[:9*r], 2)
}

// networkDecoder has weights that train with the graph.
func networkDecoder(r int) models.NetworkDecoder {
	rng := random.Stream(2, "decoder", 0)
	d := models.NetworkDecoder{
		Network: models.NewMLP([]int{5, 4}, "silu", false),
		In:      infer.Input{Matrix: normals(r*3, 1, rng), Shift: normals(3, 1, rng)},
		Out:     infer.Input{Matrix: normals(sensors*sensors, 1, rng), Shift: normals(sensors, 1, rng), Asinh: true},
	}
	d.Network.OutputGain = 0.5
	return d
}

func frozenDecoder(r int) models.Decoder {
	d, w := networkDecoder(r), graph.NewWeights(3)
	must(graph.Compile(w, func(g *graph.Graph) []*graph.Node {
		return []*graph.Node{d.Network.Build(g, g.Input("x", 1, 3), sensors)}
	}))
	d.Frozen = w.Arrays()
	return d
}
