package infer

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/numeric/summary"
)

const (
	// A fitted noise scale beyond inflatedScale may be hiding a bad fit, and beyond oddScale it gets a remark. Beyond
	// wildScale it is a fault and not a poor first guess.
	inflatedScale, oddScale, wildScale = 1.5, 20, 200
	// A large fault drags the fit to where the tangent is wrong. So a sensor explains a misfit if it holds mostOfMisfit,
	// and leaves the others a χ² of under leftBySensor each.
	mostOfMisfit, leftBySensor = 0.8, 30
	// closeCall is a difference in χ² at which one culprit is only e² times as likely as another.
	closeCall = 4
	// suspects is the number of sensors that a bad fit is tried without, and refitSteps the steps of each try.
	suspects, refitSteps = 4, 8
)

// fitTest is what the residuals of a fit show.
type fitTest struct {
	read          int // sensors
	badFit        bool
	worst, second int  // the sensors with the largest standardised residuals; second is -1 if only one was read
	outlier       bool // the worst is too large for chance
	explains      bool // and the fit would be sound without it
}

func testFit(fit *bayes.LaplaceResult) fitTest {
	t, read := fitTest{worst: -1, second: -1}, 0
	for i, score := range fit.Residuals {
		if math.IsNaN(score) {
			continue
		}
		read++
		if t.worst < 0 || math.Abs(score) > math.Abs(fit.Residuals[t.worst]) {
			t.worst, t.second = i, t.worst
		} else if t.second < 0 || math.Abs(score) > math.Abs(fit.Residuals[t.second]) {
			t.second = i
		}
	}
	if read == 0 {
		return fitTest{badFit: true}
	}
	t.read = read
	whole, part := fit.Misfit*float64(read), square(fit.Residuals[t.worst])
	t.badFit = chiSquareTail(whole, read) < alarm
	t.outlier = read > 1 && beyondChance(part, read)
	small := part > mostOfMisfit*whole && whole-part < leftBySensor*float64(read)
	t.explains = t.outlier && (small || chiSquareTail(whole-part, read-1) > alarm/10)
	return t
}

// beyondChance reports whether the largest of n squared residuals is too large to be sound.
func beyondChance(largest float64, n int) bool { return chiSquareTail(largest, 1)*float64(n) < alarm }

// standsOut reports whether residual i is far beyond the others, whatever their scale.
func standsOut(residuals []float64, i int) bool {
	const medians = 6 // the median size of normal residuals is 0.67 sd, so this is 4 sds
	var sizes []float64
	for _, r := range residuals {
		if !math.IsNaN(r) {
			sizes = append(sizes, math.Abs(r))
		}
	}
	return math.Abs(residuals[i]) > medians*summary.Quantile(sizes, 0.5)
}

// culprit is a sensor without which the rest fit. Its score, in sds, is the root of the fall in χ² when it is dropped.
type culprit struct {
	sensor int
	score  float64
}

// culprits returns the sensor that explains a bad fit, if there is one, and then any runners-up.
func (q *inquiry) culprits(ctx context.Context) []culprit {
	fit, t := q.fit, testFit(q.fit)
	if t.explains {
		return []culprit{{t.worst, math.Abs(fit.Residuals[t.worst])}, {t.second, math.Abs(fit.Residuals[t.second])}}
	}
	if !t.badFit || !q.effort.solvesUnasked || q.problem.IsAffine() || q.problem.EstimateNoiseScale {
		return nil
	}
	// A nonlinear model can bend to follow a large fault, and leave the residuals to its neighbours. Only a new fit tells.
	var read []int
	for i, score := range fit.Residuals {
		if !math.IsNaN(score) {
			read = append(read, i)
		}
	}
	n := len(read)
	if n < 2 {
		return nil
	}
	slices.SortStableFunc(read, func(a, b int) int { return cmp.Compare(square(fit.Residuals[b]), square(fit.Residuals[a])) })
	var found []culprit
	for _, i := range read[:min(n, suspects)] {
		rest, err := q.fitWithout(ctx, i)
		if err != nil || testFit(rest).badFit {
			continue
		}
		if fall := fit.Misfit*float64(n) - rest.Misfit*float64(n-1); beyondChance(fall, n) {
			found = append(found, culprit{i, math.Sqrt(fall)})
		}
	}
	slices.SortStableFunc(found, func(a, b culprit) int { return cmp.Compare(b.score, a.score) })
	return found
}

