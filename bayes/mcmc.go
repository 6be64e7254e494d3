package bayes

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// MCMCSettings controls MCMC. Nil, like the zero value, runs eight plain chains until they converge.
type MCMCSettings struct {
	// Proposal is a Gaussian near the posterior, such as Laplace's, that preconditions the moves. Nil is the prior,
	// which gives plain pCN.
	Proposal *Gaussian
	// Modes, if there are any, take the place of Proposal. The chains begin in each in turn, and jump between them.
	Modes []Mode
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
	// MaxEvaluations, unless it is 0, ends the chains before they would take more evaluations than this in all.
	MaxEvaluations int
	// Keep is the least number of draws to keep, if so many are made. A few thousand are kept anyway.
	Keep int
	// NoiseScale multiplies the noise's sds. 0 means 1, or that it is integrated out if the problem has
	// EstimateNoiseScale.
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
	// Converged tells whether RHat is at most 1.05, ESS at least 100, and the chains agree on the sds. No test can see
	// a mode that no chain found.
	Converged bool
	// Acceptance is the share of moves accepted after warm-up, and Step is the β in (0, 1] that warm-up chose.
	Acceptance, Step float64
	// Draws is the length of each chain after warm-up.
	Draws int
	// Evaluations counts the calls of the model, and Failures those that failed, where the posterior was taken as zero.
	Evaluations, Failures int
	// Divergences counts the trajectories of NUTS that broke down after warm-up. More than one in 200 is not Converged.
	Divergences int
	// LogEvidence is as in CorrectResult. It comes from NUTS, and is NaN from MCMC.
	LogEvidence float64
}

const (
	// A run of open length aims well beyond the line at which chains count as converged.
	goalRHat, goalESS           = 1.01, 1000
	convergedRHat, convergedESS = 1.05, 100
	// convergedSDError is the standard error of an sd, as a share, beyond which it rests on a few far draws.
	convergedSDError       = 0.2
	usualChains, maxChains = 8, 1024
	// leastMoves of each chain give a start and the four draws that R-hat needs.
	leastMoves = 6
	// firstCheck is the number of moves after which chains of open length are first judged.
	firstCheck = 1000
)

// MCMC samples the posterior by Metropolis-Hastings with preconditioned Crank-Nicolson (pCN) proposals, which need
// no derivatives and do not slow down as a mesh is refined. The readings y are as for Laplace.
func MCMC(ctx context.Context, p *Problem, y []float64, s *MCMCSettings) (*MCMCResult, error) {
	s = cmp.Or(s, new(MCMCSettings))
	known, err := s.proposal(p, y, usualChains)
	if err != nil {
		return nil, err
	}
	// Near a bound Laplace's Gaussian is so poor that 1,500 evaluations spent on it save tens of thousands.
	const pilot = 500
	if len(known.modes.parts) > 0 && s.Warmup == 0 && s.Draws == 0 && p.HasBounds() &&
		(s.MaxEvaluations == 0 || s.MaxEvaluations >= 4*pilots*pilot+leastMoves*s.Chains) {
		if known, _, err = known.adapt(ctx, pilots, pilot, s.Seed); err != nil {
			return nil, err
		}
	}
	r, _, err := runChains(ctx, known, s)
	return r, err
}

// proposal checks the settings, and returns what they say of the posterior.
func (s *MCMCSettings) proposal(p *Problem, y []float64, chains int) (proposal, error) {
	t, err := newTarget(p, y, s.NoiseScale)
	if err != nil {
		return proposal{}, err
	}
	d, _ := p.Dims()
	chains = cmp.Or(s.Chains, chains)
	switch {
	case min(s.Chains, s.Warmup, s.Draws, s.MaxDraws, s.MaxEvaluations, s.Keep) < 0:
		return proposal{}, fault.Inputf("the numbers of chains and draws cannot be negative")
	case s.Chains > maxChains:
		return proposal{}, fault.Inputf("%d chains are too many; the limit is %d", s.Chains, maxChains)
	case s.MaxEvaluations > 0 && s.MaxEvaluations < leastMoves*chains:
		return proposal{}, fault.Inputf("%d evaluations are too few for %d chains", s.MaxEvaluations, chains)
	}
	modes := s.Modes
	if len(modes) == 0 && s.Proposal != nil {
		modes = []Mode{{Gaussian: s.Proposal}}
	}
	given, err := newMixture(modes, d)
	return proposal{target: t, modes: given, light: t.isGaussian() && len(modes) > 0}, cmp.Or(err, checkStart(s.Start, d))
}

// start sets z to the first point of chain i.
func (s *MCMCSettings) start(z []float64, i int, modes mixture, rng *rand.Rand) {
	switch {
	case s.Start != nil:
		copy(z, s.Start)
	case len(modes.parts) == 0:
		random.Normal(z, rng)
	default:
		modes.parts[i%len(modes.parts)].move(z, nil, 1, rng)
	}
}

