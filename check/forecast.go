package check

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/system/parallel"
)

// findForecasts gives the cases their true forecasts, where the simulations did not and a cheap model can.
func (c *Cases) findForecasts(ctx context.Context, s Settings) error {
	f := c.problem.Forecasts
	if f == nil || c.cases[0].forecasts != nil {
		return nil
	}
	p := c.problem.Forecasting()
	if p.Forward == nil || p.Costly() || s.MaxEvaluations > 0 {
		c.note("The forecasts are not tested, since these cases do not hold their values.")
		return nil
	}
	return parallel.For(ctx, c.workers, len(c.cases), func(_, i int) error {
		values, errs := make([]float64, len(f.Names)), []error{nil}
		if p.Predict(ctx, values, c.cases[i].z, errs); errs[0] == nil {
			c.cases[i].forecasts = values
		}
		return ctx.Err()
	})
}

// testForecasts holds the network's forecasts to the coverage that its worst parameter must have.
func (j *judge) testForecasts(all *bayes.Forecasts, cases []testCase) {
	network := j.trained.Parts().Forecaster
	if all == nil || network == nil {
		return
	}
	covered, n := slices.Repeat([]float64{math.Inf(1)}, len(network.Scales)), 0.0
	known := make([]int, len(covered)) // where each is among the problem's
	for k, s := range network.Scales {
		if known[k] = slices.Index(all.Names, s.Name); known[k] >= 0 {
			covered[k] = 0
		}
	}
	for _, one := range cases {
		if one.forecasts == nil {
			continue
		}
		n++
		forecasts, _ := j.trained.Forecast(one.y) // a case with none counts as a miss
		for k, f := range forecasts {
			if i := known[k]; i >= 0 {
				covered[k] += indicator(f.Q05 <= one.forecasts[i] && one.forecasts[i] <= f.Q95)
			}
		}
	}
	k, limit := floats.MinIdx(covered), forMoments.lowest
	if n == 0 || known[k] < 0 {
		return
	}
	lowest := worstOf(covered[k]/n, math.Sqrt(limit*(1-limit)/n), len(covered))
	j.add("forecasts", lowest.beyondChance(limit, math.Inf(1)), "Train with more train.steps or train.simulations."+j.orAuto(),
		"The 90%% intervals of the least covered forecast, %s, hold %s of true values (limit %s).",
		network.Scales[k].Name, percent(lowest.value), percent(limit))
}
