package infer

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"pgregory.net/rapid"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/dev/property"
)

func TestEveryModeGivesTheAffinePosterior(t *testing.T) {
	r := newRig(t)
	y := r.simulate(0, 1, 1)
	for name, c := range map[string]struct {
		model     *Model
		options   Options
		tolerance float64
		applies   [4]bool // steps, ESS, k-hat, R-hat
	}{
		"network": {r.model, Options{}, 1e-9, [4]bool{}},
		"refined": {r.model, Options{Refine: 1}, 1e-9, [4]bool{true}},
		"solved":  {nil, Options{}, 1e-9, [4]bool{true}},
		"correct": {r.model, Options{Correct: 4000}, 0.06, [4]bool{true, true, true}},
		"mcmc":    {nil, Options{MCMC: true}, 0.06, [4]bool{true, true, false, true}},
	} {
		c.options.Samples, c.options.Covariance, c.options.Intervals = 3000, true, true
		a := answerOf(t, engineOf(t, c.model, r.problem, c.options), y)
		wantVerdict(t, a, OK, "")
		r.wantPosterior(t, a, y, c.tolerance)
		column := mat.Col(nil, 1, mat.NewDense(3000, rigD, a.Samples))
		got := []float64{stat.StdDev(column, nil), math.Sqrt(a.Covariance[rigD+1]), (a.Q95[1] - a.Q05[1]) / 3.29}
		if floats.Max(got) > 1.06*a.SD[1] || floats.Min(got) < 0.94*a.SD[1] {
			t.Errorf("%s: samples, covariance and interval give the sds %v, want %g", name, got, a.SD[1])
		}
		if applies := [4]bool{a.Steps >= 0, a.ESS > 0, !math.IsNaN(a.KHat), a.RHat > 0}; applies != c.applies {
			t.Errorf("%s: diagnostics %v, want %v", name, applies, c.applies)
		}
	}
}

func TestMissingSensorsWidenTheAnswerOrMakeItSuspect(t *testing.T) {
	r := newRig(t)
	y := r.simulate(1, 1, 1)
	for i := 1; i < rigO-1; i++ {
		y[i] = math.NaN()
	}
	a := answerOf(t, engineOf(t, r.model, r.problem, Options{}), y)
	wantVerdict(t, a, OK, "8 of 10 sensors are missing")
	r.wantPosterior(t, a, y, 1e-9)

	a = answerOf(t, engineOf(t, r.model, r.offline(), Options{}), y)
	wantVerdict(t, a, Suspect, "not at hand")
	r.wantPosterior(t, a, y, 0.3)

	a = answerOf(t, engineOf(t, r.model, r.problem, Options{Refine: 2}), slices.Repeat([]float64{math.NaN()}, rigO))
	wantVerdict(t, a, Suspect, "this is the prior")
	if !slices.Equal(a.SD, []float64{1, 1, 1}) || floats.Norm(a.Mean, 2) != 0 {
		t.Errorf("the prior is %v ± %v", a.Mean, a.SD)
	}
}

func TestCombineGivesOnePosteriorAndNeedsTheForwardModel(t *testing.T) {
	r := newRig(t)
	rows := r.simulate(2, 40, 1)
	rows[3], rows[27] = math.NaN(), math.NaN()
	var a Answer
	if err := engineOf(t, r.model, r.problem, Options{}).Combine(t.Context(), &a, rows); err != nil {
		t.Fatal(err)
	}
	wantVerdict(t, &a, OK, "")
	r.wantPosterior(t, &a, rows, 1e-8)
	err := engineOf(t, r.model, r.offline(), Options{}).Combine(t.Context(), &a, rows)
	if !errors.Is(err, bayes.ErrInput) || !errors.Is(err, ErrNoForward) {
		t.Errorf("with no forward model: %v", err)
	}
}

func TestAnImpossibleValueFailsItsRowWithTheReason(t *testing.T) {
	r := newRig(t)
	r.problem.Noise = r.problem.Noise.LogNormal()
	y := slices.Repeat([]float64{1}, rigO)
	for value, words := range map[float64]string{0: "y3 reads 0", -2: "must be positive", math.Inf(1): "not finite"} {
		y[2] = value
		a := answerOf(t, engineOf(t, nil, r.problem, Options{}), y)
		if wantVerdict(t, a, Failed, words); len(a.Mean) > 0 {
			t.Errorf("a failed row has the mean %v", a.Mean)
		}
	}
}

