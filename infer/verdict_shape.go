package infer

import (
	"context"
	"fmt"
	"math"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
)

// tolerance is how far an answer may lie from the truth: in a mean, in true sds, and in an sd, as a factor.
type tolerance struct{ shift, stretch float64 }

var (
	// Beyond misleading an answer is wrong. Exploring only estimates the truth, so doubt begins earlier, at doubtful.
	misleading, doubtful = tolerance{1, 2}, tolerance{0.6, 1.5}
	// agreeing is for two independent estimates that vouch for each other, and exact for one taken as the truth.
	agreeing, exact = tolerance{0.4, 1.25}, tolerance{0.03, 1.03}
)

// worst returns the parameter whose mean or sd is furthest from the truth's, and how far, where 1 is the limit.
func (t tolerance) worst(mean, sd, trueMean, trueSD []float64) (worst int, excess float64) {
	for i, s := range trueSD {
		if s == sd[i] && mean[i] == trueMean[i] {
			continue
		}
		e := max(math.Abs(mean[i]-trueMean[i])/s/t.shift, math.Abs(math.Log(sd[i]/s))/math.Log(t.stretch))
		if math.IsNaN(e) {
			e = math.Inf(1)
		}
		if e > excess {
			worst, excess = i, e
		}
	}
	return worst, excess
}

const (
	// littleOverlap is the probability in common with the posterior below which most of a Gaussian's draws are wrong.
	littleOverlap = 0.5
	// harmlessShare of a posterior can be lost without moving it much.
	harmlessShare = 0.02
	// worthQuoting is the effective number of draws from which their moments are good to a fifth.
	worthQuoting = 25
	autoAdvice   = "the auto option gives the true posterior"
)

// flaw is the way in which exploring found the answer's Gaussian wrong.
type flaw struct{ code, text string }

// findFlaw judges by the effect on means and sds, and then looks for the likeliest cause.
func (q *inquiry) findFlaw() flaw {
	x := q.explored
	if x == nil || x.Mean == nil {
		return flaw{}
	}
	i, excess := doubtful.worst(q.dst.Mean, q.dst.SD, x.Mean, x.SD)
	if excess <= 1 && !(x.Overlap < littleOverlap) && x.Failing < 5*harmlessShare {
		return flaw{}
	}
	name, effect := q.parameters[i], ""
	if excess > 1 && x.SD[i] > 0 && (x.ESS >= worthQuoting || len(x.Modes) > 1) {
		effect = fmt.Sprintf(" (%s is nearer %s)", name, plusMinus(x.Mean[i], x.SD[i]))
	}
	partner, bound := q.ridgePartner(i), q.nearBound(i)
	switch {
	case len(x.Modes) > 1 && x.Elsewhere > 0:
		mean, sd := make([]float64, q.d), make([]float64, q.d)
		if x.Modes[1].Posterior.Moments(mean, sd); math.Abs(mean[i]-q.dst.Mean[i]) > 2*q.dst.SD[i] {
			return flaw{"modes", fmt.Sprintf("the posterior has another mode, where %s is %s, and this answer shows one%s",
				name, plusMinus(mean[i], sd[i]), effect)}
		}
	case x.Failing > harmlessShare:
		return flaw{"model-fails", fmt.Sprintf("the forward model fails on %.0f%% of this Gaussian%s", 100*x.Failing, effect)}
	}
	switch {
	case partner >= 0:
		return flaw{"ridge", fmt.Sprintf("the readings fix only a combination of %s and %s, "+
			"along a ridge that a Gaussian does not follow%s", name, q.parameters[partner], effect)}
	case bound != "":
		return flaw{"bound", fmt.Sprintf("%s, where a Gaussian does not describe the posterior%s", bound, effect)}
	}
	return flaw{"shape", fmt.Sprintf("a Gaussian does not describe the posterior of %s%s", name, effect)}
}

// isConfirmed reports whether weighed draws, which rely on no derivative, have borne the answer out.
func (q *inquiry) isConfirmed() bool {
	const muchOverlap = 0.7
	return q.explored != nil && q.explored.Overlap > muchOverlap && q.flaw.code == ""
}

// shapeTests are one test for each code that a flaw can have.
var shapeTests = func() (tests []test) {
	for code := range strings.FieldsSeq("modes model-fails ridge bound shape") {
		tests = append(tests, test{code: code, objection: func(q *inquiry, _ context.Context) string {
			if q.flaw.code != code {
				return ""
			}
			return q.flaw.text + ": " + autoAdvice
		}})
	}
	return tests
}()

// plusMinus prints a mean to the digits that its sd allows.
func plusMinus(mean, sd float64) string {
	digits := 2 + int(min(max(math.Log10(math.Abs(mean)/sd)+1, 0), 14))
	return fmt.Sprintf("%.*g ± %.2g", digits, mean, sd)
}

// ridgePartner returns the parameter that the answer ties closely to parameter i, or -1.
func (q *inquiry) ridgePartner(i int) int {
	const tied, draws = 0.9, 256 // a correlation, and enough draws to know one so high to 0.02
	u := make([]float64, draws*q.d)
	q.fit.Posterior.Rand(u, q.stream("ridge"))
	partner, closest := -1, tied
	own := ranks(u, i, q.d)
	for j := range q.d {
		// Neighbours in a field are tied by the prior, and a ridge there has no two names.
		if j == i || q.d > fewNames {
			continue
		}
		if c := math.Abs(stat.Correlation(own, ranks(u, j, q.d), nil)); c > closest {
			partner, closest = j, c
		}
	}
	return partner
}

// fewNames is the most parameters that a user is likely to have named one by one.
const fewNames = 32

// ranks returns the order of each value in a column of rows, which no transform changes.
func ranks(rows []float64, column, width int) []float64 {
	values := mat.Col(nil, column, mat.NewDense(len(rows)/width, width, rows))
	order := make([]int, len(values))
	floats.Argsort(values, order)
	for rank, k := range order {
		values[k] = float64(rank)
	}
	return values
}

// nearBound says which bound lies within the error bars of parameter i, if one does.
func (q *inquiry) nearBound(i int) string {
	const reach = 2.5 // sds
	transforms := q.problem.Transforms()
	if transforms == nil || transforms[i].Low >= transforms[i].High {
		return ""
	}
	mean, sd := make([]float64, q.d), make([]float64, q.d)
	q.fit.Posterior.Moments(mean, sd)
	side, bound := "lower", transforms[i].Low
	if high := transforms[i].High; high-mean[i] < mean[i]-bound {
		side, bound = "upper", high
	}
	// An answer that spans much of the range is merely wide.
	if math.Abs(mean[i]-bound) > reach*sd[i] || 2*reach*sd[i] > transforms[i].High-transforms[i].Low {
		return ""
	}
	return fmt.Sprintf("%s presses on its %s bound of %g", q.parameters[i], side, bound)
}

// untested says what the limit on evaluations left out. With no test of the shape, or a start not searched
// from, OK is not earned.
var (
	untested = test{code: "untested", objection: func(q *inquiry, _ context.Context) string {
		if !q.shrunk || q.explored != nil && q.explored.Mean != nil && !q.explored.CutShort {
			return ""
		}
		return "the limit on evaluations left out too much of the search for other modes and the test of the Gaussian: raise it"
	}}
	partlyTested = test{code: "untested", remark: true, objection: func(q *inquiry, _ context.Context) string {
		if !q.shrunk || strings.Contains(q.dst.Code, untested.code) {
			return ""
		}
		return "the limit on evaluations left out part of the search for other modes and of the test of the posterior's shape"
	}}
)
