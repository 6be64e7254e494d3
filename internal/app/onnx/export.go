// Package onnx writes a trained model as one ONNX graph, from raw readings to the mean and sd that infer.Model.Predict
// gives. The graph computes in float64, from those operators of set 13 that onnxruntime has in float64.
package onnx

import (
	"encoding/json"
	"math"
	"slices"

	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// The names of the graph's input and outputs.
const (
	readingsName = "readings"
	meanName     = "mean"
	sdName       = "sd"
)

// Export returns the ONNX file of m, whose input and outputs have the given type. The version is euq's.
func Export(m *infer.Model, edge Type, version string) ([]byte, error) {
	parts := m.Parts()
	network, ok := parts.Encoder.(*infer.Network)
	if !ok {
		return nil, OwnEncoder(parts.Encoder.Name())
	}
	if len(parts.Inputs) > 0 {
		return nil, fault.Inputf("a model with known inputs, such as %s, cannot be exported", parts.Inputs[0].Name)
	}
	if f := parts.Forecaster; f != nil {
		return nil, fault.Inputf("a model with forecasts, such as %s, cannot be exported; train one without [forecast]", f.Scales[0].Name)
	}
	g := newGraph()
	whitened, err := g.whiten(g.cast(readingsName, Float64), parts.Noise)
	if err != nil {
		return nil, err
	}
	outputs, err := g.encode(g.features(whitened, parts.Input), network)
	if err != nil {
		return nil, err
	}
	outputs = g.op("Add", outputs, g.vector(parts.Head.Offset))
	var mean, sd value
	switch f := parts.Family.(type) {
	case nil:
		mean, sd, err = g.lifted(g.posterior(outputs, parts.Head), parts)
	case infer.Mixture:
		mean, sd, err = g.mixtureMoments(outputs, f, parts)
	default:
		err = fault.Inputf("the family %q is Go code and cannot be exported; only Gaussians and their mixtures can", f.Name())
	}
	if err != nil {
		return nil, err
	}

	// A relu or a tanh could turn an unusable reading into a plausible answer. This is NaN for such a row, else 0.
	poison := g.sumSquares(g.op("Sub", whitened, whitened), 1)
	mean, sd = g.withFixed(g.op("Add", mean, poison), g.op("Add", sd, poison), poison, m)
	g.output(meanName, mean, edge)
	g.output(sdName, sd, edge)

	file, err := describe(g, m, edge, version)
	if len(file) > math.MaxInt32 {
		return nil, fault.Inputf("the graph takes %.1f GiB, and an ONNX file holds at most 2", float64(len(file))/(1<<30))
	}
	return file, err
}

// withFixed gives the fixed values their columns. Zero is one column of that.
func (g *graph) withFixed(mean, sd, zero value, m *infer.Model) (value, value) {
	d, _ := m.Dims()
	means, sds, columns := []value{mean}, []value{sd}, span(0, d)
	for k, f := range m.Fixed() {
		means, sds, columns = append(means, g.plus(zero, f.Value)), append(sds, zero), slices.Insert(columns, f.Column, d+k)
	}
	if len(columns) == d {
		return mean, sd
	}
	return g.pick(g.join(means), columns, len(columns)), g.pick(g.join(sds), columns, len(columns))
}

// OwnEncoder returns the input error for a model whose encoder is not built in.
func OwnEncoder(name string) error {
	return fault.Inputf("the encoder %q is Go code and cannot be exported; only the built-in networks can", name)
}

// describe makes a file of the graph, with the shapes of its input and outputs and the names of their columns.
func describe(g *graph, m *infer.Model, edge Type, version string) ([]byte, error) {
	parameters, sensors := m.Names()
	parameters = m.Fixed().Among(parameters)
	body := g.body.text(graphName, "euq").
		nest(graphInput, batchInfo(readingsName, edge, len(sensors))).
		nest(graphOutput, batchInfo(meanName, edge, len(parameters))).
		nest(graphOutput, batchInfo(sdName, edge, len(parameters)))
	file := message(nil).integer(modelIRVersion, irVersion).
		text(modelProducer, "euq").text(modelProducerVersion, version).
		text(modelDoc, "The posterior mean and sd of each parameter, given each row of raw sensor readings.").
		nest(modelGraph, body).
		nest(modelOpset, message(nil).integer(opsetVersion, opset)).
		nest(modelMetadata, entry("estimate", m.Info.Estimate))
	for _, columns := range []struct {
		key   string
		names []string
	}{{"sensors", sensors}, {"parameters", parameters}} {
		list, err := json.Marshal(columns.names)
		if err != nil {
			return nil, err
		}
		file = file.nest(modelMetadata, entry(columns.key, string(list)))
	}
	return file, nil
}
