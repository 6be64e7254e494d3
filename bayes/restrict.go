package bayes

import (
	"context"
	"slices"

	"github.com/euqvae/euqvae/internal/numeric/matrix"
)

// Restrict returns G on the subspace z = basisᵀ·c, where basis has r orthonormal rows of length D. It uses the model's
// own Restrict if the parameters have no transforms, or else its Jacobian, or else 2r + 1 evaluations a point. If
// single is true the model may work in float32.
func (p *Problem) Restrict(basis []float64, single bool) Linearisation {
	d, o := p.Dims()
	r := &restriction{p: p, basis: basis, directions: make([]float64, len(basis)), d: d, o: o, rank: len(basis) / d}
	p.Prior.Root(r.directions, basis)
	if model, ok := p.Forward.(Restricter); ok && p.Transforms() == nil {
		r.own = model.Restrict(p.Prior.Mean(), r.directions, single)
	}
	return r.linearise
}

type restriction struct {
	p                 *Problem
	basis, directions []float64
	d, o, rank        int
	own               Linearisation
}

func (r *restriction) linearise(ctx context.Context, values, jac, c []float64, errs []error) {
	switch {
	case r.own != nil:
		r.byModel(ctx, values, jac, c, errs)
	case jac == nil:
		r.valuesAlone(ctx, values, c, errs)
	default:
		for i := range errs {
			errs[i] = r.onePoint(ctx, rowAt(values, i, r.o), rowAt(jac, i, r.o*r.rank), rowAt(c, i, r.rank))
		}
	}
	for i := range errs {
		row := rowAt(values, i, r.o)
		if errs[i] == nil && jac != nil {
			errs[i] = r.p.whitenSlopes(rowAt(jac, i, r.o*r.rank), row)
		}
		if errs[i] == nil {
			errs[i] = r.p.Noise.WhitenOutput(row, row)
		}
	}
}

func (r *restriction) byModel(ctx context.Context, values, jac, c []float64, errs []error) {
	n := r.p.admit(ctx, errs)
	if n == 0 {
		return
	}
	if jac != nil {
		jac = jac[:n*r.o*r.rank]
	}
	guardRows(errs[:n], func() { r.own(ctx, values[:n*r.o], jac, c[:n*r.rank], errs[:n]) })
}

func (r *restriction) valuesAlone(ctx context.Context, values, c []float64, errs []error) {
	s := newScratch()
	defer s.release()
	u := s.take(len(errs) * r.d)
	for row := range slices.Chunk(u, r.d) {
		copy(row, r.p.Prior.Mean())
	}
	matrix.Of(u, r.d).AddMul(1, matrix.New(c, len(errs), r.rank), matrix.Of(r.directions, r.d))
	applyTransforms(u, r.p.Transforms())
	r.p.Evaluate(ctx, values, u, errs)
}

func (r *restriction) onePoint(ctx context.Context, clean, jac, c []float64) error {
	s := newScratch()
	defer s.release()
	z := s.take(r.d)
	matTVec(z, r.basis, c)
	if !r.p.HasDerivatives() {
		return r.p.differences(ctx, clean, jac, z, &stencil{step: r.p.differenceStep(), directions: r.directions})
	}
	full := s.take(r.o * r.d)
	if err := r.p.latentJacobian(ctx, clean, full, z); err != nil {
		return err
	}
	matrix.New(jac, r.o, r.rank).Mul(matrix.Of(full, r.d), matrix.Of(r.directions, r.d).T())
	return nil
}
