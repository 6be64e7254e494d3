package onnx

import (
	"encoding/binary"
	"math"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"
)

// This file is a small ONNX runtime, written from the specification. It takes its field numbers from there too, and
// panics on a graph that breaks a rule.

// decoded is a protobuf message, by field number.
type decoded struct {
	integers map[protowire.Number][]int
	nested   map[protowire.Number][][]byte
}

func decode(data []byte) decoded {
	m := decoded{map[protowire.Number][]int{}, map[protowire.Number][][]byte{}}
	for len(data) > 0 {
		field, kind, n := protowire.ConsumeTag(data)
		data = data[n:]
		if kind == protowire.VarintType {
			v, n := protowire.ConsumeVarint(data)
			m.integers[field], data = append(m.integers[field], int(v)), data[n:]
		} else {
			v, n := protowire.ConsumeBytes(data)
			m.nested[field], data = append(m.nested[field], v), data[n:]
		}
	}
	return m
}

func (m decoded) text(field protowire.Number) string   { return string(m.nested[field][0]) }
func (m decoded) child(field protowire.Number) decoded { return decode(m.nested[field][0]) }

type tensor struct {
	shape []int
	data  []float64
}

func size(shape []int) int {
	n := 1
	for _, s := range shape {
		n *= s
	}
	return n
}

func must(condition bool, rule string) {
	if !condition {
		panic("invalid graph: " + rule)
	}
}

// evaluate runs a file on rows of readings.
func evaluate(file []byte, rows int, readings []float64) (mean, sd []float64) {
	graph, values := decode(file).child(7), map[string]tensor{}
	define := func(name string, t tensor) {
		_, taken := values[name]
		must(!taken && size(t.shape) == len(t.data), name+" is defined once, with as many values as its shape")
		values[name] = t
	}
	for _, raw := range graph.nested[5] {
		constant := decode(raw)
		define(constant.text(8), constantOf(constant))
	}
	name, element, columns := declaration(graph.nested[11][0])
	define(name, cast(tensor{[]int{rows, columns}, readings}, element))
	for _, raw := range graph.nested[1] {
		node := decode(raw)
		var inputs []tensor
		for _, input := range node.nested[1] {
			t, ok := values[string(input)]
			must(ok, "a node follows its inputs")
			inputs = append(inputs, t)
		}
		define(node.text(2), apply(node, inputs))
	}
	for _, output := range graph.nested[12] {
		name, _, columns := declaration(output)
		must(slices.Equal(values[name].shape, []int{rows, columns}), name+" has the declared shape")
	}
	return values["mean"].data, values["sd"].data
}

func declaration(info []byte) (name string, element, columns int) {
	t := decode(info).child(2).child(1)
	dims := t.child(2).nested[1]
	must(len(dims) == 2 && decode(dims[0]).text(2) != "", "the batch size is free")
	return decode(info).text(1), t.integers[1][0], decode(dims[1]).integers[1][0]
}

func constantOf(m decoded) tensor {
	t := tensor{shape: m.integers[1]}
	for word := range slices.Chunk(m.nested[9][0], 8) {
		if bits := binary.LittleEndian.Uint64(word); m.integers[2][0] == 11 {
			t.data = append(t.data, math.Float64frombits(bits))
		} else {
			t.data = append(t.data, float64(int64(bits)))
		}
	}
	return t
}

func choose(condition bool, yes, no float64) float64 {
	if condition {
		return yes
	}
	return no
}

var elementwise = map[string]func(x []float64) float64{
	"Add":     func(x []float64) float64 { return x[0] + x[1] },
	"Sub":     func(x []float64) float64 { return x[0] - x[1] },
	"Mul":     func(x []float64) float64 { return x[0] * x[1] },
	"Div":     func(x []float64) float64 { return x[0] / x[1] },
	"Max":     func(x []float64) float64 { return choose(x[0] > x[1], x[0], x[1]) }, // a runtime may drop a NaN
	"Neg":     func(x []float64) float64 { return -x[0] },
	"Abs":     func(x []float64) float64 { return math.Abs(x[0]) },
	"Sign":    func(x []float64) float64 { return choose(x[0] == 0, 0, math.Copysign(1, x[0])) },
	"Exp":     func(x []float64) float64 { return math.Exp(x[0]) },
	"Log":     func(x []float64) float64 { return math.Log(x[0]) },
	"Sqrt":    func(x []float64) float64 { return math.Sqrt(x[0]) },
	"Tanh":    func(x []float64) float64 { return math.Tanh(x[0]) },
	"Greater": func(x []float64) float64 { return choose(x[0] > x[1], 1, 0) },
	"Where":   func(x []float64) float64 { return choose(x[0] != 0, x[1], x[2]) },
}

