package infer

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mathext"
)

// A test looks at an estimate for one kind of trouble.
type test struct {
	code string
	// objection says what is wrong and what to do, or nothing if all is well.
	objection func(*inquiry, context.Context) string
	remark    bool // the answer stays OK
	lasting   bool // no further leg would mend it
	alone     bool // it has nothing to add to an earlier doubt of its leg
}

// judge applies tests in order, and reports whether any of them doubts the answer.
func (q *inquiry) judge(ctx context.Context, tests ...test) (doubted bool) {
	for _, t := range tests {
		if t.alone && doubted {
			continue
		}
		if reason := t.objection(q, ctx); reason != "" && t.remark {
			q.dst.note(t.code, reason)
		} else if reason != "" {
			q.dst.doubt(t.code, reason)
			doubted = doubted || !t.lasting
		}
	}
	return doubted
}

const (
	// alarm is the chance that one test objects to a sound reading.
	alarm = 0.002
	// settled and astray are lengths of the step not taken, in posterior sds. Below the first the search has as good
	// as ended; above the second the answer is outside its own error bars.
	settled, astray = 0.1, 1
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
	case left < settled || q.isConfirmed():
	case q.maxSteps == toConvergence || q.fit.Steps < q.maxSteps:
		return fmt.Sprintf("the search for the mode stalled about %.2g sd short of it: "+
			"the model may be rough here, and "+autoAdvice, left)
	case q.novelty > 1:
		return novel.objection(q, ctx) + ", or refine further"
	case q.fit.LargestRemaining > astray:
		return fmt.Sprintf("the answer is still up to %.2g sd from the mode: refine further", q.fit.LargestRemaining)
	}
	return ""
}}

// spoiled catches a fit that has lost what the network knew, as one does on a rough simulator. A network is also wide
// where it is merely imprecise, so only a fit that is far wider than it, or far outside it, is in doubt.
var spoiled = test{code: "spoiled", alone: true, objection: func(q *inquiry, _ context.Context) string {
	const outside, wider = 5, 3 // the network's sds
	mean, sd := q.secondOpinion()
	for i, s := range sd {
		if math.Abs(q.dst.Mean[i]-mean[i]) > outside*s || q.dst.SD[i] > wider*s {
			return fmt.Sprintf("the fit disagrees with the network, which gives %s as %s: %s",
				q.parameters[i], plusMinus(mean[i], s), autoAdvice)
		}
	}
	return ""
}}

// secondOpinion returns the network's answer if that is a sound estimate of this posterior's own moments, or else nil.
func (q *inquiry) secondOpinion() (mean, sd []float64) {
	if !q.isOrdinary() || q.model.Info.Estimate != Moments || len(q.model.Info.Doubts) > 0 {
		return nil, nil
	}
	mean, sd = make([]float64, q.d), make([]float64, q.d)
	if q.model.Predict(mean, sd, q.y) != nil {
		return nil, nil
	}
	return mean, sd
}

// isOrdinary reports whether the reading is of the kind that the model was trained and examined on.
func (q *inquiry) isOrdinary() bool {
	return q.model != nil && q.novelty <= 1 && len(q.y) == q.o && !floats.HasNaN(q.y) && !q.problem.EstimateNoiseScale
}
