package onnx

import (
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/integrate/quad"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// points is the order of Gauss-Legendre quadrature, enough for 12 digits in both integrals below.
const points = 24

// moments is bayes.Transform.Moments for every column. Each kind of transform sees only its own columns.
func (g *graph) moments(mean, variance value, transforms []bayes.Transform) (value, value, error) {
	if transforms == nil {
		return mean, g.op("Sqrt", variance), nil
	}
	if i := slices.IndexFunc(transforms, bayes.Transform.IsQuantile); i >= 0 {
		return "", "", fault.Inputf("a %s prior cannot be exported; only normal, lognormal and uniform ones can",
			strings.Fields(transforms[i].Kind)[0])
	}
	var means, sds []value
	place, placed := make([]int, len(transforms)), 0
	for _, kind := range []string{"", "exp", "bounded"} {
		var columns []int
		var low, high []float64
		for i, t := range transforms {
			if t.Kind == kind {
				columns, low, high = append(columns, i), append(low, t.Low), append(high, t.High)
				place[i], placed = placed, placed+1
			}
		}
		if columns == nil {
			continue
		}
		m, v := g.pick(mean, columns, len(columns)), g.pick(variance, columns, len(columns))
		var sd value
		switch kind {
		case "exp":
			m, sd = g.expMoments(m, v)
		case "bounded":
			m, sd = g.boundedMoments(m, v, low, high)
		default:
			sd = g.op("Sqrt", v)
		}
		means, sds = append(means, m), append(sds, sd)
	}
	return g.pick(g.join(means), place, placed), g.pick(g.join(sds), place, placed), nil
}

// expMoments writes exp(v) − 1 as tanh(v/2)·(exp(v) + 1), which keeps the digits of a narrow posterior.
func (g *graph) expMoments(m, v value) (mean, sd value) {
	half := g.scaled(v, 0.5)
	mean = g.op("Exp", g.op("Add", m, half))
	return mean, g.op("Mul", mean, g.op("Sqrt", g.op("Mul", g.op("Tanh", half), g.plus(g.op("Exp", v), 1))))
}

// boundedMoments measures the mean from the nearer bound, which keeps both tails precise and inside.
func (g *graph) boundedMoments(m, v value, low, high []float64) (mean, sd value) {
	n, lows, highs := len(low), g.vector(low), g.vector(high)
	h, width := g.op("Div", m, g.op("Sqrt", g.plus(v, 1))), g.op("Sub", highs, lows)
	gap := g.op("Mul", width, g.normalTail(g.op("Abs", h), n))
	mean = g.op("Where", g.op("Greater", h, g.scalar(0)), g.op("Sub", highs, gap), g.op("Add", lows, gap))
	return mean, g.op("Mul", width, g.op("Sqrt", g.probitVariance(h, v, n)))
}

// normalTail returns Φ(−x) for x ≥ 0. There is no Erf in float64, so it integrates the density from x to where it
// has fallen by e⁻³², at √(x² + 64).
func (g *graph) normalTail(x value, n int) value {
	length := g.op("Div", g.scalar(64), g.op("Add", x, g.op("Sqrt", g.plus(g.squared(x), 64))))
	return g.integrate(1/math.Sqrt(2*math.Pi), length, n, func(t value) value {
		return g.op("Exp", g.scaled(g.squared(g.op("Add", g.reshape(x, n, 1), t)), -0.5))
	})
}

// probitVariance is Sheppard's integral of exp(−h²/(1 + sin θ))/2π up to sin θ = v/(1 + v). There is no Asin in
// float64, so it integrates over t = tan(θ/2), for which 1 + sin θ = (1 + t)²/(1 + t²) and dθ = 2dt/(1 + t²).
func (g *graph) probitVariance(h, v value, n int) value {
	end := g.op("Div", v, g.op("Add", g.plus(v, 1), g.op("Sqrt", g.plus(g.scaled(v, 2), 1))))
	return g.integrate(1/math.Pi, end, n, func(t value) value {
		secant := g.plus(g.squared(t), 1)
		exponent := g.op("Mul", g.squared(g.op("Div", g.reshape(h, n, 1), g.plus(t, 1))), secant)
		return g.op("Div", g.op("Exp", g.op("Neg", exponent)), secant)
	})
}

// integrate returns factor times the integrals of f from 0 to each of n ends. The points lie along a third axis.
func (g *graph) integrate(factor float64, ends value, n int, f func(t value) value) value {
	nodes, weights := make([]float64, points), make([]float64, points)
	quad.Legendre{}.FixedLocations(nodes, weights, 0, 1)
	for i := range weights {
		weights[i] *= factor
	}
	heights := f(g.op("Mul", g.reshape(ends, n, 1), g.vector(nodes)))
	return g.op("Mul", g.reshape(g.times(heights, weights, 1), n), ends)
}
