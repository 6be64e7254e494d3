package graph

import (
	"fmt"
	"hash"
	"slices"
	"sync/atomic"
	"unsafe"

	"github.com/chewxy/hm"
	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// Op defines an operation on plain slices. Its functions must write all of their first slice and none of the others.
type Op struct {
	Name string
	// Shape is that of the result; nil makes a scalar.
	Shape []int
	// Forward computes the result from the inputs.
	Forward func(out []float64, in [][]float64) error
	// Backward computes din, the gradient of input i, from dout, that of the result. If it is nil, no gradient flows.
	Backward func(din []float64, i int, in [][]float64, out, dout []float64) error
}

// Apply adds a custom operation on the inputs xs. The closures of an Op may keep state, as a program runs on one
// goroutine at a time and calls Forward before Backward.
func (g *Graph) Apply(op Op, xs ...*Node) *Node { return apply(op, xs) }

func apply(op Op, xs []*Node) *Node {
	for _, x := range xs {
		need(x != nil && x.Dtype() == G.Float64, "%s: an input is nil, or is not float64", op.Name)
	}
	s := newSignature(op.Name, op.Shape, G.Float64, op.Backward != nil, xs)
	return G.Must(G.ApplyOp(&custom{Op: op, signature: s, in: make([][]float64, len(xs))}, xs...))
}

// signature is all that Gorgonia asks of an operation, but for its value and its gradient.
type signature struct {
	name           string
	shape          tensor.Shape
	types          []hm.Type // of the inputs, then of the result
	id             uint32    // keeps the compiler from merging operations whose closures differ
	differentiable bool
}

var lastID atomic.Uint32

func newSignature(name string, shape []int, dtype tensor.Dtype, differentiable bool, xs []*Node) signature {
	var types []hm.Type
	for _, x := range xs {
		types = append(types, x.Type())
	}
	var result hm.Type = dtype
	if size(shape); len(shape) > 0 {
		result = G.TensorType{Dims: len(shape), Of: dtype}
	}
	return signature{name, slices.Clone(shape), append(types, result), lastID.Add(1), differentiable}
}

func (s *signature) Arity() int            { return len(s.types) - 1 }
func (s *signature) Type() hm.Type         { return hm.NewFnType(s.types...) }
func (s *signature) ReturnsPtr() bool      { return false }
func (s *signature) CallsExtern() bool     { return false }
func (s *signature) OverwritesInput() int  { return -1 }
func (s *signature) WriteHash(h hash.Hash) { fmt.Fprintf(h, "euq op %d;", s.id) }
func (s *signature) Hashcode() uint32      { return s.id }
func (s *signature) String() string        { return s.name }
func (s *signature) DiffWRT(n int) []bool  { return slices.Repeat([]bool{s.differentiable}, n) }

func (s *signature) InferShape(...G.DimSizer) (tensor.Shape, error) { return s.shape.Clone(), nil }

// custom adapts an Op to Gorgonia. It owns its result, since the machine would allocate one for each run.
type custom struct {
	Op
	signature
	in    [][]float64
	out   []float64
	value G.Value
}

func (c *custom) Do(values ...G.Value) (G.Value, error) {
	if c.out == nil { // only now, since gradients that nothing needs are built but never run
		c.out = simd.Make(size(c.shape))
		if c.value = (*G.F64)(&c.out[0]); len(c.shape) > 0 {
			c.value = dense(c.out, c.shape)
		}
	}
	for i, v := range values {
		c.in[i] = values64(v)
	}
	return c.value, c.Forward(c.out, c.in)
}

func (c *custom) SymDiff(xs G.Nodes, y, dy *Node) (grads G.Nodes, _ error) {
	n := len(xs)
	args := slices.Concat(xs, G.Nodes{y, dy}) // as arguments, these cannot be overwritten in place before they are used
	for i, x := range xs {
		back := func(din []float64, a [][]float64) error { return c.Backward(din, i, a[:n], a[n], a[n+1]) }
		grads = append(grads, apply(Op{Name: fmt.Sprintf("gradient %d of %s", i, c.Name), Shape: x.Shape(), Forward: back}, args))
	}
	return grads, nil
}

func values64(v G.Value) []float64 {
	if scalar, ok := v.(*G.F64); ok {
		return unsafe.Slice((*float64)(scalar), 1)
	}
	return v.(*tensor.Dense).Materialize().(*tensor.Dense).Float64s() // copies only views and pending transposes
}
