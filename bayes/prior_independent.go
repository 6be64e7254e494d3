package bayes

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/numeric/simd"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// Marginal is the prior of one parameter. Make one with Normal, LogNormal, Uniform, LogUniform, TruncatedNormal,
// Gamma or Beta.
type Marginal struct {
	mean, sd  float64
	transform Transform
}

// Normal is a Gaussian prior.
func Normal(mean, sd float64) Marginal { return Marginal{mean: mean, sd: sd} }

// LogNormal is the prior of a positive parameter whose logarithm has mean mu and standard deviation sigma.
func LogNormal(mu, sigma float64) Marginal { return Marginal{mu, sigma, Transform{Kind: kindExp}} }

// Uniform is the flat prior on [low, high].
func Uniform(low, high float64) Marginal {
	return Marginal{0, 1, Transform{Kind: kindBounded, Low: low, High: high}}
}

// Allows reports whether the parameter can have the value u.
func (m Marginal) Allows(u float64) bool {
	switch t := m.transform; {
	case t.Low < t.High:
		return t.Low <= u && u <= t.High
	case t.Kind != "":
		return u > 0
	}
	return true
}

// Beyond these, an exponential and a square overflow.
const maxExponent, maxSD = 700, 1e150

func (m Marginal) validate() error {
	t := m.transform
	switch {
	case !finite.Is(m.mean):
		return fault.Inputf("the mean is %g, and must be finite", m.mean)
	case t.Kind == kindBounded && !(t.Low < t.High && finite.Is(t.High-t.Low)):
		return fault.Inputf("the uniform bounds are [%g, %g], and must be finite with low < high", t.Low, t.High)
	case !t.Valid():
		return fault.Inputf("the numbers of the prior %q are out of its range", t.Kind)
	case t.Kind == kindExp && math.Abs(m.mean)+m.sd*m.sd > maxExponent:
		return fault.Inputf("lognormal [%g, %g] overflows: give the mean and sd of the logarithm", m.mean, m.sd)
	}
	return checkSD(m.sd)
}

func checkSD(sd float64) error {
	if !(sd > 0 && finite.Is(sd)) {
		return fault.Inputf("the sd is %g, and must be positive and finite", sd)
	}
	if sd < 1/maxSD || sd > maxSD {
		return fault.Inputf("the sd is %g, whose square is out of range: change the units", sd)
	}
	return nil
}

// NewIndependentPrior returns the prior of parameters that are independent, with one marginal each.
func NewIndependentPrior(marginals ...Marginal) (Prior, error) {
	if len(marginals) == 0 {
		return nil, fault.Inputf("the prior has no parameters")
	}
	p := new(independentPrior)
	for i, m := range marginals {
		if err := m.validate(); err != nil {
			return nil, fault.Inputf("prior of parameter %d: %w", i+1, err)
		}
		p.mean = append(p.mean, m.mean)
		p.sd = append(p.sd, m.sd)
		p.variance = append(p.variance, m.sd*m.sd)
		p.transforms = append(p.transforms, m.transform)
	}
	if !slices.ContainsFunc(p.transforms, func(t Transform) bool { return t.Kind != "" }) {
		p.transforms = nil
	}
	return p, nil
}

// NewDiagonalPrior returns the Gaussian prior with the given standard deviations and no correlation. A nil mean is 0.
func NewDiagonalPrior(mean, sd []float64) (Prior, error) {
	mean, err := meanOrZero("prior", mean, len(sd))
	if err != nil {
		return nil, err
	}
	marginals := make([]Marginal, len(sd))
	for i := range marginals {
		marginals[i] = Normal(mean[i], sd[i])
	}
	return NewIndependentPrior(marginals...)
}

// meanOrZero returns a checked copy of the mean of n values.
func meanOrZero(of string, mean []float64, n int) ([]float64, error) {
	if n == 0 {
		return nil, fault.Inputf("the %s has no values", of)
	}
	if mean == nil {
		return make([]float64, n), nil
	}
	if len(mean) != n {
		return nil, fault.Inputf("the %s has %d values, but its mean has %d", of, n, len(mean))
	}
	if i := finite.FirstNot(mean); i >= 0 {
		return nil, fault.Inputf("value %d of the %s mean is %g, and must be finite", i+1, of, mean[i])
	}
	return slices.Clone(mean), nil
}

type independentPrior struct {
	mean, sd, variance []float64
	transforms         []Transform
}

func (p *independentPrior) Mean() []float64         { return p.mean }
func (p *independentPrior) Variance() []float64     { return p.variance }
func (p *independentPrior) Transforms() []Transform { return p.transforms }
func (p *independentPrior) RootT(dst, v []float64)  { p.Root(dst, v) }

func (p *independentPrior) Root(dst, z []float64) {
	d := len(p.sd)
	for i := range len(z) / d {
		simd.Mul(rowAt(dst, i, d), rowAt(z, i, d), p.sd)
	}
}

func (p *independentPrior) Whiten(dst, v []float64) {
	for lo := 0; lo < len(v); lo += len(p.sd) {
		floats.DivTo(dst[lo:][:len(p.sd)], v[lo:][:len(p.sd)], p.sd)
	}
}
