package bayes

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"pgregory.net/rapid"

	"github.com/euqvae/euqvae/internal/dev/property"
	"github.com/euqvae/euqvae/internal/numeric/random"
)

var someTransforms = []Transform{{}, {Kind: kindExp}, {Kind: kindBounded, Low: -2, High: 5}}

func TestTransformMomentsMatchQuadrature(t *testing.T) {
	expect := func(f func(float64) float64) float64 {
		return quad.Fixed(func(s float64) float64 { return f(s) * normalPDF(s) }, -9, 9, 60, nil, 0)
	}
	for _, ta := range someTransforms {
		for _, tb := range someTransforms {
			a, b, rho := transformed{ta, 0.4, 0.81}, transformed{tb, -1.1, 0.36}, -0.7
			meanA, sdA := ta.Moments(a.mean, a.variance)
			meanB, _ := tb.Moments(b.mean, b.variance)
			offA := func(s float64) float64 { return ta.Apply(a.mean+0.9*s) - meanA }
			covariance := expect(func(s float64) float64 {
				return offA(s) * expect(func(r float64) float64 {
					return tb.Apply(b.mean+0.6*(rho*s+math.Sqrt(1-rho*rho)*r)) - meanB
				})
			})
			within(t, ta.Kind+" and "+tb.Kind, []float64{0, sdA * sdA, a.covariance(b, rho*0.9*0.6)},
				[]float64{expect(offA), expect(func(s float64) float64 { return offA(s) * offA(s) }), covariance}, 1e-6)
		}
	}
}

func TestNarrowTransformedSDIsTheSlopeTimesTheLatentSD(t *testing.T) {
	for _, tr := range someTransforms {
		_, sd := tr.Moments(1.3, 1e-20)
		within(t, tr.Kind, []float64{sd}, []float64{1e-10 * tr.Slope(1.3)}, 1e-9)
	}
}

func TestBoundedTransformStaysInsideAndInverts(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		low := rapid.Float64Range(-100, 100).Draw(t, "low")
		tr := Transform{kindBounded, low, low + rapid.Float64Range(0.01, 100).Draw(t, "width")}
		x := rapid.Float64Range(-50, 50).Draw(t, "x")
		u := tr.Apply(x)
		if u < tr.Low || u > tr.High || math.Abs(x) < 4 && !(math.Abs(tr.Inverse(u)-x) < 1e-7) {
			t.Fatalf("%g gives %g, and back %g", x, u, tr.Inverse(u))
		}
	})
}

func covarianceOf(p Prior) []float64 {
	d := len(p.Mean())
	cov, half := make([]float64, d*d), make([]float64, d*d)
	p.RootT(half, unitRows(cov, 0, d))
	p.Root(cov, half)
	return cov
}

func TestGaussianPriorHasItsCovarianceAndWhitenInvertsRoot(t *testing.T) {
	for _, d := range []int{1, 7, 200} {
		rng := random.Stream(1, "prior", d)
		cov := randomCovariance(rng, d)
		p := must(NewGaussianPrior(nil, cov))
		within(t, "covariance", covarianceOf(p), mat.DenseCopyOf(cov).RawMatrix().Data, 1e-12)
		within(t, "variance", p.Variance()[d-1:], []float64{cov.At(d-1, d-1)}, 1e-12)
		z, x, back := normals(rng, 3*d), make([]float64, 3*d), make([]float64, 3*d)
		p.Root(x, z)
		p.Whiten(back, x)
		within(t, "whitened", back, z, 1e-11)
	}
}

func TestKernelPriorsMatchTheirFormulasOnClosePoints(t *testing.T) {
	points := floats.Span(make([]float64, 201), 0, 1)
	points[1] = points[0]
	// The correlations at one length.
	for kernel, want := range map[string]float64{
		"exponential": 0.3678794412, "matern32": 0.4833577246, "matern52": 0.5239941088,
		"squared-exponential": 0.6065306597,
	} {
		cov := covarianceOf(must(NewKernelPrior(nil, mat.NewDense(201, 1, points), kernel, 0.5, 3)))
		within(t, kernel, []float64{cov[0], cov[1], cov[100]}, []float64{9, 9, 9 * want}, 1e-7)
	}
}

