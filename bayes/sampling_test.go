package bayes

import (
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/euqvae/euqvae/internal/numeric/random"
)

// truncatedCase reads parameters that are uniform on [−1, 1] directly, so each posterior is a truncated normal.
func truncatedCase() (p *Problem, y, mean, sd []float64) {
	const noise = 0.3
	y = []float64{0.1, 0.9, -1.3, 0.6}
	p = standardProblem(identity(4), noise)
	p.Prior = must(NewIndependentPrior(slices.Repeat([]Marginal{Uniform(-1, 1)}, 4)...))
	for _, v := range y {
		a, b := (-1-v)/noise, (1-v)/noise
		mass := normalCDF(b) - normalCDF(a)
		shift := (normalPDF(a) - normalPDF(b)) / mass
		mean = append(mean, v+noise*shift)
		sd = append(sd, noise*math.Sqrt(1+(a*normalPDF(a)-b*normalPDF(b))/mass-shift*shift))
	}
	return p, y, mean, sd
}

func TestMCMCRecoversTheAffinePosterior(t *testing.T) {
	rng := random.Stream(1, "mcmc", 0)
	c := newLinearCase(rng, 4, 3, true)
	y := simulate(c.Problem, rng, 2)
	y[1] = math.NaN()
	mean, sd, wantCov, _ := c.exact(y)
	laplace := must(Laplace(background, c.Problem, y, nil)).Posterior
	for name, s := range map[string]*MCMCSettings{
		"plain": nil, "preconditioned": {Proposal: laplace}, "one chain": {Chains: 1, Draws: 60000, Start: make([]float64, 4)},
	} {
		r := must(MCMC(background, c.Problem, y, s))
		agrees(t, r.Posterior, mean, sd, 0.1)
		cov, high := make([]float64, 16), make([]float64, 4)
		r.Posterior.Covariance(cov)
		r.Posterior.Quantile(high, 0.95)
		within(t, name+": covariance", cov, wantCov, 0.15)
		within(t, name+": quantile", []float64{(high[0] - mean[0]) / sd[0]}, []float64{1.645}, 0.12)
		if !r.Converged || name == "preconditioned" && r.Acceptance < 0.7 {
			t.Errorf("%s: %+v", name, r)
		}
	}
}

func TestMCMCRecoversTruncatedNormals(t *testing.T) {
	p, y, mean, sd := truncatedCase()
	r := must(MCMC(background, p, y, &MCMCSettings{Proposal: must(Laplace(background, p, y, nil)).Posterior}))
	agrees(t, r.Posterior, mean, sd, 0.08)
}

func TestSamplersReachATailThatTheGaussianMisses(t *testing.T) {
	// The model flattens out below the mode, where the posterior then follows the prior.
	p := standardProblem(Func(1, 1, func(dst, u []float64) error { dst[0] = math.Exp(2 * u[0]); return nil }), 1)
	y, exact := []float64{3}, newMoments(1)
	for u := -8.0; u < 3; u += 0.001 {
		exact.add([]float64{u}, normalPDF(u)*normalPDF(y[0]-math.Exp(2*u)))
	}
	mean, sd := momentsOf(exact.sample(nil), 1)
	laplace := must(Laplace(background, p, y, nil)).Posterior
	agrees(t, must(MCMC(background, p, y, &MCMCSettings{Proposal: laplace, Draws: 10000})).Posterior, mean, sd, 0.1)
	agrees(t, must(Correct(background, p, y, laplace, &CorrectSettings{Solves: 60000})).Posterior, mean, sd, 0.1)
}

func TestChainsInDifferentModesHaveNotConverged(t *testing.T) {
	p := standardProblem(Func(1, 1, func(dst, u []float64) error { dst[0] = u[0] * u[0]; return nil }), 1e-4)
	if r := must(MCMC(background, p, []float64{1}, &MCMCSettings{Chains: 32, Draws: 1000})); r.Converged || r.RHat < 1.3 {
		t.Errorf("%+v", r)
	}
}

