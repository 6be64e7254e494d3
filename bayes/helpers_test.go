package bayes

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/euqvae/euqvae/internal/numeric/random"
)

var background = context.Background()

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// failer is what testing.T and rapid.T have in common.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

func succeed(t failer, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatalf("%v", err)
	}
}

// within requires the largest difference to be at most tolerance times want's largest value.
func within(t failer, what string, got, want []float64, tolerance float64) {
	t.Helper()
	var off, size float64
	for i, w := range want {
		off, size = max(off, math.Abs(got[i]-w)), max(size, math.Abs(w))
	}
	if len(got) != len(want) || !(off <= tolerance*size) {
		t.Fatalf("%s: off by %.3g of %.3g, over the tolerance of %g", what, off, size, tolerance)
	}
}

type withMoments interface{ Moments(mean, sd []float64) }

func momentsOf(q withMoments, d int) (mean, sd []float64) {
	mean, sd = make([]float64, d), make([]float64, d)
	q.Moments(mean, sd)
	return mean, sd
}

// agrees requires each mean to be within tolerance sds, and each sd within that share of itself.
func agrees(t failer, q withMoments, wantMean, wantSD []float64, tolerance float64) {
	t.Helper()
	mean, sd := momentsOf(q, len(wantMean))
	for i, s := range wantSD {
		if !(math.Abs(mean[i]-wantMean[i]) <= tolerance*s && math.Abs(sd[i]-s) <= tolerance*s) {
			t.Fatalf("parameter %d is %.10g ± %.6g, want %.10g ± %.6g", i, mean[i], sd[i], wantMean[i], s)
		}
	}
}

func wantInputError(t *testing.T, err error, words string) {
	t.Helper()
	if !errors.Is(err, ErrInput) || !strings.Contains(err.Error(), words) {
		t.Errorf("got %v, want an input error with %q", err, words)
	}
}

func repeat(v float64, n int) []float64 { return slices.Repeat([]float64{v}, n) }

func normals(rng *rand.Rand, n int) []float64 {
	x := make([]float64, n)
	random.Normal(x, rng)
	return x
}

func randomCovariance(rng *rand.Rand, n int) *mat.SymDense {
	cov := mat.NewSymDense(n, nil)
	cov.SymOuterK(1/float64(n), mat.NewDense(n, n, normals(rng, n*n)))
	for i := range n {
		cov.SetSym(i, i, cov.At(i, i)+0.2)
	}
	return cov
}

func roundToSixDigits(x []float64) {
	for i, v := range x {
		x[i] = must(strconv.ParseFloat(strconv.FormatFloat(v, 'g', 6, 64), 64))
	}
}

// smooth is F(u) = s + bend·sin(s) for s = A·u, with no derivatives. The types below add one kind each.
type smooth struct {
	a    *mat.Dense
	bend float64
}

func (m smooth) Dims() (int, int) { return m.a.RawMatrix().Cols, m.a.RawMatrix().Rows }

func (m smooth) Eval(_ context.Context, dst, u []float64) error {
	for i := range dst {
		s := mat.Dot(m.a.RowView(i), mat.NewVecDense(len(u), u))
		dst[i] = s + m.bend*math.Sin(s)
	}
	return nil
}

func (m smooth) slopes(u []float64) *mat.Dense {
	var jac mat.Dense
	jac.Apply(func(i, _ int, a float64) float64 {
		return a * (1 + m.bend*math.Cos(mat.Dot(m.a.RowView(i), mat.NewVecDense(len(u), u))))
	}, m.a)
	return &jac
}

type withJacobian struct{ smooth }

func (m withJacobian) Jacobian(ctx context.Context, dst, jac, u []float64) error {
	copy(jac, m.slopes(u).RawMatrix().Data)
	return m.Eval(ctx, dst, u)
}

type declaredAffine struct{ withJacobian }

func (declaredAffine) Affine() bool { return true }

type withAdjoint struct{ smooth }

func (m withAdjoint) Adjoint(_ context.Context, dst, u, weights []float64) error {
	mat.NewVecDense(len(dst), dst).MulVec(m.slopes(u).T(), mat.NewVecDense(len(weights), weights))
	return nil
}

type withRestrict struct{ smooth }

