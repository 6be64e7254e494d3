package infer

import (
	"context"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/numeric/random"
)

const (
	rigD, rigO = 3, 10
	rigNoise   = 0.1
)

// rig is the problem y = A·u + noise with a standard normal prior, and a model whose encoder is its closed form.
type rig struct {
	a       *mat.Dense
	problem *bayes.Problem
	model   *Model
}

func newRig(t testing.TB) *rig {
	r := &rig{a: mat.NewDense(rigO, rigD, nil)}
	random.Normal(r.a.RawMatrix().Data, random.Stream(1, "rig", 0))
	prior, _ := bayes.NewDiagonalPrior(nil, slices.Repeat([]float64{1}, rigD))
	noise, _ := bayes.NewNoise(nil, slices.Repeat([]float64{rigNoise}, rigO))
	r.problem = &bayes.Problem{Prior: prior, Noise: noise, Forward: bayes.Func(rigD, rigO, func(dst, u []float64) error {
		mat.NewVecDense(rigO, dst).MulVec(r.a, mat.NewVecDense(rigD, u))
		return nil
	})}
	eye := func(n int) []float64 {
		return mat.DenseCopyOf(mat.NewDiagDense(n, slices.Repeat([]float64{1}, n))).RawMatrix().Data
	}
	spread, zeros := mat.NewSymDense(rigO, eye(rigO)), make([]float64, rigO)
	spread.SymRankK(spread, 1/(rigNoise*rigNoise), r.a)
	var factor mat.Cholesky
	var upper mat.TriDense
	var standardise mat.Dense
	factor.Factorize(spread)
	factor.UTo(&upper)
	_ = standardise.Inverse(&upper)
	loadings, plain := make([]float64, rigO*rigO), Input{Matrix: eye(rigO), Shift: zeros}
	copy(loadings, mat.DenseCopyOf(r.a.T()).RawMatrix().Data)
	parts := Parts{
		Noise: noise, Input: plain, Encoder: r, Head: Head{Rank: rigD, Offset: zeros[:rigD*(rigD+3)/2]},
		Basis: Basis{eye(rigD), eye(rigD), prior.Mean(), prior.Variance()},
		Support: Support{Input: plain, Standardise: Input{Matrix: standardise.RawMatrix().Data, Shift: zeros},
			Limit: 25.2, // χ² with 10 degrees of freedom at 0.995
			Axes:  eye(rigO), Centre: zeros, Mean: zeros, Loadings: loadings},
	}
	parts.ParameterNames, parts.SensorNames = r.problem.Names()
	var err error
	if r.model, err = New(parts); err != nil {
		t.Fatal(err)
	}
	return r
}

func (*rig) Name() string              { return "closed form" }
func (*rig) Dims() (int, int)          { return rigO, Head{Rank: rigD}.Outputs() }
func (*rig) Weights() map[string]Array { return nil }

func (r *rig) Encode(dst, w []float64) error {
	mean, cov := r.posterior(floats.ScaleTo(make([]float64, rigO), rigNoise, w))
	var factor mat.Cholesky
	var l mat.TriDense
	factor.Factorize(cov)
	factor.LTo(&l)
	copy(dst, append(mean, math.Log(l.At(0, 0)), math.Log(l.At(1, 1)), math.Log(l.At(2, 2)),
		l.At(1, 0), l.At(2, 0), l.At(2, 1)))
	return nil
}

// posterior is the closed form, for any rows of readings with any gaps.
func (r *rig) posterior(y []float64) ([]float64, *mat.SymDense) {
	precision, pull := mat.NewSymDense(rigD, []float64{1, 0, 0, 0, 1, 0, 0, 0, 1}), mat.NewVecDense(rigD, nil)
	for at, v := range y {
		if !math.IsNaN(v) {
			precision.SymRankOne(precision, 1/(rigNoise*rigNoise), r.a.RowView(at%rigO))
			pull.AddScaledVec(pull, v/(rigNoise*rigNoise), r.a.RowView(at%rigO))
		}
	}
	var factor mat.Cholesky
	var cov mat.SymDense
	var mean mat.VecDense
	factor.Factorize(precision)
	_ = factor.InverseTo(&cov)
	mean.MulVec(&cov, pull)
	return mean.RawVector().Data, &cov
}

func (r *rig) offline() *bayes.Problem {
	return &bayes.Problem{Prior: r.problem.Prior, Noise: r.problem.Noise}
}

// simulate returns repeated readings of one object, with the noise multiplied by a factor.
func (r *rig) simulate(object, repeats int, noiseScale float64) []float64 {
	rng, u, clean := random.Stream(2, "object", object), make([]float64, rigD), make([]float64, rigO)
	random.Normal(u, rng)
	_ = r.problem.Forward.Eval(context.Background(), clean, u)
	y := slices.Repeat(clean, repeats)
	for i := range y {
		y[i] += noiseScale * rigNoise * rng.NormFloat64()
	}
	return y
}

func (r *rig) wantPosterior(t *testing.T, a *Answer, y []float64, tolerance float64) {
	t.Helper()
	mean, cov := r.posterior(y)
	for i, m := range mean {
		if sd := math.Sqrt(cov.At(i, i)); !(max(math.Abs(a.Mean[i]-m), math.Abs(a.SD[i]-sd)) <= tolerance*sd) {
			t.Errorf("parameter %d is %g ± %g, want %g ± %g", i, a.Mean[i], a.SD[i], m, sd)
		}
	}
}

func engineOf(t testing.TB, m *Model, p *bayes.Problem, o Options) *Engine {
	t.Helper()
	e, err := NewEngine(m, p, o)
	if err != nil {
		t.Fatal(err)
	}
	return e
}

func answerOf(t *testing.T, e *Engine, y []float64) *Answer {
	t.Helper()
	a := new(Answer)
	if err := e.Answer(t.Context(), a, 0, y); err != nil {
		t.Fatal(err)
	}
	return a
}

func wantVerdict(t *testing.T, a *Answer, status Status, words string) {
	t.Helper()
	if a.Status != status || !strings.Contains(a.Reason, words) {
		t.Fatalf("got %s (%s), want %s with %q", a.Status, a.Reason, status, words)
	}
}
