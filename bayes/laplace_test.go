package bayes

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"pgregory.net/rapid"

	"github.com/euqvae/euqvae/internal/dev/property"
	"github.com/euqvae/euqvae/internal/numeric/random"
)

func TestOneStepIsExactOnAffineProblemsWithAnyGapsAndRepeats(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		rng := random.Stream(rapid.Uint64().Draw(t, "seed"), "", 0)
		d, o := rapid.IntRange(1, 7).Draw(t, "D"), rapid.IntRange(1, 7).Draw(t, "O")
		c := newLinearCase(rng, d, o, rapid.Bool().Draw(t, "correlated"))
		y := simulate(c.Problem, rng, rapid.IntRange(1, 4).Draw(t, "rows"))
		for _, at := range rng.Perm(len(y))[:rapid.IntRange(0, len(y)-1).Draw(t, "gaps")] {
			y[at] = math.NaN()
		}
		c.Forward = rapid.SampledFrom([]Forward{
			c.model, withJacobian{c.model}, withAdjoint{c.model}, declaredAffine{withJacobian{c.model}},
		}).Draw(t, "model")
		r := must(Laplace(background, c.Problem, y, &LaplaceSettings{Start: normals(rng, d), MaxSteps: 1}))
		mean, sd, wantCov, chiSquare, logEvidence := c.conditioned(y)
		if !(math.Abs(r.LogEvidence-logEvidence) < 1e-7) {
			t.Fatalf("log evidence %g, want %g", r.LogEvidence, logEvidence)
		}
		agrees(t, r.Posterior, mean, sd, 1e-8)
		cov := make([]float64, d*d)
		r.Posterior.Covariance(cov)
		within(t, "covariance", cov, wantCov, 1e-8)

		ob := must(c.observe(y))
		got := r.Misfit*float64(len(ob.sensors)) + ob.scatter
		if !r.Converged || r.Steps != 1 || !(math.Abs(got-chiSquare) < 1e-7) {
			t.Fatalf("converged %v in %d steps with χ² %g, want %g", r.Converged, r.Steps, got, chiSquare)
		}
	})
}

func TestDroppingASensorLowersChiSquareByItsSquaredResidual(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		rng := random.Stream(rapid.Uint64().Draw(t, "seed"), "", 0)
		d, o := rapid.IntRange(1, 7).Draw(t, "D"), rapid.IntRange(3, 7).Draw(t, "O")
		c := newLinearCase(rng, d, o, rapid.Bool().Draw(t, "correlated"))
		y := simulate(c.Problem, rng, 1)
		if rapid.Bool().Draw(t, "gap") {
			y[0] = math.NaN()
		}
		y[1] += 20
		r := must(Laplace(background, c.Problem, y, nil))
		_, _, _, with := c.exact(y)
		y[1] = math.NaN()
		_, _, _, without := c.exact(y)
		within(t, "χ²", []float64{without + r.Residuals[1]*r.Residuals[1]}, []float64{with}, 1e-8)
	})
}

func TestNarrowPosteriorsKeepTheirDigits(t *testing.T) {
	// The first parameter is read twice, the sum of the next two once, and the last sensor is constant.
	a := mat.NewDense(4, 5, []float64{1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 1, 1, 0, 0, 0, 0, 0, 0, 0})
	for _, noise := range []float64{1e-2, 1e-4, 1e-6, 1e-9} {
		for _, d := range []int{3, 4, 5} {
			p := standardProblem(withJacobian{smooth{a: mat.DenseCopyOf(a.Slice(0, 4, 0, d))}}, noise)
			r := must(Laplace(background, p, []float64{0.7 + noise, 0.7 - noise, 1, 0}, nil))
			v := noise * noise
			shared := math.Sqrt(1 - 1/(2+v))
			mean, sd := []float64{1.4 / (2 + v), 1 / (2 + v), 1 / (2 + v), 0, 0}, []float64{noise / math.Sqrt(2+v), shared, shared, 1, 1}
			agrees(t, r.Posterior, mean[:d], sd[:d], 1e-5)
			u, sums := make([]float64, 2000*d), make([]float64, 2000)
			r.Posterior.Rand(u, random.Stream(1, "narrow", 0))
			for i := range sums {
				sums[i] = u[i*d+1] + u[i*d+2] - 1
			}
			within(t, "sd of the sum", []float64{stat.StdDev(sums, nil)}, []float64{noise}, 0.06)
		}
	}
}

