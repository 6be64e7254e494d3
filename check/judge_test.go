package check_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"image/png"
	"math"
	"reflect"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"
	"pgregory.net/rapid"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/check"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/dev/property"
	"github.com/euqvae/euqvae/problem"
	"github.com/euqvae/euqvae/train"
)

func TestScoresMatchTheirClosedForms(t *testing.T) {
	p, _ := diagonal(false)
	cases := must(check.NewCases(t.Context(), p, &check.Settings{Cases: 20000, References: 20}))
	for _, scale := range []float64{1, math.Sqrt(0.5)} {
		s := must(cases.Score(t.Context(), byFormula(p, infer.Moments, 3, altered(scale, 0))))
		gain, squares, shrinkage := 0.0, 1.0, 1.0 // the sums start with the parameter that has no sensor
		for _, g := range gains {
			sd := 1 / math.Sqrt(1+g*g)
			gain += -math.Log(scale*sd) - 0.5/(scale*scale) + 0.5
			squares, shrinkage = squares+sd*sd, shrinkage+scale*sd
		}
		near(t, "error in sds", s.ErrorInSDs, math.Sqrt((3/(scale*scale)+1)/4), 0.015)
		near(t, "error in prior sds", s.ErrorInPriorSDs, math.Sqrt(squares/4), 0.01)
		near(t, "prior's log density", s.PriorLogDensity, -2*math.Log(2*math.Pi)-2, 0.04)
		near(t, "mean gain", s.LogDensity-s.PriorLogDensity, gain, 0.05)
		near(t, "shrinkage", s.Shrinkage, shrinkage/4, 1e-9)
		near(t, "error from the mode", s.FromMode.ErrorInSDs, 0, 1e-3)
		near(t, "ratio to Laplace's sds", s.FromMode.SDRatio, math.Pow(scale, 0.75), 1e-3)
		normal, chi := distuv.UnitNormal, distuv.ChiSquared{K: 3}
		for k, level := range []float64{0.5, 0.9, 0.95} {
			one := 2*normal.CDF(scale*normal.Quantile(0.5+level/2)) - 1
			near(t, "level", s.Coverage[k].Level, level, 0)
			near(t, "coverage", s.Coverage[k].Marginal, (3*one+level)/4, 0.006)
			near(t, "joint coverage", s.Coverage[k].Joint, chi.CDF(scale*scale*chi.Quantile(level)), 0.012)
		}
		near(t, "lowest ranks", s.Ranks[0], (3*normal.CDF(scale*normal.Quantile(0.05))+0.05)/4, 0.004)
		near(t, "sum of ranks", floats.Sum(s.Ranks), 1, 1e-12)
	}
}

func TestEachFaultFailsWhateverTheModelEstimates(t *testing.T) {
	faults := []struct {
		name      string
		posterior marginals
		passes    bool
	}{
		{"exact", exact, true},
		{"slightly off", altered(0.96, 0.1), true},
		{"the prior", func(int, []float64) (float64, float64) { return 0, 1 }, false},
		{"variances halved", altered(math.Sqrt(0.5), 0), false},
		{"sds tripled", altered(3, 0), false},
		{"biased", altered(1, 1), false},
		{"one parameter too narrow", func(i int, y []float64) (float64, float64) {
			return altered([]float64{1, 0.55, 1}[i], 0)(i, y)
		}, false},
	}
	p, _ := diagonal(false)
	for _, references := range []int{50, -1} {
		cases := must(check.NewCases(t.Context(), p, &check.Settings{Cases: 4000, References: references}))
		for _, estimate := range []string{infer.Mode, infer.Moments} {
			for _, fault := range faults {
				t.Run(fmt.Sprint(fault.name, " ", estimate, " ", references), func(t *testing.T) {
					r := must(cases.Judge(t.Context(), byFormula(p, estimate, 3, fault.posterior)))
					if r.Passed != fault.passes || !r.Passed && !strings.Contains(r.Verdict, "train.") {
						t.Errorf("passed = %v: %s\n%+v", r.Passed, r.Verdict, r.Findings)
					}
				})
			}
		}
	}
}

func TestANetworkThatIgnoresItsReadingsFailsThoughItCovers(t *testing.T) {
	p, _ := diagonal(false)
	deaf := byFormula(p, infer.Mode, 3, func(int, []float64) (float64, float64) { return 0, 0.9 })
	r := must(must(check.NewCases(t.Context(), p, &check.Settings{Cases: 200, References: -1})).Judge(t.Context(), deaf))
	if statusOf(r, "response") != check.Fail || statusOf(r, "coverage") != check.Pass {
		t.Errorf("%+v", r.Findings)
	}
}

