package infer

import (
	"context"
	"fmt"
	"math"

	"github.com/euqvae/euqvae/bayes"
)

// These legs replace the Gaussian of a fit by the true posterior.
var (
	byImportance = leg{
		method: "importance", estimate: (*inquiry).weigh, tests: samplerTests,
		possible: func(q *inquiry) bool { return q.left() >= leastSampling },
	}
	byChains    = leg{method: "mcmc", estimate: (*inquiry).runChains, tests: samplerTests}
	byParticles = leg{method: "smc", estimate: (*inquiry).temper, tests: samplerTests}
	// byBestSampler is the last resort.
	byBestSampler = leg{
		method: "smc", estimate: (*inquiry).sampleBest, tests: samplerTests,
		possible: func(q *inquiry) bool { return q.left() >= usualSolves },
	}

	samplerTests = []test{unconverged, missedMode, failing, unsearched, partlyTested}
)

// leastSampling is the fewest evaluations from which importance sampling can do better than a Gaussian.
const leastSampling = 400

// sampler is what a sampler reports of its own run.
type sampler struct {
	failures, evaluations int
	complaint             string // empty if it converged
}

// worstDiagnostic keeps a diagnostic that is as bad as can be finite, so that it can be written as JSON.
const worstDiagnostic = 1000

// modes returns all those that were found, for a sampler to draw around.
func (q *inquiry) modes() []bayes.Mode {
	fits := []*bayes.LaplaceResult{q.fit}
	if q.explored != nil && len(q.explored.Modes) > 0 {
		fits = q.explored.Modes
	}
	modes := make([]bayes.Mode, len(fits))
	for k, fit := range fits {
		modes[k] = bayes.Mode{Gaussian: fit.Posterior, LogMass: fit.LogEvidence}
	}
	return modes
}

// samplerSolves returns what a sampler may spend: what the options demand, and more as far as the limit allows.
func (q *inquiry) samplerSolves(usual int) int {
	return max(min(usual, q.left()+q.promised), q.promised)
}

func (q *inquiry) weigh(ctx context.Context) error {
	s := &bayes.CorrectSettings{
		Solves: q.effort.importance, FallbackSolves: -1, Keep: q.options.Samples, Seed: q.stream("sampler").Uint64(),
	}
	if q.options.Auto {
		s.Solves = min(s.Solves, q.left())
	} else if more := min(q.effort.sampler, q.left()); more >= leastSampling {
		s.FallbackSolves = more
	}
	r, err := bayes.CorrectModes(ctx, &q.counted, q.y, q.modes(), s)
	if err != nil {
		return err
	}
	q.dst.ESS, q.dst.KHat, q.dst.LogEvidence = r.ESS, min(r.KHat, worstDiagnostic), r.LogEvidence
	switch q.sampler = (sampler{failures: r.Failures, evaluations: r.Evaluations}); {
	case r.MCMC != nil:
		if q.dst.Method = "mcmc"; r.Reliable {
			q.dst.note("escalated", "the importance weights were unreliable, so the answer comes from MCMC")
		}
		q.recordChains(r.MCMC, "the importance weights were unreliable, and MCMC has not converged either")
	case !r.Reliable:
		q.sampler.complaint = fmt.Sprintf("the importance weights are unreliable (effective sample size %.0f, k-hat %.2g), "+
			"and the limit on evaluations left out the samplers: raise it", r.ESS, q.dst.KHat)
	}
	return q.describe(r.Posterior)
}

func (q *inquiry) runChains(ctx context.Context) error { return q.runKernel(ctx, bayes.MCMC) }

func (q *inquiry) runKernel(ctx context.Context,
	run func(context.Context, *bayes.Problem, []float64, *bayes.MCMCSettings) (*bayes.MCMCResult, error),
) error {
	o := q.options
	s := &bayes.MCMCSettings{Chains: o.Chains, Draws: o.Draws, Keep: o.Samples, Seed: q.stream("chains").Uint64()}
	if o.Draws == 0 {
		s.MaxEvaluations = q.samplerSolves(q.effort.sampler)
	}
	if !o.Plain {
		s.Modes = q.modes()
	}
	r, err := run(ctx, &q.counted, q.y, s)
	if err != nil {
		return err
	}
	q.sampler, q.dst.LogEvidence = sampler{failures: r.Failures, evaluations: r.Evaluations}, r.LogEvidence
	q.recordChains(r, "the chains have not converged")
	return q.describe(r.Posterior)
}

