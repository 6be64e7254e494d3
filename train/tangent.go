package train

import (
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/numeric/simd"
	"github.com/euqvae/euqvae/internal/numeric/summary"
	"github.com/euqvae/euqvae/internal/system/parallel"
)

// reach bounds each coordinate of the point of linearisation, in prior sds.
const reach = 6

// tangents linearises the model at the posterior mean that the encoder gives each reading at present.
type tangents struct {
	linearise bayes.Linearisation
	r, o      int
	isProxy   bool
	// encoders compute the Gaussian's mean and factor. They are nil if the model is affine, so that any point will do.
	encoders *programs
}

// programs compiles one program for each worker, when it is first needed.
type programs struct {
	compile func() (*graph.Program, error)
	made    []*graph.Program
}

func newPrograms(workers int, w *graph.Weights, build func(*graph.Graph) []*graph.Node) *programs {
	compile := func() (*graph.Program, error) { return graph.Compile(w, build) }
	return &programs{compile, make([]*graph.Program, parallel.Workers(workers))}
}

func (p *programs) get(worker int) (_ *graph.Program, err error) {
	if p.made[worker] == nil {
		p.made[worker], err = p.compile()
	}
	return p.made[worker], err
}

func (t *tangents) fill(ctx context.Context, rows *table, worker, lo, hi int) error {
	n, r, o := hi-lo, t.r, t.o
	at, pivots, errs := make([]float64, n*r), make([]float64, r), make([]error, n)
	if t.encoders != nil {
		if err := t.means(at, rows.rows(inFeatures, lo, hi), worker); err != nil {
			return err
		}
	}
	target, jacobian := rows.rows(inTarget, lo, hi), rows.rows(inJacobian, lo, hi)
	t.linearise(ctx, target, jacobian, sideBySide(at, rows.rows(knownInputs, lo, hi), n), errs)
	floats.SubTo(target, rows.rows(inReadings, lo, hi), target)
	for i, err := range errs {
		if rows.failed[lo+i] = err != nil; err != nil && fatal(ctx, err) != nil {
			return fatal(ctx, err)
		}
		residual, point := target[i*o:][:o], at[i*r:][:r]
		if t.encoders != nil {
			rows.columns[modeCost][lo+i] = simd.Dot(residual, residual) + simd.Dot(point, point)
		}
		matrix.Row(residual).AddMul(1, matrix.Row(point), matrix.New(jacobian[i*o*r:], o, r).T())
		if metric := rows.rows(inMetric, lo+i, lo+i+1); len(metric) > 0 {
			metricOf(metric, jacobian[i*o*r:][:o*r], pivots)
		}
	}
	return nil
}

// means recovers μpost = d + Γd/(1 + |d|²) for each row of features.
func (t *tangents) means(dst, features []float64, worker int) error {
	p, err := t.encoders.get(worker)
	if err != nil {
		return err
	}
	copy(p.Input(inFeatures), features)
	if err := p.Run(); err != nil {
		return err
	}
	copy(dst, p.Output(0))
	r, half := t.r, matrix.Row(make([]float64, t.r))
	for at := 0; at < len(dst) && t.isProxy; at += r {
		d, factor := dst[at:at+r], matrix.Square(p.Output(1)[at*r:], r)
		half.Update(0, 1/(1+simd.Dot(d, d)), matrix.Row(d), factor)
		matrix.Row(d).AddMul(1, half, factor.T())
	}
	for i, v := range dst {
		if dst[i] = min(max(v, -reach), reach); !finite.Is(v) {
			dst[i] = 0
		}
	}
	return nil
}

// exactLinearisation restricts the forward model to the subspace. It works in float32 where that changes the outputs
// of typical draws by far less than the noise.
func (p *plan) exactLinearisation(ctx context.Context, data *Data) (bayes.Linearisation, error) {
	if p.inputs() > 0 {
		return p.restrictWithInputs(data.space.directions)
	}
	precise := p.problem.Restrict(data.space.directions, false)
	if p.problem.IsAffine() {
		return constant(ctx, precise, data.space.rank(), p.o)
	}
	single, draws := p.problem.Restrict(data.space.directions, true), data.pool.rows(0, min(data.pool.n, chunk))
	want, got, errs := make([]float64, len(draws.w)), make([]float64, len(draws.w)), make([]error, draws.n)
	precise(ctx, want, nil, draws.truth, errs)
	single(ctx, got, nil, draws.truth, errs)
	gaps := make([]float64, draws.n)
	for i, err := range errs {
		if gaps[i] = floats.Distance(want[i*p.o:][:p.o], got[i*p.o:][:p.o], 2); err != nil || !finite.Is(gaps[i]) {
			gaps[i] = 1
		}
	}
	const harmless = 0.05 // in noise sds
	if summary.Quantile(gaps, 0.75) < harmless {
		return single, ctx.Err()
	}
	return precise, ctx.Err()
}

// constant returns an affine model's linearisation at the origin, without evaluating it again.
func constant(ctx context.Context, linearise bayes.Linearisation, r, o int) (bayes.Linearisation, error) {
	origin, slope, errs := make([]float64, o), make([]float64, o*r), make([]error, 1)
	if linearise(ctx, origin, slope, make([]float64, r), errs); errs[0] != nil {
		return nil, fmt.Errorf("the model fails at the prior's mean: %w", errs[0])
	}
	return func(_ context.Context, values, jac, _ []float64, errs []error) {
		for i := range errs {
			copy(values[i*o:], origin)
			copy(jac[i*o*r:], slope)
		}
	}, nil
}

// differenced linearises a quick, smooth function of rows by forward differences.
func differenced(f func(dst, c []float64) error, r, o int) bayes.Linearisation {
	const step = 1e-6
	return func(_ context.Context, values, jac, c []float64, errs []error) {
		outputs := make([]float64, (r+1)*o)
		for i := range errs {
			points := slices.Repeat(c[i*r:][:r], r+1)
			for k := range r {
				points[(k+1)*r+k] += step
			}
			errs[i] = f(outputs, points)
			copy(values[i*o:][:o], outputs)
			for k := range r {
				for sensor, moved := range outputs[(k+1)*o:][:o] {
					jac[(i*o+sensor)*r+k] = (moved - outputs[sensor]) / step
				}
			}
		}
	}
}
