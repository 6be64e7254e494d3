// Package standin gives a model that was defined in Go, and so holds no problem, enough of one to answer readings.
package standin

import (
	"cmp"
	"math"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/matrix"
)

// Problem returns a problem with the model's noise and names, and no forward model. Its prior has the right means and
// variances, but its root is known only in the model's subspace. So means, sds and intervals are exact, while samples
// and covariances are exact only if the subspace is the whole space.
func Problem(m *infer.Model) *bayes.Problem {
	parts := m.Parts()
	return &bayes.Problem{
		Forecasts: forecasts(parts.Forecaster),
		Prior:     prior{parts.Basis, parts.Transforms}, Noise: parts.Noise, Inputs: parts.Inputs,
		ParameterNames: parts.ParameterNames, SensorNames: parts.SensorNames,
	}
}

func forecasts(f *infer.Forecaster) *bayes.Forecasts {
	if f == nil {
		return nil
	}
	all := &bayes.Forecasts{}
	for _, s := range f.Scales {
		all.Names, all.Limits = append(all.Names, s.Name), append(all.Limits, *cmp.Or(s.Limit, new(math.NaN())))
	}
	return all
}

type prior struct {
	basis      infer.Basis
	transforms []bayes.Transform
}

func (p prior) Mean() []float64               { return p.basis.PriorMean }
func (p prior) Variance() []float64           { return p.basis.PriorVariance }
func (p prior) Transforms() []bayes.Transform { return p.transforms }
func (p prior) Root(dst, z []float64)         { p.through(dst, z, p.basis.Directions, p.basis.Lift) }
func (p prior) RootT(dst, v []float64)        { p.through(dst, v, p.basis.Lift, p.basis.Directions) }

// KnownOnlyInSubspace tells a model not to compare the root elsewhere.
func (prior) KnownOnlyInSubspace() {}

// Whiten gives NaN, since a root of low rank has no inverse. The network alone does not need one.
func (p prior) Whiten(dst, _ []float64) {
	for i := range dst {
		dst[i] = math.NaN()
	}
}

// through sets dst = rows·inᵀ·out.
func (p prior) through(dst, rows, in, out []float64) {
	d := len(p.basis.PriorMean)
	r := len(in) / d
	c := matrix.Of(make([]float64, len(rows)/d*r), r)
	c.Mul(matrix.Of(rows, d), matrix.Of(in, d).T())
	matrix.New(dst, len(rows)/d, d).Mul(c, matrix.Of(out, d))
}
