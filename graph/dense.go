package graph

import (
	"slices"

	"gorgonia.org/tensor"

	"github.com/euqvae/euqvae/internal/numeric/activation"
	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// Dense returns f(x·weight + bias) as one fused operation, for x of shape B×k, a k×n weight, a bias of length n, and
// an activation f named as for [Graph.Activate]. If x comes from [Graph.Single], so does the result.
func (g *Graph) Dense(x, weight, bias *Node, activation string) *Node {
	rows, k := matrixShape("Dense", x)
	inner, n := matrixShape("Dense", weight)
	need(inner == k && slices.Equal(commonShape("Dense", bias), []int{n}),
		"Dense: input %v, weight %v and bias %v do not fit", x.Shape(), weight.Shape(), bias.Shape())
	if x.Dtype() == tensor.Float32 {
		return singleDense(x, weight, bias, activation)
	}
	l := &denseLayer{product: product{batch: 1, m: rows, k: k, n: n}, activate: activationNamed(activation)}
	if g.differentiate && l.activate != nil {
		l.slope = make([]float64, rows*n)
	}
	return g.Apply(Op{Name: "Dense", Shape: []int{rows, n}, Forward: l.forward, Backward: l.backward}, x, weight, bias)
}

type denseLayer struct {
	product
	activate activation.Func
	// slope holds f′ after the forward pass, until the first of the three gradients multiplies it by dout.
	slope   []float64
	chained bool
}

func (l *denseLayer) forward(out []float64, in [][]float64) error {
	simd.Affine(out, in[0], in[1], in[2], l.m, l.n, l.k)
	if l.activate != nil {
		l.activate(out, l.slope, out)
	}
	l.chained = false
	return nil
}

func (l *denseLayer) backward(din []float64, i int, in [][]float64, out, dout []float64) error {
	if l.activate != nil {
		if !l.chained {
			simd.Mul(l.slope, l.slope, dout)
		}
		dout, l.chained = l.slope, true
	}
	if i < 2 {
		return l.product.backward(din, i, in, out, dout)
	}
	copy(din, dout)
	for row := 1; row < l.m; row++ {
		simd.Axpy(1, dout[row*l.n:][:l.n], din)
	}
	return nil
}
