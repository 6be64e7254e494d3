package infer

import (
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/euqvae/euqvae/internal/format/archive"
	"github.com/euqvae/euqvae/internal/numeric/activation"
	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// Array is a row-major array: Shape gives its sizes and Data its values.
type Array = archive.Array

// Encoder maps features to the head's inputs. It must be safe for concurrent use. [Network] is the built-in one;
// package models adapts a graph of the user's own.
type Encoder interface {
	// Name identifies the encoder's code in a model file.
	Name() string
	Dims() (inputs, outputs int)
	// Encode maps each row of x to a row of dst.
	Encode(dst, x []float64) error
	// Weights returns what a model file must keep.
	Weights() map[string]Array
}

// Layer is a dense hidden layer, h ← f(h·W + b), or h ← h + f(h·W + b) if it is residual.
type Layer struct {
	Width      int    `json:"width"`
	Activation string `json:"activation"` // silu, relu, tanh or linear
	Residual   bool   `json:"residual,omitempty"`
}

// Architecture describes a network as data: hidden layers, then a linear output layer. Its weights are named
// "layer1.weight" (inputs×width), "layer1.bias" and so on, "output.weight", "output.bias" and "skip.weight".
type Architecture struct {
	Layers []Layer `json:"layers"`
	// Skip adds a linear map from the inputs to the outputs.
	Skip bool `json:"skip,omitempty"`
}

const networkName = "network"

// Network evaluates an Architecture from plain slices.
type Network struct {
	architecture Architecture
	weights      map[string]Array
	stages       []stage // the hidden layers, then the output layer
	skip         []float64
	widest       int
	scratch      sync.Pool
}

type stage struct {
	weight, bias []float64
	activate     activation.Func
	residual     bool
}

// NewNetwork returns the network with the given weights, which it does not copy.
func NewNetwork(a Architecture, inputs, outputs int, weights map[string]Array) (*Network, error) {
	n := &Network{architecture: a, weights: weights}
	n.scratch.New = func() any { return new([]float64) }
	width := inputs
	for i, layer := range append(slices.Clone(a.Layers), Layer{Width: outputs}) {
		name := fmt.Sprint("layer", i+1)
		if i == len(a.Layers) {
			name = "output"
		} else {
			n.widest = max(n.widest, layer.Width)
		}
		if width < 1 || layer.Width < 1 || layer.Residual && layer.Width != width {
			return nil, fmt.Errorf("%s cannot map %d values to %d", name, width, layer.Width)
		}
		s := stage{weight: weights[name+".weight"].Data, bias: weights[name+".bias"].Data, residual: layer.Residual}
		var err error
		s.activate, err = activation.ByName(layer.Activation)
		err = errors.Join(err, sized(name+" weight", s.weight, width*layer.Width), sized(name+" bias", s.bias, layer.Width))
		if err != nil {
			return nil, err
		}
		n.stages, width = append(n.stages, s), layer.Width
	}
	if a.Skip {
		n.skip = weights["skip.weight"].Data
		if err := sized("skip weight", n.skip, inputs*outputs); err != nil {
			return nil, err
		}
	}
	return n, nil
}

// Name returns "network".
func (n *Network) Name() string { return networkName }

// Architecture returns the network's description.
func (n *Network) Architecture() Architecture { return n.architecture }

// Weights returns the weights, which the caller must not change.
func (n *Network) Weights() map[string]Array { return n.weights }

// Dims returns the numbers of inputs and outputs.
func (n *Network) Dims() (inputs, outputs int) {
	first, last := n.stages[0], n.stages[len(n.stages)-1]
	return len(first.weight) / len(first.bias), len(last.bias)
}

// Encode maps each row of x to a row of dst.
func (n *Network) Encode(dst, x []float64) error {
	inputs, outputs := n.Dims()
	rows := len(x) / inputs
	if len(x) != rows*inputs || len(dst) != rows*outputs {
		return fmt.Errorf("the network maps %d values to %d, but was given %d and %d", inputs, outputs, len(x), len(dst))
	}
	buffer := n.scratch.Get().(*[]float64)
	defer n.scratch.Put(buffer)
	size := rows * n.widest
	*buffer = slices.Grow((*buffer)[:0], 2*size)[:2*size]

	h, last := x, len(n.stages)-1
	for i, s := range n.stages[:last] {
		next := (*buffer)[i%2*size:][:rows*len(s.bias)]
		affine(next, h, s.weight, s.bias)
		if s.activate != nil {
			s.activate(next, nil, next)
		}
		if s.residual {
			simd.Axpy(1, h, next)
		}
		h = next
	}
	affine(dst, h, n.stages[last].weight, n.stages[last].bias)
	if n.skip != nil {
		matrix.New(dst, rows, outputs).AddMul(1, matrix.New(x, rows, inputs), matrix.New(n.skip, inputs, outputs))
	}
	return nil
}
