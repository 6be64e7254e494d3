package bayes

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/euqvae/euqvae/internal/numeric/finite"
)

const (
	kindLogUniform = "loguniform"
	kindTruncated  = "truncated"
	kindGamma      = "gamma"
	kindBeta       = "beta"
)

// distribution is the prior of one parameter. Its side is −1 for the lower tail and 1 for the upper, each of which
// keeps its own digits. A new prior is one more of these.
type distribution struct {
	valid    func(t numbers) bool
	tail     func(t numbers, u, side float64) float64
	quantile func(t numbers, tail, side float64) float64
	density  func(t numbers, u float64) float64
}

// Beyond these shapes a gamma or beta underflows over much of its range, or its quantiles lose their digits.
const leastShape, greatestShape = 0.05, 1e6

func isShape(a float64) bool { return a >= leastShape && a <= greatestShape }

var distributions = map[string]distribution{
	kindLogUniform: {
		valid: func(t numbers) bool { return 0 < t.Low && t.Low < t.High && finite.Is(t.High/t.Low) },
		tail: func(t numbers, u, side float64) float64 {
			return side * math.Log(t.bound(side)/u) / math.Log(t.High/t.Low)
		},
		quantile: func(t numbers, tail, side float64) float64 {
			return t.bound(side) * math.Pow(t.High/t.Low, -side*tail)
		},
		density: func(t numbers, u float64) float64 { return 1 / (u * math.Log(t.High/t.Low)) },
	},
	kindTruncated: {
		valid: func(t numbers) bool {
			const leastMass = 1e-200
			return t.Low < t.High && finite.All(t.A, t.High-t.Low) && checkSD(t.B) == nil && t.between(t.Low, t.High) > leastMass
		},
		tail: func(t numbers, u, side float64) float64 {
			return side * t.between(u, t.bound(side)) / t.between(t.Low, t.High)
		},
		quantile: func(t numbers, tail, side float64) float64 {
			// The probability beyond the value, and that short of it: the smaller has more digits.
			edge, inside := side*(t.bound(side)-t.A)/t.B, tail*t.between(t.Low, t.High)
			if beyond := normalCDF(-edge) + inside; beyond < 0.5 {
				return t.A - side*t.B*mathext.NormalQuantile(beyond)
			}
			return t.A + side*t.B*mathext.NormalQuantile(normalCDF(edge)-inside)
		},
		density: func(t numbers, u float64) float64 { return normalPDF((u-t.A)/t.B) / t.B / t.between(t.Low, t.High) },
	},
	kindGamma: {
		valid:    func(t numbers) bool { return isShape(t.A) && checkSD(t.B) == nil && t.Low == 0 && t.High == 0 },
		tail:     func(t numbers, u, side float64) float64 { return gammaTail(t.A, u/t.B, side) },
		quantile: func(t numbers, tail, side float64) float64 { return t.B * gammaQuantile(t.A, tail, side) },
		density:  func(t numbers, u float64) float64 { return distuv.Gamma{Alpha: t.A, Beta: 1 / t.B}.Prob(u) },
	},
	kindBeta: {
		valid: func(t numbers) bool { return isShape(t.A) && isShape(t.B) && t.Low == 0 && t.High == 1 },
		tail: func(t numbers, u, side float64) float64 {
			if side > 0 {
				return mathext.RegIncBeta(t.B, t.A, 1-u)
			}
			return mathext.RegIncBeta(t.A, t.B, u)
		},
		quantile: func(t numbers, tail, side float64) float64 {
			if side > 0 {
				return 1 - mathext.InvRegIncBeta(t.B, t.A, tail)
			}
			return mathext.InvRegIncBeta(t.A, t.B, tail)
		},
		density: func(t numbers, u float64) float64 { return distuv.Beta{Alpha: t.A, Beta: t.B}.Prob(u) },
	},
}

func gammaTail(shape, u, side float64) float64 {
	if side > 0 {
		return mathext.GammaIncRegComp(shape, u)
	}
	return mathext.GammaIncReg(shape, u)
}

// gammaQuantile is Newton's method on the logarithms of value and tail, whose relation is concave. It starts from the
// larger of Wilson and Hilferty's cube and the first term of the series. gonum's inverse loses small values.
func gammaQuantile(shape, tail, side float64) float64 {
	const iterations, settled, underflow = 40, 1e-8, -700
	logGamma, _ := math.Lgamma(shape)
	below := tail
	if side > 0 {
		below = 1 - tail
	}
	s := (math.Log(below*shape) + logGamma) / shape
	if root := 1 - 1/(9*shape) - side*mathext.NormalQuantile(tail)/(3*math.Sqrt(shape)); root > 0 {
		s = max(s, math.Log(shape*root*root*root))
	}
	for k := 0; k < iterations && s > underflow; k++ {
		u := math.Exp(s)
		have := gammaTail(shape, u, side)
		step := side * math.Log(have/tail) * have / math.Exp(shape*s-u-logGamma)
		if s += min(max(step, -1), 1); math.Abs(step) < settled {
			break
		}
	}
	return math.Exp(s)
}

// numbers are a Transform's bounds, and the two that follow the name of its kind.
type numbers struct{ Low, High, A, B float64 }

func (t Transform) distribution() (d distribution, n numbers, ok bool) {
	name, rest, _ := strings.Cut(t.Kind, " ")
	a, b, _ := strings.Cut(rest, " ")
	n = numbers{Low: t.Low, High: t.High}
	if rest != "" {
		var errA, errB error
		n.A, errA = strconv.ParseFloat(a, 64)
		if n.B, errB = strconv.ParseFloat(b, 64); errA != nil || errB != nil {
			return d, n, false
		}
	}
	d, ok = distributions[name]
	return d, n, ok
}

