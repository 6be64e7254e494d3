package simd

import (
	"math"
	"slices"
	"testing"
)

const ulp = 0x1p-52

// arguments returns special values, and numbers of both signs and all sizes.
func arguments() []float64 {
	x := []float64{
		0, math.Copysign(0, -1), math.NaN(), math.Inf(1), math.Inf(-1), math.MaxFloat64, -math.MaxFloat64,
		math.SmallestNonzeroFloat64, 709, 710, -708, -740, -746, 88.7, 88.8, -100, -104, 300, -300, 301, -301, 0x1p100,
	}
	rng := newRand()
	for _, scale := range []float64{1e-3, 1, 5, 40, 700} {
		for _, v := range uniform[float64](rng, 4000) {
			x = append(x, scale*v)
		}
	}
	for i, v := range uniform[float64](rng, 2040) {
		x = append(x, math.Ldexp(v, i-1017))
	}
	return x
}

func TestFunctionsAreWithinAFewUlpOfTheStandardLibrary(t *testing.T) {
	x := arguments()
	valueOf := func(f func(dst, slope, x []float64)) func(dst, x []float64) {
		return func(dst, x []float64) { f(dst, nil, x) }
	}
	atEveryLevel(t, func(t *testing.T) {
		for _, c := range []struct {
			name   string
			vector func(dst, x []float64)
			scalar func(float64) float64
			ulps   float64
		}{
			{"Exp", Exp, math.Exp, 2},
			{"Sqrt", Sqrt, math.Sqrt, 0},
			{"Asinh", Asinh, math.Asinh, 3},
			{"Tanh", valueOf(Tanh), math.Tanh, 3},
			{"ReLU", valueOf(ReLU), func(v float64) float64 { return max(v, 0) }, 0},
			{"SiLU", valueOf(SiLU), func(v float64) float64 {
				if v < -saturation {
					return 0
				}
				return v / (1 + math.Exp(-v))
			}, 4},
		} {
			got := make([]float64, len(x))
			c.vector(got, x)
			for i, v := range x {
				if want := c.scalar(v); !near(got[i], want, c.ulps*(ulp*math.Abs(want)+math.SmallestNonzeroFloat64)) {
					t.Fatalf("%s(%v) = %v, want %v", c.name, v, got[i], want)
				}
			}
		}
	})
}

func TestFloat32FunctionsRoundCorrectlyOrNearly(t *testing.T) {
	x := arguments()
	atEveryLevel(t, func(t *testing.T) {
		narrow, exp, wide := make([]float32, len(x)), make([]float32, len(x)), make([]float64, len(x))
		Narrow(narrow, x)
		Widen(wide, narrow)
		Exp32(exp, narrow)
		for i, v := range x {
			if !near(wide[i], float64(float32(v)), 0) {
				t.Fatalf("%v came back as %v", v, wide[i])
			}
			want := float64(float32(math.Exp(wide[i])))
			if !near(float64(exp[i]), want, 0x1p-23*want+math.SmallestNonzeroFloat32) {
				t.Fatalf("Exp32(%v) = %v, want %v", narrow[i], exp[i], want)
			}
		}
	})
}

var activations = map[string]func(dst, slope, x []float64){"SiLU": SiLU, "Tanh": Tanh, "ReLU": ReLU}

func TestSlopesMatchDifferencesAndTheTwin(t *testing.T) {
	x := arguments()
	atEveryLevel(t, func(t *testing.T) {
		for name, f := range activations {
			dst, slope, twin := make([]float64, len(x)), make([]float64, len(x)), make([]float64, len(x))
			atLevel(Go, func() { f(dst, twin, x) })
			f(dst, slope, x)
			for i, v := range x {
				if !near(slope[i], twin[i], 8*ulp) {
					t.Fatalf("%s'(%v) = %v, but the twin gives %v", name, v, slope[i], twin[i])
				}
				const h = 1e-5
				ends := []float64{v - h, v + h}
				f(ends, nil, ends)
				if size := math.Abs(v); size > h && size < 1e3 && !near(slope[i], (ends[1]-ends[0])/(2*h), 1e-7) {
					t.Fatalf("%s'(%v) = %v, but the values beside it are %v", name, v, slope[i], ends)
				}
			}
		}
	})
}

var someCoefficients = Coefficients{Rate: 0.01, Decay: 0.9, Momentum: 0.8, Epsilon: 1e-8, GradScale: 0.5}

// vectorCalls uses each function on four slices of one length, of which the third is positive.
var vectorCalls = map[string]func(a, b, c, d []float64){
	"Dot": func(a, b, c, _ []float64) {
		if sum := Dot(b, c); len(a) > 0 {
			a[0] = sum
		}
	},
	"Axpy":         func(a, b, _, _ []float64) { Axpy(0.3, b, a) },
	"Mul":          func(a, b, c, _ []float64) { Mul(a, b, c) },
	"AddSquares":   func(a, b, _, _ []float64) { AddSquares(a, b) },
	"Exp":          func(a, b, _, _ []float64) { Exp(a, b) },
	"Sqrt":         func(a, _, c, _ []float64) { Sqrt(a, c) },
	"Asinh":        func(a, b, _, _ []float64) { Asinh(a, b) },
	"SiLU":         func(a, b, c, _ []float64) { SiLU(a, c, b) },
	"Tanh":         func(a, b, c, _ []float64) { Tanh(a, c, b) },
	"ReLU":         func(a, b, c, _ []float64) { ReLU(a, c, b) },
	"SiLUInPlace":  func(a, _, c, _ []float64) { SiLU(a, c, a) },
	"SiLUNoSlope":  func(a, b, _, _ []float64) { SiLU(a, nil, b) },
	"RMSProp":      func(a, b, c, d []float64) { RMSProp(a, b, c, d, someCoefficients) },
	"RMSPropPlain": func(a, b, c, _ []float64) { RMSProp(a, b, c, nil, someCoefficients) },
}

