package bayes

import (
	"context"
	"io"
)

// wrapper passes on those upgrades of a model that do not depend on its sizes.
type wrapper struct{ whole Forward }

// These upgrades are those of the outside simulators, and of the built-in models.
type (
	seeder  interface{ Seeded() bool }
	metered interface{ JacobianCost() int }
	timed   interface{ JacobianSeconds() float64 }
	filed   interface {
		Files() (map[string]string, error)
	}
)

// ask returns the result of f's method of type T, or the fallback.
func ask[T, V any](f Forward, method func(T) V, fallback V) V {
	if upgraded, ok := f.(T); ok {
		return method(upgraded)
	}
	return fallback
}

func (w wrapper) BatchSize() int           { return ask(w.whole, Batcher.BatchSize, 1) }
func (w wrapper) Step() float64            { return ask(w.whole, Stepper.Step, 0) }
func (w wrapper) Affine() bool             { return ask(w.whole, Affiner.Affine, false) }
func (w wrapper) Costly() bool             { return ask(w.whole, Coster.Costly, false) }
func (w wrapper) Seeded() bool             { return ask(w.whole, seeder.Seeded, false) }
func (w wrapper) JacobianSeconds() float64 { return ask(w.whole, timed.JacobianSeconds, 0) }
func (w wrapper) Close() error             { return ask(w.whole, io.Closer.Close, nil) }

func (w wrapper) Files() (map[string]string, error) {
	if f, ok := w.whole.(filed); ok {
		return f.Files()
	}
	return nil, nil
}

// evalRows runs the whole model on each row of u, as one batch if it takes those.
func (w wrapper) evalRows(ctx context.Context, dst, u []float64, errs []error) {
	if batcher, ok := w.whole.(Batcher); ok {
		batcher.EvalBatch(ctx, dst, u, errs)
		return
	}
	d, o := w.whole.Dims()
	for k := range errs {
		if errs[k] = ctx.Err(); errs[k] == nil {
			errs[k] = guard(func() error { return w.whole.Eval(ctx, rowAt(dst, k, o), rowAt(u, k, d)) })
		}
	}
}
