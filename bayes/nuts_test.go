package bayes

import (
	"context"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/euqvae/euqvae/internal/numeric/random"
)

func TestTheGradientOfThePotentialMatchesItsDifferences(t *testing.T) {
	rng := random.Stream(11, "gradient", 0)
	for variant := range 16 {
		c := newLinearCase(rng, 3, 4, variant&1 > 0)
		c.model.bend, c.EstimateNoiseScale = 0.4, variant&2 > 0
		c.Prior = must(NewIndependentPrior(Normal(0, 2), LogNormal(0, 0.5), Uniform(-1, 2)))
		if c.Forward = (withJacobian{c.model}); variant&4 > 0 {
			c.Forward = withAdjoint{c.model}
		}
		y := simulate(c.Problem, rng, 1)
		if variant&8 > 0 {
			y = simulate(c.Problem, rng, 2)
			y[0], y[1], y[4] = math.NaN(), math.NaN(), math.NaN()
		}
		checkGradient(t, c.Problem, y, normals(rng, 3))
	}
}

func TestNUTSRecoversAffinePosteriorsAndTheirEvidence(t *testing.T) {
	rng := random.Stream(12, "nuts", 0)
	c := newLinearCase(rng, 12, 8, true)
	c.Forward = withAdjoint{c.model}
	y := simulate(c.Problem, rng, 1)
	mean, sd, _, _, logEvidence := c.conditioned(y)
	r := must(NUTS(background, c.Problem, y, nil))
	agrees(t, r.Posterior, mean, sd, 0.1)
	near(t, "log evidence", r.LogEvidence, logEvidence, 0.1)
	if !r.Converged || r.Divergences > 0 || r.Evaluations != c.Budget.Spent() {
		t.Errorf("%+v after %d evaluations", r, c.Budget.Spent())
	}
}

func TestNUTSRecoversTruncatedNormals(t *testing.T) {
	p, y, mean, sd := truncatedCase()
	p.Forward = withJacobian{smooth{a: mat.NewDense(4, 4, unitRows(make([]float64, 16), 0, 4))}}
	agrees(t, must(NUTS(background, p, y, &MCMCSettings{Draws: 2000})).Posterior, mean, sd, 0.06)
}

// cliff is the identity, but for a jump at 0 that its Jacobian does not show.
type cliff struct{ Forward }

func (c cliff) Jacobian(_ context.Context, dst, jac, u []float64) error {
	if dst[0], jac[0] = u[0], 1; u[0] < 0 {
		dst[0] = -100
	}
	return nil
}

func TestNUTSCountsDivergencesAndNeedsDerivatives(t *testing.T) {
	p := standardProblem(cliff{identity(1)}, 1)
	if r := must(NUTS(background, p, []float64{1}, &MCMCSettings{Draws: 300})); r.Divergences == 0 || r.Converged {
		t.Errorf("%+v", r)
	}
	_, err := NUTS(background, standardProblem(identity(1), 1), []float64{1}, nil)
	wantInputError(t, err, "derivatives")
}

func TestNoSamplerPassesItsLimit(t *testing.T) {
	p, y, _, _ := truncatedCase()
	p.Forward = withAdjoint{smooth{mat.NewDense(4, 4, unitRows(make([]float64, 16), 0, 4)), 0.5}}
	g := NewGaussian(p.Prior, repeat(0, 4), unitRows(make([]float64, 16), 0, 4), []float64{1e-3, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1})
	fit := must(Laplace(background, p, y, nil)).Posterior
	for _, limit := range []int{1000, 1237, 6001} {
		s := &MCMCSettings{Proposal: fit, MaxEvaluations: limit}
		for name, run := range map[string]func() int{
			"MCMC": func() int { return must(MCMC(background, p, y, s)).Evaluations },
			"NUTS": func() int { return must(NUTS(background, p, y, s)).Evaluations },
			"SMC":  func() int { return must(SMC(background, p, y, &SMCSettings{MaxEvaluations: limit})).Evaluations },
			"Correct": func() int {
				return must(Correct(background, p, y, g, &CorrectSettings{Solves: 200, FallbackSolves: limit - 200})).Evaluations
			},
		} {
			p.Budget = NewBudget(limit)
			if got := run(); got != p.Budget.Spent() {
				t.Errorf("%s counts %d of the %d evaluations that it made", name, got, p.Budget.Spent())
			}
		}
	}
}

func checkGradient(t *testing.T, p *Problem, y, z []float64) {
	t.Helper()
	target, d := must(newTarget(p, y, 0)), len(z)
	got, want, pair := make([]float64, d), make([]float64, d), make([]float64, 2)
	potential := must(target.gradient(background, got, z))
	for j := range z {
		both := slices.Repeat(z, 2)
		both[j], both[d+j] = z[j]+1e-4, z[j]-1e-4
		succeed(t, target.potentials(background, pair, make([]float64, 2*d), both))
		want[j] = (pair[0] - pair[1]) / 2e-4
	}
	near(t, "potential", potential, (pair[0]+pair[1])/2, 1e-4)
	within(t, "gradient", got, want, 1e-3)
}
