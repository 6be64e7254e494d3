package bayes

import (
	"context"
	"errors"

	"github.com/euqvae/euqvae/internal/numeric/finite"
)

// Select returns the model that gives only the listed outputs of f, counted from 0, with f's upgrades. The others may
// be anything. Closing it closes f.
func Select(f Forward, outputs []int) Forward {
	s := &selection{wrapper: wrapper{f}, outputs: outputs}
	s.d, s.all = f.Dims()
	switch f.(type) {
	case Jacobianer:
		return selectedJacobian{s}
	case Adjointer:
		return selectedAdjoint{s}
	}
	return s
}

type selection struct {
	wrapper
	outputs []int
	d, all  int
}

func (s *selection) Dims() (int, int) { return s.d, len(s.outputs) }

// pick copies the listed rows, of the given width, and forgives an error that concerns only other outputs.
func (s *selection) pick(dst, rows []float64, width int, err error) error {
	for k, i := range s.outputs {
		copy(dst[k*width:], rows[i*width:][:width])
	}
	if errors.Is(err, ErrNotFinite) && finite.All(dst[:len(s.outputs)*width]...) {
		return nil
	}
	return err
}

func (s *selection) Eval(ctx context.Context, dst, u []float64) error {
	all := make([]float64, s.all)
	return s.pick(dst, all, 1, s.whole.Eval(ctx, all, u))
}

func (s *selection) EvalBatch(ctx context.Context, dst, u []float64, errs []error) {
	all := make([]float64, len(errs)*s.all)
	s.evalRows(ctx, all, u, errs)
	for k := range errs {
		errs[k] = s.pick(dst[k*len(s.outputs):], all[k*s.all:], 1, errs[k])
	}
}

type selectedJacobian struct{ *selection }

func (s selectedJacobian) Jacobian(ctx context.Context, dst, jac, u []float64) error {
	all, slopes := make([]float64, s.all), make([]float64, s.all*s.d)
	err := s.whole.(Jacobianer).Jacobian(ctx, all, slopes, u)
	return s.pick(jac, slopes, s.d, s.pick(dst, all, 1, err))
}

func (s selectedJacobian) JacobianCost() int {
	return ask(s.whole, metered.JacobianCost, 1)
}

type selectedAdjoint struct{ *selection }

func (s selectedAdjoint) Adjoint(ctx context.Context, dst, u, weights []float64) error {
	all := make([]float64, s.all)
	for k, i := range s.outputs {
		all[i] += weights[k]
	}
	return s.whole.(Adjointer).Adjoint(ctx, dst, u, all)
}
