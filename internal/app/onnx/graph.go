package onnx

import (
	"encoding/binary"
	"strconv"
	"strings"
)

// value names a tensor. Unless it is a constant, its first axis is the batch.
type value string

// graph encodes nodes and constants as they are made, so each comes after its inputs.
type graph struct {
	body    message
	values  int
	scalars map[float64]value
}

func newGraph() *graph { return &graph{scalars: map[float64]value{}} }

func (g *graph) name(kind string) value {
	g.values++
	return value(strings.ToLower(kind) + strconv.Itoa(g.values))
}

func (g *graph) node(result value, op string, attribute message, inputs ...value) value {
	var node message
	for _, input := range inputs {
		node = node.text(nodeInput, string(input))
	}
	node = node.text(nodeOutput, string(result)).text(nodeOp, op)
	if attribute != nil {
		node = node.nest(nodeAttribute, attribute)
	}
	g.body = g.body.nest(graphNode, node)
	return result
}

// op applies an operator that has no attributes. The elementwise ones broadcast as in NumPy.
func (g *graph) op(op string, inputs ...value) value { return g.node(g.name(op), op, nil, inputs...) }

func (g *graph) cast(x value, to Type) value {
	return g.node(g.name("cast"), "Cast", intAttribute("to", int(to)), x)
}

func (g *graph) output(name, x value, t Type) { g.node(name, "Cast", intAttribute("to", int(t)), x) }

// reshape gives each row of x a new shape.
func (g *graph) reshape(x value, shape ...int) value {
	const sameSize = 0
	return g.op("Reshape", x, g.integers(append([]int{sameSize}, shape...), len(shape)+1))
}

// pick arranges the chosen columns of each row of x in the given shape.
func (g *graph) pick(x value, columns []int, shape ...int) value {
	return g.node(g.name("gather"), "Gather", intAttribute("axis", 1), x, g.integers(columns, shape...))
}

// join sets matrices side by side.
func (g *graph) join(matrices []value) value {
	return g.node(g.name("concat"), "Concat", intAttribute("axis", 1), matrices...)
}

// sumSquares leaves the axis with size 1.
func (g *graph) sumSquares(x value, axis int) value {
	return g.node(g.name("sum"), "ReduceSumSquare", listAttribute("axes", axis), x)
}

// transpose transposes a batch of n×n matrices. It avoids the operator Transpose, which onnxruntime would fuse with
// the next product into a kernel that many of its releases lack in float64.
func (g *graph) transpose(x value, n int) value {
	return g.pick(g.reshape(x, n*n), square(n, func(i, j int) int { return j*n + i }), n, n)
}

// affine returns x·matrix + shift.
func (g *graph) affine(x value, matrix, shift []float64) value {
	return g.op("Add", g.times(x, matrix, len(shift)), g.vector(shift))
}

// times multiplies x on the right by a constant matrix.
func (g *graph) times(x value, matrix []float64, columns int) value {
	return g.op("MatMul", x, g.constant(matrix, len(matrix)/columns, columns))
}

func (g *graph) plus(x value, c float64) value { return g.op("Add", x, g.scalar(c)) }

func (g *graph) scaled(x value, c float64) value { return g.op("Mul", x, g.scalar(c)) }

func (g *graph) squared(x value) value { return g.op("Mul", x, x) }

func (g *graph) scalar(c float64) value {
	if _, ok := g.scalars[c]; !ok {
		g.scalars[c] = g.constant([]float64{c})
	}
	return g.scalars[c]
}

func (g *graph) vector(data []float64) value { return g.constant(data, len(data)) }

func (g *graph) constant(data []float64, shape ...int) value {
	return g.initializer(Float64, data, shape)
}

func (g *graph) integers(data []int, shape ...int) value {
	wide := make([]int64, len(data))
	for i, v := range data {
		wide[i] = int64(v)
	}
	return g.initializer(int64Type, wide, shape)
}

func (g *graph) initializer(t Type, data any, shape []int) value {
	raw, _ := binary.Append(nil, binary.LittleEndian, data) // fails only for a type of no fixed size
	var tensor message
	for _, n := range shape {
		tensor = tensor.integer(tensorDims, n)
	}
	name := g.name("constant")
	tensor = tensor.integer(tensorType, int(t)).text(tensorName, string(name)).nest(tensorRaw, raw)
	g.body = g.body.nest(graphInitializer, tensor)
	return name
}

// square returns the n×n matrix whose entries are at(row, column).
func square[T any](n int, at func(i, j int) T) []T {
	matrix := make([]T, n*n)
	for k := range matrix {
		matrix[k] = at(k/n, k%n)
	}
	return matrix
}

// span returns n consecutive integers.
func span(first, n int) []int {
	indices := make([]int, n)
	for i := range indices {
		indices[i] = first + i
	}
	return indices
}
