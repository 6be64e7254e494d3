package parallel

import (
	"runtime"
	"sync/atomic"
)

// Team runs bursts of tasks that are too short to wake a thread for: its helpers poll between bursts. One goroutine
// uses it, and closes it as soon as the bursts end.
type Team struct {
	burst  atomic.Pointer[burst]
	closed atomic.Bool
	size   int
}

type burst struct {
	task    func(i int)
	claimed []atomic.Bool
	left    atomic.Int64
}

// NewTeam returns a team of the caller and up to size−1 helpers.
func NewTeam(size int) *Team {
	t := &Team{size: max(1, min(size, runtime.GOMAXPROCS(0)))}
	for member := 1; member < t.size; member++ {
		go t.help(member)
	}
	return t
}

func (t *Team) help(member int) {
	var last *burst
	for {
		poll(func() bool { return t.closed.Load() || t.burst.Load() != last })
		if t.closed.Load() {
			return
		}
		last = t.burst.Load()
		t.work(last, member)
	}
}

// Do runs task(i) for i in [0, n) and waits for them all.
func (t *Team) Do(n int, task func(i int)) {
	b := &burst{task: task, claimed: make([]atomic.Bool, n)}
	b.left.Store(int64(n))
	t.burst.Store(b)
	t.work(b, 0)
	poll(func() bool { return b.left.Load() == 0 })
}

// Close ends the helpers.
func (t *Team) Close() { t.closed.Store(true) }

// work starts at the member's own share, so that a task's data stays in one core's cache from burst to burst. It then
// takes what others have not begun, so that a sleeping helper delays nothing.
func (t *Team) work(b *burst, member int) {
	n := len(b.claimed)
	for k := range n {
		if i := (member*n/t.size + k) % n; !b.claimed[i].Load() && b.claimed[i].CompareAndSwap(false, true) {
			b.task(i)
			b.left.Add(-1)
		}
	}
}

// pollsPerYield is a few microseconds of polling, after which a goroutine with real work may want the core.
const pollsPerYield = 4096

func poll(done func() bool) {
	for tries := 1; !done(); tries++ {
		if tries%pollsPerYield == 0 {
			runtime.Gosched()
		}
	}
}
