package graph

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/internal/numeric/activation"
	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// Add returns the sum of nodes that have one shape.
func (g *Graph) Add(xs ...*Node) *Node {
	return g.combine("Add", slices.Repeat([]float64{1}, len(xs)), xs)
}

// Sub returns a − b.
func (g *Graph) Sub(a, b *Node) *Node { return g.combine("Sub", []float64{1, -1}, []*Node{a, b}) }

// Scale returns factor·x.
func (g *Graph) Scale(factor float64, x *Node) *Node {
	return g.combine("Scale", []float64{factor}, []*Node{x})
}

func (g *Graph) combine(name string, factors []float64, xs []*Node) *Node {
	return g.Apply(Op{
		Name: name, Shape: commonShape(name, xs...),
		Forward: func(out []float64, in [][]float64) error {
			floats.ScaleTo(out, factors[0], in[0])
			for i, x := range in[1:] {
				simd.Axpy(factors[i+1], x, out)
			}
			return nil
		},
		Backward: func(din []float64, i int, _ [][]float64, _, dout []float64) error {
			floats.ScaleTo(din, factors[i], dout)
			return nil
		},
	}, xs...)
}

// Mul returns the product of a and b, entry by entry.
func (g *Graph) Mul(a, b *Node) *Node {
	return g.Apply(Op{
		Name: "Mul", Shape: commonShape("Mul", a, b),
		Forward: func(out []float64, in [][]float64) error {
			simd.Mul(out, in[0], in[1])
			return nil
		},
		Backward: func(din []float64, i int, in [][]float64, _, dout []float64) error {
			simd.Mul(din, dout, in[1-i])
			return nil
		},
	}, a, b)
}

// Map applies f, which returns a value and its derivative, to each entry of x.
func (g *Graph) Map(f func(x float64) (value, slope float64), x *Node) *Node {
	return g.pointwise("Map", x, func(dst, slope, x []float64) {
		for i, v := range x {
			dst[i], slope[i] = f(v)
		}
	})
}

// Exp returns the exponential of each entry.
func (g *Graph) Exp(x *Node) *Node {
	return g.pointwise("Exp", x, func(dst, slope, x []float64) {
		simd.Exp(dst, x)
		copy(slope, dst)
	})
}

// Log returns the logarithm of each entry.
func (g *Graph) Log(x *Node) *Node {
	return g.Map(func(x float64) (float64, float64) { return math.Log(x), 1 / x }, x)
}

// Activate applies the activation "silu", "relu", "tanh" or "linear" to each entry.
func (g *Graph) Activate(name string, x *Node) *Node {
	f := activationNamed(name)
	if f == nil {
		return x
	}
	return g.pointwise(name, x, f)
}

func activationNamed(name string) activation.Func {
	f, err := activation.ByName(name)
	need(err == nil, "%w", err)
	return f
}

func (g *Graph) pointwise(name string, x *Node, f activation.Func) *Node {
	shape := commonShape(name, x)
	slope := make([]float64, size(shape))
	return g.Apply(Op{
		Name: name, Shape: shape,
		Forward: func(out []float64, in [][]float64) error {
			f(out, slope, in[0])
			return nil
		},
		Backward: func(din []float64, _ int, _ [][]float64, _, dout []float64) error {
			simd.Mul(din, dout, slope)
			return nil
		},
	}, x)
}

func commonShape(name string, xs ...*Node) []int {
	need(len(xs) > 0 && !slices.Contains(xs, nil), "%s: an input is missing", name)
	for _, x := range xs { // Shape.Eq would take (n, 1) for (n)
		need(slices.Equal(x.Shape(), xs[0].Shape()), "%s: shapes %v and %v differ; use Reshape or Broadcast", name, xs[0].Shape(), x.Shape())
	}
	return xs[0].Shape()
}