func TestIndependentPriorHasTheTextbookMoments(t *testing.T) {
	p := must(NewIndependentPrior(Normal(3, 2), LogNormal(1, 0.5), Uniform(2, 8)))
	m := math.Exp(1.125)
	agrees(t, NewGaussian(p, make([]float64, 3), nil, nil),
		[]float64{3, m, 5}, []float64{2, m * math.Sqrt(math.Exp(0.25)-1), math.Sqrt(3)}, 1e-10)
}

func TestPerturbedReadingsWhitenToStandardNormal(t *testing.T) {
	rng := random.Stream(2, "noise", 0)
	mean := []float64{1, -2, 0.5}
	independent, correlated := must(NewNoise(mean, []float64{1, 2, 3})), must(NewCorrelatedNoise(mean, randomCovariance(rng, 3)))
	for _, noise := range []*Noise{independent, correlated, independent.LogNormal(), correlated.LogNormal()} {
		const n = 20000
		clean, w := repeat(7, 3*n), make([]float64, 3*n)
		noise.Perturb(w, clean, rng)
		succeed(t, noise.WhitenReading(w, w), noise.WhitenOutput(clean, clean))
		floats.Sub(w, clean)
		var second mat.Dense
		second.Mul(mat.NewDense(n, 3, w).T(), mat.NewDense(n, 3, w))
		within(t, "second moments", second.RawMatrix().Data, []float64{n, 0, 0, 0, n, 0, 0, 0, n}, 0.04)
		if m := stat.Mean(w, nil); math.Abs(m) > 0.02 {
			t.Errorf("the mean is %g", m)
		}
	}
}

func TestBadPriorsAndNoiseAreInputErrors(t *testing.T) {
	second := func(_ any, err error) error { return err }
	points, one := mat.NewDense(2, 1, []float64{0, 1}), must(NewDiagonalPrior(nil, []float64{1}))
	noise := must(NewNoise(nil, []float64{1, 1}))
	positive := &Problem{Prior: must(NewIndependentPrior(LogNormal(0, 1))), ParameterNames: []string{"k"}}
	for words, err := range map[string]error{
		"not positive definite":       second(NewGaussianPrior(nil, mat.NewSymDense(2, []float64{1, 2, 2, 1}))),
		"noise covariance is not pos": second(NewCorrelatedNoise(nil, mat.NewSymDense(2, []float64{2, 2, 2, 2}))),
		"is NaN in row 2":             second(NewGaussianPrior(nil, mat.NewSymDense(2, []float64{1, 0, 0, math.NaN()}))),
		"parameter 2: the sd is -1":   second(NewDiagonalPrior(nil, []float64{1, -1})),
		"its mean has 1":              second(NewDiagonalPrior([]float64{0}, []float64{1, 1})),
		"sensor 1: the sd is 0":       second(NewNoise(nil, []float64{0})),
		"low < high":                  second(NewIndependentPrior(Uniform(1, 1))),
		"sd of the logarithm":         second(NewIndependentPrior(LogNormal(2e5, 1))),
		"no parameters":               second(NewIndependentPrior()),
		"unknown kernel":              second(NewKernelPrior(nil, points, "rbf", 1, 1)),
		"length is 0":                 second(NewKernelPrior(nil, points, "matern32", 0, 1)),
		"sensor 2 is -3, and must be": noise.LogNormal().WhitenReading(make([]float64, 2), []float64{1, -3}),
		"but the prior has 1":         (&Problem{Forward: identity(2), Prior: one, Noise: noise}).Validate(),
		"two sensors are named":       (&Problem{Prior: one, Noise: noise, SensorNames: []string{"a", "a"}}).Validate(),
		"needs a prior":               new(Problem).Validate(),
		"parameter k is -1":           positive.Whiten(make([]float64, 1), []float64{-1}),
	} {
		wantInputError(t, err, words)
	}
}
