package models

import (
	"fmt"
	"math"

	"github.com/euqvae/euqvae/graph"
)

// slopeOf gives the first and second derivatives of each activation.
var slopeOf = map[string]func(x float64) (float64, float64){
	"silu": func(x float64) (float64, float64) {
		s := 1 / (1 + math.Exp(-x))
		return s * (1 + x*(1-s)), s * (1 - s) * (2 + x*(1-2*s))
	},
	"tanh": func(x float64) (float64, float64) {
		t := math.Tanh(x)
		return 1 - t*t, -2 * t * (1 - t*t)
	},
	"relu":   func(x float64) (float64, float64) { return max(math.Copysign(1, x), 0), 0 },
	"linear": func(float64) (float64, float64) { return 1, 0 },
}

// BuildWithSlopes is Build, and also returns the outputs' derivatives (B×m×outputs) along m directions for each row
// (B×m×F). A loss may use both, since the derivatives are a graph of the weights too.
func (m MLP) BuildWithSlopes(g *graph.Graph, x, directions *graph.Node, outputs int) (values, slopes *graph.Node) {
	batch, count, inputs := x.Shape()[0], directions.Shape()[1], x.Shape()[1]
	directions = g.Reshape(directions, batch*count, inputs)
	// linear returns a layer's weighted sums, and their change for the change dh in its inputs.
	linear := func(name string, h, dh *graph.Node, width int, gain float64) (_, _ *graph.Node) {
		sums := layer(g, name, direct(g, h), width, "linear", gain)
		return sums, g.MatMul(dh, g.Weight(name+".weight", nil, h.Shape()[1], width))
	}
	h, dh := x, directions
	for i, l := range m.Layers {
		sums, change := linear(fmt.Sprint("layer", i+1), h, dh, l.Width, hiddenGain(l.Activation))
		next := g.Activate(l.Activation, sums)
		slope := g.Broadcast(g.Reshape(g.Map(slopeOf[l.Activation], sums), batch, 1, l.Width), batch, count, l.Width)
		if change = g.Mul(g.Reshape(slope, batch*count, l.Width), change); l.Residual {
			next, change = g.Add(h, next), g.Add(dh, change)
		}
		h, dh = next, change
	}
	values, slopes = linear("output", h, dh, outputs, m.OutputGain)
	if m.Skip {
		skip := g.Weight("skip.weight", nil, inputs, outputs)
		values, slopes = g.Add(values, g.MatMul(x, skip)), g.Add(slopes, g.MatMul(directions, skip))
	}
	return values, g.Reshape(slopes, batch, count, outputs)
}