func (q *inquiry) fitWithout(ctx context.Context, sensor int) (*bayes.LaplaceResult, error) {
	p, ok := q.within(q.effort.refit)
	if !ok {
		return nil, bayes.ErrBudget
	}
	y := slices.Clone(q.y)
	for at := sensor; at < len(y); at += q.o {
		y[at] = math.NaN()
	}
	start, _ := q.firstGuess(y)
	return bayes.Laplace(ctx, p, y, &bayes.LaplaceSettings{Start: start, MaxSteps: refitSteps})
}

// A sensor that is off by grossFault sds is to blame whatever the other residuals show. A lesser one may be only the
// worst of a pattern, and is named if there is none.
const grossFault = 6

var grossSensor, oddSensor = sensorTest(grossFault), sensorTest(0)

func sensorTest(least float64) test {
	return test{code: "sensor", alone: true, objection: func(q *inquiry, _ context.Context) string {
		c := q.suspects
		if c == nil || c[0].score < least {
			return ""
		}
		reason := fmt.Sprintf("sensor %s disagrees with the others by %.3g sd", q.sensors[c[0].sensor], c[0].score)
		if len(c) > 1 && square(c[0].score)-square(c[1].score) < closeCall {
			reason += fmt.Sprintf(", or else %s does", q.sensors[c[1].sensor])
		}
		return reason + ": check it, or leave its cell blank"
	}}
}

// priorConflict finds a fit that the noise allows and the prior does not, or a bad one that a bound holds back.
var priorConflict = test{code: "prior-conflict", alone: true, objection: func(q *inquiry, _ context.Context) string {
	const pressed = 2 // latent prior sds, which is within 2.3% of the range from a bound
	z, t := q.fit.Posterior.Whitened(), testFit(q.fit)
	// The fit moves z only along the directions that the readings inform.
	informed, length := min(max(int(float64(t.read)-q.fit.Freedom)+2, 1), q.d), floats.Dot(z, z)
	if len(q.y) > q.o {
		informed = min(t.read, q.d)
	}
	unlikely := chiSquareTail(length, informed) < alarm/2 && (!t.badFit || 2*length > q.fit.Misfit*float64(t.read))
	if !unlikely && (!t.badFit || !q.problem.HasBounds()) {
		return ""
	}
	scores := make([]float64, q.d)
	q.problem.Prior.Root(scores, z)
	for i, variance := range q.problem.Prior.Variance() {
		scores[i] = math.Abs(scores[i]) / math.Sqrt(variance)
	}
	i := floats.MaxIdx(scores)
	if bound := q.nearBound(i); bound != "" && scores[i] > pressed {
		return "the reading conflicts with the prior: " + bound + ", and may lie beyond it; check the units, or widen the prior"
	}
	if !unlikely {
		return ""
	}
	return fmt.Sprintf("the reading conflicts with the prior: %s is %.3g prior sds from its centre; "+
		"check the units, or widen the prior", q.parameters[i], scores[i])
}}

// misfit asks whether the fit agrees with the noise.
var misfit = test{code: "misfit", objection: func(q *inquiry, _ context.Context) string {
	fit, t := q.fit, testFit(q.fit)
	advice := "the units, the noise level and the prior"
	switch {
	case !t.badFit || q.dst.hasCode("sensor"):
		return ""
	// Where every sensor is far off, the tangent absorbs what they share, and one of the rest stands out by chance.
	case t.outlier && standsOut(fit.Residuals, t.worst) && standsOut(q.deviations(q.average(q.y), fit.Fitted), t.worst):
		advice = "sensor " + q.sensors[t.worst] + ", which fits worst, and " + advice
	// Fitting a scale to residuals that have a pattern would only hide it.
	case q.dst.Status == OK && !q.problem.EstimateNoiseScale && fit.NoiseScale > inflatedScale && fit.NoiseScale < wildScale:
		advice = fmt.Sprintf("the units and the prior, or set noise.scale = \"estimate\" "+
			"if the noise may be %.3g times as stated", fit.NoiseScale)
	}
	return fmt.Sprintf("the model does not fit the reading within the noise (misfit %.3g, about 1 expected): check %s",
		fit.Misfit, advice)
}}

var (
	largeNoise = test{code: "noise-scale", remark: true, objection: scaleBetween(oddScale, wildScale)}
	wildNoise  = test{code: "noise-scale", objection: scaleBetween(wildScale, math.Inf(1))}
)

func scaleBetween(low, high float64) func(*inquiry, context.Context) string {
	return func(q *inquiry, _ context.Context) string {
		if scale := q.fit.NoiseScale; q.problem.EstimateNoiseScale && low < scale && scale <= high {
			return fmt.Sprintf("the fit needs %.3g times the stated noise: check the units", scale)
		}
		return ""
	}
}
