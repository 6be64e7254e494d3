// Package parallel spreads numbered tasks over goroutines. Callers fix the tasks and the order in which results are
// combined, so an answer never depends on the number of workers.
package parallel

import (
	"context"
	"runtime"
	"sync/atomic"

	"golang.org/x/sync/errgroup"
)

// Workers returns n, or the number of usable cores if n is not positive.
func Workers(n int) int {
	if n > 0 {
		return n
	}
	return runtime.GOMAXPROCS(0)
}

// For runs task(worker, i) for i in [0, n). Tasks with the same worker, a number below Workers(workers), never
// overlap, so it can index scratch space. No task starts after the first error or the end of ctx.
func For(ctx context.Context, workers, n int, task func(worker, i int) error) error {
	var next atomic.Int64
	work := func(worker int) error {
		for i := next.Add(1) - 1; i < int64(n); i = next.Add(1) - 1 {
			err := ctx.Err()
			if err == nil {
				err = task(worker, int(i))
			}
			if err != nil {
				next.Store(int64(n))
				return err
			}
		}
		return nil
	}
	var others errgroup.Group
	for worker := 1; worker < min(Workers(workers), n); worker++ {
		others.Go(func() error { return work(worker) })
	}
	err := work(0)
	if late := others.Wait(); err == nil {
		err = late
	}
	return err
}

// Chunks is For over the ranges [lo, hi) that cut [0, n) into pieces of the given size.
func Chunks(ctx context.Context, workers, n, size int, task func(worker, lo, hi int) error) error {
	return For(ctx, workers, (n+size-1)/size, func(worker, i int) error {
		return task(worker, i*size, min(n, (i+1)*size))
	})
}
