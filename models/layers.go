package models

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/infer"
)

// Dense adds a hidden layer with Xavier weights "name.weight" and zero biases "name.bias".
func Dense(g *graph.Graph, name string, x *graph.Node, width int, activation string) *graph.Node {
	return layer(g, name, direct(g, x), width, activation, hiddenGain(activation))
}

// hiddenGain makes up for SiLU's slope of ½ at zero, which would fade the signal through a few layers.
func hiddenGain(activation string) float64 {
	if activation == "silu" {
		return 1.6
	}
	return 1
}

// Conv1D adds a convolution over x, which is B×T×C, with weights and biases as for [Dense]. The result is
// B×⌈T/stride⌉×channels.
func Conv1D(g *graph.Graph, name string, x *graph.Node, channels, kernel, stride int, activation string) *graph.Node {
	in := x.Shape()[x.Dims()-1]
	weight := g.Weight(name+".weight", func(dst graph.Array, rng *rand.Rand) {
		graph.Xavier(hiddenGain(activation))(graph.Array{Shape: []int{kernel * in, channels}, Data: dst.Data}, rng)
	}, kernel, in, channels)
	return g.Conv1D(x, weight, g.Weight(name+".bias", nil, channels), stride, activation)
}

// LayerNorm standardises x along its last axis, with gains "name.gain" that start at 1 and biases "name.bias".
func LayerNorm(g *graph.Graph, name string, x *graph.Node) *graph.Node {
	n := x.Shape()[x.Dims()-1]
	return g.LayerNorm(x, g.Weight(name+".gain", graph.Values(slices.Repeat([]float64{1}, n)), n), g.Weight(name+".bias", nil, n))
}

// Output adds the linear layer that ends an encoder. It starts at zero.
func Output(g *graph.Graph, x *graph.Node, outputs int) *graph.Node {
	return layer(g, "output", direct(g, x), outputs, "linear", 0)
}

// feed is the input of a dense layer, which need not exist as a node of its own.
type feed struct {
	width int
	dense func(weight, bias *graph.Node, activation string) *graph.Node
}

func direct(g *graph.Graph, x *graph.Node) feed {
	return feed{x.Shape()[x.Dims()-1], func(weight, bias *graph.Node, activation string) *graph.Node {
		return g.Dense(x, weight, bias, activation)
	}}
}

func layer(g *graph.Graph, name string, in feed, width int, activation string, gain float64) *graph.Node {
	weight := g.Weight(name+".weight", graph.Xavier(gain), in.width, width)
	return in.dense(weight, g.Weight(name+".bias", nil, width), activation)
}

// MLP is the built-in encoder: the graph of an architecture that is described as data.
type MLP struct {
	infer.Architecture
	// OutputGain scales the output layer's Xavier weights. The fast path has 0, and the paper 1e-4.
	OutputGain float64
}

// NewMLP returns dense layers of the given widths and a linear skip from input to output. If residual is true, a
// layer as wide as the one before it is a residual block.
func NewMLP(widths []int, activation string, residual bool) MLP {
	m := MLP{Architecture: infer.Architecture{Skip: len(widths) > 0}}
	for i, width := range widths {
		m.Layers = append(m.Layers, infer.Layer{
			Width: width, Activation: activation, Residual: residual && i > 0 && width == widths[i-1],
		})
	}
	return m
}

// Name returns "network".
func (MLP) Name() string { return "network" }

// Build implements [Encoder].
func (m MLP) Build(g *graph.Graph, x *graph.Node, outputs int) *graph.Node {
	return m.build(g, direct(g, x), x, outputs)
}

// build starts from the feed of x, which is nil where no node holds it.
func (m MLP) build(g *graph.Graph, input feed, x *graph.Node, outputs int) *graph.Node {
	in, h := input, x
	for i, l := range m.Layers {
		next := layer(g, fmt.Sprint("layer", i+1), in, l.Width, l.Activation, hiddenGain(l.Activation))
		if l.Residual {
			next = g.Add(h, next)
		}
		in, h = direct(g, next), next
	}
	out := layer(g, "output", in, outputs, "linear", m.OutputGain)
	if m.Skip {
		zero := g.Constant(make([]float64, outputs), outputs)
		out = g.Add(out, input.dense(g.Weight("skip.weight", nil, input.width, outputs), zero, "linear"))
	}
	return out
}
