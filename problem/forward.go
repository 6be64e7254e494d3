package problem

import (
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/euqvae/euqvae/bayes"
)

// forwardKind is one kind of [forward] section. Its file registers it, and Pack stores its exported fields as JSON.
// It embeds forwardSpec, which has the fallback for each method but read.
type forwardKind interface {
	spec() *forwardSpec
	read(section entry)
	// matchPrior reads what had to wait for the prior.
	matchPrior(section entry, prior *priorSpec)
	// build returns the model if it runs in this process, and otherwise nil.
	build() (bayes.Forward, error)
	pack(arrays map[string][]float64)
	// unpack takes back its arrays, and sees that building cannot panic or allocate out of proportion to them.
	unpack(arrays map[string][]float64) error
	// digest adds all that the outputs depend on, but for Kind, Identity and Parameters.
	digest(g digest)
}

// outsideKind is a kind whose model is a program or a server, which only Open may reach.
type outsideKind interface {
	connect(ctx context.Context, section entry) (bayes.Forward, error)
}

var (
	forwardKinds = map[string]func() forwardKind{}
	forwardKeys  = map[string][]string{}

	errForwardShape = errors.New("the parts of the forward model do not fit each other")
)

func registerKind(name string, blank func() forwardKind, keys ...string) {
	forwardKinds[name], forwardKeys[name] = blank, keys
}

// forwardSpec is what all kinds have in common.
type forwardSpec struct {
	Kind       string   `json:"kind"`
	Parameters int      `json:"parameters"` // from the prior, if the kind does not say
	Outputs    int      `json:"outputs"`    // 0 until the file or a server says
	Names      []string `json:"names,omitzero"`
	// Inputs are known for each reading. The model takes them after the Parameters.
	Inputs []bayes.Input `json:"inputs,omitzero"`

	// Identity is a digest that stands for a model that is not stored: a command, a server's model or two tables.
	Identity string `json:"identity,omitzero"`
	Revision string `json:"revision,omitzero"`

	parameterNames []string // for a prior that gives none
}

func (f *forwardSpec) spec() *forwardSpec                { return f }
func (f *forwardSpec) matchPrior(entry, *priorSpec)      {}
func (f *forwardSpec) build() (bayes.Forward, error)     { return nil, nil }
func (f *forwardSpec) pack(map[string][]float64)         {}
func (f *forwardSpec) unpack(map[string][]float64) error { return nil }

// digest ends, as all released kinds do, with the lengths of a matrix and an offset.
func (f *forwardSpec) digest(g digest) { g.integers(f.Outputs).numbers(nil, nil) }

func (d *Definition) setKind(name string) {
	d.kind = forwardKinds[name]()
	d.forward = d.kind.spec()
	d.forward.Kind = name
}

func (d *Definition) readForward() {
	section := d.root.get("forward")
	name := readKind(section, forwardKeys, slices.Sorted(maps.Keys(forwardKeys))...)
	if section.doc.err != nil {
		return
	}
	d.setKind(name)
	d.forward.readInputs(section.get("inputs"))
	d.kind.read(section)
	if f := d.forward; f.Parameters > maxParameters || f.Outputs > maxOutputs {
		section.fail("has %d parameters and %d outputs; the limits are %d and %d",
			f.Parameters, f.Outputs, maxParameters, maxOutputs)
	}
}

// readOutputs reads a count or a list of names.
func (f *forwardSpec) readOutputs(e entry) {
	if _, isList := e.value.([]any); isList {
		f.Names = e.names()
		f.Outputs = len(f.Names)
	} else if _, isText := e.value.(string); isText {
		e.fail("must be a count or a list of names, not %s", describe(e.value))
	} else {
		f.Outputs = e.count(1, maxOutputs)
	}
}
