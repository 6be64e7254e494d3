package forward

import (
	"sync"
	"time"
)

const (
	blockSeconds    = 1.0     // the work in a block, and so the most that an interruption loses
	maxBlockSeconds = 20.0    // for programs that are slow to start
	startsPerBlock  = 16      // a block lasts this many start-ups, which keeps them to 6% of the time
	maxBlockLines   = 1 << 12 // bounds the memory of a block
	blockGrowth     = 16      // a block is at most this many times the largest that has been timed
	alikeBlocks     = 1e-3    // lengths with less relative variance than this cannot tell start-up from work
)

// pace learns how many lines make a block, by fitting seconds = start + lines·each to the runs so far.
type pace struct {
	mu                       sync.Mutex
	runs, lines, seconds     float64 // sums over sound runs, in which old ones fade
	linesSquared, product    float64
	quickest                 float64
	largest                  int
	answered, faulty         int
	silentStops              int // blocks that stopped before any answer, less those that stopped after some
	sawTooMany, sawShortExit bool
}

// record notes a run of the program on n lines.
func (p *pace) record(n int, out *outcome, elapsed time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.answered += min(n, len(out.answers))
	if out.err != nil || len(out.answers) != n {
		switch {
		case n == 1:
			p.faulty++
		case out.err != nil && len(out.answers) == 0:
			p.silentStops++
		case out.err != nil:
			p.silentStops--
		}
		p.sawTooMany = p.sawTooMany || len(out.answers) > n
		p.sawShortExit = p.sawShortExit || out.err == nil && len(out.answers) < n
		return
	}
	const fade = 0.95
	x, t := float64(n), elapsed.Seconds()
	if p.largest == 0 || t < p.quickest {
		p.quickest = t
	}
	p.largest = max(p.largest, n)
	p.runs = fade*p.runs + 1
	p.lines = fade*p.lines + x
	p.seconds = fade*p.seconds + t
	p.linesSquared = fade*p.linesSquared + x*x
	p.product = fade*p.product + x*t
}

// timing returns the seconds to start, and for each line. The caller holds the lock.
func (p *pace) timing() (start, each float64) {
	if variance := p.runs*p.linesSquared - p.lines*p.lines; variance > alikeBlocks*p.lines*p.lines {
		slope := max(0, (p.runs*p.product-p.lines*p.seconds)/variance)
		start = min((p.seconds-slope*p.lines)/p.runs, p.quickest-slope)
	} else if p.largest > 1 { // all blocks alike: the quickest run is the only guide
		start = min(p.quickest, p.seconds/p.runs/startsPerBlock)
	}
	start = max(0, start)
	return start, max(1e-9, (p.seconds-p.runs*start)/p.lines)
}

func (p *pace) size() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	// Where some lines get two answers and some none, even the right count proves nothing.
	if p.largest == 0 || p.sawTooMany && p.sawShortExit {
		return 1
	}
	start, each := p.timing()
	work := min(max(blockSeconds, startsPerBlock*start), maxBlockSeconds)
	n := int(min(work/each, maxBlockLines, float64(blockGrowth*p.largest)))
	if p.largest == 1 && p.runs > 3 && each < maxBlockSeconds/2 {
		n = max(n, 2) // only a longer block can tell start-up from work
	}
	if p.faulty > 0 { // long blocks would seldom come back whole
		n = min(n, p.answered/p.faulty)
		if p.silentStops > 0 { // and each crash wastes its block
			n = min(n, p.answered/(4*p.faulty))
		}
	}
	return max(n, 1)
}

// buffers reports whether the program's answers seem to be lost when it crashes.
func (p *pace) buffers() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.silentStops > 0
}

// patience returns how long a run on n lines may go without an answer, or 0 for ever. A program need not flush, so
// a block is also given twice its expected time. Too little costs only a retry: lines time out for good when alone.
func (p *pace) patience(n int, timeout time.Duration) time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	if timeout == 0 || n == 1 || p.largest == 0 {
		return timeout
	}
	_, each := p.timing()
	return max(timeout, timeout+time.Duration(2*each*float64(n-1)*float64(time.Second)))
}
