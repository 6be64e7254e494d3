package train

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/stat"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/numeric/sketch"
	"github.com/euqvae/euqvae/internal/numeric/summary"
	"github.com/euqvae/euqvae/internal/system/fault"
	"github.com/euqvae/euqvae/losses"
	"github.com/euqvae/euqvae/models"
	"github.com/euqvae/euqvae/problem"
)

const (
	// forecastPool bounds the simulations whose forecasts take a solve of their own.
	forecastPool = 16384
	// The forecaster is small, since each of its mixtures has one coordinate.
	forecastComponents, forecastWidth, forecastDepth = 4, 64, 3
	forecastSteps, forecastBatch, forecastRate       = 6000, 128, 5e-4
	priorQuantiles                                   = 200
	// leastForecastCoverage is that of the 90% intervals below which, beyond chance, a forecaster is doubted.
	leastForecastCoverage = 0.82
)

// forecasts returns their number.
func (p *plan) forecasts() int {
	if p.problem.Forecasts == nil {
		return 0
	}
	return len(p.problem.Forecasts.Names)
}

// checkForecasts refuses forecasts whose values training would have no way to learn.
func (p *plan) checkForecasts() error {
	f, tabulated := p.problem.Forecasts, p.Simulations != nil && p.recipe.Pool == ""
	switch {
	case f == nil || p.Data != nil:
	case tabulated && p.Forecasts != nil && len(p.Forecasts) != len(p.Simulations.Outputs)/p.o*len(f.Names):
		return fault.Inputf("%d values are not the %d forecasts of each simulation", len(p.Forecasts), len(f.Names))
	case p.solvesForecasts() && (f.Model == nil || p.problem.Forecasting().Costly()):
		return fault.Inputf("the forecast %s must be among the simulator's outputs, or have a cheap model of its own", f.Names[0])
	}
	return nil
}

// solvesForecasts is true if the simulations do not come with their forecasts.
func (p *plan) solvesForecasts() bool {
	if p.Simulations != nil && p.recipe.Pool == "" {
		return p.forecasts() > 0 && p.Forecasts == nil
	}
	return p.forecasts() > 0 && p.problem.Forecasts.Outputs == nil
}

// forecastSolver finds the forecasts of simulations as they are visited, in batches, which a model may solve far faster.
type forecastSolver struct {
	sync.Mutex
	problem *bayes.Problem
	values  []float64 // a row for each simulation, which stays NaN if it is not solved
	// These are of the simulations that wait.
	indices []int
	u       []float64
}

// collectForecasts makes h keep the forecasts of its simulations. They are whole once finish has been called.
func (p *plan) collectForecasts(ctx context.Context, h *harvest) (finish func()) {
	const batch = 32
	h.forecasts = slices.Repeat([]float64{math.NaN()}, len(h.good)*p.forecasts())
	if !p.solvesForecasts() {
		return func() {}
	}
	s := &forecastSolver{problem: p.problem.Joint().Forecasting(), values: h.forecasts}
	h.forecast = func(index int, u []float64) {
		if index >= forecastPool {
			return
		}
		s.Lock()
		s.indices, s.u = append(s.indices, index), append(s.u, u...)
		s.Unlock()
		s.solve(ctx, batch)
	}
	return func() { s.solve(ctx, 1) }
}

// solve takes those that wait, if they are at least so many.
func (s *forecastSolver) solve(ctx context.Context, least int) {
	s.Lock()
	indices, u := s.indices, s.u
	if len(indices) < least {
		s.Unlock()
		return
	}
	s.indices, s.u = nil, nil
	s.Unlock()
	_, n := s.problem.Dims()
	values, errs := make([]float64, len(indices)*n), make([]error, len(indices))
	s.problem.Evaluate(ctx, values, u, errs)
	for k, index := range indices {
		if errs[k] == nil {
			copy(s.values[index*n:], values[k*n:][:n])
		}
	}
}

// separately is the family of a mixture for each coordinate by itself. Only its graph is used.
type separately struct{ models.Mixture }

func (f separately) Outputs(rank int) int { return rank * f.Mixture.Outputs(1) }

func (f separately) LogDensity(g *graph.Graph, c, outputs *graph.Node) *graph.Node {
	rows, n := c.Shape()[0], c.Shape()[1]
	each := f.Mixture.LogDensity(g, g.Reshape(c, rows*n, 1), g.Reshape(outputs, rows*n, f.Mixture.Outputs(1)))
	return g.Sum(g.Reshape(each, rows, n))
}

