package bayes

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/euqvae/euqvae/internal/system/fault"
)

// MCMCSettings controls MCMC. Nil, like the zero value, runs eight plain chains until they converge.
type MCMCSettings struct {
	// Proposal is a Gaussian near the posterior, such as Laplace's, that preconditions the moves. Nil is the prior,
	// which gives plain pCN.
	Proposal *Gaussian
	// Start is where every chain begins, in z. If it is nil each begins at its own draw from Proposal, which lets
	// R-hat see more.
	Start []float64
	// Chains is the number of chains; 0 means 8. They move in step, so the model gets their points as one batch.
	Chains int
	// Warmup is the number of moves of each chain that tune the step and are then dropped. 0 means 500, or a quarter
	// of Draws or a tenth of MaxDraws if that is fewer.
	Warmup int
	// Draws is the length of each chain after warm-up. If it is 0, the chains run until they converge or have
	// MaxDraws each, for which 0 means 50,000.
	Draws, MaxDraws int
	// Keep is the least number of draws to keep, if so many are made. A few thousand are kept anyway.
	Keep int
	// NoiseScale multiplies the noise's sds; 0 means 1.
	NoiseScale float64
	Seed       uint64
}

// MCMCResult is a sample of the posterior, with the evidence on whether it can be trusted.
type MCMCResult struct {
	Posterior *Sample
	// RHat is the largest rank-normalised split R-hat, and ESS the least bulk effective sample size, over the log
	// posterior and the parameters (32 of them, evenly spaced, if there are more). Both come from thinned chains, so
	// ESS does not rise far above 4,000.
	RHat, ESS float64
	// Converged tells whether RHat is at most 1.05 and ESS at least 100. No test can see a mode that no chain found.
	Converged bool
	// Acceptance is the share of moves accepted after warm-up, and Step is the β in (0, 1] that warm-up chose.
	Acceptance, Step float64
	// Draws is the length of each chain after warm-up.
	Draws int
	// Evaluations counts the calls of the model, and Failures those that failed, where the posterior was taken as zero.
	Evaluations, Failures int
}

const (
	// A run of open length aims well beyond the line at which chains count as converged.
	goalRHat, goalESS           = 1.01, 1000
	convergedRHat, convergedESS = 1.05, 100
	maxChains                   = 1024
)

// MCMC samples the posterior by Metropolis-Hastings with preconditioned Crank-Nicolson (pCN) proposals, which need
// no derivatives and do not slow down as a mesh is refined. The readings y are as for Laplace.
func MCMC(ctx context.Context, p *Problem, y []float64, s *MCMCSettings) (*MCMCResult, error) {
	if s == nil {
		s = new(MCMCSettings)
	}
	t, err := newTarget(p, y, s.NoiseScale)
	if err != nil {
		return nil, err
	}
	if err := s.validate(p); err != nil {
		return nil, err
	}
	if s.Proposal != nil && s.Warmup == 0 && s.Draws == 0 && p.HasBounds() {
		// Near a bound Laplace's Gaussian is so poor that 1,500 evaluations spent on it save tens of thousands.
		adapted, err := t.adaptProposal(ctx, s.Proposal, 500, s.Seed)
		if err != nil {
			return nil, err
		}
		better := *s
		better.Proposal, s = adapted.gaussian, &better
	}
	return t.runChains(ctx, s)
}

func (s *MCMCSettings) validate(p *Problem) error {
	d, _ := p.Dims()
	switch {
	case min(s.Chains, s.Warmup, s.Draws, s.MaxDraws, s.Keep) < 0:
		return fault.Inputf("the numbers of chains and draws cannot be negative")
	case s.Chains > maxChains:
		return fault.Inputf("%d chains are too many; the limit is %d", s.Chains, maxChains)
	case s.Proposal != nil:
		return cmp.Or(checkStart(s.Start, d), checkProposal(s.Proposal, d))
	}
	return checkStart(s.Start, d)
}

func checkProposal(g *Gaussian, d int) error {
	if g == nil || len(g.mean) != d || g.inverse().matrix == nil {
		return fault.Inputf("the proposal must be a Gaussian on %d parameters, with a covariance that is not singular", d)
	}
	return nil
}

func (t *target) runChains(ctx context.Context, s *MCMCSettings) (*MCMCResult, error) {
	c, err := startChains(ctx, t, s)
	if err != nil {
		return nil, err
	}
	limit := cmp.Or(s.Draws, s.MaxDraws, 50000)
	warmup, check := min(500, limit/10), min(1000, limit)
	if s.Draws > 0 {
		warmup, check = min(500, limit/4), limit
	}
	if err := c.warmUp(ctx, cmp.Or(s.Warmup, warmup)); err != nil {
		return nil, err
	}
	r, log := &MCMCResult{Step: c.step}, newChainLog(c, s.Keep)
	for {
		for ; r.Draws < check; r.Draws++ {
			accepted, err := c.move(ctx)
			if err != nil {
				return nil, err
			}
			r.Acceptance += accepted
			log.record()
		}
		r.RHat, r.ESS = log.diagnose()
		if r.Draws == limit || r.RHat <= goalRHat && r.ESS >= goalESS && r.Draws*c.n >= s.Keep {
			break
		}
		check = min(limit, int(float64(check)*min(max(1.1*goalESS/r.ESS, 1.5), 4)))
	}
	if math.IsInf(slices.Max(c.now.potential), 1) {
		return nil, t.hopeless()
	}
	r.Posterior, r.Acceptance = log.sample(), r.Acceptance/float64(r.Draws)
	r.Converged = r.RHat <= convergedRHat && r.ESS >= convergedESS
	r.Evaluations, r.Failures = t.evaluations, t.failures
	return r, nil
}
