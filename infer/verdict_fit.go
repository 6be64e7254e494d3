package infer

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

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
func (e *Engine) culprits(ctx context.Context, fit *bayes.LaplaceResult, t fitTest, y []float64) []culprit {
	if t.explains {
		return []culprit{{t.worst, math.Abs(fit.Residuals[t.worst])}, {t.second, math.Abs(fit.Residuals[t.second])}}
	}
	if !t.badFit || !e.effort.solvesUnasked || e.problem.IsAffine() || e.problem.EstimateNoiseScale {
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
		rest, err := e.fitWithout(ctx, y, i)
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

func (e *Engine) fitWithout(ctx context.Context, y []float64, sensor int) (*bayes.LaplaceResult, error) {
	y = slices.Clone(y)
	for at := sensor; at < len(y); at += e.o {
		y[at] = math.NaN()
	}
	start, _ := e.firstGuess(y)
	return bayes.Laplace(ctx, e.problem, y, &bayes.LaplaceSettings{Start: start, MaxSteps: refitSteps})
}

// misfit asks whether the fit agrees with the noise, and whether one sensor is to blame if not.
var misfit = test{code: "misfit", objection: func(q *inquiry, ctx context.Context) string {
	fit, t := q.fit, testFit(q.fit)
	if c := q.culprits(ctx, fit, t, q.y); c != nil {
		reason := fmt.Sprintf("sensor %s disagrees with the others by %.3g sd", q.sensors[c[0].sensor], c[0].score)
		if len(c) > 1 && square(c[0].score)-square(c[1].score) < closeCall {
			reason += fmt.Sprintf(", or else %s does", q.sensors[c[1].sensor])
		}
		return reason + ": check it, or leave its cell blank"
	}
	advice := "the units, the noise level and the prior"
	switch {
	case !t.badFit:
		return ""
	// Where every sensor is far off, the tangent absorbs what they share, and one of the rest stands out by chance.
	case t.outlier && standsOut(fit.Residuals, t.worst) && standsOut(q.deviations(q.average(q.y), fit.Fitted), t.worst):
		advice = "sensor " + q.sensors[t.worst] + ", which fits worst, and " + advice
	case !q.problem.EstimateNoiseScale && fit.NoiseScale > inflatedScale && fit.NoiseScale < wildScale:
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
