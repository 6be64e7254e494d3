package bayes

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/system/fault"
)

const (
	nutsChains = 4
	// Moves of each chain: in warm-up, before convergence is first looked at, and at most.
	nutsWarmup, nutsCheck, nutsLimit = 300, 250, 5000
	// maxDiverging is the share of trajectories that may break down. Each marks a region that the chains avoid.
	maxDiverging = 0.005
	// bridgeDraws from a proposal give the evidence, unless that is over a tenth of the evaluations.
	bridgeDraws = 2000
)

// metricUpdates are the shares of warm-up after which the metric is fitted to the draws since the last. The first
// draws are only on their way, and the last tune the step.
var metricUpdates = []float64{0.1, 0.25, 0.5, 0.85}

// NUTS samples the posterior by Hamiltonian Monte Carlo with the No-U-Turn rule, for a model that has derivatives. It
// suits many parameters whose posterior is far from Gaussian. The first metric is the covariance of the likeliest mode
// or the Proposal, or else of a Laplace approximation that it makes itself, and warm-up adapts it. Chains do not jump
// between modes: those that begin in different ones show in R-hat.
//
// The settings are as for MCMC, but 0 means 4 chains, a warm-up of 300 moves, and 5,000 draws at most. A move takes up
// to 1,023 gradients, each one Jacobian, or one evaluation and one adjoint product. Step is the leapfrog's, in sds.
func NUTS(ctx context.Context, p *Problem, y []float64, s *MCMCSettings) (*MCMCResult, error) {
	s = cmp.Or(s, new(MCMCSettings))
	known, err := s.proposal(p, y, nutsChains)
	if err != nil {
		return nil, err
	}
	if !p.HasDerivatives() {
		return nil, fault.Inputf("NUTS needs a model that has derivatives")
	}
	t, reserve := known.target, min(bridgeDraws, s.MaxEvaluations/10)
	total, counted := p.Budget.Within(s.MaxEvaluations), *t.p
	counted.Budget, t.p = total.Within(s.MaxEvaluations-reserve), &counted
	h := &hamiltonian{target: t, capped: s.MaxEvaluations > 0 && p.Budget.Left() >= s.MaxEvaluations, rng: random.Stream(s.Seed, "trajectories", 0)}
	if err := h.start(ctx, y, known.modes, s); err != nil {
		return nil, err
	}
	limit := cmp.Or(s.Draws, s.MaxDraws, nutsLimit)
	if err := h.warmUp(ctx, cmp.Or(s.Warmup, nutsWarmup), s.MaxEvaluations/3); err != nil {
		return nil, err
	}
	h.moves, h.divergences = acceptance{}, 0
	log := newChainLog(p, len(h.chains), s.Keep)
	r, err := log.run(s, limit, nutsCheck, func() ([]float64, []float64, error) { return h.move(ctx) })
	if err != nil {
		return nil, err
	}
	r.Acceptance, r.Step, r.Divergences, r.Failures = h.moves.rate(), h.step, h.divergences, t.failures
	if r.Converged = r.Converged && float64(h.divergences) <= maxDiverging*h.moves.tried; r.Converged {
		counted.Budget = total
		if r.LogEvidence, err = h.evidence(ctx, log, r.ESS, min(bridgeDraws, total.Left())); err != nil {
			return nil, err
		}
	}
	r.Evaluations = total.Spent()
	return r, nil
}

// start sets the metric, and puts each chain at a point where the model works.
func (h *hamiltonian) start(ctx context.Context, y []float64, modes mixture, s *MCMCSettings) error {
	const tries = 20
	if len(modes.parts) == 0 {
		fit, err := Laplace(ctx, h.target.p, y, &LaplaceSettings{Start: s.Start})
		if err != nil {
			return err
		}
		modes = only(newComponent(fit.Posterior))
	}
	h.metric = modes.parts[floats.MaxIdx(modes.weights)]
	d, _ := h.target.p.Dims()
	for i := range cmp.Or(s.Chains, nutsChains) {
		at := state{z: make([]float64, d), slope: make([]float64, d), potential: math.Inf(1)}
		for try := 0; math.IsInf(at.potential, 1); try++ {
			if try == tries {
				return h.target.hopeless()
			}
			s.start(at.z, i, modes, h.rng)
			var err error
			if at.potential, err = h.target.gradient(ctx, at.slope, at.z); err != nil {
				return err
			}
		}
		h.chains = append(h.chains, at)
	}
	return nil
}

// warmUp takes so many moves of each chain, or fewer if they use the evaluations given, of which 0 is no limit.
func (h *hamiltonian) warmUp(ctx context.Context, moves, evaluations int) error {
	var seen []float64
	d, _ := h.target.p.Dims()
	tuner, update := newStepTuner(1/math.Sqrt(math.Sqrt(float64(d)))), 0
	for k, done := 1, 0.0; done < 1; k++ {
		h.step, h.moves = tuner.step, acceptance{}
		z, _, err := h.move(ctx)
		if err != nil {
			return err
		}
		tuner.see(h.moves.rate())
		seen = append(seen, z...)
		done = max(float64(k)/float64(moves), float64(h.target.p.Budget.Spent())/float64(cmp.Or(evaluations, math.MaxInt)))
		if update == len(metricUpdates) || done < metricUpdates[update] || done >= 1 {
			continue
		}
		if n := len(seen) / d; update > 0 {
			h.metric = h.metric.adapted(seen, slices.Repeat([]float64{1 / float64(n)}, n), float64(n))
			tuner = newStepTuner(tuner.average)
		}
		seen, update = seen[:0], update+1
	}
	h.step = tuner.average
	return nil
}

// stepTuner is Nesterov's dual averaging, with the constants of Hoffman and Gelman, arXiv:1111.4246.
type stepTuner struct{ step, average, centre, shortfall, count float64 }

func newStepTuner(step float64) *stepTuner {
	return &stepTuner{step: step, average: step, centre: math.Log(2 * step)}
}

func (t *stepTuner) see(accepted float64) {
	const goal, gamma, delay, kappa = 0.85, 0.05, 10, 0.75
	t.count++
	t.shortfall += (goal - accepted - t.shortfall) / (t.count + delay)
	t.step = math.Exp(t.centre - math.Sqrt(t.count)/gamma*t.shortfall)
	t.average *= math.Pow(t.step/t.average, math.Pow(t.count, -kappa))
}

// evidence fits a proposal to the first half of the chains, and bridges from n draws of it to the second half.
func (h *hamiltonian) evidence(ctx context.Context, log *chainLog, ess float64, n int) (float64, error) {
	if n < minSolves {
		return math.NaN(), nil
	}
	states := log.kept.values
	half := len(states) / (log.d + 1) / 2
	weights := slices.Repeat([]float64{1 / float64(half)}, half)
	fitted := h.metric.adapted(positions(states[:half*(log.d+1)], log.d), weights, ess/2)
	draws := &round{target: h.target, mixture: only(fitted), seed: h.rng.Uint64()}
	if err := draws.extend(ctx, n); err != nil {
		return 0, err
	}
	return draws.bridge(states[half*(log.d+1):], ess/2), nil
}
