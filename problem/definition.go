// Package problem turns a problem file, or its copy in a model file, into a bayes.Problem.
//
// A problem file is TOML with the sections [forward], [prior], [noise] and, optionally, [forecast] and [train].
// Its keys are listed
// in docs/problem-file.md. Every fault in one is an error that matches bayes.ErrInput and names the file, the line,
// the key and the cause.
package problem

import (
	"context"
	"io"
	"slices"
	"sync"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// Limits on sizes, far above real use.
const (
	maxParameters = 1 << 20
	maxOutputs    = 1 << 20
)

// Definition is a problem with everything that its file names read in. Its methods are safe for concurrent use,
// except that the first Open of a umbridge problem must finish before other calls.
type Definition struct {
	// Train is the [train] section.
	Train Train

	kind      forwardKind
	forward   *forwardSpec // within kind
	prior     priorSpec
	noise     noiseSpec
	forecasts []forecastSpec
	missing   missing

	// Building these takes a while on a fine mesh, so it is done once, and for an unpacked copy only on demand.
	builtForward  func() (bayes.Forward, error)
	builtForecast func() (bayes.Forward, error)
	builtPrior    func() (bayes.Prior, error)

	root     entry // of the problem file; absent in an unpacked copy
	readings []float64
}

func newDefinition(root entry) *Definition {
	d := &Definition{root: root}
	d.builtForward = sync.OnceValues(func() (bayes.Forward, error) { return d.kind.build() })
	d.builtForecast = sync.OnceValues(d.buildForecast)
	d.builtPrior = sync.OnceValues(func() (bayes.Prior, error) { return d.prior.buildFor(d.heat()) })
	return d
}

// Kind returns the kind of forward model: "heat", "affine", "command", "umbridge" or "data".
func (d *Definition) Kind() string { return d.forward.Kind }

// Readings returns the complete rows of the file that train.readings names. For a umbridge problem that does not
// state its outputs, they are read by Open. The caller must not change them.
func (d *Definition) Readings() []float64 { return d.readings }

// Files returns the paths of the problem file and of those read with it.
func (d *Definition) Files() []string { return slices.Clone(d.root.doc.files) }

// Notes returns remarks for the user on how the files were read, such as rows that were left out.
func (d *Definition) Notes() []string { return slices.Clone(d.root.doc.notes) }

// Offline returns the problem without starting a program or opening a connection. Its Forward is nil for the kinds
// command, umbridge and data.
func (d *Definition) Offline() (*bayes.Problem, error) {
	if d.forward.Outputs == 0 {
		return nil, fault.Inputf("the number of outputs is not known until the UM-Bridge server is asked")
	}
	model, err := d.builtForward()
	if err != nil {
		return nil, fault.Inputf("the forward model: %w", err)
	}
	prior, err := d.builtPrior()
	if err != nil {
		return nil, fault.Inputf("the prior: %w", err)
	}
	noise, err := d.noise.build(d.sensors().size)
	if err != nil {
		return nil, fault.Inputf("the noise: %w", err)
	}
	p := &bayes.Problem{
		Prior: prior, Noise: noise, Inputs: slices.Clone(d.forward.Inputs), MissingCodes: slices.Clone(d.missing.Codes),
		ParameterNames: d.freeNames(), Fixed: d.Fixed(),
		SensorNames:        slices.Clone(d.sensors().names),
		EstimateNoiseScale: d.noise.Estimate,
	}
	if err := d.setModel(p, model); err != nil {
		return nil, fault.Inputf("the forecasts: %w", err)
	}
	return p, nil
}

// Open returns the problem with its forward model, which is nil only for the kind data. If the model is an
// io.Closer, the caller must close it. An unpacked copy cannot open a command or umbridge model.
func (d *Definition) Open(ctx context.Context) (*bayes.Problem, error) {
	outside, ok := d.kind.(outsideKind)
	if !ok {
		return d.Offline()
	}
	if !d.root.present() {
		return nil, fault.Inputf("a model file does not hold its %s simulator; that needs the problem file", d.Kind())
	}
	model, err := outside.connect(ctx, d.root.get("forward"))
	if err != nil {
		return nil, err
	}
	p, err := d.withModel(model)
	if closer, ok := model.(io.Closer); ok && err != nil {
		closer.Close()
	}
	return p, err
}

// withModel checks an outside model's sizes, and reads what had to wait for them.
func (d *Definition) withModel(model bayes.Forward) (*bayes.Problem, error) {
	parameters, outputs := model.Dims()
	if parameters -= len(d.forward.Inputs); parameters != d.forward.Parameters {
		return nil, d.root.get("prior").wrap(
			fault.Inputf("has %d parameters, but the server's model takes %d", d.forward.Parameters, parameters))
	}
	if d.forward.Outputs == 0 {
		d.forward.Outputs = outputs
		d.readObservations()
	}
	if outputs != d.forward.Outputs {
		return nil, d.root.get("forward").get("outputs").wrap(
			fault.Inputf("gives %d outputs, but the server's model has %d", d.forward.Outputs, outputs))
	}
	if err := d.root.doc.err; err != nil {
		return nil, err
	}
	p, err := d.Offline()
	if err == nil {
		err = d.setModel(p, model)
	}
	return p, err
}
