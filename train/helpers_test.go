package train_test

import (
	"context"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/forward"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/problem"
	"github.com/euqvae/euqvae/train"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func normals(n int, seed uint64, purpose string) []float64 {
	values := make([]float64, n)
	random.Normal(values, random.Stream(seed, purpose, 0))
	return values
}

func trained(t testing.TB, p *bayes.Problem, s *train.Settings) *infer.Model {
	t.Helper()
	m, err := train.Train(context.Background(), p, s)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func heat17(overrides ...string) (*bayes.Problem, *train.Settings) {
	d := must(problem.Load("../testdata/heat17/problem.toml", overrides...))
	return must(d.Open(context.Background())), train.FromFile(d)
}

// affine is y = Fu + f + e, with a correlated prior and correlated noise, neither centred.
type affine struct {
	*bayes.Problem
	d, o               int
	matrix             *mat.Dense
	offset             []float64
	priorCov, noiseCov *mat.SymDense
}

func newAffine(d, o int, seed uint64) affine {
	covariance := func(n int, size float64, purpose string) *mat.SymDense {
		cov := mat.NewSymDense(n, nil)
		cov.SymOuterK(size/float64(n), mat.NewDense(n, n, normals(n*n, seed, purpose)))
		for i := range n {
			cov.SetSym(i, i, cov.At(i, i)+size)
		}
		return cov
	}
	a := affine{
		d: d, o: o, matrix: mat.NewDense(o, d, normals(o*d, seed, "matrix")), offset: normals(o, seed, "offset"),
		priorCov: covariance(d, 1, "prior"), noiseCov: covariance(o, 0.1, "noise"),
	}
	a.Problem = &bayes.Problem{
		Forward: must(forward.NewAffine(a.matrix, a.offset)),
		Prior:   must(bayes.NewGaussianPrior(normals(d, seed, "prior mean"), a.priorCov)),
		Noise:   must(bayes.NewCorrelatedNoise(normals(o, seed, "noise mean"), a.noiseCov)),
	}
	return a
}

// blackBox hides the model's derivatives.
func (a affine) blackBox() *bayes.Problem {
	p := *a.Problem
	p.Forward = bayes.Func(a.d, a.o, func(dst, u []float64) error { return a.Forward.Eval(context.Background(), dst, u) })
	return &p
}

// examples returns n draws from the prior, with their outputs or, if noisy, their readings.
func examples(p *bayes.Problem, n int, seed uint64, noisy bool) *train.Examples {
	d, o := p.Dims()
	e := &train.Examples{Parameters: make([]float64, n*d), Outputs: make([]float64, n*o)}
	p.Parameters(e.Parameters, normals(n*d, seed, "examples"))
	p.Evaluate(context.Background(), e.Outputs, e.Parameters, make([]error, n))
	if noisy {
		p.Noise.Perturb(e.Outputs, e.Outputs, random.Stream(seed, "readings", 0))
	}
	return e
}

// posterior is the closed form, by the Kalman gain.
func (a affine) posterior(y []float64) (mean, variance []float64) {
	var cross, total, gainT, removed mat.Dense
	cross.Mul(a.matrix, a.priorCov)
	total.Mul(&cross, a.matrix.T())
	total.Add(&total, a.noiseCov)
	if err := gainT.Solve(&total, &cross); err != nil {
		panic(err)
	}
	removed.Mul(gainT.T(), &cross)
	residual := make([]float64, a.o)
	for i := range residual {
		residual[i] = y[i] - a.offset[i] - a.Noise.Mean()[i] - floats.Dot(a.matrix.RawRowView(i), a.Prior.Mean())
	}
	for i := range a.d {
		mean = append(mean, a.Prior.Mean()[i]+floats.Dot(mat.Col(nil, i, &gainT), residual))
		variance = append(variance, a.priorCov.At(i, i)-removed.At(i, i))
	}
	return mean, variance
}

// errors averages the paper's measure over the readings, against want's answer to each.
func errorsOf(m *infer.Model, readings []float64, want func(row int) (mean, variance []float64)) (inMean, inVariance float64) {
	d, o := m.Dims()
	mean, sd, n := make([]float64, d), make([]float64, d), len(readings)/o
	for row := range n {
		if err := m.Predict(mean, sd, readings[row*o:][:o]); err != nil {
			panic(err)
		}
		floats.Mul(sd, sd)
		wantMean, wantVariance := want(row)
		inMean += floats.Distance(mean, wantMean, math.Inf(1)) / floats.Norm(wantMean, math.Inf(1)) / float64(n)
		inVariance += floats.Distance(sd, wantVariance, math.Inf(1)) / floats.Max(wantVariance) / float64(n)
	}
	return inMean, inVariance
}

func (a affine) wantErrorsUnder(t *testing.T, m *infer.Model, readings []float64, limit float64) {
	t.Helper()
	inMean, inVariance := errorsOf(m, readings, func(row int) (_, _ []float64) { return a.posterior(readings[row*a.o:][:a.o]) })
	if !(inMean < limit && inVariance < limit) {
		t.Errorf("the mean is off by %.2g and the variance by %.2g; the limit is %g", inMean, inVariance, limit)
	}
}

func sameWeights(a, b *infer.Model) bool {
	theirs := b.Parts().Encoder.Weights()
	for name, ours := range a.Parts().Encoder.Weights() {
		if !slices.Equal(ours.Data, theirs[name].Data) {
			return false
		}
	}
	return len(theirs) > 0
}

// route is one way through training, at a size that takes a moment.
type route struct {
	name     string
	problem  *bayes.Problem
	settings train.Settings
}

type costlyAffine struct{ *forward.Affine }

func (costlyAffine) Costly() bool { return true }

func routes() []route {
	heat, _ := heat17("forward.grid=[5,5]")
	a := newAffine(3, 4, 1)
	wide := newAffine(50, 2, 1)
	wide.Prior = must(bayes.NewDiagonalPrior(nil, slices.Repeat([]float64{1}, 50))) // so it has no leading modes
	costlyWide := *wide.Problem
	costlyWide.Forward = costlyAffine{wide.Forward.(*forward.Affine)}
	list := []route{
		{"linearised", heat, train.Settings{}},
		{"sobol", heat, train.Settings{Train: problem.Train{Points: 8, Rank: 3, Batch: 16}}},
		{"frozen decoder", a.blackBox(), train.Settings{Train: problem.Train{Loss: "euq"}}},
		{"moments", a.blackBox(), train.Settings{}},
		{"regression", wide.blackBox(), train.Settings{}},
		{"costly derivatives", &costlyWide, train.Settings{Train: problem.Train{Simulations: 500}}},
		{"uqvae", a.Problem, train.Settings{Train: problem.Train{Loss: "uqvae", Decoder: "network"}}},
		{"published", a.Problem, train.Settings{
			Train: problem.Train{Head: "full", Scaling: "unit", Init: "paper", Decoder: "network", Points: 8, Patience: 50, Batch: 16},
			Fixed: examples(a.Problem, 40, 1, true), Test: examples(a.Problem, 10, 2, true),
		}},
	}
	for i := range list {
		s := &list[i].settings
		s.Train.Steps, s.Train.DecoderSteps, s.SkipAccuracy = 100, 60, true
		s.Train.Simulations = max(s.Train.Simulations, 200)
		s.Train.Hidden, s.Train.DecoderHidden = []int{8}, []int{8}
	}
	return list
}
