package models

import (
	"fmt"
	"slices"
	"sync"

	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/infer"
)

// Encoder is a network from the features of a reading to the inputs of the Gaussian head.
type Encoder interface {
	// Name identifies the encoder in a model file. Change it when the graph changes.
	Name() string
	// Build maps x (B×F) to B×outputs. It is called for several batch sizes, and must treat rows independently. It
	// should start near zero, as [Output] does, which is near the prior.
	Build(g *graph.Graph, x *graph.Node, outputs int) *graph.Node
}

// Ordered is an [Encoder] that can ask for the readings in their own order, as a convolution over time needs. Each is
// then in units of its noise, less its median, and all are scaled by one factor. Any other encoder is given up to 128
// principal components of the readings.
type Ordered interface {
	InOrder() bool
}

// Evaluator returns e with the given weights in the form that infer takes. An [MLP] is evaluated from plain slices,
// and any other encoder through its graph.
func Evaluator(e Encoder, inputs, outputs int, weights map[string]graph.Array) (infer.Encoder, error) {
	switch mlp := e.(type) {
	case MLP:
		return infer.NewNetwork(mlp.Architecture, inputs, outputs, weights)
	case *MLP:
		return Evaluator(*mlp, inputs, outputs, weights)
	}
	a := &adapter{encoder: e, inputs: inputs, outputs: outputs, weights: weights}
	if err := a.Encode(make([]float64, outputs), make([]float64, inputs)); err != nil {
		return nil, fmt.Errorf("encoder %s: %w", e.Name(), err)
	}
	return a, nil
}

// Load reads a model file whose encoder is built in or is one of those given.
func Load(path string, encoders ...Encoder) (*infer.Model, error) {
	return infer.LoadWith(path, func(name string, inputs, outputs int, weights map[string]infer.Array) (infer.Encoder, error) {
		i := slices.IndexFunc(encoders, func(e Encoder) bool { return storedName(e) == name })
		if i < 0 {
			return nil, fmt.Errorf("the model needs the encoder %q, which was not passed to Load", name)
		}
		return Evaluator(encoders[i], inputs, outputs, weights)
	})
}

// storedName keeps an encoder that embeds an MLP from passing for one in a file.
func storedName(e Encoder) string {
	if e.Name() == (MLP{}).Name() {
		return "custom " + e.Name()
	}
	return e.Name()
}

// adapter runs an encoder's graph one row at a time, with a program for each goroutine.
type adapter struct {
	encoder         Encoder
	inputs, outputs int
	weights         map[string]graph.Array
	programs        sync.Pool
}

func (a *adapter) Name() string                    { return storedName(a.encoder) }
func (a *adapter) Dims() (inputs, outputs int)     { return a.inputs, a.outputs }
func (a *adapter) Weights() map[string]infer.Array { return a.weights }

func (a *adapter) Encode(dst, x []float64) (err error) {
	rows := len(x) / a.inputs
	if len(x) != rows*a.inputs || len(dst) != rows*a.outputs {
		return fmt.Errorf("it maps %d values to %d, but was given %d and %d", a.inputs, a.outputs, len(x), len(dst))
	}
	p, ok := a.programs.Get().(*graph.Program)
	if !ok {
		p, err = graph.Compile(nil, func(g *graph.Graph) []*graph.Node {
			out := a.encoder.Build(g.Frozen(a.weights), g.Input("features", 1, a.inputs), a.outputs)
			return []*graph.Node{g.Reshape(out, 1, a.outputs)}
		})
		if err != nil {
			return err
		}
	}
	defer a.programs.Put(p)
	for i := range rows {
		copy(p.Input("features"), x[i*a.inputs:])
		if err := p.Run(); err != nil {
			return err
		}
		copy(dst[i*a.outputs:], p.Output(0))
	}
	return nil
}
