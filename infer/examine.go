package infer

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/system/parallel"
)

// Examine solves and explores each of the readings, which should be ordinary ones that training did not see, and
// records in m.Info what later answers need to know: whether posteriors are Gaussian, so that refinement need not look,
// and whether the network alone misleads. No Engine may be using m.
func (m *Model) Examine(ctx context.Context, p *bayes.Problem, readings [][]float64, workers int) error {
	m.Info.GaussianOn = 0
	e, err := NewEngine(m, p, Options{Refine: costlySteps, Seed: m.Info.Seed})
	if err != nil {
		return err
	}
	e.effort.trusting = false
	findings := make([]finding, len(readings))
	err = parallel.For(ctx, workers, len(readings), func(_, row int) error {
		y, inputs, err := m.split(readings[row])
		if err != nil {
			return err
		}
		q := e.given(inputs[:len(p.Inputs)]).inquire(new(inquiry), new(Answer), row, y)
		q.maxSteps = costlySteps
		if q.follow(ctx, route{&byFit, &byLaplace}) == nil {
			findings[row] = q.finding()
		}
		return ctx.Err() // a failure, or the end of a budget, costs this reading only
	})
	findings = slices.DeleteFunc(findings, func(f finding) bool { return !f.tested })
	flawed := slices.DeleteFunc(slices.Clone(findings), func(f finding) bool { return f.flaw.code == "" })
	if len(flawed) == 0 && 10*len(findings) >= 9*len(readings) {
		m.Info.GaussianOn = len(findings)
	}
	m.judgeFindings(findings)
	return err
}

// judgeFindings doubts a network that is often wrong about many parameters at once, or about one and the same.
func (m *Model) judgeFindings(findings []finding) {
	const often, leastTimes = 0.1, 3 // for one parameter: among hundreds, each strays now and then
	names, _ := m.Names()
	times, misled, cause := make([]int, len(names)), 0, ""
	for _, f := range findings {
		for _, i := range f.wrong {
			times[i]++
		}
		if len(f.wrong) > len(names)/20 {
			if misled++; cause == "" && f.flaw.code != "" {
				cause = "; in one, " + f.flaw.text
			}
		}
	}
	most, n := slices.Max(times), float64(len(findings))
	if (misled < 2 || float64(misled) <= harmlessShare*n) && (most < leastTimes || float64(most) <= often*n) {
		return
	}
	advice := autoAdvice
	if m.Info.GaussianOn > 0 {
		advice = "a few steps of refinement mend that, and " + advice
	}
	m.Info.Doubts = append(m.Info.Doubts, Doubt{"rough-network", fmt.Sprintf(
		"in training, the network alone was wrong about %s or another parameter on %.0f%% of new readings%s: %s",
		names[slices.Index(times, most)], 100*float64(max(misled, most))/n, cause, advice)})
}

// finding is what one reading showed.
type finding struct {
	tested bool
	flaw   flaw
	wrong  []int // the parameters about which the network misleads
}

// finding compares the network with what exploring found. The network may be wider than that, and its means are judged
// in its own sds.
func (q *inquiry) finding() finding {
	x := q.explored
	if q.novelty > 1 || x == nil || x.Mean == nil {
		return finding{tested: q.novelty > 1 || q.problem.IsAffine()}
	}
	f := finding{tested: true, flaw: q.flaw}
	trueMean, trueSD := q.dst.Mean, q.dst.SD
	if q.flaw.code != "" {
		if trueMean, trueSD = x.Mean, x.SD; q.model.Info.Estimate == Moments && !(x.Overlap > littleOverlap) {
			return f // so rough an estimate of the moments cannot judge a network that learnt them
		}
	}
	mean, sd := make([]float64, q.d), make([]float64, q.d)
	if q.model.Predict(mean, sd, q.y) != nil {
		return f
	}
	for i, own := range sd {
		if math.Abs(mean[i]-trueMean[i]) > misleading.shift*max(own, trueSD[i]) || trueSD[i] > misleading.stretch*own {
			f.wrong = append(f.wrong, i)
		}
	}
	return f
}
