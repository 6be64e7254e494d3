package models

import (
	"fmt"
	"slices"

	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/simd"
)

const (
	// roughPoints is the number of points from which the paper's decoder runs in float32. Nearly all the time then goes
	// there, and its rounding is far below the decoder's own error.
	roughPoints = 1024
	// tile is the number of points that pass through all layers together, which keeps them in the cache.
	tile = 192
)

// canBeRough is true for the paper's decoder: frozen, and plain ReLU layers.
func (d NetworkDecoder) canBeRough() bool {
	layers := d.Network.Layers
	return d.Frozen != nil && !d.Network.Skip && len(layers) > 0 &&
		!slices.ContainsFunc(layers, func(l infer.Layer) bool { return l.Activation != "relu" || l.Residual })
}

// roughNetwork is the frozen network on constant points, as one operation. The first layer's weight and bias pass
// through fold, and only they get gradients.
func (d NetworkDecoder) roughNetwork(g *graph.Graph, points *graph.Node, fold folding) *graph.Node {
	g = g.Frozen(d.Frozen)
	n := &roughOp{points: points.Shape()[0]}
	in := d.In.Features()
	var first []*graph.Node
	for i := range len(d.Network.Layers) + 1 {
		name, out := "output", len(d.Out.Matrix)/d.Out.Features()
		if i < len(d.Network.Layers) {
			name, out = fmt.Sprint("layer", i+1), d.Network.Layers[i].Width
		}
		l := roughLayer{in: in, out: out}
		weight, bias := g.Weight(name+".weight", nil, in, out), g.Weight(name+".bias", nil, out) // checks their shapes
		if i == 0 {
			weight, bias = fold(weight, bias)
			first, l.in = []*graph.Node{weight, bias}, points.Shape()[1]
		} else {
			l.load(d.Frozen[name+".weight"].Data, d.Frozen[name+".bias"].Data)
		}
		n.layers, in = append(n.layers, l), out
	}
	op := graph.Op{Name: "rough decoder", Shape: []int{n.points, in}, Forward: n.forward, Backward: n.backward}
	return g.Apply(op, first[0], first[1], points)
}

// roughLayer keeps a tile with a row for each unit and a column for each point, so that any width fills the vectors.
type roughLayer struct {
	in, out int
	// weight has the bias as its last row, which meets a last row of ones in each tile of input.
	weight []float32
	// input is kept for all tiles, and gradient, that of the layer's output, for one.
	input, gradient []float32
}

func (l *roughLayer) load(weight, bias []float64) {
	if l.weight == nil {
		l.weight = make([]float32, len(weight)+len(bias))
	}
	simd.Narrow(l.weight, weight)
	simd.Narrow(l.weight[len(weight):], bias)
}

// inputFrom returns the tile of input that starts at point lo.
func (l *roughLayer) inputFrom(lo int) []float32 { return l.input[lo*(l.in+1):][:tile*(l.in+1)] }

type roughOp struct {
	points int
	layers []roughLayer
	// result is a tile of outputs. gradients is laid out as the first layer's weight.
	result, gradients []float32
	haveGradients     bool
}

func (n *roughOp) allocate(points []float64) {
	padded := (n.points + tile - 1) / tile * tile
	for i := range n.layers {
		l := &n.layers[i]
		l.input, l.gradient = slices.Repeat([]float32{1}, padded*(l.in+1)), make([]float32, tile*l.out)
	}
	first := n.layers[0]
	for lo := 0; lo < n.points; lo += tile {
		toTile(first.inputFrom(lo), points[lo*first.in:], min(tile, n.points-lo), first.in)
	}
	n.result, n.gradients = make([]float32, tile*n.layers[len(n.layers)-1].out), make([]float32, (first.in+1)*first.out)
}

func toTile(dst []float32, rows []float64, points, width int) {
	for p := range points {
		for unit, v := range rows[p*width:][:width] {
			dst[unit*tile+p] = float32(v)
		}
	}
}

func fromTile(rows []float64, src []float32, points, width int) {
	for unit := range width {
		for p, v := range src[unit*tile:][:points] {
			rows[p*width+unit] = float64(v)
		}
	}
}

func (n *roughOp) forward(out []float64, in [][]float64) error {
	if n.result == nil {
		n.allocate(in[2])
	}
	n.layers[0].load(in[0], in[1])
	n.haveGradients = false
	for lo := 0; lo < n.points; lo += tile {
		m := min(tile, n.points-lo)
		for i, l := range n.layers {
			last, y := i == len(n.layers)-1, n.result
			if !last {
				y = n.layers[i+1].inputFrom(lo)[:l.out*tile]
			}
			simd.Sgemm(true, false, l.out, m, l.in+1, 1, l.weight, l.out, l.inputFrom(lo), tile, 0, y, tile)
			if last {
				fromTile(out[lo*l.out:], y, m, l.out)
			} else {
				simd.Gate32(y, y)
			}
		}
	}
	return nil
}

func (n *roughOp) backward(din []float64, i int, _ [][]float64, _, dout []float64) error {
	if !n.haveGradients {
		clear(n.gradients)
		for lo := 0; lo < n.points; lo += tile {
			n.backwardTile(dout, lo, min(tile, n.points-lo))
		}
		n.haveGradients = true
	}
	weights := n.layers[0].in * n.layers[0].out
	switch i {
	case 0:
		simd.Widen(din, n.gradients[:weights])
	case 1:
		simd.Widen(din, n.gradients[weights:])
	default:
		clear(din)
	}
	return nil
}

func (n *roughOp) backwardTile(dout []float64, lo, m int) {
	last := n.layers[len(n.layers)-1]
	toTile(last.gradient, dout[lo*last.out:], m, last.out)
	for i := len(n.layers) - 1; i > 0; i-- {
		l, below := n.layers[i], n.layers[i-1].gradient
		simd.Sgemm(false, false, l.in, m, l.out, 1, l.weight, l.out, l.gradient, tile, 0, below, tile)
		simd.Gate32(below, l.inputFrom(lo))
	}
	l := n.layers[0]
	simd.Sgemm(false, true, l.in+1, l.out, m, 1, l.inputFrom(lo), tile, l.gradient, tile, 1, n.gradients, l.out)
}