func apply(node decoded, in []tensor) tensor {
	attribute := func(name string, field protowire.Number) int {
		must(node.child(5).text(1) == name, "the node has "+name)
		return node.child(5).integers[field][0]
	}
	switch op := node.text(4); op {
	case "Cast":
		return cast(in[0], attribute("to", 3))
	case "Reshape":
		return reshape(in[0], in[1].data)
	case "MatMul":
		return matMul(in[0], in[1])
	case "ReduceSumSquare":
		return sumSquares(in[0], attribute("axes", 8))
	case "Gather":
		must(attribute("axis", 3) == 1 && len(in[0].shape) == 2, "Gather takes columns")
		return gather(in[0], in[1])
	case "Concat":
		must(attribute("axis", 3) == 1, "Concat joins columns")
		return concat(in)
	default:
		must(elementwise[op] != nil, op+" is known")
		return broadcast(elementwise[op], in...)
	}
}

func cast(t tensor, to int) tensor {
	return broadcast(func(x []float64) float64 { return choose(to == 1, float64(float32(x[0])), x[0]) }, t)
}

func broadcast(f func([]float64) float64, in ...tensor) (out tensor) {
	for _, t := range in {
		for len(out.shape) < len(t.shape) {
			out.shape = slices.Insert(out.shape, 0, 1)
		}
		for i, n := range t.shape {
			if joint := &out.shape[len(out.shape)-len(t.shape)+i]; n != 1 {
				must(*joint == 1 || *joint == n, "shapes broadcast")
				*joint = n
			}
		}
	}
	x := make([]float64, len(in))
	for index := range size(out.shape) {
		for k, t := range in {
			at, stride, rest := 0, 1, index
			for i, n := range slices.Backward(t.shape) {
				joint := out.shape[len(out.shape)-len(t.shape)+i]
				at, stride, rest = at+rest%joint%n*stride, stride*n, rest/joint
			}
			x[k] = t.data[at]
		}
		out.data = append(out.data, f(x))
	}
	return out
}

func reshape(t tensor, shape []float64) tensor {
	out := tensor{data: t.data}
	for i, n := range shape {
		if n == 0 {
			n = float64(t.shape[i])
		}
		out.shape = append(out.shape, int(n))
	}
	return out
}

// matMul multiplies by one matrix, or by one for each of a's.
func matMul(a, b tensor) tensor {
	last := len(a.shape) - 1
	m, k, n := a.shape[last-1], a.shape[last], b.shape[len(b.shape)-1]
	must(k == b.shape[len(b.shape)-2], "inner sizes agree")
	out := tensor{shape: append(slices.Clone(a.shape[:last]), n)}
	out.data = make([]float64, size(out.shape))
	for i := range out.data {
		row := i / n
		matrix := b.data[row/m*k*n%len(b.data):]
		for j := range k {
			out.data[i] += a.data[row*k+j] * matrix[j*n+i%n]
		}
	}
	return out
}

func sumSquares(t tensor, axis int) tensor {
	out, inner := tensor{shape: slices.Clone(t.shape)}, size(t.shape[axis+1:])
	out.shape[axis] = 1
	out.data = make([]float64, size(out.shape))
	for i, v := range t.data {
		out.data[i/(inner*t.shape[axis])*inner+i%inner] += v * v
	}
	return out
}

func gather(t, indices tensor) tensor {
	out := tensor{shape: append([]int{t.shape[0]}, indices.shape...)}
	for row := range slices.Chunk(t.data, t.shape[1]) {
		for _, column := range indices.data {
			out.data = append(out.data, row[int(column)])
		}
	}
	return out
}

func concat(in []tensor) tensor {
	out := tensor{shape: []int{in[0].shape[0], 0}}
	for _, t := range in {
		out.shape[1] += t.shape[1]
	}
	for row := range out.shape[0] {
		for _, t := range in {
			out.data = append(out.data, t.data[row*t.shape[1]:][:t.shape[1]]...)
		}
	}
	return out
}
