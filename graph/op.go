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
func (g *Graph) Apply(op Op, xs ...*Node) *Node { return G.Must(apply(op, xs)) }

// custom adapts an Op to Gorgonia. It owns its result, since the machine would allocate one for each run.
type custom struct {
	Op
	id    uint32 // keeps the compiler from merging operations whose closures differ
	types []hm.Type
	in    [][]float64
	out   []float64
	value G.Value
}

var lastID atomic.Uint32

func apply(op Op, xs []*Node) (*Node, error) {
	c := &custom{Op: op, id: lastID.Add(1), in: make([][]float64, len(xs))}
	c.Shape = slices.Clone(op.Shape)
	for _, x := range xs {
		if x == nil {
			return nil, fmt.Errorf("%s: an input is nil", op.Name)
		}
		c.types = append(c.types, x.Type())
	}
	var result hm.Type = G.Float64
	if size(op.Shape); len(op.Shape) > 0 {
		result = G.TensorType{Dims: len(op.Shape), Of: G.Float64}
	}
	c.types = append(c.types, result)
	return G.ApplyOp(c, xs...)
}

func (c *custom) Arity() int            { return len(c.in) }
func (c *custom) Type() hm.Type         { return hm.NewFnType(c.types...) }
func (c *custom) ReturnsPtr() bool      { return false }
func (c *custom) CallsExtern() bool     { return false }
func (c *custom) OverwritesInput() int  { return -1 }
func (c *custom) WriteHash(h hash.Hash) { fmt.Fprintf(h, "euq op %d;", c.id) }
func (c *custom) Hashcode() uint32      { return c.id }
func (c *custom) String() string        { return c.Name }
func (c *custom) DiffWRT(n int) []bool  { return slices.Repeat([]bool{c.Backward != nil}, n) }

func (c *custom) InferShape(...G.DimSizer) (tensor.Shape, error) {
	return tensor.Shape(c.Shape).Clone(), nil
}

func (c *custom) Do(values ...G.Value) (G.Value, error) {
	if c.out == nil { // only now, since gradients that nothing needs are built but never run
		c.out = simd.Make(size(c.Shape))
		if c.value = (*G.F64)(&c.out[0]); len(c.Shape) > 0 {
			c.value = dense(c.out, c.Shape)
		}
	}
	for i, v := range values {
		c.in[i] = values64(v)
	}
	return c.value, c.Forward(c.out, c.in)
}

func (c *custom) SymDiff(xs G.Nodes, y, dy *Node) (grads G.Nodes, err error) {
	n := len(xs)
	args := slices.Concat(xs, G.Nodes{y, dy}) // as arguments, these cannot be overwritten in place before they are used
	grads = make(G.Nodes, n)
	for i := 0; i < n && err == nil; i++ {
		back := func(din []float64, a [][]float64) error { return c.Backward(din, i, a[:n], a[n], a[n+1]) }
		grads[i], err = apply(Op{Name: fmt.Sprintf("gradient %d of %s", i, c.Name), Shape: xs[i].Shape(), Forward: back}, args)
	}
	return grads, err
}

func values64(v G.Value) []float64 {
	if scalar, ok := v.(*G.F64); ok {
		return unsafe.Slice((*float64)(scalar), 1)
	}
	return v.(*tensor.Dense).Materialize().(*tensor.Dense).Float64s() // copies only views and pending transposes
}
