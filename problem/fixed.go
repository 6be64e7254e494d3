package problem

import (
	"slices"

	"github.com/euqvae/euqvae/bayes"
)

// A parameter of fixedKind is one of the model's, and of every file's, but not of the bayes.Problem.
const fixedKind = "fixed"

// Fixed returns the parameters that the prior holds at one value.
func (d *Definition) Fixed() (fixed bayes.FixedValues) {
	p := &d.prior
	for i, m := range p.Marginals {
		if column := len(p.mean) + i; m.Kind == fixedKind {
			fixed = append(fixed, bayes.Fixed{Name: p.Names[column], Column: column, Value: m.Values[0]})
		}
	}
	return fixed
}

func (p *priorSpec) freeMarginals() (free []bayes.Marginal) {
	for _, m := range p.Marginals {
		if m.Kind != fixedKind {
			free = append(free, m.build())
		}
	}
	return free
}

func (d *Definition) freeNames() []string {
	names := slices.Clone(d.prior.Names)
	for _, f := range slices.Backward(d.Fixed()) {
		names = slices.Delete(names, f.Column, f.Column+1)
	}
	return names
}

// complete returns the free parameters and any inputs as the model takes them.
func (d *Definition) complete(u []float64) []float64 { return d.Fixed().Insert(u, len(u)) }
