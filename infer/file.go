package infer

import (
	"encoding/json"
	"fmt"
	"slices"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/format/archive"
	"github.com/euqvae/euqvae/internal/system/fault"
	"github.com/euqvae/euqvae/problem"
)

const (
	fileKind      = "model"
	encoderPrefix = "encoder."
	problemPrefix = "problem."
)

// layout is the part of Parts that is not arrays: the metadata entry "architecture".
type layout struct {
	Parameters   []string          `json:"parameters"`
	Sensors      []string          `json:"sensors"`
	Inputs       []bayes.Input     `json:"inputs,omitempty"`
	LogNormal    bool              `json:"lognormal_noise"`
	NoiseLaw     string            `json:"noise_law,omitempty"`
	InputAsinh   bool              `json:"input_asinh"`
	Encoder      string            `json:"encoder"`
	Network      *Architecture     `json:"network,omitempty"`
	Head         Head              `json:"head"`
	Family       *storedFamily     `json:"family,omitempty"`
	Forecaster   *storedForecaster `json:"forecaster,omitempty"`
	Transforms   []bayes.Transform `json:"transforms,omitempty"`
	SupportAsinh bool              `json:"support_asinh"`
	Limit        float64           `json:"support_limit"`
	RestLimit    float64           `json:"support_rest_limit"`
}

// slot is an array of Parts, and its width if it is a matrix.
type slot struct {
	values  *[]float64
	columns int
}

func (p *Parts) slots() map[string]slot {
	d, o, s := len(p.ParameterNames), len(p.SensorNames), &p.Support
	return map[string]slot{
		"input.matrix":               {&p.Input.Matrix, p.Input.Features()},
		"input.scale":                {&p.Input.Scale, 0},
		"input.shift":                {&p.Input.Shift, 0},
		"head.offset":                {&p.Head.Offset, 0},
		"head.matrix":                {&p.Head.Matrix, p.Head.Rank},
		"head.shift":                 {&p.Head.Shift, 0},
		"basis.directions":           {&p.Basis.Directions, d},
		"basis.lift":                 {&p.Basis.Lift, d},
		"basis.probe":                {&p.Probe, 0},
		"basis.prior_mean":           {&p.Basis.PriorMean, 0},
		"basis.prior_variance":       {&p.Basis.PriorVariance, 0},
		"support.input.matrix":       {&s.Input.Matrix, s.Input.Features()},
		"support.input.shift":        {&s.Input.Shift, 0},
		"support.standardise.matrix": {&s.Standardise.Matrix, s.Input.Features()},
		"support.standardise.shift":  {&s.Standardise.Shift, 0},
		"support.axes":               {&s.Axes, o},
		"support.centre":             {&s.Centre, 0},
		"support.mean":               {&s.Mean, 0},
		"support.loadings":           {&s.Loadings, o},
	}
}

// Format returns the format of the model's file: the oldest whose readers would miss none of its parts.
func (m *Model) Format() int {
	if m.parts.Family != nil || m.parts.Forecaster != nil || m.parts.Input.Scale != nil || !m.parts.Noise.IsGaussian() ||
		slices.ContainsFunc(m.parts.Transforms, bayes.Transform.IsQuantile) || len(m.parts.Inputs) > 0 {
		return 2
	}
	if m.Definition != nil {
		return m.Definition.Format()
	}
	return 1
}

// Save writes the model to path as safetensors, whole or not at all.
func (m *Model) Save(path string) error {
	p, noise := &m.parts, m.parts.Noise.Parts()
	l := layout{
		Parameters: p.ParameterNames, Sensors: p.SensorNames, Inputs: p.Inputs, LogNormal: noise.LogNormal, NoiseLaw: noise.Law,
		InputAsinh: p.Input.Asinh, Encoder: p.Encoder.Name(), Head: p.Head, Transforms: p.Transforms,
		SupportAsinh: p.Support.Input.Asinh, Limit: p.Support.Limit, RestLimit: p.Support.RestLimit,
	}
	if network, ok := p.Encoder.(*Network); ok {
		l.Network = &network.architecture
	}
	if p.Family != nil {
		var err error
		if l.Family, err = storeFamily(p.Family); err != nil {
			return fault.Inputf("%s: %w", path, err)
		}
	}
	c := archive.Contents{Format: m.Format(), Text: map[string]string{}, Arrays: m.arrays()}
	l.Forecaster = p.Forecaster.store(c.Arrays)
	for key, value := range map[string]any{"architecture": l, "training": m.Info} {
		text, err := json.Marshal(value)
		if err != nil {
			return fmt.Errorf("%s: %s: %w", path, key, err)
		}
		c.Text[key] = string(text)
	}
	if p.Decoder != nil {
		var arrays map[string]Array
		c.Text["decoder"], arrays = p.Decoder.Pack()
		for name, a := range arrays {
			c.Arrays[decoderPrefix+name] = a
		}
	}
	if m.Definition != nil {
		text, arrays := m.Definition.Pack()
		c.Text["problem"] = text
		for name, values := range arrays {
			c.Arrays[problemPrefix+name] = archive.Vector(values)
		}
	}
	return archive.Write(path, fileKind, c)
}

