package infer

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/bayes"
)

// byFit finds the modes. Its tests are of the readings and the model, so they hold whatever then gives the answer.
var byFit = leg{estimate: (*inquiry).fitReadings, solves: true, tests: []test{
	roughDecoder, unrepeatable, nearlyUnrepeatable, ignoredParameter, ignoredCells, stepped,
	grossSensor, priorConflict, outlying, correlated, growing, oddSensor, misfit, largeNoise, wildNoise, unsteady,
}}

// byLaplace takes the Gaussian at the best mode for the answer.
var byLaplace = leg{
	method: "laplace", estimate: (*inquiry).takeGaussian,
	tests: slices.Concat(shapeTests, []test{roughDifferences, unfinished, spoiled, untested, partlyTested}),
}

// byExactLaplace is byLaplace where only the true posterior will do.
var byExactLaplace = leg{method: "laplace", estimate: (*inquiry).takeGaussian, tests: append(slices.Clone(byLaplace.tests), inexact)}

var inexact = test{code: "untested", alone: true, objection: func(q *inquiry, _ context.Context) string {
	const nearlyAll = 0.97
	if x := q.explored; x != nil && x.Overlap > nearlyAll {
		if _, excess := exact.worst(q.dst.Mean, q.dst.SD, x.Mean, x.SD); excess <= 1 {
			return ""
		}
	}
	if q.problem.IsAffine() && !q.problem.EstimateNoiseScale {
		return ""
	}
	return "this is a Gaussian about the mode, since the limit on evaluations left out the samplers: raise it"
}}

func (q *inquiry) takeGaussian(context.Context) error {
	if q.dst.LogEvidence = q.fit.LogEvidence; q.model != nil {
		q.dst.Method = "refine"
	}
	if x := q.explored; x != nil && x.Overlap > littleOverlap {
		q.dst.LogEvidence = x.LogEvidence
	}
	err := q.describe(q.fit.Posterior)
	if err == nil {
		q.flaw = q.findFlaw()
	}
	return err
}

func (q *inquiry) fitReadings(ctx context.Context) (err error) {
	q.promised = q.effort.asked
	if q.counted.Smoothness, err = q.probe.run(ctx, q.problem); err != nil {
		return err
	}
	var start []float64
	start, q.novelty = q.firstGuess(q.y)
	start = q.improvedOnDecoder(ctx, start)
	first, failure := bayes.Laplace(ctx, &q.counted, q.y, &bayes.LaplaceSettings{
		Start: start, MaxSteps: cmp.Or(q.maxSteps, q.effort.searchSteps), MaxEvaluations: q.effort.fitSolves,
		CheckDifferences: !q.options.samples() && q.left() > q.effort.least+2*q.d,
	})
	if endsRow(ctx, failure) {
		return failure
	}
	if q.fit = first; failure != nil || !q.isVouchedFor() {
		if err := q.explore(ctx); err != nil {
			return err
		}
	}
	if q.fit == nil {
		return failure
	}
	q.dst.Steps, q.dst.Misfit, q.dst.NoiseScale = q.fit.Steps, q.fit.Misfit, q.fit.NoiseScale
	copy(resize(&q.dst.Fitted, q.o), q.fit.Fitted)
	q.suspects = q.culprits(ctx)
	return nil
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

// isVouchedFor reports whether the fit is known to be the only mode, and Gaussian enough, without exploring: by the
// model's form, by what training found on readings like this one, or by the agreement of a network that knows no modes.
func (q *inquiry) isVouchedFor() bool {
	if q.problem.IsAffine() {
		return true
	}
	if !q.effort.trusting || !q.isOrdinary() || testFit(q.fit).badFit {
		return false
	}
	if q.model.Info.GaussianOn > 0 {
		return true
	}
	trueMean, trueSD := q.secondOpinion()
	if trueMean == nil {
		return false
	}
	mean, sd := make([]float64, q.d), make([]float64, q.d)
	q.fit.Posterior.Moments(mean, sd)
	_, excess := agreeing.worst(mean, sd, trueMean, trueSD)
	return excess <= 1 && q.fit.Remaining < settled
}

// explore looks beyond the first fit, with as much of the usual effort as this reading may have, and moves to a better
// mode if there is one.
func (q *inquiry) explore(ctx context.Context) (err error) {
	effort, left := q.effort.explore, q.left()
	if q.options.Auto {
		left /= 4 // the samplers need the rest
	}
	const leastPart = 8 // of the usual draws: fewer would pass nearly any Gaussian
	if effort.Shape = min(effort.Shape, left/2); effort.Shape < q.effort.explore.Shape/leastPart {
		effort.Shape = 0
	}
	effort.Search = min(effort.Search, left-effort.Shape)
	if q.fit == nil { // there is no answer to protect yet
		effort.Search = q.effort.explore.Search
	}
	q.shrunk = effort != q.effort.explore || q.fewerDraws
	var starts [][]float64
	if q.isOrdinary() {
		starts = q.model.starts(q.y)
	}
	q.explored, err = q.explorer().Explore(ctx, &q.counted, q.y, q.fit, starts, effort, q.stream("explore").Uint64())
	if errors.Is(err, bayes.ErrBudget) && q.fit != nil {
		q.shrunk, err = true, nil
		q.explored = nil
	}
	if err != nil || q.explored == nil || len(q.explored.Modes) == 0 {
		return err
	}
	// A limited number of steps was asked for: keep their end unless it is another mode altogether.
	best := q.explored.Modes[0]
	if q.fit != nil && q.maxSteps != toConvergence {
		mean, sd, bestMean, bestSD := make([]float64, q.d), make([]float64, q.d), make([]float64, q.d), make([]float64, q.d)
		q.fit.Posterior.Moments(mean, sd)
		best.Posterior.Moments(bestMean, bestSD)
		if _, excess := doubtful.worst(mean, sd, bestMean, bestSD); excess <= 1 {
			return nil
		}
	}
	q.fit, q.maxSteps = best, toConvergence
	return nil
}

// endsRow reports whether another start would meet the same error.
func endsRow(ctx context.Context, err error) bool {
	return err != nil && (ctx.Err() != nil || errors.Is(err, bayes.ErrBudget) || errors.Is(err, bayes.ErrInput))
}
