// Package host lends a problem the forward model of the program that drives euq, such as a Python function. It travels
// in the context, since no file can hold it.
package host

import (
	"context"

	"github.com/euqvae/euqvae/bayes"
)

// Spec is what a problem file says about a hosted model.
type Spec struct {
	Parameters, Outputs int
	Jacobian            bool
	Step                float64
}

type key struct{}

// With returns a context in which problems get their model from open.
func With(ctx context.Context, open func(Spec) bayes.Forward) context.Context {
	return context.WithValue(ctx, key{}, open)
}

// Open returns the host's model, or nil if there is no host.
func Open(ctx context.Context, spec Spec) bayes.Forward {
	if open, ok := ctx.Value(key{}).(func(Spec) bayes.Forward); ok {
		return open(spec)
	}
	return nil
}
