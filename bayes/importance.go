package bayes

import (
	"cmp"
	"context"
	"math"

	"github.com/euqvae/euqvae/internal/system/fault"
)

// CorrectSettings controls Correct. Nil is the zero value.
type CorrectSettings struct {
	// Solves is the number of evaluations for importance sampling, at least 100; 0 means 4,000.
	Solves int
	// FallbackSolves limits the further evaluations for MCMC where the weights are unreliable. 0 means 50 times
	// Solves, or 4 times if the model is costly. A negative value rules MCMC out.
	FallbackSolves int
	// Keep, NoiseScale and Seed are as in MCMCSettings.
	Keep       int
	NoiseScale float64
	Seed       uint64
}

// CorrectResult is a sample of the true posterior, with the evidence on whether it can be trusted.
type CorrectResult struct {
	Posterior *Sample
	// ESS is the effective sample size of the importance weights, and KHat the Pareto shape of their tail.
	ESS, KHat float64
	// MCMC is the run that Posterior comes from if the weights were unreliable, and nil otherwise.
	MCMC *MCMCResult
	// Reliable tells whether the weights were reliable or the chains converged.
	Reliable bool
	// LogEvidence is the logarithm of the density of the readings, in their own units, or NaN if it is not known to
	// about 0.3.
	LogEvidence float64
	// Evaluations and Failures are as in MCMCResult, and include those of MCMC.
	Evaluations, Failures int
}

const (
	minSolves = 100
	maxSolves = 1 << 27
	// pilots is the most rounds that adapt a proposal.
	pilots = 3
)

// Correct turns a Gaussian near the posterior into a sample of the posterior itself. It is CorrectModes for one mode.
func Correct(ctx context.Context, p *Problem, y []float64, g *Gaussian, s *CorrectSettings) (*CorrectResult, error) {
	return CorrectModes(ctx, p, y, []Mode{{Gaussian: g}}, s)
}

// CorrectModes samples the posterior by Pareto-smoothed importance sampling from the modes, with a few draws from the
// prior as a defence. Unless a first round shows their Gaussians to be all but exact, Student-t's take their place,
// and up to three eighths of the solves go to adapting them. If the weights are unreliable even so, it goes on with
// MCMC from the same proposal. The readings y are as for Laplace.
func CorrectModes(ctx context.Context, p *Problem, y []float64, modes []Mode, s *CorrectSettings) (*CorrectResult, error) {
	s = cmp.Or(s, new(CorrectSettings))
	t, err := newTarget(p, y, s.NoiseScale)
	if err != nil {
		return nil, err
	}
	d, _ := p.Dims()
	solves := cmp.Or(s.Solves, 4000)
	if solves < minSolves || solves > maxSolves {
		return nil, fault.Inputf("importance sampling takes from %d to %d solves, not %d", minSolves, maxSolves, solves)
	}
	if len(modes) == 0 {
		return nil, fault.Inputf("importance sampling needs a mode to draw from")
	}
	given, err := newMixture(modes, d)
	if err != nil {
		return nil, err
	}
	adapted, last, err := proposal{target: t, modes: given, light: true}.adapt(ctx, pilots, solves/8, s.Seed)
	if err == nil {
		err = last.extend(ctx, solves-t.evaluations)
	}
	if err != nil {
		return nil, err
	}
	w, err := last.weigh(ctx, s.Keep)
	if err != nil || w.sample == nil {
		return nil, cmp.Or(err, t.hopeless())
	}
	r := &CorrectResult{Posterior: w.sample, ESS: w.ess, KHat: w.khat, Reliable: w.reliable, LogEvidence: math.NaN()}
	if fallback := s.fallback(p, solves); r.Reliable {
		r.LogEvidence = w.logEvidence
	} else if fallback >= leastMoves*usualChains {
		adapted.light = t.isGaussian()
		chains, log, err := runChains(ctx, adapted, &MCMCSettings{MaxEvaluations: solves + fallback, Keep: s.Keep, Seed: s.Seed})
		if err != nil {
			return nil, err
		}
		if r.MCMC, r.Posterior, r.Reliable = chains, chains.Posterior, chains.Converged; r.Reliable {
			r.LogEvidence = last.bridge(log.kept.values, chains.ESS)
		}
	}
	r.Evaluations, r.Failures = t.evaluations, t.failures
	return r, nil
}

// fallback returns the most evaluations for MCMC.
func (s *CorrectSettings) fallback(p *Problem, solves int) int {
	usual := 50 * solves
	if p.Costly() {
		usual = 4 * solves
	}
	return cmp.Or(s.FallbackSolves, usual)
}
