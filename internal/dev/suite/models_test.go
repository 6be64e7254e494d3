// Package suite holds small problems on which a Gaussian about one mode is often wrong, and tests that no way of
// answering them is wrong and says ok. With -full it takes more readings, and the default settings throughout.
package suite

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/euqvae/euqvae/bayes"
)

// model has two parameters and independent Gaussian noise. An output that is NaN rules the parameters out.
type model struct {
	name    string
	priors  [2]marginal
	outputs int
	noise   float64
	output  func(a, b, i float64) float64
}

// marginal states a prior twice: for the product, and as a grid of equal steps on [0, 1] for quadrature.
type marginal struct {
	bayes.Marginal
	at func(s float64) (value, density float64)
}

func uniform(low, high float64) marginal {
	return marginal{bayes.Uniform(low, high), func(s float64) (float64, float64) { return low + s*(high-low), 1 }}
}

func normal(mean, sd float64) marginal {
	const reach = 5
	return marginal{bayes.Normal(mean, sd), func(s float64) (float64, float64) {
		z := reach * (2*s - 1)
		return mean + sd*z, 2 * reach * distuv.UnitNormal.Prob(z)
	}}
}

func logNormal(mu, sigma float64) marginal {
	return marginal{bayes.LogNormal(mu, sigma), func(s float64) (float64, float64) {
		x, density := normal(mu, sigma).at(s)
		return math.Exp(x), density
	}}
}

func bump(x float64) float64 { return math.Exp(-x * x / 2) }

var models = []model{
	{"a narrow peak", [2]marginal{uniform(0, 2), uniform(0, 40)}, 40, 0.15, func(height, centre, i float64) float64 {
		return height * bump(i-centre)
	}},
	{"a frequency", [2]marginal{uniform(0, 4), uniform(0.1, 3)}, 24, 1, func(amplitude, omega, i float64) float64 {
		return amplitude * math.Sin(omega*i/2)
	}},
	{"peaks that can swap", [2]marginal{uniform(0, 10), uniform(0, 10)}, 21, 0.1, func(first, second, i float64) float64 {
		return bump(i/2-first) + bump(i/2-second)
	}},
	{"a product", [2]marginal{uniform(0.1, 10), uniform(0.1, 10)}, 8, 0.4, func(gain, load, i float64) float64 {
		return gain * load * (i + 1) / 8
	}},
	{"a rounded input", [2]marginal{uniform(5, 15), uniform(0.1, 0.9)}, 10, 0.3, func(level, rate, i float64) float64 {
		return level * math.Exp(-math.Round(10*rate)/10*i/2)
	}},
	{"a time in whole steps", [2]marginal{uniform(0, 2), uniform(0, 20)}, 20, 0.3, func(level, onset, i float64) float64 {
		if i > onset {
			return level
		}
		return 0
	}},
	{"single precision", [2]marginal{uniform(0, 0.05), normal(58000, 0.05)}, 21, 0.002, func(depth, epoch, i float64) float64 {
		return 1 - depth*bump((58000+(i-10)/32-float64(float32(epoch)))/0.1)
	}},
	{"near bounds", [2]marginal{uniform(9, 11), uniform(0.15, 0.2)}, 20, 0.3, func(level, rate, i float64) float64 {
		return level * math.Exp(-rate*i)
	}},
	{"a forbidden half", [2]marginal{uniform(0, 3), uniform(0, 3)}, 6, 0.3, func(low, high, i float64) float64 {
		if low >= high {
			return math.NaN()
		}
		return low + (high-low)*i/5
	}},
	{"an unknown sign", [2]marginal{normal(0.2, 1), normal(0, 1)}, 4, 0.25, func(a, b, i float64) float64 {
		return a*a + b*(i-1.5)
	}},
	{"beacons nearly in line", [2]marginal{uniform(-3, 3), uniform(-3, 3)}, 3, 0.1, func(x, y, i float64) float64 {
		return math.Hypot(x-2*(i-1), y-0.15*math.Abs(i-1))
	}},
	{"saturation", [2]marginal{logNormal(1, 0.7), logNormal(1, 1)}, 8, 0.15, func(most, half, i float64) float64 {
		return most * (i + 1) / 4 / (half + (i+1)/4)
	}},
}

func (m model) eval(dst, u []float64) error {
	for i := range dst {
		if dst[i] = m.output(u[0], u[1], float64(i)); math.IsNaN(dst[i]) {
			return errors.New("ruled out")
		}
	}
	return nil
}
