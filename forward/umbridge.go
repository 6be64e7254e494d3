package forward

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// maxVectorSize is far above real use. It stops a wrong reply from exhausting memory.
const maxVectorSize = 1 << 24

// UMBridgeSpec names a model on a server that speaks version 1.0 of the UM-Bridge protocol.
type UMBridgeSpec struct {
	// URL is the server's address, with any path prefix.
	URL string
	// Name is the model's. It may be empty if the server has only one.
	Name string
	// Config goes to the model with each request. Floats arrive as floats, even if they are whole.
	Config map[string]any
	// Headers go with each request, for a proxy that wants a token.
	Headers map[string]string
	// Timeout limits one request, not counting its wait behind others of this model. Zero means no limit, since a
	// cluster's queue can be long.
	Timeout time.Duration
	// Step is the finite-difference step in prior standard deviations. Zero means the default.
	Step float64
}

// NewUMBridge asks the server, once, for the model's sizes and derivatives. Several input vectors are joined into one
// vector of parameters, and outputs likewise. The result is an io.Closer, and has the derivatives that the server
// offers. Each concurrent call is one request in flight.
func NewUMBridge(ctx context.Context, spec UMBridgeSpec) (bayes.Forward, error) {
	if err := checkSettings(spec.Step, spec.Timeout); err != nil {
		return nil, err
	}
	server, err := newServer(spec)
	if err != nil {
		return nil, err
	}
	m := &remote{server: server, name: spec.Name, step: spec.Step, config: json.RawMessage("{}")}
	if len(spec.Config) > 0 {
		if m.config, err = json.Marshal(withDecimals(spec.Config)); err != nil {
			return nil, fault.Inputf("the UM-Bridge config cannot be sent as JSON: %w", err)
		}
	}
	model, err := m.discover(ctx)
	if err != nil {
		m.Close()
	}
	return model, err
}

// remote is a UM-Bridge model without derivatives.
type remote struct {
	*server
	name            string
	config          json.RawMessage
	step            float64
	inputs, outputs sizes
}

// sizes are the lengths of the vectors that make up the parameters, or the outputs.
type sizes []int

func (s sizes) total() (n int) {
	for _, size := range s {
		n += size
	}
	return n
}

func (s sizes) valid() bool {
	return !slices.ContainsFunc(s, func(n int) bool { return n < 0 || n > maxVectorSize }) &&
		s.total() > 0 && s.total() <= maxVectorSize
}

// cut returns the vectors within joined.
func (s sizes) cut(joined []float64) []decimals {
	parts := make([]decimals, len(s))
	for i, size := range s {
		parts[i], joined = joined[:size], joined[size:]
	}
	return parts
}

func (m *remote) discover(ctx context.Context) (bayes.Forward, error) {
	if err := m.chooseModel(ctx); err != nil {
		return nil, err
	}
	var about struct {
		Support                 struct{ Evaluate, Gradient, ApplyJacobian bool }
		InputSizes, OutputSizes sizes
	}
	if err := m.call(ctx, "ModelInfo", request{"name": m.name}, &about); err != nil {
		return nil, err
	}
	if !about.Support.Evaluate {
		return nil, fault.Inputf("model %q at %s does not support Evaluate", m.name, m.address)
	}
	for _, endpoint := range []string{"InputSizes", "OutputSizes"} {
		if err := m.call(ctx, endpoint, request{"name": m.name, "config": m.config}, &about); err != nil {
			return nil, err
		}
	}
	if m.inputs, m.outputs = about.InputSizes, about.OutputSizes; !m.inputs.valid() || !m.outputs.valid() {
		return nil, fault.Inputf("model %q at %s has input sizes %v and output sizes %v; each must total 1 to %d",
			m.name, m.address, m.inputs, m.outputs, maxVectorSize)
	}
	// A Jacobian takes a request for each parameter by ApplyJacobian, or for each output by Gradient.
	switch offers := about.Support; {
	case offers.Gradient && offers.ApplyJacobian && m.inputs.total() < m.outputs.total():
		return remoteWithBoth{remoteWithAdjoint{m}}, nil
	case offers.Gradient:
		return remoteWithAdjoint{m}, nil
	case offers.ApplyJacobian:
		return remoteWithJacobian{m}, nil
	}
	return m, nil
}

func (m *remote) chooseModel(ctx context.Context) error {
	var info struct {
		ProtocolVersion json.Number // a number or a string
		Models          []string
	}
	if err := m.call(ctx, "Info", nil, &info); err != nil {
		return err
	}
	if version, _ := info.ProtocolVersion.Float64(); version != 1 {
		return fault.Inputf("%s speaks UM-Bridge version %q, not 1.0", m.address, info.ProtocolVersion)
	}
	if m.name == "" && len(info.Models) == 1 {
		m.name = info.Models[0]
	}
	if !slices.Contains(info.Models, m.name) {
		return fault.Inputf("%s has no model with the name %q; it offers %q", m.address, m.name, info.Models)
	}
	return nil
}

func (m *remote) Dims() (parameters, outputs int) { return m.inputs.total(), m.outputs.total() }
func (m *remote) Step() float64                   { return m.step }
func (m *remote) Costly() bool                    { return true }

func (m *remote) at(u []float64) request {
	return request{"name": m.name, "config": m.config, "input": m.inputs.cut(u)}
}

func (m *remote) Eval(ctx context.Context, dst, u []float64) error {
	if err := checkParameters(u); err != nil {
		return err
	}
	var result struct{ Output [][]*float64 }
	if err := m.call(ctx, "Evaluate", m.at(u), &result); err != nil {
		return err
	}
	if len(result.Output) != len(m.outputs) {
		return fmt.Errorf("%s/Evaluate returned %d vectors, not %d", m.address, len(result.Output), len(m.outputs))
	}
	for i, part := range m.outputs.cut(dst) {
		if err := copyValues(part, result.Output[i]); err != nil {
			return fmt.Errorf("%s/Evaluate %w", m.address, err)
		}
	}
	if err := checkFinite(dst); err != nil {
		return partial{fmt.Errorf("%s/Evaluate %w", m.address, err)}
	}
	return nil
}
