package models

import (
	"math"
	"slices"

	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/infer"
)

// Decoder is the forward model, or a stand-in for it, as a graph from r whitened coordinates to O whitened outputs.
type Decoder interface {
	// Decode maps c (n×r) to n×O.
	Decode(g *graph.Graph, c *graph.Node) *graph.Node
	// DecodeAround is Decode at mean + points·root, for a 1×r mean, K×r constant points and an r×r root.
	DecodeAround(g *graph.Graph, mean, points, root *graph.Node) *graph.Node
}

// DecoderScope starts the names of a [NetworkDecoder]'s weights while they are trained.
const DecoderScope = "decoder."

// NetworkDecoder is a network that stands in for the forward model. Its first layer cannot be residual.
type NetworkDecoder struct {
	Network MLP
	// In scales the coordinates for the network, without asinh.
	In infer.Input
	// Out maps the network's outputs to whitened ones. If Out.Asinh is true, they first pass through sinh.
	Out infer.Input
	// Frozen holds the weights of a decoder that is already trained. If it is nil, they train with the graph.
	Frozen map[string]graph.Array
}

// Scaled returns the network's own outputs at c, before Out.
func (d NetworkDecoder) Scaled(g *graph.Graph, c *graph.Node) *graph.Node {
	return d.network(g, direct(g, affine(g, c, d.In)))
}

// Decode implements [Decoder].
func (d NetworkDecoder) Decode(g *graph.Graph, c *graph.Node) *graph.Node {
	return d.unscale(g, d.Scaled(g, c))
}

// singlePoints is the number of points from which the paper's decoder runs in float32. Nearly all the time then goes
// there, and its rounding is far below the decoder's own error.
const singlePoints = 1024

// DecodeAround implements [Decoder]. It folds root into the first layer, which halves the work at the paper's sizes.
// From 1,024 points, a frozen decoder of plain ReLU layers works in float32.
func (d NetworkDecoder) DecodeAround(g *graph.Graph, mean, points, root *graph.Node) *graph.Node {
	notPlain := func(l infer.Layer) bool { return l.Activation != "relu" || l.Residual }
	if points.Shape()[0] >= singlePoints && d.Frozen != nil && !d.Network.Skip && !slices.ContainsFunc(d.Network.Layers, notPlain) {
		points = g.Single(points)
	}
	centre, scaling := affine(g, mean, d.In), matrixOf(g, d.In)
	folded := feed{d.In.Features(), func(weight, bias *graph.Node, activation string) *graph.Node {
		bias = g.Reshape(g.Dense(centre, weight, bias, "linear"), bias.Shape()...)
		return g.Dense(points, g.MatMul(root, g.MatMul(scaling, weight)), bias, activation)
	}}
	return d.unscale(g, g.Double(d.network(g, folded)))
}

func (d NetworkDecoder) network(g *graph.Graph, in feed) *graph.Node {
	if g = g.Scope(DecoderScope); d.Frozen != nil {
		g = g.Frozen(d.Frozen)
	}
	return d.Network.build(g, in, nil, len(d.Out.Matrix)/d.Out.Features())
}

func (d NetworkDecoder) unscale(g *graph.Graph, x *graph.Node) *graph.Node {
	if d.Out.Asinh {
		x = g.Map(func(x float64) (float64, float64) { return math.Sinh(x), math.Cosh(x) }, x)
	}
	return affine(g, x, d.Out)
}

func affine(g *graph.Graph, x *graph.Node, m infer.Input) *graph.Node {
	return g.Dense(x, matrixOf(g, m), g.Constant(m.Shift, m.Features()), "linear")
}

func matrixOf(g *graph.Graph, m infer.Input) *graph.Node {
	return g.Constant(m.Matrix, len(m.Matrix)/m.Features(), m.Features())
}
