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
	misled := slices.DeleteFunc(slices.Clone(findings), func(f finding) bool { return !f.misleads })
	if share := float64(len(misled)) / float64(len(findings)); len(misled) > 1 && share > harmlessShare {
		worst := misled[max(slices.IndexFunc(misled, func(f finding) bool { return f.flaw.code != "" }), 0)]
		cause := ""
		if worst.flaw.code != "" {
			cause = "; in one, " + worst.flaw.text
		}
		m.Info.Doubts = append(m.Info.Doubts, Doubt{"rough-network", fmt.Sprintf(
			"in training, the network alone was wrong about %s or another parameter on %.0f%% of new readings%s: %s",
			worst.parameter, 100*share, cause, autoAdvice)})
	}
	return err
}

// finding is what one reading showed.
type finding struct {
	tested    bool
	flaw      flaw
	misleads  bool
	parameter string // on which the network is furthest off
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
	excess := make([]float64, q.d)
	for i, own := range sd {
		excess[i] = max(math.Abs(mean[i]-trueMean[i])/max(own, trueSD[i])/misleading.shift, trueSD[i]/own/misleading.stretch)
	}
	f.parameter = q.parameters[slices.Index(excess, slices.Max(excess))]
	// Among many parameters some stray by chance, so one in twenty must.
	slices.Sort(excess)
	f.misleads = excess[q.d-1-q.d/20] > 1
	return f
}
