package infer

import (
	"context"
	"fmt"

	"github.com/euqvae/euqvae/bayes"
)

// These legs replace the Gaussian of a fit by the true posterior.
var (
	byImportance = leg{(*inquiry).weigh, samplerTests}
	byChains     = leg{(*inquiry).runChains, samplerTests}
	samplerTests = []test{unconverged, failing, narrowerThanNetwork}
)

// sampler is what a sampler reports of its own run.
type sampler struct {
	failures, evaluations int
	complaint             string // empty if it converged
}

// worstDiagnostic keeps a diagnostic that is as bad as can be finite, so that it can be written as JSON.
const worstDiagnostic = 1000

func (q *inquiry) noiseScale() float64 {
	if q.problem.EstimateNoiseScale {
		return q.fit.NoiseScale
	}
	return 1
}

func (q *inquiry) weigh(ctx context.Context) error {
	r, err := bayes.Correct(ctx, q.problem, q.y, q.fit.Posterior, &bayes.CorrectSettings{
		Solves: q.options.Correct, Keep: q.options.Samples, NoiseScale: q.noiseScale(), Seed: q.stream("sampler").Uint64(),
	})
	if err != nil {
		return err
	}
	q.dst.ESS, q.dst.KHat = r.ESS, min(r.KHat, worstDiagnostic)
	if q.sampler = (sampler{failures: r.Failures, evaluations: r.Evaluations}); r.MCMC != nil {
		if r.Reliable {
			q.dst.note("the importance weights were unreliable, so the answer comes from MCMC")
		}
		q.recordChains(r.MCMC, "the importance weights were unreliable, and MCMC has not converged either")
	}
	return q.describe(r.Posterior)
}

func (q *inquiry) runChains(ctx context.Context) error {
	o := q.options
	s := &bayes.MCMCSettings{
		Chains: o.Chains, Draws: o.Draws, MaxDraws: q.effort.chainDraws, Keep: o.Samples,
		NoiseScale: q.noiseScale(), Seed: q.stream("sampler").Uint64(),
	}
	if !o.Plain {
		s.Proposal = q.fit.Posterior
	}
	r, err := bayes.MCMC(ctx, q.problem, q.y, s)
	if err != nil {
		return err
	}
	q.sampler = sampler{failures: r.Failures, evaluations: r.Evaluations}
	q.recordChains(r, "the chains have not converged")
	return q.describe(r.Posterior)
}

func (q *inquiry) recordChains(r *bayes.MCMCResult, complaint string) {
	if q.dst.ESS, q.dst.RHat = r.ESS, min(r.RHat, worstDiagnostic); !r.Converged {
		q.sampler.complaint = fmt.Sprintf("%s (R-hat %.3g, effective sample size %.0f; "+
			"at most 1.05 and at least 100 are needed)", complaint, q.dst.RHat, r.ESS)
	}
}

var unconverged = test{code: "unconverged", objection: func(q *inquiry, _ context.Context) string {
	return q.sampler.complaint
}}

var failing = test{code: "model-fails", objection: func(q *inquiry, _ context.Context) string {
	const harmless = 0.02 // the share of a posterior that can be lost without moving it much
	if s := q.sampler; float64(s.failures) > harmless*float64(s.evaluations) {
		return fmt.Sprintf("the forward model failed on %d of %d draws, where the posterior was taken to be zero",
			s.failures, s.evaluations)
	}
	return ""
}}
