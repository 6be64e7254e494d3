package bayes

import (
	"cmp"
	"context"
	"slices"

	"github.com/euqvae/euqvae/internal/numeric/chainstats"
	"github.com/euqvae/euqvae/internal/numeric/random"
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
	// Evaluations and Failures are as in MCMCResult, and include those of MCMC.
	Evaluations, Failures int
}

const (
	minSolves = 100
	maxSolves = 1 << 27
	// The weights are unreliable above this shape, or with fewer effective draws than this or a tenth of the solves.
	maxKHat, enoughESS = 0.7, 400
	// Weights with this share of effective draws are sound, whatever the shape of their slight differences.
	evenShare = 0.97
)

// Correct turns a Gaussian near the posterior into a sample of the posterior itself, by Pareto-smoothed importance
// sampling. Unless a first round of draws shows the Gaussian to be all but exact, a Student-t takes its place, and up
// to three eighths of the solves go to adapting it. If the weights are unreliable even so, Correct goes on with
// preconditioned MCMC. The readings y are as for Laplace.
func Correct(ctx context.Context, p *Problem, y []float64, g *Gaussian, s *CorrectSettings) (*CorrectResult, error) {
	if s == nil {
		s = new(CorrectSettings)
	}
	t, err := newTarget(p, y, s.NoiseScale)
	if err != nil {
		return nil, err
	}
	d, _ := p.Dims()
	solves := cmp.Or(s.Solves, 4000)
	if solves < minSolves || solves > maxSolves {
		return nil, fault.Inputf("importance sampling takes from %d to %d solves, not %d", minSolves, maxSolves, solves)
	}
	if err := checkProposal(g, d); err != nil {
		return nil, err
	}
	last, err := t.adaptProposal(ctx, g, solves/8, s.Seed)
	if err == nil {
		err = last.extend(ctx, solves-t.evaluations)
	}
	if err != nil {
		return nil, err
	}
	r, weights := new(CorrectResult), slices.Clone(last.logWeights)
	if r.ESS, r.KHat = chainstats.Smooth(weights); r.ESS == 0 {
		return nil, t.hopeless()
	}
	even := r.ESS > evenShare*float64(len(weights))
	r.Reliable = even || r.KHat <= maxKHat && r.ESS >= min(enoughESS, float64(solves)/10)
	if fallback := s.fallback(p, solves); r.Reliable || fallback == 0 {
		r.Posterior, err = last.sample(ctx, weights, min(keptDraws(s.Keep, d), max(s.Keep, len(weights))))
	} else {
		chains := &MCMCSettings{Proposal: last.gaussian, MaxDraws: fallback, Keep: s.Keep, Seed: s.Seed}
		if r.MCMC, err = t.runChains(ctx, chains); err == nil {
			r.Posterior, r.Reliable = r.MCMC.Posterior, r.MCMC.Converged
		}
	}
	if err != nil {
		return nil, err
	}
	r.Evaluations, r.Failures = t.evaluations, t.failures
	return r, nil
}

// fallback returns the greatest length of each of eight chains, allowing for their warm-up.
func (s *CorrectSettings) fallback(p *Problem, solves int) int {
	usual := 50 * solves
	if p.Costly() {
		usual = 4 * solves
	}
	return max(cmp.Or(s.FallbackSolves, usual)/8-1, 0) * 10 / 11
}

// adaptProposal improves g in up to three rounds of pilot draws. It returns the round of the final proposal, with any
// draws that it has already.
func (t *target) adaptProposal(ctx context.Context, g *Gaussian, pilot int, seed uint64) (*round, error) {
	const pilots, goodShare = 3, 0.5
	g, heavy := g.principalAxes()
	r := &round{target: t, gaussian: g, seed: seed}
	for k := range pilots {
		if err := r.extend(ctx, pilot); err != nil {
			return nil, err
		}
		weights := slices.Clone(r.logWeights)
		ess, _ := chainstats.Smooth(weights)
		share := ess / float64(pilot)
		if ess == 0 || g.subspace().k == 0 || share > evenShare || share > goodShare && r.heavy == heavy {
			break
		}
		next := &round{target: t, gaussian: r.gaussian, heavy: heavy, seed: random.Stream(seed, "round", k).Uint64()}
		if share <= goodShare {
			next.gaussian = r.adapted(weights, ess)
		}
		r = next
	}
	return r, nil
}

// sample takes the moments from all the draws, and keeps n of them by systematic resampling.
func (r *round) sample(ctx context.Context, weights []float64, n int) (*Sample, error) {
	d := len(r.gaussian.mean)
	m, kept := newMoments(d), make([]float64, 0, n*d)
	z, u := make([]float64, r.batch()*d), make([]float64, r.batch()*d)
	owed := random.Stream(r.seed, "resampling", 0).Float64()
	for lo := 0; lo < len(weights); lo += r.batch() {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		batch := weights[lo:min(len(weights), lo+r.batch())]
		r.draw(z[:len(batch)*d], nil, nil, lo)
		r.target.p.Parameters(u, z[:len(batch)*d])
		for i, w := range batch {
			m.add(rowAt(u, i, d), w)
			for owed += w * float64(n); owed >= 1; owed-- {
				kept = append(kept, rowAt(u, i, d)...)
			}
		}
	}
	return m.sample(kept), nil
}
