package forward

import (
	"context"
	"fmt"
	"sync"
	"time"
)

// stuckAfter is how many timeouts a server may be silent before waiting in its queue is no longer excused.
const stuckAfter = 30

// queue times requests by their own work, and not by their wait behind others. A server may run one call at a time,
// and goes on with a call that its client has left. So each answer restarts the clock of the requests that may have
// waited for it, and a request that has timed out is still listened to, to learn when the server is free again.
type queue struct {
	timeout time.Duration

	mu       sync.Mutex
	open     map[*ticket]bool
	parallel bool // the server has answered a request while a much earlier one was open
}

// ticket is a request that the server may still be working on.
type ticket struct {
	sent, clock time.Time
	hangUp      context.CancelFunc
	abandoned   bool
}

// mayPrecede allows for requests that reach the server in another order than they were sent.
func (q *queue) mayPrecede(a, b *ticket) bool { return a.sent.Sub(b.sent) < q.timeout/4 }

// do returns what exchange does, or else an error once ctx ends or the request has had its time.
func (q *queue) do(ctx context.Context, exchange func(context.Context) reply) reply {
	if q.timeout == 0 {
		return exchange(ctx)
	}
	listening, hangUp := context.WithCancel(context.WithoutCancel(ctx))
	now := time.Now()
	t := &ticket{sent: now, clock: now, hangUp: hangUp}
	q.mu.Lock()
	q.open[t] = true
	q.mu.Unlock()
	replies := make(chan reply, 1)
	go func() {
		defer hangUp()
		r := exchange(listening)
		q.leave(t, r.err == nil, listening.Err() != nil)
		replies <- r
	}()
	for wait := q.timeout; wait > 0; wait = q.patience(t) {
		select {
		case r := <-replies:
			return r
		case <-ctx.Done():
			hangUp()
			return reply{err: context.Cause(ctx)}
		case <-time.After(wait):
		}
	}
	return reply{err: fmt.Errorf("timed out after %v", q.timeout)}
}

// patience returns how much longer to wait for a request. If that is nothing, the request is abandoned.
func (q *queue) patience(t *ticket) time.Duration {
	q.mu.Lock()
	defer q.mu.Unlock()
	if !q.open[t] { // its reply is on the way
		return q.timeout
	}
	if left := q.timeout - time.Since(t.clock); left > 0 {
		return left
	}
	queued, stuck := false, false
	for other := range q.open {
		queued = queued || other != t && q.mayPrecede(other, t)
		stuck = stuck || time.Since(other.clock)/stuckAfter > q.timeout
	}
	if queued && !stuck && !q.parallel {
		return max(q.timeout/4, time.Millisecond)
	}
	if t.abandoned = true; q.parallel || stuck && queued {
		t.hangUp() // its end would tell nothing new
	}
	return 0
}

// leave takes note of a request's end. Hanging up frees nothing on the server, and an error may come from a proxy.
func (q *queue) leave(t *ticket, answered, hungUp bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	delete(q.open, t)
	for other := range q.open {
		if !q.mayPrecede(t, other) {
			q.parallel = q.parallel || answered
		} else if !hungUp {
			other.clock = time.Now()
		}
	}
	for other := range q.open {
		if q.parallel && other.abandoned {
			other.hangUp()
		}
	}
}

// close stops listening to abandoned requests.
func (q *queue) close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	for t := range q.open {
		if t.abandoned {
			t.hangUp()
		}
	}
}
