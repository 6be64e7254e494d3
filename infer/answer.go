package infer

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/euqvae/euqvae/internal/numeric/finite"
)

// Status is the verdict on one answer.
type Status string

const (
	// OK means that no check objected.
	OK Status = "ok"
	// Suspect means that there is an answer, and a reason to doubt it.
	Suspect Status = "suspect"
	// Failed means that there is no answer.
	Failed Status = "failed"
)

// Answer is the posterior of one object, in natural units, with its verdict. An Engine reuses the slices of the
// Answer that it is given. Those that were not asked for, and all those of a failed answer, are empty.
type Answer struct {
	Status Status
	// Reason says in plain words why the answer is suspect or failed. On an OK answer it may note how it was reached.
	Reason string
	// Code holds a stable word for each kind of reason, parted by spaces.
	Code string
	// Method is what gave the answer: prior, network, refine, laplace, ensemble, decoder, importance, mcmc, smc or nuts.
	Method string

	Mean, SD   []float64
	Q05, Q95   []float64  // the central 90% interval
	Fitted     []float64  // the model's noise-free readings at the mode, where the model was solved
	Samples    []float64  // Options.Samples rows of D values
	Covariance []float64  // D×D
	Forecasts  []Forecast // in the order of the problem's

	// These are NaN where they do not apply.
	Misfit     float64 // χ² of the best fit over the number of sensors read; about 1 if the model explains them
	NoiseScale float64 // the factor on the noise's sds that the residuals imply
	ESS        float64 // effective sample size, of the importance weights or of the slowest quantity in the chains
	KHat       float64 // Pareto shape of the importance weights; above 0.7 they are unreliable
	RHat       float64 // the largest split R-hat of the chains

	// LogEvidence is the natural log of the density of the readings, in their own units.
	LogEvidence float64

	// Evaluations counts those of the forward model for this answer, but not the few that all answers share.
	Evaluations int
	// Steps is the number of Gauss-Newton steps, or -1 if the model was not solved.
	Steps int
}

func (a *Answer) reset() {
	a.Status, a.Reason, a.Code, a.Method, a.Steps, a.Evaluations = OK, "", "", "", -1, 0
	a.Mean, a.SD, a.Q05, a.Q95 = a.Mean[:0], a.SD[:0], a.Q05[:0], a.Q95[:0]
	a.Fitted, a.Samples, a.Covariance, a.Forecasts = a.Fitted[:0], a.Samples[:0], a.Covariance[:0], a.Forecasts[:0]
	nan := math.NaN()
	a.Misfit, a.NoiseScale, a.ESS, a.KHat, a.RHat, a.LogEvidence = nan, nan, nan, nan, nan, nan
}

func (a *Answer) hasCode(code string) bool { return slices.Contains(strings.Fields(a.Code), code) }

func (a *Answer) note(code, text string) {
	if !a.hasCode(code) {
		a.Code = strings.TrimSpace(a.Code + " " + code)
	}
	if a.Reason != "" {
		a.Reason += "; "
	}
	a.Reason += text
}

func (a *Answer) doubt(code, reason string) {
	a.Status = Suspect
	a.note(code, reason)
}

func (a *Answer) fail(reason string) {
	a.reset()
	a.Status, a.Reason, a.Code = Failed, reason, "failed"
}

func (a *Answer) isFinite() bool {
	return finite.All(a.Mean...) && finite.All(a.SD...) && finite.All(a.Q05...) && finite.All(a.Q95...) &&
		finite.All(a.Samples...) && finite.All(a.Covariance...)
}

// resize gives the slice at s the length n, in its own memory if that is large enough, and returns it.
func resize(s *[]float64, n int) []float64 {
	*s = slices.Grow((*s)[:0], n)[:n]
	return *s
}

// posterior is a bayes.Gaussian or a bayes.Sample.
type posterior interface {
	Moments(mean, sd []float64)
	Quantile(dst []float64, p float64)
	Covariance(dst []float64)
	Rand(u []float64, rng *rand.Rand)
}

var errTooLarge = errors.New("the posterior overflows: the reading is far beyond what the prior allows")

func (q *inquiry) describe(p posterior) error {
	p.Moments(resize(&q.dst.Mean, q.d), resize(&q.dst.SD, q.d))
	return q.describeExtras(p)
}

func (q *inquiry) describeExtras(p posterior) error {
	q.posterior = p
	if q.options.Intervals {
		p.Quantile(resize(&q.dst.Q05, q.d), 0.05)
		p.Quantile(resize(&q.dst.Q95, q.d), 0.95)
	}
	if q.options.Covariance {
		p.Covariance(resize(&q.dst.Covariance, q.d*q.d))
	}
	if n := q.options.Samples; n > 0 {
		p.Rand(resize(&q.dst.Samples, n*q.d), q.stream("samples"))
	}
	if !q.dst.isFinite() {
		return errTooLarge
	}
	return nil
}
