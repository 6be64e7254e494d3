package infer

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/numeric/random"
)

// byFit finds the mode. Its tests are of the readings, so they hold whatever then describes the posterior.
var byFit = leg{(*inquiry).fitReadings, []test{misfit, largeNoise, wildNoise, unsteady}}

// byLaplace takes the Gaussian at that mode for the answer.
var byLaplace = leg{
	func(q *inquiry, _ context.Context) error { return q.describe(q.fit.Posterior) },
	[]test{unfinished, narrowerThanNetwork},
}

func (q *inquiry) fitReadings(ctx context.Context) (err error) {
	var start []float64
	start, q.novelty = q.firstGuess(q.y)
	if q.fit, err = q.findMode(ctx, start); err == nil {
		q.dst.Steps, q.dst.Misfit, q.dst.NoiseScale = q.fit.Steps, q.fit.Misfit, q.fit.NoiseScale
		copy(resize(&q.dst.Fitted, q.o), q.fit.Fitted)
	}
	return err
}

// firstGuess returns the network's mean in z and the reading's novelty, or nil and 0 if there is no usable network.
func (e *Engine) firstGuess(y []float64) (start []float64, novelty float64) {
	if e.model == nil {
		return nil, 0
	}
	reading := e.average(y)
	if slices.ContainsFunc(reading, math.IsNaN) && e.model.Fill(reading) != nil {
		return nil, 0
	}
	novelty, err := e.model.Novelty(reading)
	if err != nil {
		return nil, 0
	}
	g, err := e.model.Posterior(e.problem.Prior, reading)
	// An extrapolation far outside the prior is a worse start than the prior's centre.
	const farOutside = 6
	if err != nil || floats.Norm(g.Whitened(), 2) > math.Sqrt(float64(e.model.Rank()))+farOutside {
		return nil, novelty
	}
	return g.Whitened(), novelty
}

// findMode fits the readings from start. If that fails, or a search without a limit ends in a bad fit, which may be
// a local minimum, it tries other starts.
func (q *inquiry) findMode(ctx context.Context, start []float64) (*bayes.LaplaceResult, error) {
	const sameMode = 0.01 // a difference of objectives that two ends of one search may show
	settings := &bayes.LaplaceSettings{Start: start, MaxSteps: cmp.Or(q.maxSteps, q.effort.searchSteps)}
	best, failure := bayes.Laplace(ctx, q.problem, q.y, settings)
	suffices := func() bool { return q.maxSteps != toConvergence || q.isGood(best) }
	if endsRow(ctx, failure) || failure == nil && (q.problem.IsAffine() || suffices()) {
		return best, failure
	}
	starts, err := q.otherStarts(ctx)
	if err != nil {
		return nil, err
	}
	for _, settings.Start = range starts {
		fit, err := bayes.Laplace(ctx, q.problem, q.y, settings)
		if endsRow(ctx, err) {
			return nil, err
		}
		if err == nil && (best == nil || fit.Objective < best.Objective-sameMode) {
			if best, failure = fit, nil; suffices() {
				break
			}
		}
	}
	return best, failure
}

// endsRow reports whether another start would meet the same error.
func endsRow(ctx context.Context, err error) bool {
	return err != nil && (ctx.Err() != nil || errors.Is(err, bayes.ErrBudget) || errors.Is(err, bayes.ErrInput))
}

// isGood reports whether a fit leaves no reason to look for a better one. A fitted noise scale can absorb a bad fit.
func (e *Engine) isGood(fit *bayes.LaplaceResult) bool {
	inflated := e.problem.EstimateNoiseScale && fit.NoiseScale > inflatedScale
	return fit.Remaining < settled && !inflated && !testFit(fit).badFit
}

// otherStarts returns those among some draws from the prior that come nearest to the readings. Draws cover a few
// dimensions well and many badly, so there are more starts for fewer parameters.
func (q *inquiry) otherStarts(ctx context.Context) ([][]float64, error) {
	candidates, keep := 256, 12
	if q.d > 20 {
		candidates, keep = 16, 2
	}
	z, u := make([]float64, candidates*q.d), make([]float64, candidates*q.d)
	clean, errs := make([]float64, candidates*q.o), make([]error, candidates)
	random.Normal(z, q.stream("starts"))
	q.problem.Parameters(u, z)
	q.problem.Evaluate(ctx, clean, u, errs)
	reading, distances, order := q.average(q.y), make([]float64, candidates), make([]int, candidates)
	for k, err := range errs {
		if endsRow(ctx, err) {
			return nil, err
		}
		if distances[k] = math.MaxFloat64; err == nil {
			distances[k] = q.squaredDistance(reading, clean[k*q.o:][:q.o])
		}
	}
	floats.ArgsortStable(distances, order)
	var starts [][]float64
	for _, k := range order[:keep] {
		if errs[k] == nil {
			starts = append(starts, z[k*q.d:][:q.d])
		}
	}
	return starts, nil
}

func (e *Engine) squaredDistance(reading, clean []float64) (sum float64) {
	for i, v := range e.deviations(reading, clean) {
		if !math.IsNaN(reading[i]) {
			sum += v * v
		}
	}
	if math.IsNaN(sum) {
		return math.MaxFloat64
	}
	return sum
}
