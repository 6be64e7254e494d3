package train

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync/atomic"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/numeric/summary"
	"github.com/euqvae/euqvae/internal/system/parallel"
)

const (
	refinementSteps = 3
	// A model is useless if its 90% intervals cover less, or if its log density is so far below the prior's. A network
	// that has nothing to learn still loses a little in each direction.
	leastCoverage, leastGain, lossByRank = 0.3, -0.5, 0.05
)

// examiner measures a finished model.
type examiner struct{ *plan }

// assess records in m how accurate it is, and any reason to doubt its answers.
func (e examiner) assess(ctx context.Context, m *infer.Model, data *Data) (err error) {
	if m.Info.Accuracy, err = e.measure(ctx, m, data.trials); err == nil {
		err = e.againstPool(ctx, m, data)
	}
	if doubts := m.Info.Doubts; err == nil && len(doubts) > 0 {
		m.Info.Doubts = doubts[:1] // the others say the same in other words
		e.Hooks.warn("the network's unaided answers will be suspect, since %s", doubts[0].Reason)
	}
	return err
}

// measure scores m on the trials, and refuses it if it is no better than the prior where it could have been.
func (e examiner) measure(ctx context.Context, m *infer.Model, t trials) (*infer.Accuracy, error) {
	prior := e.problem.Prior
	posteriors := make([]infer.Distribution, 0, len(t.y))
	usable := trials{source: t.source}
	for i, y := range t.y {
		if q, err := m.Distribution(prior, y); err == nil {
			posteriors, usable.y = append(posteriors, q), append(usable.y, y)
			if t.z != nil {
				usable.z = append(usable.z, t.z[i])
			}
		}
	}
	if len(posteriors) < len(t.y)*9/10 || len(posteriors) == 0 {
		return nil, useless("its answers are not finite")
	}
	a := &infer.Accuracy{Source: t.source}
	var err error
	if usable.z != nil {
		if a.Truth, err = e.againstTruth(ctx, m, posteriors, usable.z); err != nil {
			return nil, err
		}
		if a.Truth.Coverage < leastCoverage || e.needs.Moments && a.Truth.LogDensityGain < leastGain-lossByRank*float64(m.Rank()) {
			return nil, useless("its error bars miss the true parameters")
		}
	}
	if e.affords.reference {
		err = e.againstLaplace(ctx, a, posteriors, usable.y)
	}
	if err == nil {
		err = e.examine(ctx, m, usable.y)
	}
	return a, err
}

func useless(cause string) error {
	return fmt.Errorf("%w: the model is useless, since %s; try a lower train.rate or more train.steps", ErrDiverged, cause)
}

func (e examiner) againstTruth(ctx context.Context, m *infer.Model, posteriors []infer.Distribution, z [][]float64) (*infer.Truth, error) {
	n, prior := len(posteriors), bayes.NewGaussian(e.problem.Prior, make([]float64, e.d), nil, nil)
	priorSD := summarise(prior, e.d).sd
	gains, covered, shrunk := make([]float64, n), make([]float64, n), make([]float64, n)
	escaped, misses := make([]float64, n), make([]atomic.Int32, e.d)
	err := parallel.For(ctx, e.Workers, n, func(_, i int) error {
		q, u, low, high := posteriors[i], make([]float64, e.d), make([]float64, e.d), make([]float64, e.d)
		if gains[i] = q.LogProb(z[i]) - prior.LogProb(z[i]); !finite.Is(gains[i]) {
			gains[i] = -math.MaxFloat64
		}
		e.problem.Parameters(u, z[i])
		q.Quantile(low, 0.05)
		q.Quantile(high, 0.95)
		for k, sd := range summarise(q, e.d).sd {
			if shrunk[i] += sd / priorSD[k] / float64(e.d); low[k] <= u[k] && u[k] <= high[k] {
				covered[i] += 1 / float64(e.d)
			} else {
				misses[k].Add(1)
			}
		}
		q.Quantile(low, escapeChance)
		q.Quantile(high, 1-escapeChance)
		beyond := 0
		for k, v := range u {
			if v < low[k] || v > high[k] {
				beyond++
			}
		}
		if beyond > e.d/20 { // in a field, a few nodes will
			escaped[i] = 1
		}
		return nil
	})
	names, _ := m.Names()
	worst := 0
	for k := range misses {
		if misses[k].Load() > misses[worst].Load() {
			worst = k
		}
	}
	e.judgeErrorBars(m, covered, escaped, names[worst])
	t := &infer.Truth{
		Readings: n, LogDensityGain: summary.Quantile(gains, 0.5), Coverage: stat.Mean(covered, nil), Shrinkage: summary.Quantile(shrunk, 0.5),
	}
	if math.IsNaN(prior.LogProb(z[0]) + posteriors[0].LogProb(z[0])) {
		t.LogDensityGain = 0 // the family has no density
	}
	if err == nil && !finite.Is(t.Shrinkage) {
		err = useless("its answers are not finite")
	}
	return t, err
}