// withForecaster returns m with a network from the same features to the forecasts, if the problem has any.
func (t *trainer) withForecaster(ctx context.Context, m *infer.Model) (*infer.Model, error) {
	stated, all := cmp.Or(t.stated, t.plan), t.data.forecasts
	n, described := stated.forecasts(), stated.problem.Forecasts
	if n == 0 {
		return m, nil
	}
	if t.standIn != nil {
		var err error
		if all, err = t.decodedForecasts(ctx); err != nil {
			return nil, err
		}
	}
	if all.n < minPool || len(all.truth) != all.n*n {
		return nil, fmt.Errorf("only %d simulations have these forecasts, and training needs %d", all.n, minPool)
	}
	f := &infer.Forecaster{Mixture: infer.Mixture{Components: forecastComponents}}
	coordinates := pairs{all.n, all.w, make([]float64, len(all.truth)), all.known}
	for k := range n {
		f.Scales = append(f.Scales, forecastScale(described, all, k))
		for at := k; at < len(all.truth); at += n {
			coordinates.truth[at] = f.Scales[k].Coordinate(all.truth[at])
		}
		start := make([]float64, f.Mixture.Outputs(1))
		for j := range forecastComponents { // components that start alike would stay alike
			means, _, _ := f.Mixture.Columns(1, j)
			start[means] = (float64(j)+0.5)/forecastComponents - 0.5
		}
		f.Offset = append(f.Offset, start...)
	}
	held, err := t.trainForecaster(ctx, f, coordinates)
	if err != nil {
		return nil, fmt.Errorf("the forecasts: %w", err)
	}
	parts := m.Parts()
	parts.Forecaster = f
	whole, err := infer.New(parts)
	if err != nil {
		return nil, err
	}
	whole.Definition, whole.Info = m.Definition, m.Info
	t.judgeForecasts(whole, all.rows(0, held))
	return whole, nil
}

func forecastScale(f *bayes.Forecasts, all pairs, k int) infer.ForecastScale {
	n := len(f.Names)
	column := make([]float64, all.n)
	for i := range column {
		column[i] = all.truth[i*n+k]
	}
	s := infer.ForecastScale{Name: f.Names[k]}
	if limit := f.Limit(k); finite.Is(limit) {
		s.Limit = &limit
	}
	for j := range priorQuantiles {
		s.Quantiles = append(s.Quantiles, summary.Quantile(column, (float64(j)+0.5)/priorQuantiles))
	}
	if s.Mean, s.SD = stat.MeanStdDev(column, nil); column[0] == column[all.n-1] {
		s.Mean, s.SD = column[0], 0
	}
	s.Centre, s.Unit = quartiles(column)
	s.Unit = cmp.Or(s.Unit, s.SD, 1)
	s.Heavy = max(s.Centre-s.Quantiles[0], s.Quantiles[priorQuantiles-1]-s.Centre) > heavyReach*s.Unit
	return s
}

// trainForecaster sets f's network, and returns how many of the first pairs it held out.
func (t *trainer) trainForecaster(ctx context.Context, f *infer.Forecaster, all pairs) (held int, err error) {
	n, held := len(f.Scales), min(max(all.n/10, 2), maxHeldOut)
	p := *t.plan
	p.Settings = Settings{
		Family: separately{models.Mixture{Mixture: f.Mixture}}, Seed: t.Seed, Workers: t.Workers, Hooks: Hooks{Progress: t.Hooks.Progress},
	}
	p.loss, p.needs, p.onlyReadings, p.emulator = losses.Moments{}, losses.Moments{}.Needs(), false, nil
	steps, batch, widths := forecastSteps, forecastBatch, slices.Repeat([]int{forecastWidth}, forecastDepth)
	if all.n > forecastPool { // so many would not be learnt by heart
		steps, batch, widths = 2*steps, familyBatch, slices.Repeat([]int{familyWidth}, defaultDepth)
	}
	p.recipe = problem.Train{Steps: cmp.Or(t.Train.Steps, steps), Batch: batch, Rate: forecastRate, Reuse: 1}
	network := models.NewMLP(widths, "silu", false)
	own := &trainer{
		plan: &p, network: network, weights: graph.NewWeights(t.Seed),
		parts: infer.Parts{Input: t.parts.Input, Inputs: t.parts.Inputs, Head: infer.Head{Rank: n, Offset: f.Offset}},
		data: &Data{
			space: uninformed(sketch.Identity(n), n), pool: all.rows(held, all.n), heldOut: p.readAll(all.rows(0, held), "held out"),
		},
	}
	if err := own.newLoop(nil); err != nil {
		return 0, err
	}
	own.loop.stage = "training the forecasts"
	if err := own.loop.run(ctx); err != nil {
		return 0, err
	}
	f.Network, err = infer.NewNetwork(network.Architecture, t.parts.Features(), len(f.Offset), own.weights.Arrays())
	return held, err
}

// judgeForecasts makes the model remember a forecast whose intervals miss the held-out values too often.
func (t *trainer) judgeForecasts(m *infer.Model, held pairs) {
	const margin = 2.5 // standard errors
	scales, noise := m.Parts().Forecaster.Scales, t.data.noise
	n := len(scales)
	readings, err := coloured(noise, t.readAll(held, "held out").w)
	covered := make([]float64, n)
	for i := 0; i < held.n && err == nil; i++ {
		y := readings[i*t.o:][:t.o]
		for j, mean := range noise.Mean() {
			y[j] = noise.FromAdditive(y[j] + mean)
		}
		forecasts, _ := m.Forecast(slices.Concat(y, held.rows(i, i+1).known)) // a reading with none counts as a miss
		for k, f := range forecasts {
			if value := held.truth[i*n+k]; f.Q05 <= value && value <= f.Q95 {
				covered[k] += 1 / float64(held.n)
			}
		}
	}
	for k, share := range covered {
		if share+margin*math.Sqrt(0.9*0.1/float64(held.n)) < leastForecastCoverage {
			reason := fmt.Sprintf("the network's 90%% intervals for the forecast %s held only %.0f%% of held-out values: "+
				"train on more simulations, or use the auto option", scales[k].Name, 100*share)
			m.Info.Doubts = append(m.Info.Doubts, infer.Doubt{Code: "rough-forecast", Reason: reason})
			t.Hooks.warn("%s", reason)
		}
	}
}
