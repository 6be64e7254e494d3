package check

import (
	"context"
	"errors"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/simulation/cost"
	"github.com/euqvae/euqvae/internal/system/parallel"
)

const (
	// fewParameters is the most for which a third start, the mirror image, is worth its cost.
	fewParameters = 20
	// A search usually takes typicalSteps, or affineSteps for an affine model, and is given up after mostSteps.
	typicalSteps, affineSteps, mostSteps = 12, 2, 60
	// settled is the distance from the mode, in posterior sds, at which a search has converged.
	settled = 0.05
	// Objectives, which are twice a log density, tie within sameObjective. A rival mode is within rivalObjective of the
	// best, a twentieth of its height, and over rivalDistance sds away.
	sameObjective, rivalObjective, rivalDistance = 0.01, 6, 4
)

// estimate is what the tests need of one posterior.
type estimate struct {
	centre   []float64 // the mean, whitened
	mean, sd []float64 // of the latent parameters
	// peak and atTruth are the log densities at the mean and at the true parameters. For any other shape, peak is
	// that of a Gaussian of the same entropy.
	peak, atTruth float64
	// ranks are the truth's in each marginal, and distance is the χ² of its rank by density, within the subspace.
	ranks    []float64
	distance float64
	views    []float64 // see outcome
}

// reference is the converged Laplace approximation of a case.
type reference struct {
	estimate
	// rival tells that a search ended at another mode, far away and nearly as high.
	rival bool
}

// starts returns where to search from. A cold start can stall at a poor mode, so the truth is one; the truth's mirror
// image is as likely under the prior, and finds the second mode of a model that is blind to a sign.
func (c *Cases) starts(truth []float64) [][]float64 {
	starts := [][]float64{nil, truth}
	switch {
	case c.problem.IsAffine():
		return starts[:1]
	case c.d <= fewParameters:
		return append(starts, floats.ScaleTo(make([]float64, c.d), -1, truth))
	}
	return starts
}

// referenceCost returns about how many evaluations a reference takes.
func (c *Cases) referenceCost() int {
	if c.problem.Forward == nil {
		return 0
	}
	steps := typicalSteps
	if c.problem.IsAffine() {
		steps = affineSteps
	}
	return len(c.starts(make([]float64, c.d))) * steps * (cost.Jacobian(c.problem) + 1)
}

func (c *Cases) findReferences(ctx context.Context, s Settings) error {
	var progress sync.Mutex
	done, n := 0, min(s.References, len(c.cases))
	err := parallel.For(ctx, c.workers, n, func(_, i int) (err error) {
		c.cases[i].laplace, err = c.findReference(ctx, c.cases[i])
		progress.Lock()
		defer progress.Unlock()
		done++
		s.Progress("solving", done, n)
		return err
	})
	if err != nil && !errors.Is(err, bayes.ErrBudget) {
		return err
	}
	found := int(floats.Sum(sampleOf(c.cases, func(t testCase) float64 { return indicator(t.laplace != nil) })))
	switch {
	case err != nil: // which ones had finished depends on timing, so none is kept
		c.note("The limit on evaluations was reached while solving, so there is no Laplace reference.")
	case found < n/2 || found < min(n, fewestReferences):
		c.note("The search for the mode converged on only %d of %d cases, so there is no Laplace reference.", found, n)
	case n > 0 && n < fewestReferences:
		c.note("%d Laplace references are too few to judge by; it takes %d.", n, fewestReferences)
	default:
		return nil
	}
	for i := range c.cases[:n] {
		c.cases[i].laplace = nil
	}
	return nil
}

// findReference returns the Laplace approximation at the best mode found, or nil if no search converged there.
func (c *Cases) findReference(ctx context.Context, t testCase) (*reference, error) {
	var fits []*bayes.LaplaceResult
	var best *bayes.LaplaceResult
	for _, start := range c.starts(t.z) {
		fit, err := bayes.Laplace(ctx, c.problem.Given(t.y[c.o:]), t.y[:c.o], &bayes.LaplaceSettings{Start: start, MaxSteps: mostSteps})
		if errors.Is(err, bayes.ErrBudget) || ctx.Err() != nil {
			return nil, errors.Join(ctx.Err(), err)
		}
		if err != nil {
			continue
		}
		if fits = append(fits, fit); best == nil || fit.Objective < best.Objective-sameObjective {
			best = fit
		}
	}
	if best == nil || best.Remaining > settled {
		return nil, nil
	}
	r := &reference{estimate: c.laplaceEstimate(best.Posterior, t.z)}
	if !r.isSound() {
		return nil, nil
	}
	r.rival = slices.ContainsFunc(fits, func(fit *bayes.LaplaceResult) bool {
		return fit.Remaining <= settled && fit.Objective < best.Objective+rivalObjective &&
			2*(r.peak-best.Posterior.LogProb(fit.Posterior.Whitened())) > rivalDistance*rivalDistance
	})
	return r, nil
}

func (c *Cases) laplaceEstimate(g *bayes.Gaussian, truth []float64) estimate {
	e, transforms := newEstimate(g, truth), c.problem.Transforms()
	if transforms == nil {
		g.Moments(e.mean, e.sd)
		return e
	}
	// Quantiles pass through a transform unchanged.
	g.Quantile(e.mean, 0.5)
	g.Quantile(e.sd, distuv.UnitNormal.CDF(1))
	for i, t := range transforms {
		e.mean[i] = t.Inverse(e.mean[i])
		e.sd[i] = t.Inverse(e.sd[i]) - e.mean[i]
	}
	return e
}

// newEstimate leaves the means and sds to be filled in.
func newEstimate(g *bayes.Gaussian, truth []float64) estimate {
	d := len(truth)
	return estimate{
		centre: g.Whitened(), mean: make([]float64, d), sd: make([]float64, d),
		peak: g.LogProb(g.Whitened()), atTruth: g.LogProb(truth),
	}
}

func (e *estimate) isSound() bool {
	const largest = 1e100 // sums of such values do not overflow
	return finite.All(e.mean...) && finite.All(e.sd...) && slices.Min(e.sd) > 1/largest &&
		math.Abs(e.peak) < largest && math.Abs(e.atTruth) < largest
}