func TestUnitsDoNotMatter(t *testing.T) {
	solve := func(in, out float64) (mean, sd []float64) {
		p := &Problem{
			Forward: Func(2, 3, func(dst, u []float64) error {
				dst[0], dst[1], dst[2] = out*math.Exp(u[0]/in), out*(u[0]/in+math.Sin(u[1]/in)), out
				return nil
			}),
			Prior: must(NewDiagonalPrior(nil, repeat(in, 2))), Noise: must(NewNoise(nil, repeat(0.1*out, 3))),
		}
		mean, sd = momentsOf(must(Laplace(background, p, []float64{2 * out, out, out}, nil)).Posterior, 2)
		floats.Scale(1/in, mean)
		floats.Scale(1/in, sd)
		return mean, sd
	}
	wantMean, wantSD := solve(1, 1)
	for _, unit := range []float64{1e-30, 1e30} {
		mean, sd := solve(unit, 1/unit)
		within(t, "mean and sd", append(mean, sd...), append(wantMean, wantSD...), 1e-6)
	}
}

// agreesWhenPrinted checks the fit of a model that adds offset and rounds against the exact model's, and returns it.
func agreesWhenPrinted(t *testing.T, exact, printed *Problem, y []float64, offset, tolerance float64) *LaplaceResult {
	t.Helper()
	d, _ := exact.Dims()
	mean, sd := momentsOf(must(Laplace(background, exact, y, nil)).Posterior, d)
	floats.AddConst(offset, y)
	r := must(Laplace(background, printed, y, nil))
	agrees(t, r.Posterior, mean, sd, tolerance)
	return r
}

func TestSixPrintedDigitsAreEnough(t *testing.T) {
	for _, offset := range []float64{0, 300} {
		rng := random.Stream(3, "digits", 0)
		model := smooth{mat.NewDense(100, 6, normals(rng, 600)), 0.3}
		model.a.Scale(0.3, model.a)
		exact := standardProblem(withJacobian{model}, 0.05)
		printed := standardProblem(Func(6, 100, func(dst, u []float64) error {
			err := model.Eval(background, dst, u)
			floats.AddConst(offset, dst)
			roundToSixDigits(dst)
			return err
		}), 0.05)
		for range 10 {
			r := agreesWhenPrinted(t, exact, printed, simulate(exact, rng, 1), offset, 0.002+offset*1e-4)
			if !r.Converged || r.Steps > 8 {
				t.Errorf("offset %g: converged %v after %d steps", offset, r.Converged, r.Steps)
			}
		}
	}
}

// Two decimal places are finer than the noise here, yet coarser than the differences that the default step makes.
func TestAFewDecimalPlacesAreEnough(t *testing.T) {
	for _, offset := range []float64{0, 20} {
		rng := random.Stream(3, "decimals", 0)
		model := smooth{mat.NewDense(3, 2, []float64{0.3, 0, 0.3, 0.3, -0.1, 0.2}), 0.1}
		exact := standardProblem(withJacobian{model}, 0.05)
		printed := standardProblem(Func(2, 3, func(dst, u []float64) error {
			err := model.Eval(background, dst, u)
			for i, v := range dst {
				dst[i] = math.Round(100*(v+offset)) / 100
			}
			return err
		}), 0.05)
		for range 10 {
			agreesWhenPrinted(t, exact, printed, simulate(exact, rng, 1), offset, 0.15)
		}
	}
}

