package infer

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/euqvae/euqvae/bayes"
)

func TestAModelFitsOnlyItsOwnNoise(t *testing.T) {
	noise := func(second, covariance float64) *bayes.Noise {
		variances := slices.Repeat([]float64{1}, rigO)
		variances[0], variances[1] = 1e16, second
		cov := mat.NewSymDense(rigO, mat.DenseCopyOf(mat.NewDiagDense(rigO, variances)).RawMatrix().Data)
		cov.SetSym(2, 3, covariance)
		n, err := bayes.NewCorrelatedNoise(nil, cov)
		if err != nil {
			t.Fatal(err)
		}
		return n
	}
	r := newRig(t)
	parts := r.model.Parts()
	parts.Noise, _ = bayes.NewNoise(nil, noise(1, 0).SD())
	m, err := New(parts)
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		name  string
		noise *bayes.Noise
		fits  bool
	}{
		{"the same, as a matrix", noise(1, 0), true},
		{"correlated", noise(1, 0.9), false},
		{"doubled beside a sensor in far larger units", noise(4, 0), false},
		{"log-normal", noise(1, 0).LogNormal(), false},
	} {
		if err := m.Fits(&bayes.Problem{Prior: r.problem.Prior, Noise: c.noise}); (err == nil) != c.fits {
			t.Errorf("%s: %v", c.name, err)
		}
	}
}

func TestAModelFitsOnlyItsOwnPrior(t *testing.T) {
	prior := func(mean, variance, correlation float64) bayes.Prior {
		c := correlation * math.Sqrt(variance)
		p, err := bayes.NewGaussianPrior([]float64{1e9, 0, mean}, mat.NewSymDense(3, []float64{1e16, 0, 0, 0, 1, c, 0, c, variance}))
		if err != nil {
			t.Fatal(err)
		}
		return p
	}
	own, parts := prior(0, 1, 0), newRig(t).model.Parts()
	parts.ParameterNames, parts.Transforms, parts.Head = []string{"a", "b", "c"}, nil, Head{Rank: 1, Offset: make([]float64, 2)}
	parts.Basis, parts.Probe = Basis{[]float64{1, 0, 0}, []float64{1e8, 0, 0}, own.Mean(), own.Variance()}, Probe(own)
	inputs := parts.Input.Features()
	parts.Encoder, _ = NewNetwork(Architecture{}, inputs, 2,
		map[string]Array{"output.weight": {Data: make([]float64, 2*inputs)}, "output.bias": {Data: make([]float64, 2)}})
	m, err := New(parts)
	if err != nil {
		t.Fatal(err)
	}
	for name, p := range map[string]bayes.Prior{
		"own": own, "mean": prior(0.01, 1, 0), "variance outside the subspace": prior(0, 1.01, 0), "correlation": prior(0, 1, 0.01),
	} {
		if err := m.Fits(&bayes.Problem{Prior: p, Noise: parts.Noise}); (err == nil) != (name == "own") {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestAnEmptyListOfTransformsIsRefused(t *testing.T) {
	parts := newRig(t).model.Parts()
	parts.Transforms = []bayes.Transform{}
	if _, err := New(parts); err == nil {
		t.Error("accepted, though Predict would give variances for sds")
	}
}
