package graph

import (
	"slices"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// Single rounds the matrix x to float32, in which a layer takes half the time. Only [Graph.Dense] and [Graph.Double]
// accept the result. A constant is rounded once, now.
func (g *Graph) Single(x *Node) *Node {
	if !slices.Contains(g.constants, x) {
		return converted(x, G.Float32)
	}
	rounded := tensor.New(tensor.Of(G.Float32), tensor.WithShape(x.Shape()...))
	convert(rounded, x.Value())
	return G.NodeFromAny(g.expr, rounded, G.WithName(x.Name()+" in float32"))
}

// Double returns the matrix x in float64.
func (g *Graph) Double(x *Node) *Node { return converted(x, G.Float64) }

func converted(x *Node, to tensor.Dtype) *Node {
	if matrixShape("a change of precision", x); x.Dtype() == to {
		return x
	}
	return applyMixed("a change of precision", x.Shape(), to,
		func(out G.Value, in []G.Value) { convert(out, in[0]) },
		func(din G.Value, _ int, _ []G.Value, _, dout G.Value) { convert(din, dout) }, x)
}

func convert(dst, src G.Value) {
	if dst.Dtype() == G.Float32 {
		simd.Narrow(values32(dst), values64(src))
	} else {
		simd.Widen(values64(dst), values32(src))
	}
}

func values32(v G.Value) []float32 { return v.(*tensor.Dense).Float32s() }

// mixed is an operation on tensors of either precision. Its functions are as an [Op]'s.
type mixed struct {
	signature
	dtype    tensor.Dtype
	out      G.Value
	forward  func(out G.Value, in []G.Value)
	backward func(din G.Value, i int, in []G.Value, out, dout G.Value)
}

func applyMixed(name string, shape []int, dtype tensor.Dtype, forward func(G.Value, []G.Value),
	backward func(G.Value, int, []G.Value, G.Value, G.Value), xs ...*Node,
) *Node {
	s := newSignature(name, shape, dtype, backward != nil, xs)
	return G.Must(G.ApplyOp(&mixed{signature: s, dtype: dtype, forward: forward, backward: backward}, xs...))
}

func (m *mixed) Do(in ...G.Value) (G.Value, error) {
	if m.out == nil {
		m.out = tensor.New(tensor.Of(m.dtype), tensor.WithShape(m.shape...))
	}
	m.forward(m.out, in)
	return m.out, nil
}

func (m *mixed) SymDiff(xs G.Nodes, y, dy *Node) (grads G.Nodes, _ error) {
	n, args := len(xs), slices.Concat(xs, G.Nodes{y, dy})
	for i, x := range xs {
		back := func(din G.Value, a []G.Value) { m.backward(din, i, a[:n], a[n], a[n+1]) }
		grads = append(grads, applyMixed("gradient of "+m.name, x.Shape(), x.Dtype(), back, nil, args...))
	}
	return grads, nil
}

// tile is the number of rows whose product and activation are done together, which keeps them in the cache.
const tile = 384

// singleLayer is [Graph.Dense] on a float32 input of k columns. Its weight, its bias and their gradients are float64.
type singleLayer struct {
	k, n int
	relu bool
	// bias has a row for each of a tile's; gated holds the gradient of a tile before its activation.
	weight, bias, gated, ones []float32
}

func singleDense(x, weight, bias *Node, activation string) *Node {
	k, n, relu := weight.Shape()[0], weight.Shape()[1], activation == "relu"
	need(relu || activationNamed(activation) == nil, "Dense: in float32 the activation is relu or linear, not %s", activation)
	l := &singleLayer{
		k: k, n: n, relu: relu, weight: make([]float32, k*n), bias: make([]float32, tile*n), ones: slices.Repeat([]float32{1}, tile),
	}
	return applyMixed("Dense", []int{x.Shape()[0], n}, G.Float32, l.forward, l.backward, x, weight, bias)
}

func (l *singleLayer) forward(out G.Value, in []G.Value) {
	k, n, x := l.k, l.n, values32(in[0])
	simd.Narrow(l.weight, values64(in[1]))
	for row := range slices.Chunk(l.bias, n) {
		simd.Narrow(row, values64(in[2]))
	}
	for y := range slices.Chunk(values32(out), tile*n) {
		rows := copy(y, l.bias) / n
		if simd.Sgemm(false, false, rows, n, k, 1, x, k, l.weight, n, 1, y, n); l.relu {
			simd.Gate32(y, y)
		}
		x = x[rows*k:]
	}
}

func (l *singleLayer) backward(din G.Value, i int, in []G.Value, out, dout G.Value) {
	k, n, lo := l.k, l.n, 0
	var sum []float32 // over the rows, for the weight or the bias
	if i > 0 {
		sum = make([]float32, din.Size())
		defer simd.Widen(values64(din), sum)
	}
	for dy := range slices.Chunk(values32(dout), tile*n) {
		if l.relu {
			l.gated = append(l.gated[:0], dy...)
			dy = l.gated
			simd.Gate32(dy, values32(out)[lo*n:])
		}
		switch rows := len(dy) / n; i {
		case 0:
			simd.Sgemm(false, true, rows, k, n, 1, dy, n, l.weight, n, 0, values32(din)[lo*k:], k)
		case 1:
			simd.Sgemm(true, false, k, n, rows, 1, values32(in[0])[lo*k:], k, dy, n, 1, sum, n)
		default:
			simd.Sgemm(false, false, 1, n, rows, 1, l.ones, rows, dy, n, 1, sum, n)
		}
		lo += tile
	}
}
