package bayes

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/euqvae/euqvae/internal/numeric/random"
)

func near(t failer, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Fatalf("%s is %.8g, want %.8g within %g", what, got, want, tolerance)
	}
}

func TestLogNormalEvidenceIsADensityOfTheReadingsThemselves(t *testing.T) {
	p := &Problem{Forward: identity(1), Prior: must(NewIndependentPrior(LogNormal(1, 0.4))),
		Noise: must(NewNoise([]float64{0.2}, []float64{0.3})).LogNormal()}
	want := distuv.LogNormal{Mu: 1.2, Sigma: 0.5}.LogProb(5)
	near(t, "log evidence", must(Laplace(background, p, []float64{5}, nil)).LogEvidence, want, 1e-5)
}

// overScales mixes the closed forms at each noise scale.
func overScales(c linearCase, y []float64) (mean, sd []float64, logEvidence, scaleSD float64) {
	d, _ := c.Dims()
	stated, m := c.noiseCov, newMoments(2*d+1)
	const spacing = 0.02
	for x := -7.0; x < 12; x += spacing {
		c.noiseCov = mat.NewSymDense(stated.SymmetricDim(), nil)
		c.noiseCov.ScaleSym(math.Exp(2*x), stated)
		mean, sd, _, _, logEvidence := c.conditioned(y)
		floats.Mul(sd, sd)
		m.add(slices.Concat(mean, sd, []float64{x}), spacing*math.Exp(logEvidence)*distuv.Normal{Sigma: math.Ln10}.Prob(x))
	}
	for i := range d {
		sd = append(sd, math.Sqrt(m.mean[d+i]+m.squares[i]/m.weight))
	}
	return m.mean[:d], sd, math.Log(m.weight), math.Sqrt(m.squares[2*d] / m.weight)
}

func TestAnEstimatedNoiseScaleIsIntegratedOut(t *testing.T) {
	rng := random.Stream(5, "scales", 0)
	c := newLinearCase(rng, 2, 3, true)
	c.EstimateNoiseScale = true
	y := simulate(c.Problem, rng, 2)
	y[1] = math.NaN()
	mean, sd, logEvidence, scaleSD := overScales(c, y)
	r := must(Laplace(background, c.Problem, y, nil))
	near(t, "log evidence", r.LogEvidence, logEvidence, 1e-4)
	near(t, "sd of the scale", r.NoiseScaleSD, scaleSD, 1e-3)
	agrees(t, r.Posterior, mean, sd, 0.15)
	_, gotSD := momentsOf(r.Posterior, 2)
	within(t, "sds", gotSD, sd, 0.02)

	weighted := must(Correct(background, c.Problem, y, r.Posterior, nil))
	agrees(t, weighted.Posterior, mean, sd, 0.07)
}

// Three points on a line leave one degree of freedom, which is 0. Then log s is N(−τ², τ²) for the prior sd τ, and
// the mean of s² is 1: the error bars are those of the stated noise, but for the prior's cap on them.
func TestAnExactFitDoesNotCollapseTheErrorBars(t *testing.T) {
	p := standardProblem(withJacobian{smooth{a: mat.NewDense(3, 2, []float64{1, 0, 1, 1, 1, 2})}}, 1)
	p.Prior, p.EstimateNoiseScale = must(NewDiagonalPrior(nil, repeat(1e6, 2))), true
	r := must(Laplace(background, p, []float64{1, 2, 3}, nil))
	agrees(t, r.Posterior, []float64{1, 1}, []float64{math.Sqrt(5.0 / 6), math.Sqrt(0.5)}, 0.01)
	near(t, "sd of the scale", r.NoiseScaleSD, math.Ln10, 0.01)
}

func TestAnOutputThatWasNotReadCannotFailARow(t *testing.T) {
	rng := random.Stream(6, "unread", 0)
	problem := func(first float64, noise *Noise) *Problem {
		p := standardProblem(Func(2, 3, func(dst, u []float64) error {
			dst[0], dst[1], dst[2] = first, math.Exp(u[0]), 1+math.Exp(u[0]+u[1])
			if math.IsInf(first, 0) {
				return ErrNotFinite
			}
			return nil
		}), 1)
		p.Noise = noise.LogNormal()
		return p
	}
	y := []float64{math.NaN(), 2, 3}
	for _, noise := range []*Noise{must(NewNoise(nil, repeat(0.1, 3))), must(NewCorrelatedNoise(nil, randomCovariance(rng, 3)))} {
		want := must(Laplace(background, problem(7, noise), y, nil))
		mean, sd := momentsOf(want.Posterior, 2)
		for _, first := range []float64{0, -1, math.NaN(), math.Inf(1)} {
			p := problem(first, noise)
			agrees(t, must(Laplace(background, p, y, nil)).Posterior, mean, sd, 1e-6)
			if r := must(Correct(background, p, y, want.Posterior, &CorrectSettings{Solves: 200, FallbackSolves: -1})); r.Failures > 0 {
				t.Errorf("%d draws failed on an unread %g", r.Failures, first)
			}
		}
	}
}

func TestSimulatedNoiseAddsNothingAndHasNoLikelihood(t *testing.T) {
	p, y := standardProblem(identity(2), 1), []float64{3, -4}
	gaussian := p.Noise
	p.Noise = must(must(NewSimulatedNoise(2)).Parts().Noise())
	p.Noise.Perturb(y, y, random.Stream(1, "", 0))
	succeed(t, p.Noise.WhitenReading(y, y))
	if y[0] != 3 || y[1] != -4 || !p.Noise.IsSimulated() || p.Noise.Equal(gaussian) || gaussian.IsSimulated() {
		t.Errorf("%+v gave %v", p.Noise.Parts(), y)
	}
	_, err := Laplace(background, p, y, nil)
	wantInputError(t, err, "likelihood")
	_, err = MCMC(background, p, y, nil)
	wantInputError(t, err, "likelihood")
}

func TestAnAffinePosteriorHasItsExactMomentsOverAllScales(t *testing.T) {
	for _, size := range [][2]int{{6, 5}, {2, 4}} {
		rng := random.Stream(6, "scales", 0)
		c := newLinearCase(rng, size[0], size[1], false)
		c.Forward, c.EstimateNoiseScale = declaredAffine{withJacobian{c.model}}, true
		y := simulate(c.Problem, rng, 1)
		y[0] += 6
		mean, sd, _, _ := overScales(c, y)
		agrees(t, must(Laplace(background, c.Problem, y, nil)).Posterior, mean, sd, 0.01)
	}
}
