package forward

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

// timedOut runs calls that take the given seconds, in virtual time and with a timeout of 1 s, on a server that has
// some threads and goes on after its client has left. It returns the calls that failed, and when the last ended.
func timedOut(t *testing.T, threads, workers int, seconds []float64) (failed []int, end time.Duration) {
	synctest.Test(t, func(t *testing.T) {
		q, began := &queue{timeout: time.Second, open: map[*ticket]bool{}}, time.Now()
		free, todo := make(chan bool, threads), make(chan int)
		var mu sync.Mutex
		var clients, server sync.WaitGroup
		for range workers {
			clients.Go(func() {
				for i := range todo {
					r := q.do(t.Context(), func(ctx context.Context) reply {
						done := make(chan bool)
						server.Go(func() {
							free <- true
							time.Sleep(time.Duration(seconds[i] * float64(time.Second)))
							<-free
							close(done)
						})
						select {
						case <-done:
						case <-ctx.Done():
						}
						return reply{err: ctx.Err()}
					})
					mu.Lock()
					if r.err != nil {
						failed = append(failed, i)
					}
					mu.Unlock()
				}
			})
		}
		for i := range seconds {
			todo <- i
			time.Sleep(time.Millisecond)
		}
		close(todo)
		clients.Wait()
		end = time.Since(began)
		q.close()
		synctest.Wait()
		server.Wait()
	})
	slices.Sort(failed)
	return failed, end
}

func TestATimeoutCostsOnlyTheSlowCall(t *testing.T) {
	const never = 1e6
	for _, c := range []struct {
		name             string
		threads, workers int
		slow             map[int]float64
		within           time.Duration
	}{
		{"one at a time", 1, 1, map[int]float64{5: 22}, 49 * time.Second},
		{"one at a time, with a queue", 1, 8, map[int]float64{20: 10, 40: 3}, 39 * time.Second},
		{"a queue longer than the timeout", 8, 32, nil, 4 * time.Second},
		{"parallel, with hangs", 64, 4, map[int]float64{1: never, 2: never, 30: never, 62: never, 63: never}, 9 * time.Second},
	} {
		seconds, want := slices.Repeat([]float64{0.4}, 64), []int(nil)
		for i := range seconds {
			if c.slow[i] > 0 {
				seconds[i], want = c.slow[i], append(want, i)
			}
		}
		if failed, end := timedOut(t, c.threads, c.workers, seconds); !slices.Equal(failed, want) || end > c.within {
			t.Errorf("%s: calls %v failed, want %v; it took %v", c.name, failed, want, end)
		}
	}
	if failed, end := timedOut(t, 1, 2, slices.Repeat([]float64{never}, 20)); len(failed) != 20 || end > 45*time.Second {
		t.Errorf("on a server that is stuck, %d calls failed in %v", len(failed), end)
	}
}

func TestNoConnectionIsLeftIdleOnAServer(t *testing.T) {
	f := connect(t, serve(t, "", func(w http.ResponseWriter, r *http.Request) {
		if !r.Close {
			t.Error("the connection would hold a thread of the C++ server for 5 s")
		}
		fmt.Fprint(w, `{"output":[[1,2],[3]]}`)
	}))
	if err := f.Eval(t.Context(), make([]float64, 3), []float64{2, 3}); err != nil {
		t.Error(err)
	}
}

func TestAConfigKeepsFloatsAndIntegersApart(t *testing.T) {
	spec := serve(t, "", nil)
	spec.Config = map[string]any{
		"a": 20.0, "b": int64(20), "c": []any{1.0, 2, "3", nil}, "d": map[string]any{"e": []float32{1e22, 0.1, -4}},
	}
	want := json.RawMessage(`{"a":20.0,"b":20,"c":[1.0,2,"3",null],"d":{"e":[1e+22,0.1,-4.0]}}`)
	if got, _ := json.Marshal(connect(t, spec).(*remote).at([]float64{1, 2})["config"]); !slices.Equal(got, want) {
		t.Errorf("got %s", got)
	}
}
