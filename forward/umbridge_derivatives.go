package forward

import (
	"cmp"
	"context"
	"fmt"
	"maps"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/system/meter"
	"github.com/euqvae/euqvae/internal/system/parallel"
)

// product asks for one block of the Jacobian, or of its transpose, times a vector.
func (m *remote) product(ctx context.Context, dst, u []float64, endpoint string, fields request) error {
	if err := checkParameters(u); err != nil {
		return err
	}
	maps.Copy(fields, m.at(u))
	var result struct{ Output []*float64 }
	if err := m.call(ctx, endpoint, fields, &result); err != nil {
		return err
	}
	if err := cmp.Or(copyValues(dst, result.Output), checkFinite(dst)); err != nil {
		return fmt.Errorf("%s/%s %w", m.address, endpoint, err)
	}
	return nil
}

// A model has the methods of only those derivatives that its server offers.
type (
	remoteWithAdjoint  struct{ *remote }
	remoteWithJacobian struct{ *remote }
	remoteWithBoth     struct{ remoteWithAdjoint }
)

// JacobianCost counts the requests for one Jacobian and its outputs.
func (m remoteWithAdjoint) JacobianCost() int  { return 1 + m.outputs.total()*len(m.inputs) }
func (m remoteWithJacobian) JacobianCost() int { return 1 + m.inputs.total()*len(m.outputs) }
func (m remoteWithBoth) JacobianCost() int     { return remoteWithJacobian{m.remote}.JacobianCost() }

func (m remoteWithAdjoint) Adjoint(ctx context.Context, dst, u, weights []float64) error {
	if i := finite.FirstNot(weights); i >= 0 {
		return fmt.Errorf("the weight of output %d is %v", i+1, weights[i])
	}
	clear(dst)
	term, extra := make([]float64, len(dst)), 0 // the caller has counted one request
	for out, sens := range m.outputs.cut(weights) {
		if floats.Norm(sens, 1) == 0 {
			continue
		}
		for in, part := range m.inputs.cut(term) {
			if err := meter.Spend(ctx, extra); err != nil {
				return err
			}
			extra = 1
			if err := m.product(ctx, part, u, "Gradient", request{"outWrt": out, "inWrt": in, "sens": sens}); err != nil {
				return err
			}
		}
		floats.Add(dst, term)
	}
	return nil
}

func (m remoteWithJacobian) Jacobian(ctx context.Context, dst, jac, u []float64) error {
	if err := meter.Spend(ctx, len(u)*len(m.outputs)); err != nil {
		return err
	}
	if err := m.Eval(ctx, dst, u); err != nil {
		return err
	}
	return parallel.Spread(ctx, len(u), func(j int) error {
		column := make([]float64, len(dst))
		err := m.column(ctx, column, u, j)
		for i, v := range column {
			jac[i*len(u)+j] = v
		}
		return err
	})
}

// column sets dst to the derivative of all outputs by parameter j.
func (m remoteWithJacobian) column(ctx context.Context, dst, u []float64, j int) error {
	in := 0
	for ; j >= m.inputs[in]; in++ {
		j -= m.inputs[in]
	}
	vec := make(decimals, m.inputs[in])
	vec[j] = 1
	for out, part := range m.outputs.cut(dst) {
		if err := m.product(ctx, part, u, "ApplyJacobian", request{"outWrt": out, "inWrt": in, "vec": vec}); err != nil {
			return err
		}
	}
	return nil
}

func (m remoteWithBoth) Jacobian(ctx context.Context, dst, jac, u []float64) error {
	return remoteWithJacobian{m.remote}.Jacobian(ctx, dst, jac, u)
}
