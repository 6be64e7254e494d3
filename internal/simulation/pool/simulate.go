package pool

import (
	"context"
	"errors"
	"math"
	"net"
	"slices"
	"time"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/system/parallel"
)

// maxBlockValues bounds the parameters that a worker holds at once.
const maxBlockValues = 1 << 21

// As the budget runs out, blocks shrink to one lastShare-th of the run over all workers, but not below leastBlock.
const (
	lastShare  = 32
	leastBlock = 16
)

// dispatcher hands the samples to workers in blocks, and saves what comes back. The monitor's lock guards it.
type dispatcher struct {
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
	d := &dispatcher{
		monitor: newMonitor(o, len(todo), len(o.indices())),
		source:  source, held: held, log: log, queue: todo, due: make([]time.Time, workers),
	}
	running, cancel := context.WithCancel(ctx)
	defer cancel()
	// Errors go through d.halt, so that blocks in flight are saved whatever stops the run.
	_ = parallel.For(running, workers, workers, func(_, worker int) error {
		var b block
		for indices := d.claim(worker); len(indices) > 0; indices = d.claim(worker) {
			began := time.Now()
			d.source.evaluate(running, &b, indices)
			if err := d.save(running, &b, indices, time.Since(began)); err != nil && !errors.Is(err, bayes.ErrBudget) {
				cancel()
			}
		}
		return nil
	})
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return d.halt
}

// claim returns a worker's next block. Near the end it sizes blocks so that all workers finish together.
func (d *dispatcher) claim(worker int) []int {
	d.Lock()
	defer d.Unlock()
	if d.halt != nil {
		return nil
	}
	n, now := 1, time.Now()
	if b, ok := d.source.p.Forward.(bayes.Batcher); ok {
		dim, _ := d.source.p.Dims()
		n = max(1, min(b.BatchSize(), maxBlockValues/dim))
	}
	left := float64(len(d.queue))
	for other, due := range d.due {
		if other != worker && d.each > 0 && due.After(now) {
			left += float64(due.Sub(now)) / float64(d.each)
		}
	}
	if share := int(math.Ceil(left / float64(len(d.due)))); share <= n+n/4 {
		n = share
	}
	if len(d.queue) <= n+n/8 {
		n = len(d.queue)
	}
	// Half of the budget stays free: finding the line that crashed a block takes evaluations, or the block is lost.
	n = min(n, max(d.source.p.Budget.Left()/2/len(d.due), d.todo/lastShare/len(d.due), leastBlock))
	d.due[worker] = now.Add(time.Duration(n) * d.each)
	indices := d.queue[:n]
	d.queue = d.queue[n:]
	return indices
}

// save records a block, and returns the reason if the run must stop.
func (d *dispatcher) save(ctx context.Context, b *block, indices []int, elapsed time.Duration) error {
	d.Lock()
	defer d.Unlock()
	dim, o := d.source.p.Dims()
	var records []record
	for k, err := range b.errs {
		if cause := interruption(ctx, err); cause != nil {
			d.stop(cause)
			continue
		}
		s, u := &sample{Index: indices[k]}, row(b.u, k, dim)
		if err == nil && !finite.All(u...) {
			err = errors.New("its parameters are not finite")
		}
		if err == nil && d.source.screens() {
			err = flagged(row(b.clean, k, o))
		}
		if err == nil {
			s.Check, s.Outputs = spotCheck(u), slices.Clone(row(b.clean, k, o))
		} else {
			s.Failure = err.Error()
		}
		d.note(s.Index, err, d.held.samples[s.Index] != nil)
		d.held.samples[s.Index] = s
		// A request that found no server says nothing of its sample, so the next run makes it again.
		if lost, ok := errors.AsType[*net.OpError](err); !ok || lost.Op != "dial" {
			records = append(records, record{Sample: s})
		}
	}
	if err := d.log.append(records...); err != nil {
		d.halt = err
	}
	if d.halt == nil {
		d.stop(d.finish(len(indices), elapsed))
	}
	return d.halt
}

// stop keeps the first reason for stopping.
func (d *dispatcher) stop(reason error) {
	if d.halt == nil {
		d.halt = reason
	}
}
