package bayes

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/euqvae/euqvae/internal/numeric/random"
)

// drink is a cooling drink. Spoil may change its parameters, and returns an error to add to the outputs, or nil.
func drink(spoil func(u []float64) *rand.Rand, roughness float64) *Problem {
	return &Problem{
		Prior: must(NewIndependentPrior(Normal(80, 8), Normal(20, 3), LogNormal(-3, 0.4))),
		Noise: must(NewNoise(nil, repeat(0.5, 5))), Budget: NewBudget(0),
		Forward: Func(3, 5, func(dst, u []float64) error {
			u = slices.Clone(u)
			rng := spoil(u)
			for i, time := range []float64{2, 5, 10, 20, 40} {
				if dst[i] = u[1] + (u[0]-u[1])*math.Exp(-u[2]*time); rng != nil {
					dst[i] += roughness * rng.NormFloat64()
				}
			}
			return nil
		}),
	}
}

func exactDrink() *Problem { return drink(func([]float64) *rand.Rand { return nil }, 0) }

func TestProbeLeavesASmoothModelAlone(t *testing.T) {
	for _, p := range []*Problem{exactDrink(), standardProblem(Func(1, 1, func(dst, u []float64) error {
		dst[0] = math.Sin(30 * u[0])
		return nil
	}), 0.01)} {
		s := must(Probe(background, p, 0))
		usual, _ := ProbeCost(p)
		if s.Scatter != 0 || s.Evaluations != usual || slices.ContainsFunc(s.Parameters, func(r Response) bool {
			return r != Response{Probed: true}
		}) {
			t.Errorf("%+v", s)
		}
	}
}

func TestProbedStepsMendRoughModelsAndTwoStepsShowTheNeed(t *testing.T) {
	runs := 0
	for name, c := range map[string]struct {
		p                 *Problem
		stepped, scatters bool
		tolerance         float64
	}{
		"rounded input": {drink(func(u []float64) *rand.Rand { u[1] = math.Round(10*u[1]) / 10; return nil }, 0), true, false, 0.1},
		"rough solver": {drink(func(u []float64) *rand.Rand {
			return random.Stream(math.Float64bits(u[0]*u[1]*u[2]), "", 0)
		}, 0.05), false, false, 0.5},
		"random": {drink(func([]float64) *rand.Rand { runs++; return random.Stream(1, "", runs) }, 0.05), false, true, 0.5},
	} {
		t.Run(name, func(t *testing.T) {
			runs = 0
			s := must(Probe(background, c.p, 0))
			_, most := ProbeCost(c.p)
			if s.Parameters[1].Stepped != c.stepped || s.Parameters[0].Stepped || (s.Scatter > 0) != c.scatters || s.Evaluations > most {
				t.Errorf("%+v", s)
			}
			if !c.stepped {
				near(t, "roughness", s.roughness(5), 0.1, 0.05)
			}
			rng := random.Stream(7, "drinks", 0)
			for range 10 {
				y := simulate(exactDrink(), rng, 1)
				mean, sd := momentsOf(must(Laplace(background, exactDrink(), y, nil)).Posterior, 3)
				check := &LaplaceSettings{CheckDifferences: true}
				c.p.Smoothness = nil
				if r := must(Laplace(background, c.p, y, check)); slices.Max(r.DifferenceDoubt) < 0.2 {
					t.Errorf("the default step is not doubted: %v", r.DifferenceDoubt)
				}
				c.p.Smoothness = s
				agrees(t, must(Laplace(background, c.p, y, nil)).Posterior, mean, sd, c.tolerance)
				if doubt := must(Laplace(background, exactDrink(), y, check)).DifferenceDoubt; slices.Max(doubt) > 0.01 {
					t.Errorf("a smooth model is doubted: %v", doubt)
				}
			}
		})
	}
}

func TestProbeTellsIgnoredFromSteppedAndLevelledOff(t *testing.T) {
	p := standardProblem(Func(4, 3, func(dst, u []float64) error {
		dst[0], dst[1], dst[2] = math.Floor(5*u[1]), max(u[2]-1.8, 0), math.Floor(u[3]/3)
		return nil
	}), 0.5)
	s := must(Probe(background, p, 0))
	r := s.Parameters
	if !r[0].Ignored || !r[1].Stepped || r[1].Ignored || r[2] != (Response{Probed: true}) || !r[3].Stepped {
		t.Errorf("%+v", s)
	}
	near(t, "jump", r[1].Roughness*math.Sqrt(12), 2, 0.7)
	for limit := 1; limit < s.Evaluations; limit += 7 {
		before := p.Budget.Spent()
		if short := must(Probe(background, p, limit)); p.Budget.Spent()-before > limit || short.Parameters[3].Probed {
			t.Errorf("within %d evaluations: %+v", limit, short)
		}
	}
}

func TestProbeShortensTheStepOfASharpModel(t *testing.T) {
	p := standardProblem(Func(1, 1, func(dst, u []float64) error { dst[0] = math.Sin(400 * u[0]); return nil }), 1)
	p.Smoothness = must(Probe(background, p, 0))
	g, jac := make([]float64, 1), make([]float64, 1)
	succeed(t, p.Linearise(background, g, jac, []float64{0}))
	near(t, "slope", jac[0], 400, 1)
}