// The rounding of each output adds to the error of the gradient, which moves the mode where the readings say little.
func TestSixDigitsAreEnoughForManyOutputs(t *testing.T) {
	decays := func(dst, z []float64) error {
		clear(dst)
		for k, rate := range []float64{20, 3, 0.6, 0.1} {
			for i := range dst {
				dst[i] += math.Exp(0.3*z[2*k] - rate*math.Exp(0.3*z[2*k+1])*0.01*math.Pow(3000, float64(i)/199))
			}
		}
		return nil
	}
	exact := standardProblem(Func(8, 200, decays), 0.02)
	printed := standardProblem(Func(8, 200, func(dst, z []float64) error {
		defer roundToSixDigits(dst)
		return decays(dst, z)
	}), 0.02)
	rng := random.Stream(3, "decays", 0)
	for range 6 {
		agreesWhenPrinted(t, exact, printed, simulate(exact, rng, 1), 0, 0.06)
	}
}

func TestLaplaceConvergesWhereGaussNewtonOscillates(t *testing.T) {
	// With the residuals (z + 1, −3z² + z − 1) the minimum is at 0, and plain steps there grow twofold each time.
	p := standardProblem(Func(1, 2, func(dst, u []float64) error {
		dst[0], dst[1] = u[0], u[0]-3*u[0]*u[0]
		return nil
	}), 1)
	r := must(Laplace(background, p, []float64{-1, 1}, &LaplaceSettings{Start: []float64{1}}))
	if z := r.Posterior.Whitened()[0]; !r.Converged || r.Steps > 10 || math.Abs(z) > 1e-3 {
		t.Errorf("converged %v at %g after %d steps", r.Converged, z, r.Steps)
	}
}

func TestLaplaceFollowsANarrowCurvedValley(t *testing.T) {
	// The point of the parabola u₂ = u₁² − 2 that is nearest to 0 has u₁² = 3/2.
	p := standardProblem(Func(2, 1, func(dst, u []float64) error { dst[0] = u[0]*u[0] - u[1]; return nil }), 1e-3)
	r := must(Laplace(background, p, []float64{2}, &LaplaceSettings{Start: []float64{2, 2}, MaxSteps: 15}))
	within(t, "mode", r.Posterior.Whitened(), []float64{math.Sqrt(1.5), -0.5}, 3e-3)
}

func TestNoiseScaleIsNotBiasedByTheParametersFitted(t *testing.T) {
	rng := random.Stream(4, "scale", 0)
	model := withJacobian{smooth{a: mat.NewDense(30, 15, normals(rng, 450))}}
	for _, guess := range []float64{0.01, 0.5} {
		for _, estimate := range []bool{false, true} {
			p, sum := standardProblem(model, guess), 0.0
			p.EstimateNoiseScale = estimate
			for range 150 {
				y := simulate(standardProblem(model, 0.1), rng, 1)
				r := must(Laplace(background, p, y, nil))
				if sum += r.NoiseScale * r.NoiseScale * guess * guess / 150; estimate {
					fixed := must(Laplace(background, standardProblem(model, guess*r.NoiseScale), y, nil))
					within(t, "mode", r.Posterior.mean, fixed.Posterior.mean, 1e-5)
				}
			}
			// The plain root mean square residual would give 0.071.
			if estimate || guess < 0.1 {
				within(t, "noise", []float64{math.Sqrt(sum)}, []float64{0.1}, 0.05)
			}
		}
	}
}

func TestNoSensorsGiveThePrior(t *testing.T) {
	p := standardProblem(identity(2), 1)
	agrees(t, must(Laplace(background, p, repeat(math.NaN(), 2), nil)).Posterior, []float64{0, 0}, []float64{1, 1}, 0)
}

func TestLaplaceRefusesWhatItCannotFit(t *testing.T) {
	p := standardProblem(identity(2), 1)
	for words, y := range map[string][]float64{"has 3 values": {1, 2, 3}, "y2 is +Inf": {1, math.Inf(1)}, "too large": {1, 1e300}} {
		_, err := Laplace(background, p, slices.Clone(y), nil)
		wantInputError(t, err, words)
	}
	ended, cancel := context.WithCancel(background)
	cancel()
	if _, err := Laplace(ended, p, []float64{1, 2}, nil); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled fit gave %v", err)
	}
	p.Budget = NewBudget(6)
	if _, err := Laplace(background, p, []float64{1, 2}, nil); !errors.Is(err, ErrBudget) {
		t.Errorf("a fit beyond the budget gave %v", err)
	}
}
