package graph

import (
	"fmt"
	"slices"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/euqvae/euqvae/internal/format/archive"
	"github.com/euqvae/euqvae/internal/numeric/simd"
)

func init() { G.Use(simd.BLAS{}) }

// Node is a value in a graph.
type Node = G.Node

// Array is a row-major array: Shape gives its sizes and Data its values.
type Array = archive.Array

// Graph is a Gorgonia expression graph under construction.
type Graph struct {
	*builder
	prefix string
	frozen map[string]Array
}

type builder struct {
	expr          *G.ExprGraph
	weights       *Weights
	trained       map[string]*Node
	inputs        map[string]leaf
	constants     []*Node
	draws         []func(run int)
	differentiate bool
}

type leaf struct {
	node *Node
	data []float64
}

// Input returns the node called name, whose values are set through [Program.Input] before each run.
func (g *Graph) Input(name string, shape ...int) *Node {
	in, ok := g.inputs[name]
	if !ok {
		in.data = make([]float64, size(shape))
		in.node = g.leaf("input "+name, in.data, shape)
		g.inputs[name] = in
	}
	need(slices.Equal(in.node.Shape(), shape), "input %s has shapes %v and %v", name, in.node.Shape(), shape)
	return in.node
}

// Constant returns a node that holds data, without copying it.
func (g *Graph) Constant(data []float64, shape ...int) *Node {
	name := fmt.Sprint("constant ", len(g.constants)) // Gorgonia merges leaves that have the same name and shape
	g.constants = append(g.constants, g.leaf(name, data, shape))
	return g.constants[len(g.constants)-1]
}

// Weight returns the trained array called name. It is filled by init when first used, and is shared by every graph
// built on the same Weights.
func (g *Graph) Weight(name string, init Init, shape ...int) *Node {
	name = g.prefix + name
	if g.frozen != nil {
		a, ok := g.frozen[name]
		need(ok && slices.Equal(a.Shape, shape), "there is no stored weight %s of shape %v", name, shape)
		return g.Constant(a.Data, shape...)
	}
	a := g.weights.array(name, init, shape)
	need(slices.Equal(a.Shape, shape), "weight %s has shapes %v and %v", name, a.Shape, shape)
	if g.trained[name] == nil {
		g.trained[name] = g.leaf("weight "+name, a.Data, shape)
	}
	return g.trained[name]
}

// Scope returns a view of g in which the name of each weight starts with prefix.
func (g *Graph) Scope(prefix string) *Graph {
	return &Graph{builder: g.builder, prefix: g.prefix + prefix, frozen: g.frozen}
}

// Frozen returns a view of g in which weights are constants taken from arrays, by names that start afresh.
func (g *Graph) Frozen(arrays map[string]Array) *Graph {
	return &Graph{builder: g.builder, frozen: arrays}
}

func (b *builder) leaf(name string, data []float64, shape []int) *Node {
	need(len(shape) > 0 && len(data) == size(shape), "%s has %d values for shape %v", name, len(data), shape)
	return G.NewTensor(b.expr, G.Float64, len(shape), G.WithShape(shape...), G.WithName(name), G.WithValue(dense(data, shape)))
}

func dense(data []float64, shape []int) *tensor.Dense {
	return tensor.New(tensor.WithShape(shape...), tensor.WithBacking(data))
}

func size(shape []int) int {
	n := 1
	for _, s := range shape {
		need(s > 0, "shape %v is empty", shape)
		n *= s
	}
	return n
}

// need stops the building of a graph; compile turns the panic into an error.
func need(ok bool, format string, args ...any) {
	if !ok {
		panic(fmt.Errorf(format, args...))
	}
}
