package parallel

import (
	"context"
	"errors"
	"testing"
)

func TestAJobBorrowsOnlyTheIdleSlots(t *testing.T) {
	slots := NewSlots(5)
	want := func(ctx context.Context, most, expected int) func() {
		t.Helper()
		workers, release := Borrow(ctx, most)
		if workers != expected {
			t.Errorf("asking for %d gave %d workers, want %d", most, workers, expected)
		}
		return release
	}
	want(t.Context(), 9, 1)()
	err := slots.Hold(t.Context(), func(first context.Context) error {
		want(first, 9, 5)()
		defer want(first, 2, 2)()
		return slots.Hold(t.Context(), func(second context.Context) error {
			defer want(second, 9, 3)()
			ended, cancel := context.WithCancel(t.Context())
			cancel()
			return slots.Hold(ended, func(context.Context) error { return nil })
		})
	})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("a job whose context ended without a slot returned %v", err)
	}
}