// againstLaplace compares with the converged MAP point and Laplace variances: the network alone, the network refined,
// and the prior, which shows what a useless model would score.
func (e examiner) againstLaplace(ctx context.Context, a *infer.Accuracy, posteriors []infer.Distribution, y [][]float64) error {
	n := min(len(y), min(max(200000/e.d, 16), 64))
	prior := summarise(bayes.NewGaussian(e.problem.Prior, make([]float64, e.d), nil, nil), e.d)
	scores := make([][]infer.Errors, n)
	err := parallel.For(ctx, e.Workers, n, func(_, i int) error {
		settings := &bayes.LaplaceSettings{Start: posteriors[i].Whitened(), MaxSteps: refinementSteps}
		given, reading := e.problem.Given(y[i][e.o:]), y[i][:e.o]
		refined, err := bayes.Laplace(ctx, given, reading, settings)
		best := refined
		if err == nil && !refined.Converged {
			best, err = bayes.Laplace(ctx, given, reading, &bayes.LaplaceSettings{Start: refined.Posterior.Whitened(), MaxSteps: 40})
		}
		if err != nil {
			return ctx.Err() // a failure, or the end of the budget, costs this reading only
		}
		want := summarise(best.Posterior, e.d)
		row := []infer.Errors{
			summarise(posteriors[i], e.d).against(want), summarise(refined.Posterior, e.d).against(want), prior.against(want),
		}
		if finite.Is(row[0].Mean + row[0].Variance + row[0].InSDs + row[1].Mean + row[1].Variance + row[1].InSDs) {
			scores[i] = row
		}
		return nil
	})
	if scores = slices.DeleteFunc(scores, func(row []infer.Errors) bool { return row == nil }); err != nil || len(scores) == 0 {
		return err
	}
	a.Network, a.Refined = average(scores, 0), average(scores, 1)
	a.Refined.Steps = refinementSteps
	if e.needs.Moments && a.Truth != nil && a.Truth.LogDensityGain > worthKeeping {
		return nil // the truth vouches for it, and its mean may rightly lie between two modes
	}
	return e.judgeDistance(a.Network.InSDs, average(scores, 2).InSDs)
}

// judgeDistance weighs the network's distance from the mode against the prior's, both in posterior sds.
func (e examiner) judgeDistance(network, prior float64) error {
	const meanToMode = 0.4 // the true mean can lie this far from the mode
	gap := fmt.Sprintf("it is %.2g sds from the answer, and the prior %.2g", network, prior)
	// A loss that samples the model has a biased optimum, which is no fault of the run.
	if network > max(0.9*prior, meanToMode) && !e.needs.Decoder {
		return useless(gap)
	}
	if network > max(prior/4, 0.1) && !e.needs.Moments {
		e.Hooks.warn("the network is rough: %s; try more train.steps, or the auto option", gap)
	}
	return nil
}

func average(scores [][]infer.Errors, column int) *infer.Errors {
	var sum infer.Errors
	for _, row := range scores {
		sum.Mean += row[column].Mean
		sum.Variance += row[column].Variance
		sum.InSDs += row[column].InSDs
	}
	n := float64(len(scores))
	return &infer.Errors{Readings: len(scores), Mean: sum.Mean / n, Variance: sum.Variance / n, InSDs: sum.InSDs / n}
}

type marginals struct{ mean, sd []float64 }

func summarise(q infer.Distribution, d int) marginals {
	s := marginals{make([]float64, d), make([]float64, d)}
	q.Moments(s.mean, s.sd)
	return s
}

// against applies the paper's measure, max|x − want| / max|want|, and the error in sds.
func (s marginals) against(want marginals) infer.Errors {
	var variance, inSDs float64
	for k, sd := range want.sd {
		variance = max(variance, math.Abs(s.sd[k]*s.sd[k]-sd*sd))
		off := (s.mean[k] - want.mean[k]) / sd
		inSDs += off * off
	}
	largest := floats.Max(want.sd)
	return infer.Errors{
		Mean:     summary.RelativeError(s.mean, want.mean, 1e-9*largest),
		Variance: variance / (largest * largest),
		InSDs:    math.Sqrt(inSDs / float64(len(want.sd))),
	}
}
