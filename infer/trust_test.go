package infer

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/numeric/random"
)

// curve is the problem whose output i is f(u, i), with the same independent noise on each.
func curve(outputs int, noise float64, f func(u []float64, i float64) float64, priors ...bayes.Marginal) *bayes.Problem {
	p := &bayes.Problem{Forward: bayes.Func(len(priors), outputs, func(dst, u []float64) error {
		for i := range dst {
			dst[i] = f(u, float64(i))
		}
		return nil
	})}
	p.Prior, _ = bayes.NewIndependentPrior(priors...)
	p.Noise, _ = bayes.NewNoise(nil, slices.Repeat([]float64{noise}, outputs))
	return p
}

// read returns the outputs at u, plus noise of the stated size or, if it is given, from another source.
func read(t *testing.T, p *bayes.Problem, seed int, noise func(i int, clean float64, rng *rand.Rand) float64, u ...float64) []float64 {
	y, rng := make([]float64, p.Noise.Dim()), random.Stream(3, "reading", seed)
	if err := p.Forward.Eval(t.Context(), y, u); err != nil {
		t.Fatal(err)
	}
	for i, clean := range y {
		if noise == nil {
			y[i] += p.Noise.SD()[i] * rng.NormFloat64()
		} else {
			y[i] += noise(i, clean, rng)
		}
	}
	return y
}

func silence(int, float64, *rand.Rand) float64 { return 0 }

func decay(u []float64, i float64) float64 { return u[0] * math.Exp(-u[1]*i/3) }

func twoPeaks() *bayes.Problem {
	return curve(21, 0.1, func(u []float64, i float64) float64 {
		return math.Exp(-square(i/2-u[0])/2) + math.Exp(-square(i/2-u[1])/2)
	}, bayes.Uniform(0, 10), bayes.Uniform(0, 10))
}

func wantDoubt(t *testing.T, a *Answer, code string, words ...string) {
	t.Helper()
	if a.Status != Suspect || !a.hasCode(code) ||
		slices.ContainsFunc(words, func(w string) bool { return !strings.Contains(a.Reason, w) }) {
		t.Errorf("got %s, %q (%s), want %q with %q", a.Status, a.Code, a.Reason, code, words)
	}
}

func TestEachTroubleHasItsCodeAndNamesItsCause(t *testing.T) {
	wide := slices.Repeat([]bayes.Marginal{bayes.Normal(0, 1)}, 24)
	var calls atomic.Uint64
	for code, cases := range map[string][]struct {
		p     *bayes.Problem
		truth []float64
		words []string
	}{
		"modes": {
			{twoPeaks(), []float64{3, 7}, []string{"another mode", autoAdvice}},
			{curve(24, 0.1, func(u []float64, i float64) float64 { // a sign among many parameters
				if i == 5 {
					return u[5] * u[5]
				}
				return u[int(i)]
			}, wide...), slices.Repeat([]float64{1}, 24), []string{"u6"}},
			{curve(12, 0.05, func(u []float64, i float64) float64 { // and one that is not about the prior's centre
				if i == 5 {
					return square(u[5] + 0.7)
				}
				return u[int(i)]
			}, wide[:12]...), slices.Repeat([]float64{0.1}, 12), []string{"u6"}},
		},
		"ridge": {{curve(8, 0.1, func(u []float64, i float64) float64 { return u[0] * u[1] * (i + 1) / 8 },
			bayes.Uniform(0.1, 10), bayes.Uniform(0.1, 10)), []float64{2, 2}, []string{"u1", "u2"}},
			{curve(11, 0.01, func(u []float64, i float64) float64 { // a sum of two positive parameters, among many
				if i == 0 {
					return u[0] + u[1]
				}
				return u[int(i)+1]
			}, append([]bayes.Marginal{bayes.LogNormal(0, 1), bayes.LogNormal(0, 1.2)}, wide[:10]...)...),
				slices.Repeat([]float64{0.5}, 12), []string{"u1", "u2"}}},
		"bound": {{curve(12, 0.1, func(u []float64, i float64) float64 { return u[int(i)] },
			slices.Repeat([]bayes.Marginal{bayes.Uniform(-1, 1)}, 12)...),
			append([]float64{0, 1.25}, make([]float64, 10)...), []string{"u2 presses on its upper bound of 1"}}},
		"prior-conflict": {
			{curve(20, 0.3, decay, bayes.Uniform(5, 15), bayes.Uniform(0.15, 0.6)), []float64{10, 0.9},
				[]string{"u2 presses on its upper bound of 0.6"}},
			{curve(200, 1, func(u []float64, i float64) float64 { return u[0] + u[1]*i/100 }, bayes.Normal(0, 1), bayes.Normal(0, 1)),
				[]float64{0, 5}, []string{"u2 is 4.", "prior sds"}},
		},
		"ignored-parameter": {
			{curve(8, 2, func(_ []float64, i float64) float64 { return i }, wide[:2]...), []float64{0, 0}, []string{"any parameter"}},
			{curve(8, 2, func(u []float64, i float64) float64 { return u[0] * i }, wide[:2]...), []float64{0, 0}, []string{"on u2,"}},
		},
		"rough-model": {{curve(10, 0.1, func(u []float64, i float64) float64 {
			return u[0] * math.Exp(-math.Round(10*u[1])/10*i/2)
		}, bayes.Uniform(5, 15), bayes.Uniform(0.1, 0.9)), []float64{9, 0.43}, []string{"follow u2 in steps"}}},
		"not-repeatable": {{curve(30, 0.1, func(u []float64, i float64) float64 {
			return u[0] + u[1]*i + 0.1*random.Stream(calls.Add(1), "run", 0).NormFloat64()
		}, wide[:2]...), []float64{0, 0}, []string{"does not repeat itself"}}},
	} {
		for _, c := range cases {
			wantDoubt(t, answerOf(t, engineOf(t, nil, c.p, Options{}), read(t, c.p, 0, silence, c.truth...)), code, c.words...)
		}
	}
}

