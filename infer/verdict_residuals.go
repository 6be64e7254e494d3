package infer

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/euqvae/euqvae/internal/numeric/summary"
)

// These tests look for noise of another kind than was stated. They judge the residuals' pattern and not their size,
// so an estimated noise scale hides nothing from them.

const (
	// patternFreedom is the fewest degrees of freedom in which a pattern can be told from chance.
	patternFreedom = 8
	// faintResiduals is a mean square so far below the noise's that no pattern in it can widen the error bars.
	faintResiduals = 0.25
	// rareRatio is the likelihood ratio, as a χ² of one degree, that a one-sided test passes with half the alarm's chance.
	rareRatio = 9.55
)

// pattern holds the standardised residuals of the sensors that were read, in order.
type pattern struct {
	sensors   []int
	residuals []float64
	// weight is the share of a degree of freedom in each residual: the more the fit absorbs, the more alike they are.
	weight float64
}

// pattern returns false if the residuals are too few or too small to judge.
func (q *inquiry) pattern() (p pattern, ok bool) {
	if q.fit.Freedom < patternFreedom || q.fit.Remaining > astray {
		return p, false
	}
	for i, r := range q.fit.Residuals {
		if !math.IsNaN(r) {
			p.sensors, p.residuals = append(p.sensors, i), append(p.residuals, r)
		}
	}
	n := float64(len(p.residuals))
	p.weight = min(q.fit.Freedom/n, 1)
	return p, n*p.weight >= patternFreedom && floats.Dot(p.residuals, p.residuals) > faintResiduals*n
}

// correlated looks for residuals that follow their neighbours. With a correlation ρ from each to the next, the variance
// of a slow trend is (1 + ρ)/(1 − ρ) times what independent noise gives.
var correlated = test{code: "noise-correlated", alone: true, objection: func(q *inquiry, _ context.Context) string {
	p, ok := q.pattern()
	if !ok || q.problem.Noise.Covariance() != nil {
		return ""
	}
	r, n := p.residuals, len(p.residuals)
	rho := floats.Dot(r[1:], r[:n-1]) / floats.Dot(r, r)
	widening := math.Sqrt((1 + rho) / (1 - rho))
	if rho < 0 || square(math.Atanh(rho))*(p.weight*float64(n)-3) < rareRatio || widening < agreeing.stretch {
		return ""
	}
	return fmt.Sprintf("the residuals from %s to %s follow each other (correlation %.2f), so the error bars may be %.2g times "+
		"too narrow: state the noise's correlation, or look for what the model leaves out",
		q.sensors[p.sensors[0]], q.sensors[p.sensors[n-1]], rho, widening)
}}

// growth fits the sd a + b·|output| to the residuals. It returns the best ratio of the sd at the largest output to that
// at the least, the χ² that this gains on one sd for all, and the sensor of the largest output.
func (q *inquiry) growth(p pattern) (ratio, gain float64, largest int) {
	signal := make([]float64, len(p.sensors))
	for k, i := range p.sensors {
		signal[k] = math.Abs(q.fit.Fitted[i]) / q.problem.Noise.SD()[i]
	}
	low, high := floats.Min(signal), floats.Max(signal)
	deviance := func(ratio float64) float64 {
		squares, logs := 0.0, 0.0
		for k, r := range p.residuals {
			sd := 1 + (ratio-1)*(signal[k]-low)/(high-low)
			squares, logs = squares+square(r/sd), logs+math.Log(sd)
		}
		return float64(len(signal))*math.Log(squares) + 2*logs
	}
	even := deviance(1)
	for _, tried := range [...]float64{3, 8, 24, 1.0 / 3, 1.0 / 8} {
		if g := (even - deviance(tried)) * p.weight; g > gain {
			ratio, gain = tried, g
		}
	}
	return ratio, gain, p.sensors[floats.MaxIdx(signal)]
}

var growing = test{code: "noise-varies", alone: true, objection: func(q *inquiry, _ context.Context) string {
	p, ok := q.pattern()
	if !ok {
		return ""
	}
	ratio, gain, largest := q.growth(p)
	if gain < rareRatio {
		return ""
	}
	size, remedy := fmt.Sprintf("%g times", ratio), "grows with the signal"
	if ratio < 1 {
		size, remedy = fmt.Sprintf("1/%.0f of", 1/ratio), "suits the small outputs"
	}
	if names, rival := q.outliers(p); rival > rareRatio {
		remedy += ", unless these readings are outliers: " + list(names)
	}
	return fmt.Sprintf("the residuals at large outputs, such as %s, are about %s those at small ones: state a noise that %s",
		q.sensors[largest], size, remedy)
}}

// outliers compares the Gaussian with a Student-t, each at its best scale, since several outliers hide each other from
// a test of the largest alone. It names those far from the rest, and returns the χ² that the Student-t gains.
func (q *inquiry) outliers(p pattern) (names []string, gain float64) {
	const freedom, farOut = 3.0, 4 // of the Student-t; in sds of the rest
	centre, sizes := summary.Median(p.residuals), slices.Clone(p.residuals)
	for k, r := range sizes {
		sizes[k] = math.Abs(r - centre)
	}
	sd := summary.Median(sizes) / distuv.UnitNormal.Quantile(0.75)
	for k, size := range sizes {
		if size > farOut*sd {
			names = append(names, q.sensors[p.sensors[k]])
		}
	}
	if names == nil || sd == 0 {
		return nil, 0
	}
	normal := distuv.Normal{Mu: stat.Mean(p.residuals, nil), Sigma: stat.PopStdDev(p.residuals, nil)}
	heavy := distuv.StudentsT{Mu: centre, Sigma: sd, Nu: freedom}
	for _, r := range p.residuals {
		gain += 2 * (heavy.LogProb(r) - normal.LogProb(r)) * p.weight
	}
	return names, gain
}

var outlying = test{code: "outliers", alone: true, objection: func(q *inquiry, _ context.Context) string {
	p, ok := q.pattern()
	if !ok {
		return ""
	}
	names, gain := q.outliers(p)
	if gain < rareRatio {
		return ""
	}
	if _, rival, _ := q.growth(p); gain < rival {
		return ""
	}
	return fmt.Sprintf("some readings lie far outside the scatter of the rest (%s): check them, leave their cells blank, "+
		"or state a noise with heavy tails", list(names))
}}