func quantileMarginal(name string, a, b, low, high float64) Marginal {
	return Marginal{0, 1, Transform{fmt.Sprintf("%s %v %v", name, a, b), low, high}}
}

// LogUniform is the prior of a positive parameter whose logarithm is uniform between those of low and high.
func LogUniform(low, high float64) Marginal {
	return Marginal{0, 1, Transform{kindLogUniform, low, high}}
}

// TruncatedNormal is a Gaussian prior that is cut off at low and high, either of which may be infinite.
func TruncatedNormal(mean, sd, low, high float64) Marginal {
	const far = 40 // sds, beyond which nothing is left
	if math.IsInf(low, -1) {
		low = min(mean, high) - far*sd
	}
	if math.IsInf(high, 1) {
		high = max(mean, low) + far*sd
	}
	return quantileMarginal(kindTruncated, mean, sd, low, high)
}

// Gamma is the prior of a positive parameter with the mean shape·scale. The shape is from 0.05 to 1e6.
func Gamma(shape, scale float64) Marginal {
	return quantileMarginal(kindGamma, shape, scale, 0, 0)
}

// Beta is the prior of a parameter between 0 and 1 with the mean a/(a + b). Both are from 0.05 to 1e6.
func Beta(a, b float64) Marginal {
	return quantileMarginal(kindBeta, a, b, 0, 1)
}

// IsQuantile reports whether t is of a kind beyond the identity, "exp" and "bounded".
func (t Transform) IsQuantile() bool {
	return t.Kind != "" && t.Kind != kindExp && t.Kind != kindBounded
}

// Valid reports whether t is of a known kind, with numbers that suit it. Its other methods need that.
func (t Transform) Valid() bool {
	if d, n, ok := t.distribution(); ok {
		return d.valid(n)
	}
	return !t.IsQuantile() && (t.Kind != kindBounded || t.Low < t.High)
}

func (t numbers) bound(side float64) float64 {
	if side < 0 {
		return t.Low
	}
	return t.High
}

// between returns the probability from one value to another under the normal of mean A and sd B.
func (t numbers) between(from, to float64) float64 {
	a, b := (from-t.A)/t.B, (to-t.A)/t.B
	if a+b > 0 {
		return normalCDF(-a) - normalCDF(-b)
	}
	return normalCDF(b) - normalCDF(a)
}

// farthestLatent is where a quantile stops following x: the prior has 1e-15 beyond it, and the inverses lose their digits.
const farthestLatent = 8

func (t Transform) quantile(x float64) float64 {
	d, n, ok := t.distribution()
	if !ok || math.IsNaN(x) {
		return math.NaN()
	}
	u := d.quantile(n, normalCDF(-min(math.Abs(x), farthestLatent)), math.Copysign(1, x))
	if t.Low < t.High {
		return min(max(u, t.Low), t.High)
	}
	return max(u, math.SmallestNonzeroFloat64)
}

func (t Transform) normalScore(u float64) float64 {
	d, n, ok := t.distribution()
	if !ok || !(u >= t.Low && finite.Is(u)) || t.Low < t.High && u > t.High {
		return math.NaN()
	}
	if below := d.tail(n, u, -1); below < 0.5 {
		return mathext.NormalQuantile(max(below, 0))
	}
	return -mathext.NormalQuantile(max(d.tail(n, u, 1), 0))
}

func (t Transform) quantileSlope(x float64) float64 {
	d, n, ok := t.distribution()
	if !ok {
		return math.NaN()
	}
	if density := d.density(n, t.quantile(x)); density > 0 && math.Abs(x) < farthestLatent {
		return normalPDF(x) / density
	}
	return 0
}

// hermiteNodes and hermiteWeights average over a standard normal.
var hermiteNodes, hermiteWeights = func() (x, w [32]float64) {
	quad.Hermite{}.FixedLocations(x[:], w[:], math.Inf(-1), math.Inf(1))
	floats.Scale(math.Sqrt2, x[:])
	floats.Scale(1/math.SqrtPi, w[:])
	return x, w
}()

// expand returns the parameter's mean and sd, and its coefficients on the orthonormal Hermite polynomials from degree 1.
func (a transformed) expand() (mean, sd float64, terms [16]float64) {
	var values [len(hermiteNodes)]float64
	for i, x := range hermiteNodes {
		values[i] = a.Apply(a.mean + math.Sqrt(a.variance)*x)
		mean += hermiteWeights[i] * values[i]
	}
	for i, x := range hermiteNodes {
		off := values[i] - mean
		sd += hermiteWeights[i] * off * off
		last, polynomial := 1.0, x
		for k := range terms {
			terms[k] += hermiteWeights[i] * off * polynomial
			last, polynomial = polynomial, (x*polynomial-math.Sqrt(float64(k+1))*last)/math.Sqrt(float64(k+2))
		}
	}
	return mean, math.Sqrt(sd), terms
}

// expandedCovariance is Mehler's formula: Hermite polynomials of one degree k have the covariance ρᵏ, and others none.
func (a transformed) expandedCovariance(b transformed, c float64) float64 {
	_, sd, first := a.expand()
	if a == b && c == a.variance {
		return sd * sd
	}
	_, _, second := b.expand()
	sum, rho := 0.0, c/math.Sqrt(a.variance*b.variance)
	for k := range first {
		sum += first[k] * second[k] * math.Pow(rho, float64(k+1))
	}
	return sum
}
