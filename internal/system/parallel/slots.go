package parallel

import (
	"context"

	"golang.org/x/sync/semaphore"
)

// Slots limits work at two levels together. Each holder has a slot, and borrows the idle ones for its own tasks. So
// many holders run side by side, and a lone one spreads out.
type Slots struct{ free *semaphore.Weighted }

type slotsKey struct{}

// NewSlots returns Workers(n) slots.
func NewSlots(n int) *Slots { return &Slots{semaphore.NewWeighted(int64(Workers(n)))} }

// Hold waits for a slot and runs work in it, with a context through which [Borrow] finds the others.
func (s *Slots) Hold(ctx context.Context, work func(context.Context) error) error {
	if err := s.free.Acquire(ctx, 1); err != nil {
		return err
	}
	defer s.free.Release(1)
	return work(context.WithValue(ctx, slotsKey{}, s))
}

// Borrow returns how many workers the caller may use until it calls release: itself and the idle slots, up to most.
// Outside [Slots.Hold] that is 1.
func Borrow(ctx context.Context, most int) (workers int, release func()) {
	s, held := ctx.Value(slotsKey{}).(*Slots)
	if !held {
		return 1, func() {}
	}
	var borrowed int64
	for int(borrowed)+1 < most && s.free.TryAcquire(1) {
		borrowed++
	}
	return int(borrowed) + 1, func() { s.free.Release(borrowed) }
}

// Spread is [For] on the workers that [Borrow] gives.
func Spread(ctx context.Context, n int, task func(i int) error) error {
	workers, release := Borrow(ctx, n)
	defer release()
	return For(ctx, workers, n, func(_, i int) error { return task(i) })
}
