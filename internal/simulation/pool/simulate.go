package pool

import (
	"context"
	"errors"
	"math"
	"net"
	"slices"
	"time"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/system/parallel"
)

// maxBlockValues bounds the parameters that a worker holds at once.
const maxBlockValues = 1 << 21

// As the budget runs out, blocks shrink to one lastShare-th of the run over all workers, but not below leastBlock.
const (
	lastShare  = 32
	leastBlock = 16
)

// job hands the samples to workers in blocks, and saves what comes back. The monitor's lock guards it.
type job struct {
	*monitor
	source source
	held   *contents
	log    *journal
	queue  []int
	due    []time.Time // when each worker's block should end
	halt   error       // why no more blocks are handed out
}

// simulate makes the samples in todo, and adds them to held and to the log.
func simulate(ctx context.Context, source source, o Options, held *contents, log *journal, todo []int) error {
	workers := max(1, min(parallel.Workers(o.Workers), len(todo)))
	j := &job{
		monitor: newMonitor(o, len(todo), len(o.indices())),
		source:  source, held: held, log: log, queue: todo, due: make([]time.Time, workers),
	}
	running, cancel := context.WithCancel(ctx)
	defer cancel()
	// Errors go through j.halt, so that blocks in flight are saved whatever stops the run.
	_ = parallel.For(running, workers, workers, func(_, worker int) error {
		var b block
		for indices := j.claim(worker); len(indices) > 0; indices = j.claim(worker) {
			began := time.Now()
			j.evaluate(running, &b, indices)
			if err := j.save(running, &b, indices, time.Since(began)); err != nil && !errors.Is(err, bayes.ErrBudget) {
				cancel()
			}
		}
		return nil
	})
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return j.halt
}

// claim returns a worker's next block. Near the end it sizes blocks so that all workers finish together.
func (j *job) claim(worker int) []int {
	j.Lock()
	defer j.Unlock()
	if j.halt != nil {
		return nil
	}
	n, now := 1, time.Now()
	if b, ok := j.source.p.Forward.(bayes.Batcher); ok {
		d, _ := j.source.p.Dims()
		n = max(1, min(b.BatchSize(), maxBlockValues/d))
	}
	left := float64(len(j.queue))
	for other, due := range j.due {
		if other != worker && j.each > 0 && due.After(now) {
			left += float64(due.Sub(now)) / float64(j.each)
		}
	}
	if share := int(math.Ceil(left / float64(len(j.due)))); share <= n+n/4 {
		n = share
	}
	if len(j.queue) <= n+n/8 {
		n = len(j.queue)
	}
	// Half of the budget stays free: finding the line that crashed a block takes evaluations, or the block is lost.
	n = min(n, max(j.source.p.Budget.Left()/2/len(j.due), j.todo/lastShare/len(j.due), leastBlock))
	j.due[worker] = now.Add(time.Duration(n) * j.each)
	indices := j.queue[:n]
	j.queue = j.queue[n:]
	return indices
}

// evaluate draws row by row, so that not even rounding depends on how the samples fell into blocks.
func (j *job) evaluate(ctx context.Context, b *block, indices []int) {
	d, _ := j.source.p.Dims()
	b.resize(j.source.p, len(indices))
	for k, i := range indices {
		j.source.fill(row(b.z, k, d), row(b.u, k, d), i)
	}
	j.source.p.Evaluate(ctx, b.clean, b.u, b.errs)
}

// save records a block, and returns the reason if the run must stop.
func (j *job) save(ctx context.Context, b *block, indices []int, elapsed time.Duration) error {
	j.Lock()
	defer j.Unlock()
	d, o := j.source.p.Dims()
	var records []record
	for k, err := range b.errs {
		if cause := interruption(ctx, err); cause != nil {
			j.stop(cause)
			continue
		}
		s, u := &sample{Index: indices[k]}, row(b.u, k, d)
		if err == nil && slices.ContainsFunc(u, func(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) }) {
			err = errors.New("its parameters are not finite")
		}
		if err == nil && j.source.given == nil && j.source.p.Costly() {
			err = flagged(row(b.clean, k, o))
		}
		if err == nil {
			s.Check, s.Outputs = spotCheck(u), slices.Clone(row(b.clean, k, o))
		} else {
			s.Failure = err.Error()
		}
		j.note(s.Index, err, j.held.samples[s.Index] != nil)
		j.held.samples[s.Index] = s
		// A request that found no server says nothing of its sample, so the next run makes it again.
		if lost, ok := errors.AsType[*net.OpError](err); !ok || lost.Op != "dial" {
			records = append(records, record{Sample: s})
		}
	}
	if err := j.log.append(records...); err != nil {
		j.halt = err
	}
	if j.halt == nil {
		j.stop(j.finish(len(indices), elapsed))
	}
	return j.halt
}

// stop keeps the first reason for stopping.
func (j *job) stop(reason error) {
	if j.halt == nil {
		j.halt = reason
	}
}