func TestAnOverconfidentModelIsNotSaidToBeNearThePrior(t *testing.T) {
	p, _ := diagonal(false)
	cases := must(check.NewCases(t.Context(), p, &check.Settings{Cases: 500, References: -1}))
	r := must(cases.Judge(t.Context(), byFormula(p, infer.Moments, 3, altered(0.2, 0))))
	if statusOf(r, "information") != check.Fail || !strings.Contains(r.Verdict, "too narrow") {
		t.Errorf("%s\n%+v", r.Verdict, r.Findings)
	}
}

func TestChanceRarelyFailsAnExactModel(t *testing.T) {
	p, _ := diagonal(false)
	model, failures := byFormula(p, infer.Moments, 3, exact), 0
	for seed := range uint64(300) {
		cases := must(check.NewCases(t.Context(), p, &check.Settings{Cases: 20 + int(seed)/3, References: -1, Seed: seed}))
		if !must(cases.Judge(t.Context(), model)).Passed {
			failures++
		}
	}
	if failures > 3 {
		t.Errorf("%d of 300 small checks failed an exact model", failures)
	}
}

func TestDefaultHeatModelPassesAndItsSpoiltCopiesFail(t *testing.T) {
	definition := must(problem.Load("../testdata/heat17/problem.toml"))
	p := must(definition.Open(t.Context()))
	model := must(train.Train(t.Context(), p, train.FromFile(definition)))
	cases := must(check.NewCases(t.Context(), p, &check.Settings{References: 50}))
	r := must(cases.Judge(t.Context(), model))
	if !r.Passed || r.Estimate != infer.Mode {
		t.Errorf("the default model is judged as %s: %s", r.Estimate, r.Verdict)
	}
	near(t, "coverage, which is Laplace's", r.Coverage[1].Marginal, 0.87, 0.02)

	for name, spoil := range map[string]func(*infer.Parts){
		"information": func(parts *infer.Parts) { // the prior
			parts.Head = plainHead(model.Rank())
			parts.Encoder = formula{parts.Input.Features(), parts.Head.Outputs(), func(_, _ []float64) {}}
		},
		"joint width": func(parts *infer.Parts) { parts.Head.Rho *= 2 }, // variances halved in the subspace
		"widths": func(parts *infer.Parts) { // and far too wide
			parts.Head.Rho /= 20
		},
	} {
		parts := model.Parts()
		spoil(&parts)
		spoilt := must(infer.New(parts))
		spoilt.Info = model.Info
		if r := must(cases.Judge(t.Context(), spoilt)); r.Passed || statusOf(r, name) != check.Fail {
			t.Errorf("the test of %s should fail: %+v", name, r.Findings)
		}
	}
}

func TestASmallSubspaceIsToldFromPoorTraining(t *testing.T) {
	p, _ := diagonal(false)
	cases := must(check.NewCases(t.Context(), p, &check.Settings{References: 100}))
	r := must(cases.Judge(t.Context(), byFormula(p, infer.Mode, 1, exact)))
	if !strings.Contains(r.Verdict, "train.rank = 2") {
		t.Errorf("a subspace without two informed directions: %s", r.Verdict)
	}
	r = must(cases.Judge(t.Context(), byFormula(p, infer.Mode, 3, altered(1, 1))))
	if !strings.Contains(r.Verdict, "train.steps") {
		t.Errorf("a biased network: %s", r.Verdict)
	}
}

func scalar(f func(float64) float64) *bayes.Problem {
	return &bayes.Problem{
		Forward: bayes.Func(1, 1, func(dst, u []float64) error { dst[0] = f(u[0]); return nil }),
		Prior:   must(bayes.NewDiagonalPrior(nil, []float64{1})), Noise: must(bayes.NewNoise(nil, []float64{1})),
	}
}

func TestASecondModeIsNamed(t *testing.T) {
	p := scalar(func(u float64) float64 { return 20 * u * u })
	positiveRoot := byFormula(p, infer.Mode, 1, func(_ int, y []float64) (float64, float64) {
		root := math.Sqrt(max(y[0], 0) / 20)
		return root, 1 / math.Sqrt(1+1600*root*root)
	})
	r := must(must(check.NewCases(t.Context(), p, nil)).Judge(t.Context(), positiveRoot))
	if r.Passed || statusOf(r, "modes") != check.Caution || !strings.Contains(r.Verdict, "second mode") {
		t.Errorf("%s\n%+v", r.Verdict, r.Findings)
	}
}

