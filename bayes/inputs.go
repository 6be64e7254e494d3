package bayes

import (
	"context"
	"slices"

	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// Input is a value that the forward model takes and that is known for each reading, such as a pumping rate.
type Input struct {
	Name string `json:"name"`
	// Low and High bound the range that training covers, evenly.
	Low  float64 `json:"low"`
	High float64 `json:"high"`
}

var errOpenInputs = fault.Inputf("this needs a value for each of the problem's known inputs, and has none")

func (p *Problem) checkInputs() error {
	if len(p.Inputs) == 0 {
		return nil
	}
	for _, in := range p.Inputs {
		if !(in.Low < in.High) || !finite.Is(in.High-in.Low) {
			return fault.Inputf("input %s needs a finite range, not %g to %g", in.Name, in.Low, in.High)
		}
	}
	parameters, sensors := p.Names()
	for _, names := range [][]string{parameters, sensors} {
		names = append(names, p.InputNames()...)
		if err := checkNames("value", names, len(names)); err != nil {
			return fault.Inputf("an input needs a name of its own: %w", err)
		}
	}
	return nil
}

// InputNames returns the names of the inputs, which head the columns of a reading after its sensors'.
func (p *Problem) InputNames() (names []string) {
	for _, in := range p.Inputs {
		names = append(names, in.Name)
	}
	return names
}

// Given returns the problem, without inputs, in which they have the given values. It shares p's budget. It panics
// unless there is one value for each input.
func (p *Problem) Given(values []float64) *Problem {
	if len(values) != len(p.Inputs) {
		panic("bayes: wrong number of inputs")
	}
	if len(values) == 0 {
		return p
	}
	given := *p
	values = slices.Clone(values)
	if given.Inputs, given.Forward = nil, bind(p.Forward, values); p.Forecasts != nil {
		given.Forecasts = new(*p.Forecasts)
		given.Forecasts.Model = bind(p.Forecasts.Model, values)
	}
	return &given
}

// Joint returns the problem in which the inputs are further parameters, uniform over their ranges. Its draws from the
// prior are the simulations that a problem with inputs is trained and checked on. p must be valid.
func (p *Problem) Joint() *Problem {
	if len(p.Inputs) == 0 {
		return p
	}
	ranges := make([]Marginal, len(p.Inputs))
	for k, in := range p.Inputs {
		ranges[k] = Uniform(in.Low, in.High)
	}
	inputs, err := NewIndependentPrior(ranges...)
	if err != nil {
		panic(err)
	}
	joint := *p
	parameters, _ := p.Names()
	joint.Prior, joint.ParameterNames = JoinPriors(p.Prior, inputs), append(parameters, p.InputNames()...)
	joint.Inputs, joint.Smoothness = nil, nil
	return &joint
}

// bind returns the model whose last values are fixed, with f's upgrades.
func bind(f Forward, values []float64) Forward {
	if f == nil {
		return nil
	}
	b := &bound{whole: f, values: values}
	b.d, b.o = f.Dims()
	b.d -= len(values)
	_, jacobian := f.(Jacobianer)
	switch _, adjoint := f.(Adjointer); {
	case jacobian && adjoint:
		return boundWithBoth{boundJacobian{b}}
	case jacobian:
		return boundJacobian{b}
	case adjoint:
		return boundAdjoint{b}
	}
	return b
}

type bound struct {
	whole  Forward
	values []float64
	d, o   int
}

func (b *bound) Dims() (int, int) { return b.d, b.o }

// complete returns the rows of u, each followed by the values.
func (b *bound) complete(u []float64, rows int) []float64 {
	all := make([]float64, 0, rows*(b.d+len(b.values)))
	for k := range rows {
		all = append(append(all, rowAt(u, k, b.d)...), b.values...)
	}
	return all
}

func (b *bound) Eval(ctx context.Context, dst, u []float64) error {
	return b.whole.Eval(ctx, dst, b.complete(u, 1))
}

func (b *bound) EvalBatch(ctx context.Context, dst, u []float64, errs []error) {
	if batcher, ok := b.whole.(Batcher); ok {
		batcher.EvalBatch(ctx, dst, b.complete(u, len(errs)), errs)
		return
	}
	for k := range errs {
		if errs[k] = ctx.Err(); errs[k] == nil {
			errs[k] = guard(func() error { return b.Eval(ctx, rowAt(dst, k, b.o), rowAt(u, k, b.d)) })
		}
	}
}

func (b *bound) BatchSize() int { return ask(b.whole, Batcher.BatchSize, 1) }
func (b *bound) Step() float64  { return ask(b.whole, Stepper.Step, 0) }
func (b *bound) Affine() bool   { return ask(b.whole, Affiner.Affine, false) }
func (b *bound) Costly() bool   { return ask(b.whole, Coster.Costly, false) }

type (
	boundJacobian struct{ *bound }
	boundAdjoint  struct{ *bound }
	boundWithBoth struct{ boundJacobian }
)

func (b boundJacobian) Jacobian(ctx context.Context, dst, jac, u []float64) error {
	width := b.d + len(b.values)
	all := make([]float64, b.o*width)
	err := b.whole.(Jacobianer).Jacobian(ctx, dst, all, b.complete(u, 1))
	for i := range b.o {
		copy(rowAt(jac, i, b.d), all[i*width:])
	}
	return err
}

func (b boundJacobian) JacobianCost() int {
	return ask(b.whole, metered.JacobianCost, 1)
}

func (b boundAdjoint) JacobianCost() int {
	return ask(b.whole, metered.JacobianCost, 1+b.o)
}

func (b boundAdjoint) Adjoint(ctx context.Context, dst, u, weights []float64) error {
	all := make([]float64, b.d+len(b.values))
	err := b.whole.(Adjointer).Adjoint(ctx, all, b.complete(u, 1), weights)
	copy(dst[:b.d], all)
	return err
}

func (b boundWithBoth) Adjoint(ctx context.Context, dst, u, weights []float64) error {
	return boundAdjoint(b.boundJacobian).Adjoint(ctx, dst, u, weights)
}
