package models

import (
	"math"

	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// Mixture is the [Family] of weighted sums of Gaussians. A model holds it as the infer.Mixture within.
type Mixture struct{ infer.Mixture }

// LogDensity implements [Family].
func (f Mixture) LogDensity(g *graph.Graph, c, outputs *graph.Node) *graph.Node {
	batch, r := c.Shape()[0], c.Shape()[1]
	n := batch * f.Components * r
	op := &componentsOp{Mixture: f.Mixture, r: r, off: make([]float64, n), score: make([]float64, n), sharp: make([]float64, n)}
	each := g.Apply(graph.Op{
		Name: "components", Shape: []int{batch, f.Components}, Forward: op.forward, Backward: op.backward,
	}, c, outputs)
	weights := g.Scale(infer.WeightGain, g.Columns(outputs, 0, f.Components))
	return g.Sub(g.LogSumExp(g.Add(weights, each)), g.LogSumExp(weights))
}

// componentsOp gives the log density of each component, −½|e|² − Σs − ½·r·log 2π for e = diag(exp −s)·(I + L)·(c − m).
type componentsOp struct {
	infer.Mixture
	r int
	// These hold c − m, e and exp −s, for each row and component.
	off, score, sharp []float64
}

// visit calls f for each row and component, with its number, its row, and where its parts start among all outputs.
func (o *componentsOp) visit(f func(n, row, means, scales, lower int)) {
	width := o.Outputs(o.r)
	for k := range o.Components {
		means, scales, lower := o.Columns(o.r, k)
		for row := range len(o.off) / o.r / o.Components {
			f(row*o.Components+k, row, row*width+means, row*width+scales, row*width+lower)
		}
	}
}

func (o *componentsOp) forward(out []float64, in [][]float64) error {
	c, outputs, r := in[0], in[1], o.r
	o.visit(func(n, _, _, scales, _ int) {
		for i, s := range outputs[scales:][:r] {
			o.sharp[n*r+i] = -s
		}
	})
	simd.Exp(o.sharp, o.sharp)
	constant := -float64(r) * math.Log(2*math.Pi) / 2
	o.visit(func(n, row, means, scales, lower int) {
		off, sum := o.off[n*r:][:r], constant
		for i := range off {
			off[i] = c[row*r+i] - outputs[means+i]
			e := off[i]
			for j, l := range outputs[lower:][:i] {
				e += l * off[j]
			}
			e *= o.sharp[n*r+i]
			o.score[n*r+i], sum, lower = e, sum-e*e/2-outputs[scales+i], lower+i
		}
		out[n] = sum
	})
	return nil
}

func (o *componentsOp) backward(din []float64, input int, in [][]float64, _, dout []float64) error {
	const faint = 1e-30 // a share of a sample below this would only breed slow subnormal numbers
	r, outputs := o.r, in[1]
	dOutputs := din
	if clear(din); input == 0 {
		dOutputs = make([]float64, len(outputs))
	}
	o.visit(func(n, row, means, scales, lower int) {
		if math.Abs(dout[n]) < faint {
			return
		}
		off, dMean := o.off[n*r:][:r], dOutputs[means:][:r]
		for i, e := range o.score[n*r:][:r] {
			pull := dout[n] * e * o.sharp[n*r+i]
			dMean[i], dOutputs[scales+i] = pull, dout[n]*(e*e-1)
			for j, l := range outputs[lower:][:i] {
				dMean[j] += pull * l
				dOutputs[lower+j] = -pull * off[j]
			}
			lower += i
		}
		if input == 0 {
			simd.Axpy(-1, dMean, din[row*r:][:r])
		}
	})
	return nil
}