func TestASaddleIsNoMode(t *testing.T) {
	p := twoPeaks() // the search starts on the line of symmetry, and stays there
	for seed := range uint64(24) {
		a := answerOf(t, engineOf(t, nil, p, Options{Seed: seed}), read(t, p, 0, silence, 4.65, 5.35))
		if wantDoubt(t, a, "modes"); math.Abs(math.Abs(a.Mean[0]-a.Mean[1])-0.7) > 0.05 {
			t.Errorf("the mode is at %v, want 4.65 and 5.35", a.Mean)
		}
	}
}

func TestNoiseOfAnotherKindIsNamedThoughItsScaleIsEstimated(t *testing.T) {
	p := curve(60, 1, decay, bayes.LogNormal(4, 0.5), bayes.LogNormal(-1.5, 0.5))
	p.EstimateNoiseScale = true
	engine, last := engineOf(t, nil, p, Options{}), 0.0
	for code, noise := range map[string]func(int, float64, *rand.Rand) float64{
		"":                 nil,
		"noise-correlated": func(_ int, _ float64, rng *rand.Rand) float64 { last = 0.9*last + 0.44*rng.NormFloat64(); return last },
		"noise-varies":     func(_ int, f float64, rng *rand.Rand) float64 { return (0.5 + f/10) * rng.NormFloat64() },
		"outliers": func(i int, _ float64, rng *rand.Rand) float64 {
			if i%15 == 7 {
				return 12
			}
			return rng.NormFloat64()
		},
	} {
		const rows = 30
		named, doubted := 0, 0
		for row := range rows {
			a := answerOf(t, engine, read(t, p, row, noise, 60, 0.2))
			if a.hasCode(code) {
				named++
			}
			if a.Status != OK {
				doubted++
			}
		}
		if code == "" && doubted > 1 || code != "" && (doubted < rows-1 || named < rows*2/3) {
			t.Errorf("%q: of %d rows, %d are suspect and %d have the code", code, rows, doubted, named)
		}
	}
}

func TestTestsShrinkToALimitAndTheRowSaysSo(t *testing.T) {
	const rows = 5
	smooth := curve(20, 0.3, decay, bayes.LogNormal(2, 0.5), bayes.LogNormal(-1, 0.5))
	least, most := engineOf(t, nil, smooth, Options{}).Evaluations(rows)
	for _, c := range []struct {
		limit  int
		status Status
		code   string
	}{{most, OK, ""}, {9 * least, OK, "untested"}, {rows * 45, Suspect, "untested"}} {
		p := *smooth
		p.Budget = bayes.NewBudget(c.limit)
		engine := engineOf(t, nil, &p, Options{}).Within(c.limit, rows)
		for row := range rows {
			if a := answerOf(t, engine, read(t, smooth, row, nil, 7, 0.4)); a.Status != c.status || a.Code != c.code {
				t.Errorf("within %d: %s, %q (%s)", c.limit, a.Status, a.Code, a.Reason)
			}
		}
	}
}

func TestAModelRemembersItsDoubtsUntilItIsRefined(t *testing.T) {
	r := newRig(t)
	y := r.simulate(0, 1, 1)
	r.model.Info.Doubts = []Doubt{{"rough-network", "it missed u2"}}
	wantDoubt(t, answerOf(t, engineOf(t, r.model, r.problem, Options{}), y), "rough-network", "it missed u2")
	wantVerdict(t, answerOf(t, engineOf(t, r.model, r.problem, Options{Refine: 1}), y), OK, "")
}

func TestExaminingSavesTheTestsOnlyWhereTheyFindNothing(t *testing.T) {
	r := newRig(t)
	var readings [][]float64
	for object := range 20 {
		readings = append(readings, r.simulate(object, 1, 1))
	}
	cost := func() int {
		return answerOf(t, engineOf(t, r.model, r.problem, Options{Refine: 1}), readings[0]).Evaluations
	}
	before := cost()
	if err := r.model.Examine(t.Context(), r.problem, readings, 1); err != nil || r.model.Info.Doubts != nil || 5*cost() > before {
		t.Errorf("%v, doubts %v; %d evaluations before, and %d after", err, r.model.Info.Doubts, before, cost())
	}
	// The same readings now have a second mode, of which the network knows nothing.
	folded, linear := *r.problem, r.problem.Forward
	folded.Forward = bayes.Func(rigD, rigO, func(dst, u []float64) error {
		return linear.Eval(t.Context(), dst, []float64{2 - math.Abs(2*u[0]), u[1], u[2]})
	})
	if err := r.model.Examine(t.Context(), &folded, readings, 1); err != nil || r.model.Info.GaussianOn != 0 {
		t.Fatalf("%v, Gaussian on %d", err, r.model.Info.GaussianOn)
	}
	wantDoubt(t, answerOf(t, engineOf(t, r.model, &folded, Options{}), readings[0]), "rough-network", "u1", "another mode")
}
