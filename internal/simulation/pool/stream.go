package pool

import (
	"context"
	"errors"
	"time"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/system/parallel"
)

// stream is Run for a cheap model and no folder: it visits each chunk as it is made, and keeps nothing.
func stream(ctx context.Context, source source, o Options, visit Visitor) (Report, error) {
	p, indices := source.p, o.indices()
	d, outputs := p.Dims()
	const fewestChunks, longestChunk = 256, 32 // enough to share out evenly, and each fits the cache
	size := max(1, min(len(indices)/fewestChunks, longestChunk))
	if b, ok := p.Forward.(bayes.Batcher); ok {
		size = max(1, b.BatchSize())
	}
	m := newMonitor(o, len(indices), len(indices))
	blocks := make([]block, parallel.Workers(o.Workers))
	err := parallel.Chunks(ctx, o.Workers, len(indices), size, func(worker, lo, hi int) error {
		b, chunk, began := &blocks[worker], indices[lo:hi], time.Now()
		b.resize(p, len(chunk))
		source.fill(b.z, b.u, chunk...)
		p.Evaluate(ctx, b.clean, b.u, b.errs)
		elapsed := time.Since(began)
		for k, err := range b.errs {
			if err == nil && visit != nil {
				visit(chunk[k], row(b.z, k, d), row(b.u, k, d), row(b.clean, k, outputs))
			}
		}
		m.Lock()
		defer m.Unlock()
		var halt error
		for k, err := range b.errs {
			if cause := interruption(ctx, err); cause != nil {
				halt = cause
			} else {
				m.note(chunk[k], err, o.Parameters != nil) // a table may be sorted, with its failures together
			}
		}
		if halt != nil {
			return halt
		}
		return m.finish(len(chunk), elapsed)
	})
	m.report.Total, m.report.Seed = o.N, o.Seed
	if err == nil && o.Shards == 1 {
		err = m.report.usable()
	}
	return m.report, err
}

// interruption returns the reason if an evaluation's error is no fault of its sample.
func interruption(ctx context.Context, err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, bayes.ErrBudget):
		return err
	}
	return ctx.Err()
}
