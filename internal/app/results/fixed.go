package results

import (
	"slices"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/infer"
)

// WithFixed returns a, or a copy of it in which the fixed values have their columns, with no spread.
func WithFixed(a *infer.Answer, fixed bayes.FixedValues) *infer.Answer {
	d := len(a.Mean)
	if len(fixed) == 0 || d == 0 {
		return a
	}
	wide := *a
	for _, values := range []*[]float64{&wide.Mean, &wide.Q05, &wide.Q95, &wide.Samples} {
		*values = fixed.Insert(*values, d)
	}
	wide.SD, wide.Covariance = fixed.InsertZeros(a.SD, d), fixed.InsertZeros(a.Covariance, d)
	for i := 0; i < len(fixed) && len(a.Covariance) > 0; i++ {
		width := d + len(fixed)
		wide.Covariance = slices.Insert(wide.Covariance, fixed[i].Column*width, make([]float64, width)...)
	}
	return &wide
}