func (q *inquiry) recordChains(r *bayes.MCMCResult, complaint string) {
	if q.dst.ESS, q.dst.RHat = r.ESS, min(r.RHat, worstDiagnostic); r.Converged {
		return
	}
	advice := autoAdvice
	if q.options.Auto {
		advice = "narrow the prior, or add readings that fix the parameters better"
	}
	if r.Divergences > 0 {
		complaint += fmt.Sprintf(", and %d of their paths diverged", r.Divergences)
	}
	q.sampler.complaint = fmt.Sprintf("%s (R-hat %.3g, effective sample size %.0f; at most 1.05 and at least 100 are needed): %s",
		complaint, q.dst.RHat, r.ESS, advice)
}

func (q *inquiry) temper(ctx context.Context) error {
	r, err := bayes.SMC(ctx, &q.counted, q.y, &bayes.SMCSettings{
		MaxEvaluations: q.samplerSolves(q.effort.sampler), Modes: q.modes(), Keep: q.options.Samples,
		Seed: q.stream("particles").Uint64(),
	})
	if err != nil {
		return err
	}
	q.dst.ESS, q.dst.KHat, q.dst.LogEvidence = math.NaN(), math.NaN(), r.LogEvidence
	if q.sampler = (sampler{failures: r.Failures, evaluations: r.Evaluations}); !r.Reliable {
		q.sampler.complaint = r.Doubt
	}
	return q.describe(r.Posterior)
}

// sampleBest takes particles for a few parameters, and otherwise chains, with gradients if the model has them.
func (q *inquiry) sampleBest(ctx context.Context) error {
	switch {
	case q.d <= fewParameters:
		return q.temper(ctx)
	case q.problem.HasDerivatives():
		q.dst.Method = "nuts"
		return q.runKernel(ctx, bayes.NUTS)
	}
	q.dst.Method = "mcmc"
	return q.runChains(ctx)
}

var unconverged = test{code: "unconverged", objection: func(q *inquiry, _ context.Context) string {
	return q.sampler.complaint
}}

// unsearched is untested for a sampler that draws about the modes, and so cannot find one that was not looked for.
var unsearched = test{code: "untested", lasting: true, objection: func(q *inquiry, _ context.Context) string {
	if !q.shrunk || q.dst.Method == "smc" || q.explored != nil && !q.explored.CutShort {
		return ""
	}
	return "the limit on evaluations left out too much of the search for other modes: raise it"
}}

// missedMode catches a sampler that never reached a part of the posterior which exploring found. No test of a sampler's
// own draws can see that.
var missedMode = test{code: "modes", alone: true, objection: func(q *inquiry, _ context.Context) string {
	x := q.explored
	if x == nil || x.Mean == nil || x.Elsewhere == 0 || q.dst.Method == "smc" {
		return ""
	}
	for i, sd := range x.SD {
		if sd > doubtful.stretch*q.dst.SD[i] {
			advice := ": " + autoAdvice
			if q.options.Auto {
				advice = ": narrow the prior to one mode"
			}
			return fmt.Sprintf("the sampler has missed a distant part of the posterior, with which %s is nearer %s%s",
				q.parameters[i], plusMinus(x.Mean[i], sd), advice)
		}
	}
	return ""
}}

// failing counts the failures about the mode if it can, since a sampler also tries places far from any posterior.
var failing = test{code: "model-fails", lasting: true, objection: func(q *inquiry, _ context.Context) string {
	share := float64(q.sampler.failures) / float64(q.sampler.evaluations)
	if x := q.explored; x != nil && x.Mean != nil {
		share = min(share, x.Failing)
	}
	if share > harmlessShare {
		return fmt.Sprintf("the forward model failed on %d of %d draws, where the posterior was taken to be zero: "+
			"that is right only if those parameters are impossible", q.sampler.failures, q.sampler.evaluations)
	}
	return ""
}}