// lengths returns the moves of each chain in warm-up, and the most after it, where so many are left in all.
func (s *MCMCSettings) lengths(moves int) (warmup, limit int) {
	const usualWarmup, usualLimit = 500, 50000
	limit, part := cmp.Or(s.Draws, s.MaxDraws, usualLimit), 10
	if s.Draws > 0 {
		part = 4
	}
	warmup = min(cmp.Or(s.Warmup, min(usualWarmup, limit/part, moves/(part+1))), moves/2)
	return warmup, min(limit, moves-warmup)
}

func runChains(ctx context.Context, known proposal, s *MCMCSettings) (*MCMCResult, *chainLog, error) {
	t := known.target
	w := newWalkers(t, cmp.Or(s.Chains, usualChains), random.Stream(s.Seed, "chains", 0))
	for i := range w.n {
		s.start(rowAt(w.z, i, w.d), i, known.modes, w.rng)
	}
	if err := t.potentials(ctx, w.potential, make([]float64, len(w.z)), w.z); err != nil {
		return nil, nil, err
	}
	warmup, limit := s.lengths((cmp.Or(s.MaxEvaluations, math.MaxInt) - t.evaluations) / w.n)
	mixtures, err := w.warmUp(ctx, &known, warmup)
	if err != nil {
		return nil, nil, err
	}
	var all acceptance
	move := func() ([]float64, []float64, error) {
		local, jumps, err := w.move(ctx, mixtures, 1)
		all = all.plus(local).plus(jumps)
		return w.z, w.potential, err
	}
	// Chains that crawl along a ridge have still shown more of it. They start again with a mixture that covers that.
	for check := firstCheck; ; check *= 2 {
		log := newChainLog(t.p, w.n, s.Keep)
		log.mayGiveUp = known.learns() && s.Draws == 0 && limit >= 3*check
		r, err := log.run(s, limit, check, move)
		if err != nil || math.IsInf(slices.Max(w.potential), 1) {
			return nil, nil, cmp.Or(err, t.hopeless())
		}
		if r.Posterior != nil {
			r.Acceptance, r.Step, r.Evaluations, r.Failures = all.rate(), w.step, t.evaluations, t.failures
			return r, log, nil
		}
		known.learn(positions(log.kept.values, w.d))
		mixtures[0], all, limit = known.mixture(), acceptance{}, limit-check
		w.jumping, w.step = max(w.jumping, 0.5), max(w.step, 0.3)
	}
}

// learns reports whether chains can teach p the posterior's shape. Plain chains stay plain.
func (p proposal) learns() bool {
	d, _ := p.target.p.Dims()
	return len(p.modes.parts) > 0 && !p.light && d <= maxFitted
}

// learn fits a mixture to draws from chains, of which about every other is new.
func (p *proposal) learn(z []float64) {
	d, _ := p.target.p.Dims()
	n := len(z) / d
	p.learned = p.learned.with(fitMixture(p.target.p.Prior, z, slices.Repeat([]float64{1}, n), float64(n)/2), newerShare)
}

// warmUp tunes the moves, and returns their mixture. Both are fixed afterwards, so the chains that count are exact.
// With few parameters and a proposal to start from, it learns the posterior's shape from the chains as they spread.
func (w *walkers) warmUp(ctx context.Context, known *proposal, moves int) ([]mixture, error) {
	const windows, thinning, firstJumping = 5, 2, 0.2
	mixtures := []mixture{known.mixture()}
	if len(mixtures[0].parts) > 1 {
		w.jumping = firstJumping
	}
	learns := known.learns()
	var seen []float64
	var jumps acceptance
	for k := range moves {
		local, jumped, err := w.move(ctx, mixtures, 1)
		if err != nil {
			return nil, err
		}
		w.tuneStep(local, 2/math.Sqrt(float64(k+4)))
		w.rescue()
		if jumps = jumps.plus(jumped); learns && k%thinning == 0 && k >= moves/(2*windows) {
			seen = append(seen, w.z...)
		}
		if len(seen) > 0 && (k+1)%max(moves/windows, 1) == 0 && k < moves-moves/windows {
			known.learn(seen)
			mixtures[0], jumps = known.mixture(), acceptance{}
		}
	}
	if jumps.tried > 0 {
		w.tuneJumps(jumps)
	}
	return mixtures, nil
}

// rescue moves any walker that began where the model fails to the best of the others.
func (w *walkers) rescue() {
	best := floats.MinIdx(w.potential)
	for i, potential := range w.potential {
		if math.IsInf(potential, 1) {
			copy(rowAt(w.z, i, w.d), rowAt(w.z, best, w.d))
			w.potential[i] = w.potential[best]
		}
	}
	if math.IsInf(w.potential[best], 1) {
		w.step = 1 // nothing is known yet, so look everywhere
	}
}
