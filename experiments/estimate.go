package experiments

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/summary"
)

// estimate is a posterior's mean and standard deviation for each parameter.
type estimate struct{ Mean, SD []float64 }

func newEstimate(d int) estimate { return estimate{make([]float64, d), make([]float64, d)} }

func estimateOf(posterior interface{ Moments(mean, sd []float64) }, d int) estimate {
	e := newEstimate(d)
	posterior.Moments(e.Mean, e.SD)
	return e
}

// failed stands for an estimate that a method could not give.
func failed(d int) estimate {
	nan := slices.Repeat([]float64{math.NaN()}, d)
	return estimate{nan, nan}
}

// predict returns the network's answer, which is NaN if it overflows.
func predict(m *infer.Model, y []float64) estimate {
	d, _ := m.Dims()
	e := newEstimate(d)
	if m.Predict(e.Mean, e.SD, y) != nil {
		return failed(d)
	}
	return e
}

func (e estimate) variance() []float64 { return floats.MulTo(make([]float64, len(e.SD)), e.SD, e.SD) }

// band returns the mean less and plus one sd.
func (e estimate) band() (low, high []float64) {
	return floats.SubTo(slices.Clone(e.Mean), e.Mean, e.SD), floats.AddTo(slices.Clone(e.Mean), e.Mean, e.SD)
}

// entryErrors is |got − want| / max|want|, entry by entry.
func entryErrors(got, want []float64) []float64 {
	errs := floats.SubTo(make([]float64, len(got)), got, want)
	floats.Scale(1/floats.Norm(want, math.Inf(1)), errs)
	return column(errs, math.Abs)
}

// worstRatio is the largest relative error of any one entry.
func worstRatio(got, want []float64) float64 {
	return summary.RelativeError(ratios(got, want), slices.Repeat([]float64{1}, len(want)), 0)
}

func ratios(a, b []float64) []float64 { return floats.DivTo(make([]float64, len(a)), a, b) }

// column returns f of each item.
func column[T any](items []T, f func(T) float64) []float64 {
	values := make([]float64, len(items))
	for i, item := range items {
		values[i] = f(item)
	}
	return values
}
