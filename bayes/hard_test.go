package bayes

import (
	"math"
	"testing"

	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/numeric/random"
)

// hardModel has two uniform parameters, and a posterior that defeats a single Gaussian.
type hardModel struct {
	name      string
	low, high [2]float64
	outputs   int
	noise     float64
	f         func(a, b, i float64) float64
}

func bell(x float64) float64 { return math.Exp(-x * x / 2) }

var hardModels = []hardModel{
	{"far peak", [2]float64{0, 0}, [2]float64{2, 100}, 50, 0.1, func(a, b, i float64) float64 { return a * bell((2*i-b)/1.5) }},
	{"frequency", [2]float64{0, 0.1}, [2]float64{4, 3}, 20, 1, func(a, b, i float64) float64 { return a * math.Sin(b*i) }},
	{"twins", [2]float64{0, 0}, [2]float64{10, 10}, 11, 0.1, func(a, b, i float64) float64 { return bell(i-a) + bell(i-b) }},
	{"product", [2]float64{0.1, 0.1}, [2]float64{10, 10}, 8, 0.1, func(a, b, i float64) float64 { return a * b * (i + 1) / 8 }},
	{"ring", [2]float64{-2, -2}, [2]float64{2, 2}, 1, 0.02, func(a, b, _ float64) float64 { return math.Hypot(a, b) }},
	{"step", [2]float64{0, 0}, [2]float64{2, 20}, 20, 0.3, func(a, b, i float64) float64 { return a * min(max(math.Ceil(i-b), 0), 1) }},
	{"ordered", [2]float64{0, 0}, [2]float64{10, 10}, 6, 0.3, func(a, b, i float64) float64 { return a + math.Pow(math.Sqrt(b-a), 2)*i/5 }},
	{"near twins", [2]float64{-3, -3}, [2]float64{3, 3}, 3, 0.05, func(a, b, i float64) float64 {
		return []float64{a * a, b * b, 0.03 * (a + b)}[int(i)]
	}},
}

func (m hardModel) problem() *Problem {
	p := standardProblem(Func(2, m.outputs, func(dst, u []float64) error {
		for i := range dst {
			dst[i] = m.f(u[0], u[1], float64(i))
		}
		return nil
	}), m.noise)
	p.Prior = must(NewIndependentPrior(Uniform(m.low[0], m.high[0]), Uniform(m.low[1], m.high[1])))
	return p
}

// readings come from a draw of the prior on which the model works.
func (m hardModel) readings(seed int) []float64 {
	for rng := random.Stream(0, m.name, seed); ; {
		if y := simulate(m.problem(), rng, 1); finite.All(y...) {
			return y
		}
	}
}

// quadrature is the midpoint rule on n×n cells, in natural units.
func (m hardModel) quadrature(y []float64, n int) (mean, sd []float64, logEvidence float64) {
	sum := newMoments(2)
	for cell := range n * n {
		a := m.low[0] + (m.high[0]-m.low[0])*(float64(cell/n)+0.5)/float64(n)
		b := m.low[1] + (m.high[1]-m.low[1])*(float64(cell%n)+0.49)/float64(n)
		squares := 0.0
		for i := 0; i < len(y) && squares < 200; i++ {
			r := (y[i] - m.f(a, b, float64(i))) / m.noise
			squares += r * r
		}
		if squares < 200 {
			sum.add([]float64{a, b}, math.Exp(-squares/2))
		}
	}
	mean, sd = momentsOf(sum.sample(nil), 2)
	return mean, sd, math.Log(sum.weight/float64(n*n)) - float64(len(y))*math.Log(m.noise*math.Sqrt(2*math.Pi))
}

func TestSMCMatchesQuadratureOnHardModels(t *testing.T) {
	for _, m := range hardModels {
		t.Run(m.name, func(t *testing.T) {
			p, y := m.problem(), m.readings(0)
			mean, sd, logEvidence := m.quadrature(y, 400)
			r := must(SMC(background, p, y, nil))
			if !r.Reliable || r.Evaluations != p.Budget.Spent() || r.Evaluations > 35000 {
				t.Errorf("%+v after %d evaluations", r, p.Budget.Spent())
			}
			agrees(t, r.Posterior, mean, sd, 0.15)
			near(t, "log evidence", r.LogEvidence, logEvidence, 0.1)
		})
	}
}

func TestSMCSaysWhenItHasTooFewEvaluations(t *testing.T) {
	p := standardProblem(identity(6), 1e-4)
	for _, limit := range []int{1000, 3001} {
		p.Budget = NewBudget(limit)
		r := must(SMC(background, p, repeat(1, 6), &SMCSettings{MaxEvaluations: limit}))
		if r.Reliable || r.Doubt == "" || !math.IsNaN(r.LogEvidence) {
			t.Errorf("%+v", r)
		}
	}
}

func TestSMCMatchesTheClosedFormWithManyParameters(t *testing.T) {
	for _, d := range []int{8, maxFitted + 8} {
		rng := random.Stream(8, "many", d)
		c := newLinearCase(rng, d, 5, true)
		y := simulate(c.Problem, rng, 1)
		mean, sd, _, _, logEvidence := c.conditioned(y)
		s := &SMCSettings{MaxEvaluations: 40000}
		if d > maxFitted {
			s.Modes = []Mode{{Gaussian: must(Laplace(background, c.Problem, y, nil)).Posterior}}
		}
		r := must(SMC(background, c.Problem, y, s))
		agrees(t, r.Posterior, mean, sd, 0.15)
		near(t, "log evidence"+r.Doubt, r.LogEvidence, logEvidence, 0.3)
	}
}

func TestSamplersWeighModesWhoseMassesWereMisjudged(t *testing.T) {
	m := hardModels[len(hardModels)-1]
	p, y := m.problem(), []float64{1, 2.25, 0.04}
	mean, sd, logEvidence := m.quadrature(y, 400)
	var modes []Mode
	for i, start := range [][]float64{{1, 1}, {1, -1}, {-1, 1}, {-1, -1}} {
		modes = append(modes, Mode{must(Laplace(background, p, y, &LaplaceSettings{Start: start})).Posterior, 3 * float64(i)})
	}
	weighted := must(CorrectModes(background, p, y, modes, nil))
	agrees(t, weighted.Posterior, mean, sd, 0.08)
	near(t, "log evidence", weighted.LogEvidence, logEvidence, 0.05)
	chains := must(MCMC(background, p, y, &MCMCSettings{Modes: modes}))
	agrees(t, chains.Posterior, mean, sd, 0.1)
	if !weighted.Reliable || weighted.MCMC != nil || !chains.Converged {
		t.Errorf("%+v and %+v", weighted, chains)
	}
}

func TestCorrectFollowsARidgeOrSaysThatItHasNot(t *testing.T) {
	m := hardModels[3]
	p, y := m.problem(), m.readings(1)
	mean, sd, logEvidence := m.quadrature(y, 600)
	g := must(Laplace(background, p, y, nil)).Posterior
	if r := must(Correct(background, p, y, g, &CorrectSettings{Solves: 500, FallbackSolves: -1})); r.Reliable {
		t.Errorf("%+v", r)
	}
	r := must(Correct(background, p, y, g, nil))
	agrees(t, r.Posterior, mean, sd, 0.15)
	near(t, "log evidence", r.LogEvidence, logEvidence, 0.3)
}
