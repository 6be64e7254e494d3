package bayes

import (
	"context"
	"errors"
	"slices"

	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/numeric/simd"
	"github.com/euqvae/euqvae/internal/system/parallel"
)

var errDerivative = errors.New("the forward model's derivative is not finite")

// Linearise sets g to G(z) and jac to its O×D derivative. It uses the model's Jacobian, or else one adjoint product
// an output, or else central differences in z: 2D + 1 evaluations, passed as one batch.
func (p *Problem) Linearise(ctx context.Context, g, jac, z []float64) error {
	d, o := p.Dims()
	if err := p.differentiate(ctx, g[:o], jac[:o*d], z, p.newStencil()); err != nil {
		return err
	}
	return p.Noise.WhitenOutput(g[:o], g[:o])
}

// differentiate is Linearise, but leaves the outputs in natural units.
func (p *Problem) differentiate(ctx context.Context, clean, jac, z []float64, st *stencil) error {
	s := newScratch()
	defer s.release()
	var err error
	var byLatent []float64
	switch {
	case p.HasDerivatives():
		byLatent = s.take(len(jac))
		err = p.latentJacobian(ctx, clean, byLatent, z)
	case st.each != nil:
		byLatent = s.take(len(jac))
		err = p.differences(ctx, clean, byLatent, z, st)
	default:
		err = p.differences(ctx, clean, jac, z, st)
	}
	if err != nil {
		return err
	}
	if byLatent != nil {
		p.Prior.RootT(jac, byLatent)
	}
	return p.whitenSlopes(jac, clean)
}

func (p *Problem) whitenSlopes(jac, clean []float64) error {
	clean = p.readOnly(clean)
	for _, i := range p.unread {
		clear(rowAt(jac, i, len(jac)/len(clean)))
	}
	if p.Noise.firstUnusable(clean) >= 0 {
		return p.Noise.WhitenOutput(clean, clean)
	}
	p.Noise.whitenSlopes(jac, clean)
	if finite.FirstNot(jac) >= 0 {
		return errDerivative
	}
	return nil
}

// latentJacobian gives the outputs at z and their derivative by the latent values, from the model's own derivatives.
func (p *Problem) latentJacobian(ctx context.Context, clean, jac, z []float64) error {
	s := newScratch()
	defer s.release()
	u, slopes := p.parametersAndSlopes(s, z)
	if err := p.naturalJacobian(ctx, clean, jac, u); err != nil {
		return err
	}
	if slopes != nil {
		for row := range slices.Chunk(jac, len(u)) {
			simd.Mul(row, row, slopes)
		}
	}
	return nil
}

// parametersAndSlopes returns u at z, and du/dx or nil if that is 1.
func (p *Problem) parametersAndSlopes(s *scratch, z []float64) (u, slopes []float64) {
	u = s.take(len(z))
	latent(u, z, p.Prior)
	if transforms := p.Transforms(); transforms != nil {
		slopes = s.take(len(z))
		for i, t := range transforms {
			u[i], slopes[i] = t.Apply(u[i]), t.Slope(u[i])
		}
	}
	return u, slopes
}

func (p *Problem) naturalJacobian(ctx context.Context, clean, jac, u []float64) error {
	if j, ok := p.Forward.(Jacobianer); ok {
		if err := p.call(ctx, func(ctx context.Context) error { return j.Jacobian(ctx, clean, jac, u) }); err != nil {
			return err
		}
		return p.checkOutputs(clean)
	}
	if !p.Budget.affords(len(clean) + 1) {
		return ErrBudget
	}
	if err := p.evaluateOne(ctx, clean, u); err != nil {
		return err
	}
	return parallel.Spread(ctx, len(clean), func(i int) error {
		s := newScratch()
		defer s.release()
		return p.adjoint(ctx, rowAt(jac, i, len(u)), u, unitRows(s.take(len(clean)), i, len(clean)))
	})
}

func (p *Problem) adjoint(ctx context.Context, dst, u, weights []float64) error {
	return p.call(ctx, func(ctx context.Context) error { return p.Forward.(Adjointer).Adjoint(ctx, dst, u, weights) })
}

// Gradient sets dst to Jᵀ·weights, where J is the derivative of G at z. It takes one adjoint product if the model has
// them, with one evaluation under log-normal noise, and otherwise calls Linearise.
func (p *Problem) Gradient(ctx context.Context, dst, z, weights []float64) error {
	s := newScratch()
	defer s.release()
	d, o := p.Dims()
	clean := s.take(o)
	if _, ok := p.Forward.(Adjointer); !ok {
		jac := s.take(o * d)
		if err := p.Linearise(ctx, clean, jac, z); err != nil {
			return err
		}
		matTVec(dst, jac, weights)
		return nil
	}
	if p.Noise.logNormal {
		if err := p.evaluateAt(ctx, clean, z); err != nil {
			return err
		}
		if err := p.Noise.WhitenOutput(s.take(o), clean); err != nil {
			return err
		}
	}
	return p.pullBack(ctx, dst, z, weights, clean)
}

// pullBack is Gradient by one adjoint product, given the outputs at z.
func (p *Problem) pullBack(ctx context.Context, dst, z, weights, clean []float64) error {
	s := newScratch()
	defer s.release()
	u, slopes := p.parametersAndSlopes(s, z)
	byOutput, byLatent := s.take(len(clean)), s.take(len(z))
	p.Noise.naturalWeights(byOutput, weights, p.readOnly(clean))
	if err := p.adjoint(ctx, byLatent, u, byOutput); err != nil {
		return err
	}
	if slopes != nil {
		simd.Mul(byLatent, byLatent, slopes)
	}
	p.Prior.RootT(dst, byLatent)
	if !finite.All(dst...) {
		return errDerivative
	}
	return nil
}
