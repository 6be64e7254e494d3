package problem

import (
	"context"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/simulation/host"
	"github.com/euqvae/euqvae/internal/system/fault"
)

func init() {
	registerKind("function", func() forwardKind { return new(functionKind) }, "outputs", "step", "jacobian", "revision", "inputs")
}

// functionKind is a function in the program that drives euq. The Python package writes this section.
type functionKind struct {
	forwardSpec
	hosted host.Spec
}

func (f *functionKind) read(section entry) {
	f.readOutputs(section.get("outputs").required())
	f.Revision = section.get("revision").text()
	f.hosted.Step = section.get("step").positive()
	f.hosted.Jacobian = as[bool](section.get("jacobian"), "true or false")
}

func (f *functionKind) connect(ctx context.Context, section entry) (bayes.Forward, error) {
	f.hosted.Parameters, f.hosted.Outputs = f.Parameters+len(f.Inputs), f.Outputs
	if model := host.Open(ctx, f.hosted); model != nil {
		return model, nil
	}
	return nil, section.wrap(fault.Inputf("is a function, which only euq's Python package can supply"))
}

// HoldsForward reports whether the definition, even an unpacked copy, can run its forward model by itself.
func (d *Definition) HoldsForward() bool {
	_, outside := d.kind.(outsideKind)
	return !outside && !d.FromTables()
}
