package pool

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/euqvae/euqvae/bayes"
)

var honest = map[string]func(*rand.Rand) float64{
	"normal":     func(r *rand.Rand) float64 { return 300 + r.NormFloat64() },
	"log-normal": func(r *rand.Rand) float64 { return math.Exp(3 * r.NormFloat64()) },
	"Cauchy":     func(r *rand.Rand) float64 { return r.NormFloat64() / r.NormFloat64() },
	"constant":   func(*rand.Rand) float64 { return 30 },
	"threshold":  func(r *rand.Rand) float64 { return max(0, r.NormFloat64()-2) },
	"rounding":   func(r *rand.Rand) float64 { return max(0, r.NormFloat64()-1) + 1e-17*r.NormFloat64() },
	"saturating": func(r *rand.Rand) float64 { return min(1000, math.Exp(8+3*r.NormFloat64())) },
	"plume":      func(r *rand.Rand) float64 { return math.Exp(-math.Pow(6+2*r.NormFloat64(), 2)) },
}

func column(draw func(*rand.Rand) float64, n int, scale float64) []float64 {
	rng, values := rand.New(rand.NewPCG(3, uint64(n))), make([]float64, n)
	for i := range values {
		values[i] = scale * draw(rng)
	}
	return values
}

func absurdRows(values []float64, sd float64) []int {
	noise, _ := bayes.NewNoise(nil, []float64{sd})
	return Outliers(values, noise)
}

func TestARareSignalNearTheNoiseSurvives(t *testing.T) {
	values := column(func(r *rand.Rand) float64 { return max(0, r.NormFloat64()-2.3) + 1e-12*r.NormFloat64() }, 1500, 1)
	if rows := absurdRows(values, 0.1); len(rows) > 0 {
		t.Errorf("%d are dropped", len(rows))
	}
}

func TestFlagsAreFoundWhenTheyAreTheMajority(t *testing.T) {
	for name, draw := range honest {
		for _, flags := range [][]float64{{1e12}, {-9.99e37}, {1e12, 1e30, 1e30}} {
			values, want := column(draw, 1000, 1), []int(nil)
			for i := range values {
				if i%10 > 0 {
					values[i], want = flags[i%len(flags)], append(want, i)
				}
			}
			if got := absurdRows(values, 0.01); !slices.Equal(got, want) {
				t.Errorf("%s with the flags %g: found %d, want %d", name, flags, len(got), len(want))
			}
		}
	}
}

func TestHonestOutputsOfAnyScaleSurvive(t *testing.T) {
	for name, draw := range honest {
		for _, n := range []int{200, 1000, 16384} {
			for _, scale := range []float64{1e-30, 1, 1e9, 1e30} {
				if name == "rounding" && scale == 1e30 { // no rule can tell this from values of 1e13 that blow up
					continue
				}
				if rows := absurdRows(column(draw, n, scale), 1e-100); len(rows) > 0 {
					t.Errorf("%s, %d rows, scale %g: %d are dropped", name, n, scale, len(rows))
				}
			}
		}
	}
}

func TestAbsurdOutputsAreFound(t *testing.T) {
	check := func(name string, every int, scale float64, absurd func(i int) float64) {
		values, want := column(honest[name], 1000, scale), []int(nil)
		for i := 1; i < len(values); i += every {
			values[i], want = absurd(i), append(want, i)
		}
		if got := absurdRows(values, scale/100); !slices.Equal(got, want) {
			t.Errorf("%s, one in %d, such as %g: found %d of %d", name, every, absurd(1), len(got), len(want))
		}
	}
	for name := range honest {
		for _, every := range []int{1000, 20, 3} {
			check(name, every, 1, func(int) float64 { return 1e12 })
			check(name, every, 1e-9, func(i int) float64 { return []float64{-1e12, 1e300}[i/every%2] })
		}
	}
	check("normal", 10, 1, func(i int) float64 { return 1e12 * float64(i) })
	check("normal", 10, 1, func(i int) float64 { return math.Pow(10, 12+float64(i)/4) })
	check("normal", 50, 1e-9, func(int) float64 { return -9999 })
}
