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
	"github.com/euqvae/euqvae/internal/simulation/cost"
)

const (
	toConvergence = 0  // as a limit on steps
	typicalSteps  = 10 // from a cold start to convergence
	// A costly model's differences are rarely precise enough to gain from more steps than this.
	costlySteps = 40
)

// maxSteps returns the limit on a reading's Gauss-Newton steps.
func (e *Engine) maxSteps() int {
	if e.model == nil || e.options.Refine > 0 || !e.problem.Costly() {
		return e.options.Refine
	}
	// Sampling needs a good Gaussian to start from, but not at more than a quarter of its own cost.
	return min(max(e.samplerCost()/(4*cost.Jacobian(e.problem)), 1), 5)
}

// PlannedEvaluations returns about how many evaluations of the forward model a reading will take. A bad fit, or
// importance weights that need MCMC, can take more; a bayes.Budget sets a hard limit.
func (e *Engine) PlannedEvaluations() int {
	if e.model != nil && !e.options.needSolves() {
		return 0
	}
	return (cmp.Or(min(e.maxSteps(), 1000), typicalSteps)+1)*cost.Jacobian(e.problem) + e.samplerCost()
}

// solve answers the readings of one object with the forward model.
func (e *Engine) solve(ctx context.Context, dst *Answer, row int, y []float64, maxSteps int) error {
	if e.slots == nil {
		return e.fitAndJudge(ctx, dst, row, y, maxSteps)
	}
	return e.slots.Hold(ctx, func(ctx context.Context) error { return e.fitAndJudge(ctx, dst, row, y, maxSteps) })
}

func (e *Engine) fitAndJudge(ctx context.Context, dst *Answer, row int, y []float64, maxSteps int) error {
	start, novelty := e.firstGuess(y)
	fit, err := e.findMode(ctx, row, y, start, maxSteps)
	if err != nil {
		return err
	}
	dst.Steps, dst.Misfit, dst.NoiseScale = fit.Steps, fit.Misfit, fit.NoiseScale
	copy(resize(&dst.Fitted, e.o), fit.Fitted)
	e.judgeFit(ctx, dst, fit, y)
	if len(y) > e.o {
		e.judgeLog(dst, fit, y)
	}
	if e.samples() {
		err = e.sample(ctx, dst, row, y, fit)
	} else {
		judgeSearch(dst, fit, novelty, maxSteps)
		err = e.describe(dst, row, fit.Posterior)
	}
	if err == nil && novelty <= 1 {
		e.compareWithNetwork(dst, y)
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
	if err != nil || floats.Norm(g.Whitened(), 2) > math.Sqrt(float64(e.model.Rank()))+6 {
		return nil, novelty
	}
	return g.Whitened(), novelty
}

// findMode fits the readings from start. If that fails, or a search without a limit ends in a bad fit, which may be
// a local minimum, it tries other starts.
func (e *Engine) findMode(ctx context.Context, row int, y, start []float64, maxSteps int) (*bayes.LaplaceResult, error) {
	settings := &bayes.LaplaceSettings{Start: start, MaxSteps: maxSteps}
	if maxSteps == toConvergence && e.problem.Costly() {
		settings.MaxSteps = costlySteps
	}
	best, failure := bayes.Laplace(ctx, e.problem, y, settings)
	if endsRow(ctx, failure) || failure == nil && (maxSteps != toConvergence || e.problem.IsAffine() || e.isGood(best)) {
		return best, failure
	}
	starts, err := e.otherStarts(ctx, row, y)
	if err != nil {
		return nil, err
	}
	for _, settings.Start = range starts {
		fit, err := bayes.Laplace(ctx, e.problem, y, settings)
		if endsRow(ctx, err) {
			return nil, err
		}
		if err == nil && (best == nil || fit.Objective < best.Objective-0.01) {
			if best, failure = fit, nil; maxSteps != toConvergence || e.isGood(best) {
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
	inflated := e.problem.EstimateNoiseScale && fit.NoiseScale > 1.5
	return fit.Remaining < settled && !inflated && !testFit(fit).badFit
}

// otherStarts returns those among some draws from the prior that come nearest to the readings. Draws cover a few
// dimensions well and many badly, so there are more starts for fewer parameters.
func (e *Engine) otherStarts(ctx context.Context, row int, y []float64) ([][]float64, error) {
	candidates, keep := 256, 12
	if e.d > 20 {
		candidates, keep = 16, 2
	}
	z, u := make([]float64, candidates*e.d), make([]float64, candidates*e.d)
	clean, errs := make([]float64, candidates*e.o), make([]error, candidates)
	random.Normal(z, e.stream("starts", row))
	e.problem.Parameters(u, z)
	e.problem.Evaluate(ctx, clean, u, errs)
	reading, distances, order := e.average(y), make([]float64, candidates), make([]int, candidates)
	for k, err := range errs {
		if endsRow(ctx, err) {
			return nil, err
		}
		if distances[k] = math.MaxFloat64; err == nil {
			distances[k] = e.distance(reading, clean[k*e.o:][:e.o])
		}
	}
	floats.ArgsortStable(distances, order)
	var starts [][]float64
	for _, k := range order[:keep] {
		if errs[k] == nil {
			starts = append(starts, z[k*e.d:][:e.d])
		}
	}
	return starts, nil
}

// distance is a rough squared distance in noise sds, which ignores their correlation.
func (e *Engine) distance(reading, clean []float64) float64 {
	noise, sum := e.problem.Noise, 0.0
	for i, v := range reading {
		if !math.IsNaN(v) {
			sum += square((e.additive(v) - noise.Mean()[i] - e.additive(clean[i])) / noise.SD()[i])
		}
	}
	if math.IsNaN(sum) {
		return math.MaxFloat64
	}
	return sum
}

// additive returns a value on the scale where the noise is added.
func (e *Engine) additive(v float64) float64 {
	if e.problem.Noise.IsLogNormal() {
		return math.Log(v)
	}
	return v
}

func (e *Engine) fromAdditive(v float64) float64 {
	if e.problem.Noise.IsLogNormal() {
		return math.Exp(v)
	}
	return v
}
