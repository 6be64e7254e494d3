package infer

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/system/fault"
)

const (
	// typicalDraws is about how long a preconditioned chain takes to converge, and costlyDraws the longest that one
	// may run unasked on a costly model.
	typicalDraws, costlyDraws = 1000, 5000
	// maxFailures is the share of failed evaluations that a sampler may pass over in silence.
	maxFailures = 0.02
)

func (o Options) validateSampler() error {
	if o.Correct > 0 && (o.Correct < 100 || o.Correct > 1<<27) {
		return fault.Inputf("importance sampling takes from 100 to %d solves, not %d; 4000 is usual", 1<<27, o.Correct)
	}
	if o.Chains > 1024 || o.Draws > 1<<30 {
		return fault.Inputf("MCMC takes at most 1024 chains of %d draws", 1<<30)
	}
	return nil
}

func (e *Engine) samples() bool { return e.options.Correct > 0 || e.options.MCMC }

func (e *Engine) samplerCost() int {
	o := e.options
	if !o.MCMC {
		return o.Correct
	}
	draws := cmp.Or(o.Draws, typicalDraws)
	return cmp.Or(o.Chains, 8) * (draws + min(500, draws/4))
}

// sample replaces the Gaussian of a fit by the true posterior.
func (e *Engine) sample(ctx context.Context, dst *Answer, row int, y []float64, fit *bayes.LaplaceResult) error {
	noiseScale, seed := 1.0, e.stream("sampler", row).Uint64()
	if e.problem.EstimateNoiseScale {
		noiseScale = fit.NoiseScale
	}
	if e.options.MCMC {
		r, err := bayes.MCMC(ctx, e.problem, y, e.chainSettings(fit, noiseScale, seed))
		if err != nil {
			return err
		}
		judgeChains(dst, r, "the chains have not converged")
		judgeFailures(dst, r.Failures, r.Evaluations)
		return e.describe(dst, row, r.Posterior)
	}
	r, err := bayes.Correct(ctx, e.problem, y, fit.Posterior,
		&bayes.CorrectSettings{Solves: e.options.Correct, Keep: e.options.Samples, NoiseScale: noiseScale, Seed: seed})
	if err != nil {
		return err
	}
	dst.ESS, dst.KHat = r.ESS, capped(r.KHat)
	if r.MCMC != nil {
		if r.Reliable {
			dst.note("the importance weights were unreliable, so the answer comes from MCMC")
		}
		judgeChains(dst, r.MCMC, "the importance weights were unreliable, and MCMC has not converged either")
	}
	judgeFailures(dst, r.Failures, r.Evaluations)
	return e.describe(dst, row, r.Posterior)
}

func (e *Engine) chainSettings(fit *bayes.LaplaceResult, noiseScale float64, seed uint64) *bayes.MCMCSettings {
	o := e.options
	s := &bayes.MCMCSettings{Chains: o.Chains, Draws: o.Draws, Keep: o.Samples, NoiseScale: noiseScale, Seed: seed}
	if !o.Plain {
		s.Proposal = fit.Posterior
	}
	if e.problem.Costly() {
		s.MaxDraws = costlyDraws
	}
	return s
}

func judgeChains(dst *Answer, r *bayes.MCMCResult, complaint string) {
	dst.ESS, dst.RHat = r.ESS, capped(r.RHat)
	if !r.Converged {
		dst.doubt(fmt.Sprintf("%s (R-hat %.3g, effective sample size %.0f; at most 1.05 and at least 100 are needed)",
			complaint, dst.RHat, r.ESS))
	}
}

func judgeFailures(dst *Answer, failures, evaluations int) {
	if float64(failures) > maxFailures*float64(evaluations) {
		dst.doubt(fmt.Sprintf("the forward model failed on %d of %d draws, where the posterior was taken to be zero",
			failures, evaluations))
	}
}

// capped keeps a diagnostic that is as bad as can be finite, so that it can be written as JSON.
func capped(x float64) float64 { return math.Min(x, 1000) }