func (m withRestrict) Restrict(origin, directions []float64, _ bool) Linearisation {
	d, o := m.Dims()
	r := len(directions) / d
	along := mat.NewDense(r, d, directions).T()
	return func(ctx context.Context, values, jac, c []float64, errs []error) {
		for i := range errs {
			var u mat.VecDense
			u.MulVec(along, mat.NewVecDense(r, rowAt(c, i, r)))
			u.AddVec(&u, mat.NewVecDense(d, origin))
			if errs[i] = m.Eval(ctx, rowAt(values, i, o), u.RawVector().Data); jac != nil {
				mat.NewDense(o, r, rowAt(jac, i, o*r)).Mul(m.slopes(u.RawVector().Data), along)
			}
		}
	}
}

// linearCase is an affine problem with the matrices that its closed form needs.
type linearCase struct {
	*Problem
	model              smooth
	priorCov, noiseCov *mat.SymDense
}

func newLinearCase(rng *rand.Rand, d, o int, correlated bool) linearCase {
	c := linearCase{model: smooth{a: mat.NewDense(o, d, normals(rng, o*d))}, priorCov: randomCovariance(rng, d)}
	c.noiseCov = randomCovariance(rng, o)
	noise := must(NewCorrelatedNoise(normals(rng, o), c.noiseCov))
	if !correlated {
		noise, c.noiseCov = must(NewNoise(noise.Mean(), noise.SD())), mat.NewSymDense(o, nil)
		for i, sd := range noise.SD() {
			c.noiseCov.SetSym(i, i, sd*sd)
		}
	}
	prior := must(NewGaussianPrior(normals(rng, d), c.priorCov))
	c.Problem = &Problem{Forward: withJacobian{c.model}, Prior: prior, Noise: noise, Budget: NewBudget(0)}
	return c
}

// exact conditions the joint Gaussian of the parameters and all the values in y that are present, and returns the
// posterior with the readings' χ².
func (c linearCase) exact(y []float64) (mean, sd, cov []float64, chiSquare float64) {
	mean, sd, cov, chiSquare, _ = c.conditioned(y)
	return mean, sd, cov, chiSquare
}

func (c linearCase) conditioned(y []float64) (mean, sd, cov []float64, chiSquare, logEvidence float64) {
	d, o := c.Dims()
	var present []int
	for at, v := range y {
		if !math.IsNaN(v) {
			present = append(present, at)
		}
	}
	n, priorMean := len(present), mat.NewVecDense(d, c.Prior.Mean())
	a, joint, surprise := mat.NewDense(n, d, nil), mat.NewDense(n, n, nil), mat.NewVecDense(n, nil)
	for k, at := range present {
		a.SetRow(k, c.model.a.RawRowView(at%o))
		surprise.SetVec(k, y[at]-c.Noise.Mean()[at%o]-mat.Dot(a.RowView(k), priorMean))
		for l, other := range present {
			if at/o == other/o {
				joint.Set(k, l, c.noiseCov.At(at%o, other%o))
			}
		}
	}
	var cross, signal, inverse, gain, posterior mat.Dense
	cross.Mul(a, c.priorCov)
	signal.Mul(&cross, a.T())
	joint.Add(joint, &signal)
	if err := inverse.Inverse(joint); err != nil {
		panic(err)
	}
	gain.Mul(cross.T(), &inverse)
	posterior.Mul(&gain, &cross)
	posterior.Sub(c.priorCov, &posterior)
	var centre mat.VecDense
	centre.MulVec(&gain, surprise)
	centre.AddVec(&centre, priorMean)
	for i := range d {
		sd = append(sd, math.Sqrt(posterior.At(i, i)))
	}
	chiSquare = mat.Inner(surprise, &inverse, surprise)
	logDet, _ := mat.LogDet(joint)
	logEvidence = -(chiSquare + logDet + float64(n)*math.Log(2*math.Pi)) / 2
	return centre.RawVector().Data, sd, posterior.RawMatrix().Data, chiSquare, logEvidence
}

// simulate returns repeated readings of one draw from the prior.
func simulate(p *Problem, rng *rand.Rand, repeats int) []float64 {
	d, o := p.Dims()
	u, clean := make([]float64, d), make([]float64, o)
	p.Parameters(u, normals(rng, d))
	if err := p.Forward.Eval(background, clean, u); err != nil {
		panic(err)
	}
	y := slices.Repeat(clean, repeats)
	p.Noise.Perturb(y, y, rng)
	return y
}

func identity(d int) Forward {
	return Func(d, d, func(dst, u []float64) error { copy(dst, u); return nil })
}

func standardProblem(f Forward, noise float64) *Problem {
	d, o := f.Dims()
	return &Problem{Forward: f, Prior: must(NewDiagonalPrior(nil, repeat(1, d))),
		Noise: must(NewNoise(nil, repeat(noise, o))), Budget: NewBudget(0)}
}
