// Package meter lets a forward model account for evaluations beyond those it was asked for, such as retries. The
// caller's budget travels in the context, because one model may serve several problems at once.
package meter

import "context"

type key struct{}

// With returns a context whose extra evaluations go to spend, which refuses them by returning an error. A refund is a
// negative n.
func With(ctx context.Context, spend func(n int) error) context.Context {
	return context.WithValue(ctx, key{}, spend)
}

// Spend asks for n extra evaluations. They must not be made if it returns an error.
func Spend(ctx context.Context, n int) error {
	if spend, ok := ctx.Value(key{}).(func(int) error); ok && n > 0 {
		return spend(n)
	}
	return nil
}

// Refund gives back n evaluations that were paid for and never made.
func Refund(ctx context.Context, n int) {
	if spend, ok := ctx.Value(key{}).(func(int) error); ok && n > 0 {
		_ = spend(-n) // a refund cannot pass a limit
	}
}
