package infer

import (
	"context"
	"fmt"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mathext"
)

// A test looks at an estimate for one kind of trouble.
type test struct {
	code string
	// objection says what is wrong and what to do, or nothing if all is well.
	objection func(*inquiry, context.Context) string
	remark    bool // the answer stays OK
}

func (q *inquiry) judge(ctx context.Context, tests ...test) {
	for _, t := range tests {
		if reason := t.objection(q, ctx); reason != "" && t.remark {
			q.dst.note(reason)
		} else if reason != "" {
			q.dst.doubt(t.code, reason)
		}
	}
}

const (
	// alarm is the chance that one test objects to a sound reading.
	alarm = 0.002
	// settled and astray are lengths of the step not taken, in posterior sds. Below the first the search has as good
	// as ended; above the second the answer is outside its own error bars.
	settled, astray = 0.1, 2
	// hugeChiSquare has no tail to speak of, and gonum's series do not end beyond it.
	hugeChiSquare = 1e15
)

// chiSquareTail returns the chance that a χ² variable exceeds x.
func chiSquareTail(x float64, freedom int) float64 {
	if freedom < 1 {
		return 1
	}
	if !(x < hugeChiSquare) {
		return 0
	}
	return mathext.GammaIncRegComp(float64(freedom)/2, max(x, 0)/2)
}

func square(x float64) float64 { return x * x }

// unfinished asks whether the Gauss-Newton steps came near enough to the mode. Running out of steps is no fault in
// itself, and once the search has settled the network's opinion of the reading no longer matters.
var unfinished = test{code: "unfinished", objection: func(q *inquiry, ctx context.Context) string {
	switch left := q.fit.Remaining; {
	case left < settled:
	case q.maxSteps == toConvergence || q.fit.Steps < q.maxSteps:
		return fmt.Sprintf("the search for the mode stalled about %.2g sd short of it: "+
			"the model may be rough or noisy here", left)
	case q.novelty > 1:
		return novel.objection(q, ctx) + ", or refine further"
	case left > astray:
		return fmt.Sprintf("the answer is still about %.2g sd from the mode: refine further", left)
	}
	return ""
}}

// narrowerThanNetwork notes an answer that is far narrower than a moments network's. Such a network spans every mode
// of the posterior, and a search finds one. But it is also wide where it is merely imprecise, so this is no verdict.
var narrowerThanNetwork = test{code: "modes", remark: true, objection: func(q *inquiry, _ context.Context) string {
	const narrowing = 10
	if q.model == nil || q.model.Info.Estimate != Moments || q.problem.EstimateNoiseScale || q.novelty > 1 {
		return ""
	}
	mean, sd := make([]float64, q.d), make([]float64, q.d)
	if q.model.Predict(mean, sd, q.y) != nil {
		return "" // the network has no answer for a log, or with missing sensors
	}
	floats.Div(sd, q.dst.SD)
	if i := floats.MaxIdx(sd); sd[i] > narrowing {
		names, _ := q.model.Names()
		return fmt.Sprintf("the network's sd of %s is %.0f times this one: there may be another mode", names[i], sd[i])
	}
	return ""
}}
