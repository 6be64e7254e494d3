package train_test

import (
	"math"
	"path/filepath"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/train"
)

// forecasting reads a + b with an sd of 0.5, between two outputs that are forecasts: 10 + a, and exp(a + b).
func forecasting() *bayes.Problem {
	whole := bayes.Func(2, 3, func(y, u []float64) error {
		y[0], y[1], y[2] = 10+u[0], u[0]+u[1], math.Exp(u[0]+u[1])
		return nil
	})
	f := &bayes.Forecasts{Names: []string{"level", "growth"}, Limits: []float64{11, math.NaN()}, Model: whole, Outputs: []int{0, 2}}
	return &bayes.Problem{
		Forward: bayes.Select(whole, f.Sensors(3)), Forecasts: f,
		Prior: must(bayes.NewDiagonalPrior(nil, []float64{1, 1})), Noise: must(bayes.NewNoise(nil, []float64{0.5})),
	}
}

func TestEveryMethodGivesTheForecastsOfTheClosedForm(t *testing.T) {
	p, s, path := forecasting(), brief(), filepath.Join(t.TempDir(), "model.euq")
	s.Train.Steps, s.Train.Components = 1200, 1
	if err := must(train.Train(t.Context(), p, s)).Save(path); err != nil {
		t.Fatal(err)
	}
	m, offline := must(infer.Load(path)), forecasting()
	offline.Forward, offline.Forecasts.Model = nil, nil

	// Given the reading 1, a is N(4/9, 5/9) and a + b is N(8/9, 2/9).
	level, growth := distuv.Normal{Mu: 10 + 4.0/9, Sigma: math.Sqrt(5.0 / 9)}, distuv.LogNormal{Mu: 8.0 / 9, Sigma: math.Sqrt(2.0 / 9)}
	exact := []infer.Forecast{
		{Mean: level.Mean(), SD: level.StdDev(), Q05: level.Quantile(0.05), Q95: level.Quantile(0.95), Above: level.Survival(11)},
		{Mean: growth.Mean(), SD: growth.StdDev(), Q05: growth.Quantile(0.05), Q95: growth.Quantile(0.95), Above: math.NaN()},
	}
	peak, sd := math.Exp(growth.Mu), math.Exp(growth.Mu)*growth.Sigma
	linearised := []infer.Forecast{exact[0], {Mean: peak, SD: sd, Q05: peak - 1.644854*sd, Q95: peak + 1.644854*sd, Above: math.NaN()}}
	for name, c := range map[string]struct {
		model     *infer.Model
		problem   *bayes.Problem
		options   infer.Options
		want      []infer.Forecast
		tolerance float64
	}{
		"network": {m, offline, infer.Options{}, exact, 0.2},
		"solve":   {nil, p, infer.Options{}, linearised, 1e-4},
		"refine":  {m, p, infer.Options{Refine: 3}, linearised, 1e-4},
		"auto":    {nil, p, infer.Options{Auto: true}, exact, 0.15},
		"mcmc":    {nil, p, infer.Options{MCMC: true}, exact, 0.2},
	} {
		var a infer.Answer
		engine := must(infer.NewEngine(c.model, c.problem, c.options))
		_, most := engine.Evaluations(1)
		if err := engine.Answer(t.Context(), &a, 0, []float64{1}); err != nil || a.Status != infer.OK || a.Evaluations > most {
			t.Fatalf("%s: %+v (%v)", name, a, err)
		}
		for k, want := range c.want {
			got := a.Forecasts[k]
			off := max(math.Abs(got.Mean-want.Mean), math.Abs(got.SD-want.SD), math.Abs(got.Q05-want.Q05), math.Abs(got.Q95-want.Q95)/2)
			if !(off < c.tolerance*want.SD) || math.IsNaN(got.Above) != math.IsNaN(want.Above) || math.Abs(got.Above-want.Above) > c.tolerance/4 {
				t.Errorf("%s, forecast %d: %+v, want %+v", name, k, got, want)
			}
		}
	}

	var a infer.Answer
	err := must(infer.NewEngine(m, offline, infer.Options{})).Answer(t.Context(), &a, 0, []float64{math.NaN()})
	if f := a.Forecasts[0]; err != nil || math.Abs(f.Mean-10) > 0.05 || math.Abs(f.SD-1) > 0.05 || math.Abs(f.Above-0.159) > 0.02 {
		t.Errorf("with no reading: %+v (%v), want the prior", f, err)
	}
	offline.Forecasts.Names[0] = "other"
	if _, err := infer.NewEngine(m, offline, infer.Options{}); err == nil || !strings.Contains(err.Error(), "other") {
		t.Errorf("a forecast that the network does not know: %v", err)
	}
}

func TestAForecastThatIsFlatAtTheModeIsDoubted(t *testing.T) {
	p := forecasting()
	p.Forecasts = &bayes.Forecasts{
		Names: []string{"gap"}, Model: bayes.Func(2, 1, func(y, u []float64) error { y[0] = (u[0] - u[1]) * (u[0] - u[1]); return nil }),
	}
	var a infer.Answer
	if err := must(infer.NewEngine(nil, p, infer.Options{})).Answer(t.Context(), &a, 0, []float64{1}); err != nil || a.Code != "curved-forecast" {
		t.Errorf("%+v (%v)", a, err)
	}
	// The reading says nothing of a − b, whose square is then twice a χ² of one degree.
	err := must(infer.NewEngine(nil, p, infer.Options{Auto: true})).Answer(t.Context(), &a, 0, []float64{1})
	if f := a.Forecasts[0]; err != nil || a.Status != infer.OK || math.Abs(f.Mean-2) > 0.2 || math.Abs(f.SD-math.Sqrt(8)) > 0.3 {
		t.Errorf("%+v (%v)", a, err)
	}
}