func TestNoReadingGivesAnAnswerThatIsNotFinite(t *testing.T) {
	r := newRig(t)
	positive, scaled := *r.problem, *r.problem
	positive.Prior, _ = bayes.NewIndependentPrior(bayes.LogNormal(0, 1), bayes.Uniform(-1, 1), bayes.Normal(0, 1))
	scaled.EstimateNoiseScale = true
	engines := []*Engine{
		engineOf(t, r.model, r.offline(), Options{Samples: 2, Covariance: true}),
		engineOf(t, r.model, r.problem, Options{Refine: 2}),
		engineOf(t, r.model, &scaled, Options{Correct: 100}),
		engineOf(t, nil, &positive, Options{Samples: 2, Covariance: true}),
		engineOf(t, nil, &positive, Options{MCMC: true, Draws: 5}),
	}
	value := rapid.OneOf(rapid.Float64(), rapid.Float64Range(-9, 9), rapid.Just(math.NaN()))
	property.Check(t, func(t *rapid.T) {
		var a Answer
		e, y := rapid.SampledFrom(engines).Draw(t, "engine"), rapid.SliceOfN(value, 2*rigO, 2*rigO).Draw(t, "y")
		err := e.Answer(context.Background(), &a, 0, y[:rigO])
		if e.problem.Forward != nil && rapid.Bool().Draw(t, "combine") {
			err = e.Combine(context.Background(), &a, y)
		}
		if err != nil || !a.isFinite() || (a.Status == Failed) != (len(a.Mean) == 0) || a.Status != OK && a.Reason == "" ||
			math.IsInf(a.Misfit+a.NoiseScale, 0) {
			t.Fatalf("%v: %+v", err, a)
		}
	})
}

func TestASolveEscapesALocalMinimum(t *testing.T) {
	// From the prior's centre, the frequency of a wave is out of reach of any descent.
	wave := bayes.Func(1, 12, func(dst, u []float64) error {
		for i := range dst {
			dst[i] = math.Sin((3 + u[0]) * 0.4 * float64(i))
		}
		return nil
	})
	prior, _ := bayes.NewDiagonalPrior(nil, []float64{1})
	noise, _ := bayes.NewNoise(nil, slices.Repeat([]float64{0.05}, 12))
	p, y := &bayes.Problem{Forward: wave, Prior: prior, Noise: noise}, make([]float64, 12)
	_ = wave.Eval(t.Context(), y, []float64{1.7})
	if cold, err := bayes.Laplace(t.Context(), p, y, nil); err != nil || cold.Misfit < 10 {
		t.Fatalf("the cold start was meant to stall: %+v, %v", cold, err)
	}
	a := answerOf(t, engineOf(t, nil, p, Options{}), y)
	if wantVerdict(t, a, OK, ""); math.Abs(a.Mean[0]-1.7) > 1e-3 {
		t.Errorf("the mean is %g", a.Mean[0])
	}
}

func TestSamplesDependOnSeedAndRowAlone(t *testing.T) {
	r := newRig(t)
	samples := func(seed uint64, row int) []float64 {
		var a Answer
		e := engineOf(t, r.model, r.problem, Options{Correct: 200, Samples: 5, Seed: seed})
		if err := e.Answer(t.Context(), &a, row, r.simulate(0, 1, 1)); err != nil {
			t.Fatal(err)
		}
		return a.Samples
	}
	if first := samples(1, 1); !slices.Equal(first, samples(1, 1)) || slices.Equal(first, samples(1, 2)) ||
		slices.Equal(first, samples(2, 1)) {
		t.Error("the samples do not follow the seed and the row")
	}
}

func TestTheBudgetAndTheContextEndAnAnswer(t *testing.T) {
	r := newRig(t)
	r.problem.Budget = bayes.NewBudget(500)
	e, a := engineOf(t, r.model, r.problem, Options{Correct: 1000}), new(Answer)
	if err := e.Answer(t.Context(), a, 0, r.simulate(0, 1, 1)); !errors.Is(err, bayes.ErrBudget) || a.Status != Failed {
		t.Errorf("beyond the budget: %v, %s", err, a.Status)
	}
	e = engineOf(t, nil, newRig(t).problem, Options{})
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	if err := e.Answer(ended, a, 0, r.simulate(0, 1, 1)); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: %v", err)
	}
}

func TestUnusableOptionsAreInputErrors(t *testing.T) {
	r := newRig(t)
	for words, o := range map[string]Options{
		"negative": {Refine: -1}, "not both": {MCMC: true, Correct: 500}, "from 100": {Correct: 5},
		"too many": {Samples: 1 << 40}, "needs the forward model": {Refine: 1}, "not asked for": {Chains: 2},
	} {
		if _, err := NewEngine(r.model, r.offline(), o); !errors.Is(err, bayes.ErrInput) ||
			!strings.Contains(err.Error(), words) {
			t.Errorf("got %v, want %q", err, words)
		}
	}
}
