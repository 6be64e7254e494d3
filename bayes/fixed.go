package bayes

import (
	"context"
	"math"
	"slices"
)

// Fixed is a known value that a model takes among its parameters.
type Fixed struct {
	Name   string
	Column int // among all that the model takes, from 0
	Value  float64
}

// Is reports whether v is the value, as far as a table with six digits can tell.
func (f Fixed) Is(v float64) bool { return math.Abs(v-f.Value) <= 1e-5*math.Abs(f.Value) }

// FixedValues are in the order of their columns.
type FixedValues []Fixed

// Among returns the names of the free parameters with the fixed ones in their places.
func (all FixedValues) Among(free []string) []string {
	return widened(all, free, len(free), func(f Fixed) string { return f.Name })
}

// Insert returns rows of d free values with the fixed values in their places.
func (all FixedValues) Insert(rows []float64, d int) []float64 {
	return widened(all, rows, d, func(f Fixed) float64 { return f.Value })
}

// InsertZeros is Insert for rows of sds or covariances.
func (all FixedValues) InsertZeros(rows []float64, d int) []float64 {
	return widened(all, rows, d, func(Fixed) float64 { return 0 })
}

func widened[T any](all FixedValues, rows []T, d int, of func(Fixed) T) []T {
	if len(all) == 0 {
		return rows
	}
	wide := make([]T, 0, len(rows)/d*(d+len(all)))
	for row := range slices.Chunk(rows, d) {
		first := len(wide)
		wide = append(wide, row...)
		for _, f := range all {
			wide = slices.Insert(wide, first+f.Column, of(f))
		}
	}
	return wide
}

// Remove is the inverse of Insert. It leaves rows as they are.
func (all FixedValues) Remove(rows []float64, d int) []float64 {
	if len(all) == 0 {
		return rows
	}
	var free []float64
	for row := range slices.Chunk(rows, d+len(all)) {
		from := 0
		for _, f := range all {
			free, from = append(free, row[from:f.Column]...), f.Column+1
		}
		free = append(free, row[from:]...)
	}
	return free
}

// Bind returns f, which may be nil, as a model of its free parameters alone, with its upgrades.
func (all FixedValues) Bind(f Forward) Forward {
	if f == nil || len(all) == 0 {
		return f
	}
	b := &bound{wrapper: wrapper{f}, values: all}
	b.d, b.o = f.Dims()
	b.d -= len(all)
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
	wrapper
	values FixedValues
	d, o   int
}

func (b *bound) Dims() (int, int) { return b.d, b.o }

// complete returns the first rows of u, as the whole model takes them.
func (b *bound) complete(u []float64, rows int) []float64 { return b.values.Insert(u[:rows*b.d], b.d) }

func (b *bound) Eval(ctx context.Context, dst, u []float64) error {
	return b.whole.Eval(ctx, dst, b.complete(u, 1))
}

func (b *bound) EvalBatch(ctx context.Context, dst, u []float64, errs []error) {
	b.evalRows(ctx, dst, b.complete(u, len(errs)), errs)
}

type (
	boundJacobian struct{ *bound }
	boundAdjoint  struct{ *bound }
	boundWithBoth struct{ boundJacobian }
)

func (b boundJacobian) Jacobian(ctx context.Context, dst, jac, u []float64) error {
	all := make([]float64, b.o*(b.d+len(b.values)))
	err := b.whole.(Jacobianer).Jacobian(ctx, dst, all, b.complete(u, 1))
	copy(jac, b.values.Remove(all, b.d))
	return err
}

func (b boundJacobian) JacobianCost() int { return ask(b.whole, metered.JacobianCost, 1) }
func (b boundAdjoint) JacobianCost() int  { return ask(b.whole, metered.JacobianCost, 1+b.o) }

func (b boundAdjoint) Adjoint(ctx context.Context, dst, u, weights []float64) error {
	all := make([]float64, b.d+len(b.values))
	err := b.whole.(Adjointer).Adjoint(ctx, all, b.complete(u, 1), weights)
	copy(dst, b.values.Remove(all, b.d))
	return err
}

func (b boundWithBoth) Adjoint(ctx context.Context, dst, u, weights []float64) error {
	return boundAdjoint(b.boundJacobian).Adjoint(ctx, dst, u, weights)
}
