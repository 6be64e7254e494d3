package chainstats

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/euqvae/euqvae/internal/dev/property"
	"github.com/euqvae/euqvae/internal/numeric/random"
)

// autoregression returns chains of a stationary AR(1) process with unit variance.
func autoregression(seed uint64, chains, length int, phi float64) []float64 {
	x := make([]float64, chains*length)
	random.Normal(x, random.Stream(seed, "ar", 0))
	for i := range x {
		if i%length > 0 {
			x[i] = phi*x[i-1] + math.Sqrt(1-phi*phi)*x[i]
		}
	}
	return x
}

func TestEffectiveSizeOfAnAutoregressionMatchesItsClosedForm(t *testing.T) {
	for _, phi := range []float64{-0.3, 0, 0.5, 0.9} {
		rhat, ess := Diagnose(autoregression(1, 4, 10001, phi), 4)
		if want := 40000 * (1 - phi) / (1 + phi); math.Abs(ess/want-1) > 0.12 || rhat > 1.01 {
			t.Errorf("φ = %g: size %.0f and R-hat %.3f, want %.0f and 1", phi, ess, rhat, want)
		}
	}
}

func TestRHatSeesChainsThatDisagree(t *testing.T) {
	for name, spoil := range map[string]func(x []float64){
		"location": func(x []float64) { floats.AddConst(1.5, x[:1000]) },
		"spread":   func(x []float64) { floats.Scale(4, x[:1000]) },
		"trend": func(x []float64) {
			for i := range x {
				x[i] += float64(i%1000) / 400
			}
		},
		"stuck": func(x []float64) { clear(x) },
	} {
		x := autoregression(2, 4, 1000, 0)
		spoil(x)
		if rhat, _ := Diagnose(x, 4); !(rhat > 1.1) {
			t.Errorf("%s: R-hat is %g", name, rhat)
		}
	}
}

func TestEffectiveSizeIgnoresAMonotoneTransform(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		chains := rapid.IntRange(1, 4).Draw(t, "chains")
		x := autoregression(rapid.Uint64().Draw(t, "seed"), chains, rapid.IntRange(4, 60).Draw(t, "length"), 0.5)
		_, want := Diagnose(x, chains)
		for i, v := range x {
			x[i] = math.Exp(5 * v)
		}
		if _, got := Diagnose(x, chains); got != want || !(got > 0) {
			t.Fatalf("size %g became %g", want, got)
		}
	})
}

func TestSmoothRecoversAParetoTail(t *testing.T) {
	for _, shape := range []float64{0.2, 0.5, 1} {
		weights := make([]float64, 40000) // the distribution's own quantiles, so that chance plays no part
		for i := range weights {
			weights[i] = -shape*math.Log((float64(i)+0.5)/40000) - 5000
		}
		if _, khat := Smooth(weights); math.Abs(khat-shape) > 0.02 {
			t.Errorf("shape %g was estimated as %g", shape, khat)
		}
	}
}

func TestEffectiveSizeOfLogNormalWeightsMatchesItsClosedForm(t *testing.T) {
	weights := autoregression(4, 1, 50000, 0)
	floats.Scale(0.7, weights)
	if ess, _ := Smooth(weights); math.Abs(ess/50000/math.Exp(-0.49)-1) > 0.02 {
		t.Errorf("size %g, want %g", ess, 50000*math.Exp(-0.49))
	}
}

func TestSmoothedWeightsAreADistribution(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		value := rapid.OneOf(rapid.Float64Range(-2000, 10), rapid.Just(0.0), rapid.Just(math.Inf(-1)))
		weights := append(rapid.SliceOfN(value, 0, 200).Draw(t, "weights"), 0)
		ess, khat := Smooth(weights)
		if !(math.Abs(floats.Sum(weights)-1) < 1e-9) || slices.Min(weights) < 0 || !(ess > 0.999) || math.IsNaN(khat) {
			t.Fatalf("size %g, shape %g, weights %v", ess, khat, weights)
		}
	})
}

func TestEqualWeightsAreFullyEffective(t *testing.T) {
	if ess, khat := Smooth(make([]float64, 500)); math.Abs(ess-500) > 1e-9 || khat != 0 {
		t.Errorf("size %g and shape %g", ess, khat)
	}
}