func fourSlices(n int) (x [4][]float64) {
	rng := newRand()
	for i := range x {
		x[i] = uniform[float64](rng, n)
	}
	for i, v := range x[2] {
		x[2][i] = math.Abs(v)
	}
	return x
}

func TestEveryLengthAgreesWithTheTwinAndStaysInBounds(t *testing.T) {
	atEveryLevel(t, func(t *testing.T) {
		for name, call := range vectorCalls {
			for n := range 80 {
				want := fourSlices(n)
				var got [4][]float64
				var intact [4]func() bool
				for i := range got {
					got[i], intact[i] = guarded(want[i])
				}
				atLevel(Go, func() { call(want[0], want[1], want[2], want[3]) })
				call(got[0], got[1], got[2], got[3])
				for i := range got {
					same := slices.EqualFunc(got[i], want[i], func(g, w float64) bool {
						return near(g, w, 8*ulp*(1+math.Abs(w)))
					})
					if !same || !intact[i]() {
						t.Fatalf("%s, length %d, slice %d: got %v, want %v", name, n, i, got[i], want[i])
					}
				}
			}
		}
	})
}

func TestEveryFloat32LengthStaysInBounds(t *testing.T) {
	atEveryLevel(t, func(t *testing.T) {
		for n := range 150 {
			x := uniform[float64](newRand(), n)
			narrow, narrowIntact := guarded(make([]float32, n))
			wide, wideIntact := guarded(make([]float64, n))
			Narrow(narrow, x)
			Exp32(narrow, narrow)
			Widen(wide, narrow)
			same := slices.EqualFunc(wide, x, func(got, v float64) bool { return near(got, math.Exp(v), 1e-6) })
			if !same || !narrowIntact() || !wideIntact() {
				t.Fatalf("length %d: exp of %v is not %v, or a guard was overwritten", n, x, wide)
			}
		}
	})
}

func TestArithmeticMatchesHandCalculation(t *testing.T) {
	atEveryLevel(t, func(t *testing.T) {
		x, y := []float64{1, 2, 3, 4, 5}, []float64{2, 0, -1, 1, 3}
		dot := Dot(x, y)
		Axpy(2, x, y)
		Mul(y, x, y)
		AddSquares(y, x)
		if want := []float64{5, 12, 24, 52, 90}; dot != 18 || !slices.Equal(y, want) {
			t.Errorf("got %v and %v, want 18 and %v", dot, y, want)
		}
		// g = 4, square = 0.75·16 + 0.25·16, velocity = 0.5·2 + 4/√(16 + 9)
		w, square, velocity := []float64{1}, []float64{16}, []float64{2}
		RMSProp(w, []float64{8}, square, velocity, Coefficients{0.1, 0.75, 0.5, 9, 0.5})
		if square[0] != 16 || !near(velocity[0], 1.8, 4*ulp) || !near(w[0], 0.82, 4*ulp) {
			t.Errorf("square %v, velocity %v, w %v; want 16, 1.8, 0.82", square, velocity, w)
		}
	})
}

func TestRMSPropAgreesWithTheTwinForAnyGradient(t *testing.T) {
	grad := arguments()
	moves := func() []float64 {
		w := make([]float64, len(grad))
		RMSProp(w, grad, slices.Clone(w), slices.Clone(w), someCoefficients)
		return w
	}
	var want []float64
	atLevel(Go, func() { want = moves() })
	atEveryLevel(t, func(t *testing.T) {
		for i, got := range moves() {
			if !near(got, want[i], 4*ulp*math.Abs(want[i])) {
				t.Fatalf("gradient %v: moved by %v, want %v", grad[i], got, want[i])
			}
		}
	})
}

func TestRMSPropStateDecaysToZeroWithoutTurningDenormal(t *testing.T) {
	atEveryLevel(t, func(t *testing.T) {
		w, grad, square, velocity := []float64{1}, []float64{1e-160}, []float64{1}, []float64{-1}
		for range 8000 {
			RMSProp(w, grad, square, velocity, someCoefficients)
			for _, v := range []float64{square[0], velocity[0]} {
				if v != 0 && math.Abs(v) < 0x1p-1022 {
					t.Fatalf("the state holds %v", v)
				}
			}
		}
		if square[0] != 0 || velocity[0] != 0 {
			t.Errorf("square %v, velocity %v", square, velocity)
		}
	})
}

func TestGateKeepsOnlyWhatIsUnderAPositiveGate(t *testing.T) {
	atEveryLevel(t, func(t *testing.T) {
		for n := 1; n < 100; n++ {
			rng := newRand()
			before, gate := uniform[float32](rng, n), uniform[float32](rng, n)
			gate[n/2] = 0
			x, intact := guarded(before)
			Gate32(x, gate)
			for i, want := range before {
				if gate[i] <= 0 {
					want = 0
				}
				if x[i] != want || !intact() {
					t.Fatalf("entry %d of %d is %g, want %g", i, n, x[i], want)
				}
			}
		}
	})
}
