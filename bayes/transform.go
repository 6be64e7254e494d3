package bayes

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/mathext"
)

// Transform maps a Gaussian latent value x to a parameter in natural units. The zero value is the identity.
type Transform struct {
	// Kind is "" for x itself, "exp" for exp(x), or "bounded" for Low + (High−Low)·Φ(x), with Φ the normal CDF.
	// The other kinds are the quantile at Φ(x) of a distribution: "loguniform" on [Low, High]; "truncated A B", the
	// normal of mean A and sd B on [Low, High]; "gamma A B" of shape A and scale B; and "beta A B" on [0, 1].
	Kind string  `json:"kind,omitempty"`
	Low  float64 `json:"low,omitempty"`
	High float64 `json:"high,omitempty"`
}

const (
	kindExp     = "exp"
	kindBounded = "bounded"
)

// Apply returns the parameter at the latent value x. It never leaves the bounds.
func (t Transform) Apply(x float64) float64 {
	switch t.Kind {
	case kindExp:
		return min(max(math.Exp(x), math.SmallestNonzeroFloat64), math.MaxFloat64)
	case kindBounded:
		// Measuring from the nearer bound keeps both tails precise and inside.
		if x > 0 {
			return t.High - (t.High-t.Low)*normalCDF(-x)
		}
		return t.Low + (t.High-t.Low)*normalCDF(x)
	case "":
		return x
	}
	return t.quantile(x)
}

// Inverse returns the latent value of the parameter u. It is infinite on a bound and NaN beyond one.
func (t Transform) Inverse(u float64) float64 {
	switch t.Kind {
	case kindExp:
		return math.Log(u)
	case kindBounded:
		below, above := (u-t.Low)/(t.High-t.Low), (t.High-u)/(t.High-t.Low)
		if !(below >= 0 && above >= 0) {
			return math.NaN()
		}
		if below > above {
			return -mathext.NormalQuantile(above)
		}
		return mathext.NormalQuantile(below)
	case "":
		return u
	}
	return t.normalScore(u)
}

// Slope returns the derivative of Apply at x.
func (t Transform) Slope(x float64) float64 {
	switch t.Kind {
	case kindExp:
		return math.Exp(x)
	case kindBounded:
		return (t.High - t.Low) * normalPDF(x)
	case "":
		return 1
	}
	return t.quantileSlope(x)
}

// Moments returns the mean and standard deviation of Apply(x), for a Gaussian x with the given mean and variance.
func (t Transform) Moments(mean, variance float64) (float64, float64) {
	switch t.Kind {
	case kindExp:
		m := math.Exp(mean + variance/2)
		return m, m * math.Sqrt(math.Expm1(variance))
	case kindBounded:
		h := mean / math.Sqrt(1+variance)
		return t.Apply(h), (t.High - t.Low) * math.Sqrt(probitCovariance(h, h, variance/(1+variance)))
	case "":
		return mean, math.Sqrt(variance)
	}
	m, sd, _ := transformed{t, mean, variance}.expand()
	return m, sd
}

// transformed is one parameter: a transform and the Gaussian beneath it.
type transformed struct {
	Transform
	mean, variance float64
}

// probit returns h such that Φ(h) is the mean of Φ(x).
func (a transformed) probit() float64 { return a.mean / math.Sqrt(1+a.variance) }

// covariance returns the covariance of two parameters whose latent values have covariance c. No formula here
// subtracts the product of the means, so a narrow posterior keeps its digits.
func (a transformed) covariance(b transformed, c float64) float64 {
	if a.IsQuantile() || b.IsQuantile() {
		return a.expandedCovariance(b, c)
	}
	if a.Kind > b.Kind {
		a, b = b, a
	}
	switch {
	case a.Kind == "":
		return c * b.meanSlope() // Stein's lemma
	case a.Kind == kindExp:
		return a.meanSlope() * b.meanSlope() * math.Expm1(c)
	case b.Kind == kindExp:
		// Weighting by exp(x_b) shifts the mean of x_a by c.
		h := a.probit()
		shift := integrate(func(s float64) float64 { return normalPDF(h + s) }, c/math.Sqrt(1+a.variance))
		return b.meanSlope() * (a.High - a.Low) * shift
	}
	rho := c / math.Sqrt((1+a.variance)*(1+b.variance))
	return (a.High - a.Low) * (b.High - b.Low) * probitCovariance(a.probit(), b.probit(), rho)
}

// meanSlope returns the mean of Slope(x).
func (a transformed) meanSlope() float64 {
	if a.Kind == kindBounded {
		return a.Slope(a.probit()) / math.Sqrt(1+a.variance)
	}
	return a.Slope(a.mean + a.variance/2)
}

// probitCovariance returns Φ₂(h, k; ρ) − Φ(h)·Φ(k), by Sheppard's integral over the angle asin ρ.
func probitCovariance(h, k, rho float64) float64 {
	return integrate(func(angle float64) float64 {
		sin := math.Sin(angle)
		return math.Exp(-(h-k)*(h-k)/(2*(1-sin*sin)) - h*k/(1+sin))
	}, math.Asin(rho)) / (2 * math.Pi)
}

var legendreNodes, legendreWeights = func() (x, w [12]float64) {
	quad.Legendre{}.FixedLocations(x[:], w[:], 0, 1)
	return x, w
}()

// integrate returns the integral of a smooth f from 0 to end.
func integrate(f func(float64) float64, end float64) float64 {
	sum := 0.0
	for i, x := range legendreNodes {
		sum += legendreWeights[i] * f(x*end)
	}
	return sum * end
}

func normalCDF(x float64) float64 { return math.Erfc(-x/math.Sqrt2) / 2 }

func normalPDF(x float64) float64 { return math.Exp(-x*x/2) / math.Sqrt(2*math.Pi) }

// transformsOf returns a prior's transforms, or nil if it has none.
func transformsOf(prior Prior) []Transform {
	if t, ok := prior.(Transformer); ok {
		return t.Transforms()
	}
	return nil
}

// latent sets each row of x to mean + R·z.
func latent(x, z []float64, prior Prior) {
	mean := prior.Mean()
	prior.Root(x, z)
	for row := range slices.Chunk(x, len(mean)) {
		floats.Add(row, mean)
	}
}

// natural sets each row of u to the parameters at z.
func natural(u, z []float64, prior Prior) {
	latent(u, z, prior)
	applyTransforms(u, transformsOf(prior))
}

func applyTransforms(x []float64, transforms []Transform) {
	if transforms == nil {
		return
	}
	for row := range slices.Chunk(x, len(transforms)) {
		for i, t := range transforms {
			row[i] = t.Apply(row[i])
		}
	}
}

// latentOf is Inverse, but finite on the bounds of a bounded parameter, where tables of simulations often have rows.
func (t Transform) latentOf(u float64) float64 {
	const edge = 6 // Φ(−6) is 1e-9
	x := t.Inverse(u)
	if t.Kind != "" && t.Kind != kindExp && math.IsInf(x, 0) {
		return math.Copysign(edge, x)
	}
	return x
}
