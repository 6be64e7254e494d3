package problem

import (
	"fmt"
	"slices"
	"strings"

	"github.com/euqvae/euqvae/bayes"
)

// readInputs reads the key inputs, which a kind lists if its model takes their values after the parameters.
func (f *forwardSpec) readInputs(e entry) {
	for _, item := range e.items() {
		item.allow("name", "uniform")
		name, span := strings.TrimSpace(item.get("name").required().text()), item.get("uniform").pair("[low, high]")
		if span[0] >= span[1] {
			item.get("uniform").fail("the low end of %s, %g, must be below its high end, %g", name, span[0], span[1])
		}
		f.Inputs = append(f.Inputs, bayes.Input{Name: name, Low: span[0], High: span[1]})
	}
}

func (f *forwardSpec) inputNames() []string { return (&bayes.Problem{Inputs: f.Inputs}).InputNames() }

// checkInputs refuses a name that a column of readings or of parameters already has.
func (d *Definition) checkInputs() error {
	f := d.forward
	if len(f.Inputs) == 0 {
		return nil
	}
	for _, in := range f.Inputs {
		if !(in.Low < in.High) {
			return fmt.Errorf("the input %.60q has no range", in.Name)
		}
	}
	for _, over := range []axis{{size: f.Outputs, names: f.Names, prefix: "y"}, {size: f.Parameters, names: d.prior.Names, prefix: "u"}} {
		if err := checkNames(slices.Concat(f.inputNames(), over.labels())); err != nil {
			return fmt.Errorf("an input needs a name that no output or parameter has: %w", err)
		}
	}
	return nil
}

// digestInputs adds nothing if there are none, as in released problems.
func (f *forwardSpec) digestInputs(g digest) {
	for _, in := range f.Inputs {
		g.text("input").numbers([]float64{in.Low, in.High})
	}
}
