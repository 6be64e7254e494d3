package infer

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/bayes"
)

// These tests are of a forward model without derivatives: whether it can be differenced, and whether it is wired up.

// probe runs bayes.Probe once for all of an Engine's readings.
type probe struct {
	evaluations int            // 0 leaves it out
	problem     *bayes.Problem // if not nil, it stands for the readings' own, which differ in their inputs
	mu          sync.Mutex
	found       *bayes.Smoothness
}

func (pr *probe) run(ctx context.Context, p *bayes.Problem) (_ *bayes.Smoothness, err error) {
	if pr.evaluations == 0 || p.Smoothness != nil {
		return p.Smoothness, nil
	}
	pr.mu.Lock()
	defer pr.mu.Unlock()
	if pr.found == nil {
		pr.found, err = bayes.Probe(ctx, cmp.Or(pr.problem, p), pr.evaluations)
	}
	return pr.found, err
}

// parametersWhere names those whose response to the probe passes a test.
func (q *inquiry) parametersWhere(is func(bayes.Response) bool) (names []string) {
	if s := q.counted.Smoothness; s != nil {
		for i, r := range s.Parameters {
			if is(r) {
				names = append(names, q.parameters[i])
			}
		}
	}
	return names
}

// list joins the first few names.
func list(names []string) string {
	const mostNamed = 5
	if len(names) > mostNamed {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:mostNamed], ", "), len(names)-mostNamed)
	}
	return strings.Join(names, ", ")
}

// A named parameter that changes nothing is nearly always a broken wrapper. Some cells of a field may well have no say.
var (
	ignoredParameter = test{code: "ignored-parameter", lasting: true, objection: ignoring(true)}
	ignoredCells     = test{code: "ignored-parameter", remark: true, objection: ignoring(false)}
)

func ignoring(serious bool) func(*inquiry, context.Context) string {
	return func(q *inquiry, _ context.Context) string {
		names := q.parametersWhere(func(r bayes.Response) bool { return r.Ignored })
		if names == nil || serious != (q.d <= fewNames || len(names) == q.d) {
			return ""
		}
		what := list(names)
		if len(names) == q.d {
			what = "any parameter"
		}
		return fmt.Sprintf("no output depends on %s, so that is only the prior: check that the simulator reads all "+
			"the digits of its inputs, and writes new outputs each time", what)
	}
}

// Scatter between runs of this many noise sds widens the true error bars by 5%, and by under 0.1% below faintScatter.
const harmfulScatter, faintScatter = 0.3, 0.03

var (
	unrepeatable       = test{code: "not-repeatable", lasting: true, objection: scattering(true)}
	nearlyUnrepeatable = test{code: "not-repeatable", remark: true, objection: scattering(false)}
)

func scattering(serious bool) func(*inquiry, context.Context) string {
	return func(q *inquiry, _ context.Context) string {
		s := q.counted.Smoothness
		if s == nil || s.Scatter < faintScatter || serious != (s.Scatter > harmfulScatter) {
			return ""
		}
		return fmt.Sprintf("the simulator does not repeat itself: its outputs change by %.2g noise sd from run to run; "+
			"fix its seed, or set noise.kind = \"simulated\"", s.Scatter)
	}
}

// visibleRoughness, in noise sds, is a departure from a smooth response that the readings can tell.
const visibleRoughness = 0.25

// stepped remarks on an input that is rounded, since the posterior is then that of the rounded model.
var stepped = test{code: "rough-model", remark: true, objection: func(q *inquiry, _ context.Context) string {
	names := q.parametersWhere(func(r bayes.Response) bool { return r.Stepped && r.Roughness > visibleRoughness })
	if names == nil {
		return ""
	}
	return fmt.Sprintf("the outputs follow %s in steps: if that is rounding, pass the simulator more digits", list(names))
}}

// roughDifferences doubts a Gaussian whose slopes depend on the step, unless draws have confirmed it.
var roughDifferences = test{code: "rough-model", objection: func(q *inquiry, _ context.Context) string {
	const harmless = 0.25 // a shift in sds, or the log of a ratio of sds
	if q.isConfirmed() {
		return ""
	}
	names := q.parametersWhere(func(r bayes.Response) bool { return r.Roughness > visibleRoughness })
	if doubt := q.fit.DifferenceDoubt; names == nil && doubt != nil && !(floats.Max(doubt) < harmless) {
		names = []string{q.parameters[floats.MaxIdx(doubt)]}
	}
	if names == nil {
		return ""
	}
	return fmt.Sprintf("the simulator is too rough in %s for finite differences: tighten its tolerances or print more "+
		"digits, or else %s", list(names), autoAdvice)
}}