func TestThePriorIsRightWhereReadingsSayNothing(t *testing.T) {
	p := scalar(func(u float64) float64 { return u / 100 })
	prior := byFormula(p, infer.Mode, 1, func(int, []float64) (float64, float64) { return 0, 1 })
	r := must(must(check.NewCases(t.Context(), p, nil)).Judge(t.Context(), prior))
	if !r.Passed || !strings.Contains(r.Verdict, "say almost nothing") {
		t.Error(r.Verdict)
	}
}

func TestAnyNetworkGivesValidJSONOrAnError(t *testing.T) {
	p, _ := diagonal(false)
	cases := must(check.NewCases(t.Context(), p, &check.Settings{Cases: 40, References: 10}))
	extreme := rapid.SampledFrom([]float64{1e-300, 1e-120, 1e-40, 1, 1e40, 1e120, 1e160, 1e300, math.Inf(1), math.NaN()})
	property.Check(t, func(rt *rapid.T) {
		mean, sd, above := extreme.Draw(rt, "mean"), extreme.Draw(rt, "sd"), rapid.Float64Range(-10, 10).Draw(rt, "above")
		estimate := rapid.SampledFrom([]string{infer.Mode, infer.Moments}).Draw(rt, "estimate")
		r, err := cases.Judge(t.Context(), byFormula(p, estimate, 3, func(i int, y []float64) (float64, float64) {
			if y[0] > above {
				return mean, sd
			}
			return exact(i, y)
		}))
		if err != nil {
			if !strings.Contains(err.Error(), "no finite answer") {
				rt.Fatal(err)
			}
			return
		}
		if _, err := json.Marshal(r); err != nil {
			rt.Fatalf("%v: %+v", err, r)
		}
		// Forty cases cannot always prove that a network is the prior on three readings in four, but must suspect it.
		if r.Passed && (above < -5 || above < -2 && statusOf(r, "information") != check.Caution) {
			rt.Fatalf("a network that is mostly constant passed: %+v", r.Findings)
		}
	})
}

func TestResultDoesNotDependOnWorkers(t *testing.T) {
	p, _ := diagonal(false)
	judge := func(workers int, seed uint64) *check.Result {
		settings := &check.Settings{Cases: 330, References: 70, Workers: workers, Seed: seed}
		cases := must(check.NewCases(t.Context(), p, settings))
		return must(cases.Judge(t.Context(), byFormula(p, infer.Mode, 3, altered(0.9, 0.1))))
	}
	if one := judge(1, 5); !reflect.DeepEqual(one, judge(7, 5)) || reflect.DeepEqual(one, judge(1, 6)) {
		t.Error("the result must depend on the seed, and on nothing else")
	}
}

func TestAModelOfAnotherProblemIsRefused(t *testing.T) {
	p, _ := diagonal(false)
	model := byFormula(p, infer.Mode, 3, exact)
	p.Noise = must(bayes.NewNoise(nil, []float64{2, 2, 2}))
	_, err := must(check.NewCases(t.Context(), p, &check.Settings{Cases: 20})).Score(t.Context(), model)
	if !errors.Is(err, bayes.ErrInput) {
		t.Errorf("got %v", err)
	}
}

func TestHistoryIsPlottedWhateverItsSign(t *testing.T) {
	falling, negative := &infer.Model{}, &infer.Model{}
	falling.Info.History = []infer.Record{{Step: 1, Train: 9, HeldOut: 8}, {Step: 9, Train: 1, HeldOut: 2}}
	negative.Info.History = []infer.Record{{Step: 1, Train: 3, HeldOut: 2}, {Step: 9, Train: -4, HeldOut: -3}}
	var one, both bytes.Buffer
	err := errors.Join(check.PlotHistory(&one, map[string]*infer.Model{"a": falling}),
		check.PlotHistory(&both, map[string]*infer.Model{"a": falling, "b": negative}))
	if err != nil || bytes.Equal(one.Bytes(), both.Bytes()) {
		t.Fatalf("a second model changes nothing, or %v", err)
	}
	if _, err := png.Decode(&both); err != nil {
		t.Error(err)
	}
	if err := check.PlotHistory(&one, map[string]*infer.Model{"new": {}}); !errors.Is(err, bayes.ErrInput) {
		t.Errorf("a model with no history: %v", err)
	}
}