func (m *Model) arrays() map[string]Array {
	noise := m.parts.Noise.Parts()
	arrays := map[string]Array{"noise.mean": archive.Vector(noise.Mean), "noise.sd": archive.Vector(noise.SD)}
	if o := len(noise.SD); noise.Covariance != nil {
		arrays["noise.covariance"] = Array{Shape: []int{o, o}, Data: noise.Covariance}
	}
	for name, s := range m.parts.slots() {
		switch values := *s.values; {
		case values == nil:
		case s.columns == 0:
			arrays[name] = archive.Vector(values)
		default:
			arrays[name] = Array{Shape: []int{len(values) / s.columns, s.columns}, Data: values}
		}
	}
	for name, a := range m.parts.Encoder.Weights() {
		arrays[encoderPrefix+name] = a
	}
	return arrays
}

// EncoderLoader rebuilds an encoder that is not built in, from its name, sizes and weights.
type EncoderLoader func(name string, inputs, outputs int, weights map[string]Array) (Encoder, error)

// Load reads a model file. It never starts a program or opens a connection.
func Load(path string) (*Model, error) { return LoadWith(path, nil) }

// LoadWith is Load for a model whose encoder may be the caller's own.
func LoadWith(path string, loader EncoderLoader) (*Model, error) {
	c, err := archive.Read(path, fileKind)
	if err != nil {
		return nil, err
	}
	m, err := decode(c, loader)
	if err != nil {
		return nil, fault.Inputf("%s: %w", path, err)
	}
	return m, nil
}

func decode(c archive.Contents, loader EncoderLoader) (*Model, error) {
	var l layout
	var info Info
	for key, value := range map[string]any{"architecture": &l, "training": &info} {
		if err := json.Unmarshal([]byte(c.Text[key]), value); err != nil {
			return nil, fmt.Errorf("the model's %s is damaged: %w", key, err)
		}
	}
	parts, err := l.parts(c.Arrays, loader)
	if text, ok := c.Text["decoder"]; ok && err == nil {
		parts.Decoder, err = UnpackDecoder(text, archive.WithPrefix(c.Arrays, decoderPrefix), len(l.Parameters), len(l.Sensors))
	}
	if err != nil {
		return nil, err
	}
	m, err := New(parts)
	if err != nil {
		return nil, err
	}
	m.Info = info
	if text, ok := c.Text["problem"]; ok {
		arrays := map[string][]float64{}
		for name, a := range archive.WithPrefix(c.Arrays, problemPrefix) {
			arrays[name] = a.Data
		}
		if m.Definition, err = problem.Unpack(text, arrays); err != nil {
			return nil, fmt.Errorf("the model's problem: %w", err)
		}
	}
	return m, nil
}

func (l layout) parts(arrays map[string]Array, loader EncoderLoader) (Parts, error) {
	p := Parts{
		ParameterNames: l.Parameters, SensorNames: l.Sensors, Inputs: l.Inputs, Head: l.Head, Transforms: l.Transforms,
		Input:   Input{Asinh: l.InputAsinh},
		Support: Support{Input: Input{Asinh: l.SupportAsinh}, Limit: l.Limit, RestLimit: l.RestLimit},
	}
	for name, s := range p.slots() {
		*s.values = arrays[name].Data
	}
	noise := bayes.NoiseParts{
		Mean: arrays["noise.mean"].Data, SD: arrays["noise.sd"].Data, Covariance: arrays["noise.covariance"].Data,
		LogNormal: l.LogNormal, Law: l.NoiseLaw,
	}
	var err error
	if p.Noise, err = noise.Noise(); err != nil {
		return p, fmt.Errorf("the model's noise: %w", err)
	}
	if p.Forecaster, err = l.Forecaster.load(p.Features(), arrays); err != nil {
		return p, fmt.Errorf("the model's forecaster: %w", err)
	}
	if l.Family != nil {
		if p.Family, err = l.Family.load(); err != nil {
			return p, err
		}
	}
	inputs, outputs, weights := p.Features(), p.outputs(), archive.WithPrefix(arrays, encoderPrefix)
	switch {
	case l.Network != nil:
		p.Encoder, err = NewNetwork(*l.Network, inputs, outputs, weights)
	case loader != nil:
		p.Encoder, err = loader(l.Encoder, inputs, outputs, weights)
	default:
		err = fmt.Errorf("the encoder %q is not built in: load this model in the program that defines it, "+
			"with models.Load", l.Encoder)
	}
	return p, err
}
