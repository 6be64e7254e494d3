package pool

import (
	"sync"
	"time"

	"github.com/euqvae/euqvae/internal/system/parallel"
)

const (
	firstFailures = 20  // a run stops if this many fail before any succeeds,
	window        = 100 // or if, of this many in a row,
	windowLimit   = 96  // this many fail

	// A program's first blocks are short, and mostly its start-up. So the plan waits for planAfter and for blocks to
	// stop growing, or else for a block so long that they will not grow much more.
	planAfter    = time.Second
	tellingBlock = 10 * time.Second
)

// monitor follows a run: it times it, tells the user, and notices a broken simulator. Its user holds the lock.
type monitor struct {
	sync.Mutex
	o              Options
	todo, total    int
	report         Report // of this run's samples only
	began          time.Time
	longest, timed int           // samples in the longest block, and in all the blocks about that long
	spent, each    time.Duration // on those, and on one of them
	steady         int           // blocks since the longest last doubled
	planned        bool

	recent         [window]bool // which of the latest failed
	seen, failures int
}

func newMonitor(o Options, todo, total int) *monitor {
	m := &monitor{o: o, todo: todo, total: total, began: time.Now()}
	m.progress()
	return m
}

// note counts a sample. A repeat of an earlier failure is no news, and does not count towards stopping.
func (m *monitor) note(index int, err error, repeat bool) {
	if err == nil {
		m.report.Good++
	} else {
		m.report.fail(index, err.Error())
	}
	if repeat {
		return
	}
	slot := &m.recent[m.seen%window]
	if m.seen++; *slot {
		m.failures--
	}
	if *slot = err != nil; *slot {
		m.failures++
	}
}

// finish ends a block of n samples, and returns an error if the run should stop.
func (m *monitor) finish(n int, elapsed time.Duration) error {
	if m.failures >= windowLimit || m.failures >= firstFailures && m.report.Good == 0 {
		return m.report.broken()
	}
	if n >= 2*m.longest {
		m.timed, m.spent, m.steady = 0, 0, 0
	}
	m.steady++
	if 2*n > m.longest {
		m.longest, m.timed, m.spent = max(n, m.longest), m.timed+n, m.spent+elapsed
		m.each = m.spent / time.Duration(m.timed)
	}
	finished := m.report.Good+m.report.Failed == m.todo
	settled := m.steady > 2*parallel.Workers(m.o.Workers)+3 // each worker may have begun two blocks too early to grow
	ripe := finished || elapsed > tellingBlock || settled && time.Since(m.began) > planAfter
	if ripe && !m.planned && m.o.Plan != nil && m.report.Good > 0 {
		m.planned = true
		m.o.Plan(m.todo, m.each)
	}
	m.progress()
	return nil
}

func (m *monitor) progress() {
	if m.o.Progress != nil {
		m.o.Progress(m.total-m.todo+m.report.Good+m.report.Failed, m.total)
	}
}
