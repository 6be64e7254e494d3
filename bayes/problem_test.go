package bayes

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/system/meter"
)

func TestEveryRouteToDerivativesAgreesWithDifferencesOfPredict(t *testing.T) {
	const d, o, r = 3, 4, 2
	rng := random.Stream(1, "routes", 0)
	model := smooth{mat.NewDense(o, d, floats.Span(make([]float64, o*d), 0.2, 1.5)), 0.5}
	priors := []Prior{
		must(NewGaussianPrior(repeat(6, d), randomCovariance(rng, d))),
		must(NewIndependentPrior(Normal(5, 0.5), LogNormal(0, 0.3), Uniform(1, 2))),
	}
	correlated := must(NewCorrelatedNoise(normals(rng, o), randomCovariance(rng, o)))
	noises := []*Noise{must(NewNoise(nil, []float64{1, 2, 3, 4})), correlated, correlated.LogNormal()}
	basis, c, weights := orthonormalRows(normals(rng, r*d), d), []float64{0.3, -0.5}, normals(rng, o)
	z := make([]float64, d)
	matTVec(z, basis, c)
	for _, f := range []Forward{model, withJacobian{model}, withAdjoint{model}, withRestrict{model}} {
		for k := range 6 {
			p, name := &Problem{Forward: f, Prior: priors[k%2], Noise: noises[k/2]}, fmt.Sprintf("%T, case %d", f, k)
			errs, wantG, want := make([]error, 1), make([]float64, o), mat.NewDense(o, d, nil)
			p.Predict(background, wantG, z, errs)
			fd.Jacobian(want, func(g, z []float64) { p.Predict(background, g, z, errs) }, z,
				&fd.JacobianSettings{Formula: fd.Central})

			g, jac, gradient := make([]float64, o), make([]float64, o*d), make([]float64, d)
			succeed(t, errs[0], p.Linearise(background, g, jac, z), p.Gradient(background, gradient, z, weights))
			within(t, name+": values", g, wantG, 1e-12)
			within(t, name+": Jacobian", jac, want.RawMatrix().Data, 2e-4)
			var pulled, restricted mat.Dense
			pulled.Mul(mat.NewDense(1, o, weights), want)
			within(t, name+": gradient", gradient, pulled.RawMatrix().Data, 5e-4)

			restricted.Mul(want, mat.NewDense(r, d, basis).T())
			for _, jac := range [][]float64{nil, jac[:o*r]} {
				clear(g)
				p.Restrict(basis, false)(background, g, jac, c, errs)
				succeed(t, errs...)
				within(t, name+": restricted values", g, wantG, 1e-12)
			}
			within(t, name+": restricted Jacobian", jac[:o*r], restricted.RawMatrix().Data, 5e-4)
		}
	}
}

// batched is a costly model that records its batches, and retries one evaluation in each.
type batched struct {
	Forward
	sizes []int
}

func (*batched) BatchSize() int { return 1 }
func (*batched) Costly() bool   { return true }

func (b *batched) EvalBatch(ctx context.Context, dst, u []float64, errs []error) {
	d, o := b.Dims()
	b.sizes = append(b.sizes, len(errs))
	for i := range errs {
		errs[i] = b.Eval(ctx, rowAt(dst, i, o), rowAt(u, i, d))
	}
	errs[0] = meter.Spend(ctx, 1)
}

func TestDifferencesAreOneBatchAndEveryEvaluationIsCounted(t *testing.T) {
	model := &batched{Forward: identity(3)}
	p := standardProblem(model, 1)
	p.Budget = NewBudget(12)
	g, jac, z := make([]float64, 18), make([]float64, 9), make([]float64, 18)
	succeed(t, p.Linearise(background, g, jac, z[:3]))
	if len(model.sizes) != 1 || model.sizes[0] != 7 || p.Budget.Spent() != 8 {
		t.Fatalf("batches %v cost %d", model.sizes, p.Budget.Spent())
	}
	if err := p.Linearise(background, g, jac, z[:3]); !errors.Is(err, ErrBudget) || p.Budget.Spent() != 8 {
		t.Fatalf("a Jacobian beyond the budget gave %v and spent %d", err, p.Budget.Spent())
	}
	errs := make([]error, 6)
	p.Predict(background, g, z, errs)
	if errs[3] != nil || !errors.Is(errs[4], ErrBudget) || !errors.Is(errs[0], ErrBudget) || p.Budget.Spent() != 12 {
		t.Fatalf("the last batch gave %v and spent %d", errs, p.Budget.Spent())
	}
}

func TestAFailureCostsItsOwnRowOnly(t *testing.T) {
	p := standardProblem(Func(1, 1, func(dst, u []float64) error {
		if u[0] == 1 {
			panic("boom")
		}
		dst[0] = math.Sqrt(u[0])
		return nil
	}), 1)
	clean, errs := make([]float64, 3), make([]error, 3)
	p.Evaluate(background, clean, []float64{1, -1, 9}, errs)
	if !strings.Contains(fmt.Sprint(errs[0]), "boom") || !strings.Contains(fmt.Sprint(errs[1]), "NaN for y1") ||
		errs[2] != nil || clean[2] != 3 {
		t.Fatalf("outputs %v, errors %v", clean, errs)
	}
}

func TestDifferencesUseOneSideAtTheEdgeOfTheModel(t *testing.T) {
	p := standardProblem(Func(1, 1, func(dst, u []float64) error {
		if dst[0] = 3 * u[0]; u[0] < 0 {
			return errors.New("negative")
		}
		return nil
	}), 1)
	jac := make([]float64, 1)
	succeed(t, p.Linearise(background, make([]float64, 1), jac, []float64{0}))
	within(t, "slope", jac, []float64{3}, 1e-12)
}

// misstated evaluates one model and differentiates another.
type misstated struct {
	Forward
	Jacobianer
	Adjointer
	Restricter
}

func TestCheckDerivativesNamesTheWrongMethod(t *testing.T) {
	rng := random.Stream(2, "check", 0)
	right, u := smooth{mat.NewDense(4, 3, normals(rng, 12)), 0.5}, normals(rng, 3)
	wrong := smooth{right.a, 0.51}
	for words, f := range map[string]Forward{
		"<nil>":       misstated{right, withJacobian{right}, withAdjoint{right}, withRestrict{right}},
		"Jacobian":    misstated{right, withJacobian{wrong}, withAdjoint{right}, withRestrict{right}},
		"Adjoint":     misstated{right, withJacobian{right}, withAdjoint{wrong}, withRestrict{right}},
		"Restrict":    misstated{right, withJacobian{right}, withAdjoint{right}, withRestrict{wrong}},
		"has no Jaco": right,
	} {
		if err := CheckDerivatives(background, f, u); !strings.Contains(fmt.Sprint(err), words) {
			t.Errorf("got %v, want %q", err, words)
		}
	}
}