func TestCorrectRecoversTruncatedNormalsWithTheSolvesAllowed(t *testing.T) {
	p, y, mean, sd := truncatedCase()
	laplace := must(Laplace(background, p, y, nil)).Posterior
	p.Budget = NewBudget(4000)
	r := must(Correct(background, p, y, laplace, nil))
	agrees(t, r.Posterior, mean, sd, 0.08)
	u := make([]float64, 4*5000)
	r.Posterior.Rand(u, random.Stream(1, "draws", 0))
	if !r.Reliable || r.MCMC != nil || r.Evaluations != 4000 || slices.Min(u) < -1 || slices.Max(u) > 1 {
		t.Errorf("%+v, with draws in [%g, %g]", r, slices.Min(u), slices.Max(u))
	}
	drawn := newMoments(4)
	for row := range slices.Chunk(u, 4) {
		drawn.add(row, 1)
	}
	agrees(t, drawn.sample(nil), mean, sd, 0.09)
}

func TestCorrectLeavesAnExactGaussianFullyEffective(t *testing.T) {
	rng := random.Stream(2, "exact", 0)
	c := newLinearCase(rng, 6, 2, false)
	c.Forward = declaredAffine{withJacobian{c.model}} // or one draw in twenty is spent on a defence
	y := simulate(c.Problem, rng, 1)
	r := must(Correct(background, c.Problem, y, must(Laplace(background, c.Problem, y, nil)).Posterior, nil))
	mean, sd, _, _ := c.exact(y)
	agrees(t, r.Posterior, mean, sd, 0.06)
	if r.ESS < 3999.99 || r.KHat > 0 || !r.Reliable {
		t.Errorf("%+v", r)
	}
}

func TestCorrectFallsBackOnMCMCWhenTheWeightsAreUnreliable(t *testing.T) {
	// The proposal is the prior, which has no subspace to adapt in, and is far too wide.
	p, y := standardProblem(identity(3), 0.1), []float64{1, -1, 0.5}
	prior := NewGaussian(p.Prior, make([]float64, 3), nil, nil)
	r := must(Correct(background, p, y, prior, &CorrectSettings{Solves: 1000}))
	agrees(t, r.Posterior, []float64{1 / 1.01, -1 / 1.01, 0.5 / 1.01}, repeat(1/math.Sqrt(101), 3), 0.1)
	if r.MCMC == nil || !r.Reliable || r.Evaluations != p.Budget.Spent() || r.Evaluations > 51000 {
		t.Errorf("%+v after %d evaluations", r, p.Budget.Spent())
	}
	r = must(Correct(background, p, y, prior, &CorrectSettings{Solves: 1000, FallbackSolves: -1}))
	if r.MCMC != nil || r.Reliable {
		t.Errorf("without MCMC: %+v", r)
	}
}

func TestThePosteriorIsZeroWhereTheModelFails(t *testing.T) {
	limit := 0.0
	p := standardProblem(Func(1, 1, func(dst, u []float64) error {
		if dst[0] = 0; u[0] < limit {
			return errors.New("out of range")
		}
		return nil
	}), 1)
	prior, y := NewGaussian(p.Prior, []float64{0}, nil, nil), []float64{0}
	mean, sd := []float64{math.Sqrt(2 / math.Pi)}, []float64{math.Sqrt(1 - 2/math.Pi)} // half-normal
	chains, weighted := must(MCMC(background, p, y, nil)), must(Correct(background, p, y, prior, nil))
	agrees(t, chains.Posterior, mean, sd, 0.08)
	agrees(t, weighted.Posterior, mean, sd, 0.08)
	within(t, "failures", []float64{float64(weighted.Failures)}, []float64{2000}, 0.06)

	limit = math.Inf(1)
	_, chainErr := MCMC(background, p, y, nil)
	if _, err := Correct(background, p, y, prior, nil); err == nil || chainErr == nil {
		t.Errorf("a model that always fails gave %v and %v", chainErr, err)
	}
}

func TestASeedFixesTheSample(t *testing.T) {
	p, y, _, _ := truncatedCase()
	draws := func(seed uint64) []float64 {
		return must(MCMC(background, p, y, &MCMCSettings{Draws: 50, Seed: seed})).Posterior.draws
	}
	if !slices.Equal(draws(1), draws(1)) || slices.Equal(draws(1), draws(2)) {
		t.Error("the draws do not follow the seed")
	}
}
