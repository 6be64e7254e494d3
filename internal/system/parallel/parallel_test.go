package parallel

import (
	"context"
	"errors"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"

	"pgregory.net/rapid"

	"github.com/euqvae/euqvae/internal/dev/property"
)

func TestWorkersDefaultsToTheCores(t *testing.T) {
	cores := runtime.GOMAXPROCS(0)
	if Workers(3) != 3 || Workers(0) != cores || Workers(-1) != cores {
		t.Errorf("got %d, %d and %d with %d cores", Workers(3), Workers(0), Workers(-1), cores)
	}
}

func TestChunksCoverEveryIndexOnceAndNoWorkerOverlapsItself(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		workers, n := rapid.IntRange(-1, 9).Draw(t, "workers"), rapid.IntRange(0, 200).Draw(t, "n")
		size := rapid.IntRange(1, 40).Draw(t, "size")
		visits, busy := make([]atomic.Int32, n), make([]atomic.Bool, Workers(workers))
		err := Chunks(context.Background(), workers, n, size, func(worker, lo, hi int) error {
			if busy[worker].Swap(true) {
				return errors.New("a worker has two tasks")
			}
			defer busy[worker].Store(false)
			if lo%size != 0 || hi != min(lo+size, n) {
				return errors.New("a chunk is out of step")
			}
			runtime.Gosched()
			for i := lo; i < hi; i++ {
				visits[i].Add(1)
			}
			return nil
		})
		if err != nil {
			t.Fatal(err)
		}
		for i := range visits {
			if count := visits[i].Load(); count != 1 {
				t.Fatalf("index %d had %d visits", i, count)
			}
		}
	})
}

func TestAnyWorkersErrorIsReturnedOnceAllHaveFinished(t *testing.T) {
	const workers = 4
	failure := errors.New("failure")
	for failing := range workers {
		var started sync.WaitGroup
		var finished atomic.Int32
		started.Add(workers)
		err := For(t.Context(), workers, workers, func(worker, _ int) error {
			defer finished.Add(1)
			started.Done()
			started.Wait() // returns only if the tasks run at once
			if worker == failing {
				return failure
			}
			return nil
		})
		if !errors.Is(err, failure) || finished.Load() != workers {
			t.Errorf("worker %d failing: got %v after %d tasks", failing, err, finished.Load())
		}
	}
}

func TestNoTaskStartsAfterAnErrorOrCancellation(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	failure := errors.New("failure")
	for _, c := range []struct {
		stop func() error
		want error
	}{{func() error { return failure }, failure}, {func() error { cancel(); return nil }, context.Canceled}} {
		last := -1
		err := For(ctx, 1, 100, func(_, i int) error {
			if last = i; i == 3 {
				return c.stop()
			}
			return nil
		})
		if !errors.Is(err, c.want) || last != 3 {
			t.Errorf("got %v after task %d, want %v after task 3", err, last, c.want)
		}
	}
}
