package experiments

import (
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/numeric/summary"
	"github.com/euqvae/euqvae/losses"
)

func TestSection31(t *testing.T) {
	outcome := written(t, smallStudy(t), 0, "errors.csv", "posteriors.csv", "errors.png", "posteriors.png")
	wantVerdict(t, outcome.Claims, true, "stationary point", "do not change with α", "UQ-VAE's estimates change")
}

func TestExactMisfitReachesThePosteriorAtTheLeastNoise(t *testing.T) {
	s := smallStudy(t)
	s.size, s.Seed = paperScale, 9 // one reading is so near 0 that its sd is 0.0006
	c, err := s.newCell(t.Context(), 0.01)
	if err != nil {
		t.Fatal(err)
	}
	for _, alpha := range []float64{0.1, 0.9} {
		e, err := s.trainOnOne(t.Context(), c, unbalanced{losses.EUQ{Alpha: alpha}})
		if err != nil {
			t.Fatal(err)
		}
		wantNear(t, "the error in the mean", summary.RelativeError(e.Mean, c.truth.Mean, 0), 0, 1e-3)
		wantNear(t, "the error in an sd", worstRatio(e.SD, c.truth.SD), 0, 1e-3)
	}
}

// The sampled misfit's error is that of the points' first two moments, and not of the training.
func TestWhitenedSobolPointsRemoveTheSampledError(t *testing.T) {
	s := smallStudy(t)
	c, err := s.newCell(t.Context(), 0.1)
	if err != nil {
		t.Fatal(err)
	}
	for _, raw := range []bool{true, false} {
		e, err := s.trainOnOne(t.Context(), c, unbalanced{losses.EUQ{Points: 64, Raw: raw}})
		if miss := worstRatio(e.SD, c.truth.SD); err != nil || raw != (miss > 1e-3) {
			t.Errorf("with raw points %v, an sd is off by %g; error %v", raw, miss, err)
		}
	}
}

func TestClosedFormAgreesWithGaussNewtonAndBayesTheorem(t *testing.T) {
	c, err := smallStudy(t).newCell(t.Context(), 0.05)
	if err != nil {
		t.Fatal(err)
	}
	l, y := c.problem, c.example.Outputs
	result, err := bayes.Laplace(t.Context(), l.Problem, y, nil)
	if err != nil {
		t.Fatal(err)
	}
	e := newEstimate(linearParameters)
	result.Posterior.Moments(e.Mean, e.SD)
	wantNear(t, "the gap between the two posteriors", gap(c.truth, e), 0, 1e-8)

	// p(y) = p(y|u)·p(u) / p(u|y) at any u.
	u := mat.NewVecDense(linearParameters, c.example.Parameters)
	var clean mat.VecDense
	clean.MulVec(l.matrix, u)
	variances := floats.MulTo(make([]float64, linearSensors), l.Noise.SD(), l.Noise.SD())
	likelihood, prior := diagonal(clean.RawVector().Data, variances), must(newNormal(l.Prior.Mean(), l.covariance))
	posterior, logEvidence, err := l.posterior(y)
	if err != nil {
		t.Fatal(err)
	}
	at := u.RawVector().Data
	wantNear(t, "log p(y)", logEvidence, likelihood.logDensity(y)+prior.logDensity(at)-posterior.logDensity(at), 1e-7)
}

func diagonal(mean, variances []float64) *normal {
	covariance := mat.NewSymDense(len(mean), nil)
	for i, v := range variances {
		covariance.SetSym(i, i, v)
	}
	return must(newNormal(mean, covariance))
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
