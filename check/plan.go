package check

import (
	"cmp"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/system/fault"
)

const (
	defaultCases, defaultCostlyCases, defaultReferences = 1000, 200, 200
	// fewestCases and fewestReferences are the least from which anything can be told.
	fewestCases, fewestReferences = 20, 5
	// mostDifferenced is the number of parameters beyond which references by finite differences are too slow to be a default.
	mostDifferenced = 50
	// The cases are held in memory: a default is cut to usualValues, and a request above mostValues is refused.
	usualValues, mostValues = 1 << 26, 1 << 29
)

// canSolve tells that the forward model and a likelihood are at hand.
func (c *Cases) canSolve() bool { return c.problem.Forward != nil && !c.problem.Noise.IsSimulated() }

// plan fills in the defaults of s, and announces the work.
func (c *Cases) plan(s Settings) (_ Settings, err error) {
	if s.Cases, err = c.countCases(s); err != nil {
		return s, err
	}
	evaluations := 0
	if s.Parameters == nil {
		evaluations = s.Cases
	}
	if s.References > 0 && c.problem.Forward == nil {
		return s, fault.Inputf("Laplace references need the forward model")
	}
	if s.References > 0 && c.problem.Noise.IsSimulated() {
		return s, fault.Inputf("there can be no Laplace references: %w", bayes.ErrNoLikelihood)
	}
	s.References = min(max(c.countReferences(s, evaluations), 0), s.Cases)
	if evaluations += s.References * c.referenceCost(); s.MaxEvaluations > 0 && evaluations > s.MaxEvaluations {
		return s, fault.Inputf("the check plans %d evaluations of the forward model, but the limit is %d; "+
			"ask for less, or raise it", evaluations, s.MaxEvaluations)
	}
	if s.Progress == nil {
		s.Progress = func(string, int, int) {}
	}
	if s.Plan != nil && evaluations > 0 {
		s.Plan(evaluations, 0)
	}
	return s, nil
}

func (c *Cases) countCases(s Settings) (int, error) {
	n := min(defaultCases, max(defaultCostlyCases, usualValues/c.d))
	if c.problem.Costly() {
		n = defaultCostlyCases
	}
	if s.MaxEvaluations > 0 {
		n = max(min(n, s.MaxEvaluations), fewestCases)
	}
	n = cmp.Or(s.Cases, n)
	if s.Parameters != nil || s.Outputs != nil {
		rows := len(s.Parameters) / c.d
		if len(s.Parameters) != rows*c.d || len(s.Outputs) != rows*c.o {
			return 0, fault.Inputf("the tables hold %d and %d values, which are not as many rows of %d parameters as of "+
				"%d outputs", len(s.Parameters), len(s.Outputs), c.d, c.o)
		}
		n = min(cmp.Or(s.Cases, rows), rows)
	} else if c.problem.Forward == nil {
		return 0, fault.Inputf("a check needs a forward model, or tables of simulations that training did not see")
	}
	if n < fewestCases {
		return 0, fault.Inputf("a check needs at least %d cases, and has %d", fewestCases, n)
	}
	// Each case also has about 60 values of bookkeeping.
	if most := mostValues / (c.d + 3*c.o + 60); n > most {
		return 0, fault.Inputf("%d cases would take over 4 GB of memory; the limit is %d", n, most)
	}
	return n, nil
}

func (c *Cases) countReferences(s Settings, simulations int) int {
	switch p := c.problem; {
	case s.References != 0 || !c.canSolve() || p.Costly() || !p.HasDerivatives() && c.d > mostDifferenced:
		return s.References
	case s.MaxEvaluations > 0:
		// Leave room for searches that take longer than usual.
		if n := (s.MaxEvaluations - simulations) / (2 * c.referenceCost()); n >= fewestReferences {
			return min(n, defaultReferences)
		}
		return 0
	}
	return defaultReferences
}
