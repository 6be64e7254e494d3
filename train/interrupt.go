package train

import "context"

// abandoning runs a computation that cannot heed ctx, and returns when either ends. An abandoned computation runs on
// until it is done, so it must not call a hook or the model, and what it writes must not be read after an error.
func abandoning(ctx context.Context, compute func() error) error {
	done := make(chan error, 1)
	go func() { done <- compute() }()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}
