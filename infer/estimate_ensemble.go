package infer

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// byEnsemble has another engine answer in the coordinates of a bayes.Reduction, with all of that one's tests.
var byEnsemble = leg{method: "ensemble", solves: true, tests: []test{{
	code: "few-patterns", objection: func(q *inquiry, _ context.Context) string { return q.doubt },
}}}

// The estimate is set here, since it leads back to the routes.
func init() { byEnsemble.estimate = (*inquiry).fitEnsemble }

const (
	// A limit buys usualPatterns first, then the search for other modes, and only then more patterns.
	leastPatterns, usualPatterns, mostPatterns = 12, 66, 256
	// So many Jacobians take most fields to their mode, and so many also pay for all the tests.
	ensembleJacobians, testedJacobians = 8, 24
	// testShare of a limit is kept from the fit.
	testShare = 0.1
)

// CanReduce reports whether Options.Ensemble would save evaluations on p.
func CanReduce(p *bayes.Problem) bool {
	d, _ := p.Dims()
	return p.Forward != nil && !p.HasDerivatives() && d > 2*leastPatterns
}

func (e *Engine) planEnsemble() error {
	if e.model != nil || !CanReduce(e.problem) {
		return fault.Inputf("an ensemble is for solving a model that has no derivatives and over %d parameters", 2*leastPatterns)
	}
	e.reserve = 0
	e.reduce()
	return nil
}

// reduce takes as many coordinates as the allowance affords.
func (e *Engine) reduce() {
	n := min(e.d/2, 2*usualPatterns)
	if e.allowance > 0 {
		within := func(jacobians int) int { return (e.allowance/jacobians - 1) / 2 }
		n = min(max(leastPatterns, min(within(ensembleJacobians), usualPatterns), within(testedJacobians)), e.d-1, mostPatterns)
	}
	e.reduction = sync.OnceValues(func() (*bayes.Reduction, error) { return bayes.NewReduction(e.problem.Prior, n, e.options.Seed) })
	small := *e.problem
	small.Prior, _ = bayes.NewDiagonalPrior(nil, slices.Repeat([]float64{1}, n)) // cannot fail
	inner := newEffort(&small, e.options, false)
	e.effort.least, e.effort.most = ensembleJacobians*(2*leastPatterns+1), inner.most+inner.explore.Draws+inner.probe
	e.effort.explore, e.effort.probe = bayes.ExploreEffort{}, 0
}

func (q *inquiry) fitEnsemble(ctx context.Context) error {
	reduction, err := q.reduction()
	if err != nil {
		return err
	}
	p := reduction.Of(&q.counted)
	p.Budget = p.Budget.Within(q.allowance)
	inner, err := NewEngine(nil, p, Options{Auto: q.options.Auto, Correct: q.options.Correct, Covariance: true, Seed: q.options.Seed})
	if err != nil {
		return err
	}
	if q.allowance > 0 {
		inner = inner.spendingAll(q.allowance)
	}
	var a Answer
	found, err := inner.consult(ctx, &a, q)
	if err != nil {
		return err
	}
	if x := found.explored; a.Method == "laplace" && x != nil && x.Mean != nil {
		copy(a.Mean, x.Mean) // the test's draws have shown how far the model's curvature puts the mean from the mode
	}
	g, learnt, unresolved, err := reduction.Lift(a.Mean, a.Covariance)
	if err != nil {
		return err
	}
	if q.adopt(&a); a.Method != "laplace" {
		q.dst.note("escalated", "the means and sds are a sampler's, but intervals and samples are those of a Gaussian that has them")
	}
	q.dst.Forecasts, q.doubt = append(q.dst.Forecasts, a.Forecasts...), patternsDoubt(inner.d, learnt, unresolved)
	return q.describe(g)
}

// spendingAll is Within for one reading, whose fit comes before any test and stops short of the limit.
func (e *Engine) spendingAll(evaluations int) *Engine {
	all, f := *e, &e.effort
	fit := int((1-testShare)*float64(evaluations)) - f.forecast
	all.effort.least, all.effort.cushion = min(f.least, fit), 0
	limited := all.Within(evaluations, 1)
	limited.effort.fitSolves = max(fit-(evaluations-limited.allowance), 1)
	return limited
}

// patternsDoubt allows the rest of the field to be left at its prior if the readings say little of it, or if it is a
// small part of each parameter and the ensemble could follow its effect.
func patternsDoubt(patterns int, learnt, unresolved float64) string {
	const little, saturated, smallPart = 0.05, 0.5, 0.5
	if learnt < little || learnt < saturated && unresolved < smallPart {
		return ""
	}
	return fmt.Sprintf("the readings tell of finer detail than the field's %d patterns hold: raise the limit on evaluations, "+
		"or use finite differences in every parameter", patterns)
}
