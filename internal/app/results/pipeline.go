// Package results streams readings through an engine into a folder of output files.
//
// One goroutine reads blocks of rows, workers answer and format them, and one writes them in order. A fixed number of
// blocks goes round, so memory does not grow with the input. The files take their names together, at the end.
package results

import (
	"context"
	"errors"
	"io"

	"golang.org/x/sync/errgroup"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/system/memory"
	"github.com/euqvae/euqvae/internal/system/parallel"
)

const (
	blockBytes  = 512 << 10 // small enough to stay in cache between formatting and writing
	windowBytes = 16 << 20  // lets the other workers go on while one has a slow row
)

// Engine is the part of infer.Engine that answers rows.
type Engine interface {
	Answer(ctx context.Context, dst *infer.Answer, row int, y []float64) error
	Combine(ctx context.Context, dst *infer.Answer, rows []float64) error
}

// block is some consecutive rows on their way to the files.
type block struct {
	first   int
	rows    []row
	answers []infer.Answer
	shown   []*infer.Answer // the same, with the fixed values
	text    [][]byte        // for each CSV file
	done    chan struct{}
}

func (f *Folder) newBlock(rows int) *block {
	b := &block{
		rows: make([]row, rows), answers: make([]infer.Answer, rows), text: make([][]byte, len(f.tables)+len(f.sent)),
		done: make(chan struct{}, 1),
	}
	for i := range b.rows {
		b.rows[i].y = make([]float64, len(f.layout.Sensors)+len(f.layout.Inputs))
	}
	return b
}

// Stream answers every row and writes it. Once the limit on evaluations is used up, the rows that are left fail, so
// that the finished ones are not lost.
func (f *Folder) Stream(ctx context.Context, engine Engine, readings *Readings, workers int) error {
	workers = parallel.Workers(workers)
	size := f.layout.blockRows()
	window := max(workers+1, min(windowBytes/(size*f.layout.rowBytes()), 32*workers))
	if each := float64(size) * f.layout.workBytes(); each*float64(window) > 4*windowBytes { // rows are huge
		window = int(max(min(memory.Available().Bytes/each, float64(window)), 1))
	}
	free, todo, ordered := make(chan *block, window), make(chan *block, window), make(chan *block, window)
	for range window {
		free <- nil // made on first use
	}
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error {
		return interruptibly(ctx, func() error { return f.read(ctx, readings, size, free, todo, ordered) })
	})
	for range workers {
		group.Go(func() error {
			return drain(ctx, todo, func(b *block) error { return f.answer(ctx, engine, b) })
		})
	}
	group.Go(func() error {
		return drain(ctx, ordered, func(b *block) error {
			select {
			case <-b.done:
			case <-ctx.Done():
				return ctx.Err()
			}
			defer func() { free <- b }()
			return f.write(b)
		})
	})
	return group.Wait()
}

func drain(ctx context.Context, blocks <-chan *block, handle func(*block) error) error {
	for {
		select {
		case b, ok := <-blocks:
			if !ok {
				return nil
			}
			if err := handle(b); err != nil {
				return err
			}
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// read fills free blocks and sends each to both queues, which have room for them all.
func (f *Folder) read(ctx context.Context, readings *Readings, size int, free, todo, ordered chan *block) error {
	var seen unreadable
	for more := true; more; {
		var b *block
		select {
		case b = <-free:
		case <-ctx.Done():
			return ctx.Err()
		}
		if b == nil {
			b = f.newBlock(size)
		}
		b.first = seen.rows
		for i := range b.rows {
			r := &b.rows[i]
			if r.id, r.err = readings.next(r.y); errors.Is(r.err, io.EOF) {
				b.rows, more = b.rows[:i], false
				break
			} else if r.err != nil && !isRowError(r.err) {
				return r.err
			}
			seen.add(r.err)
		}
		todo <- b
		ordered <- b
	}
	close(todo)
	close(ordered)
	return seen.all()
}

func (f *Folder) answer(ctx context.Context, engine Engine, b *block) error {
	for i, r := range b.rows {
		a := &b.answers[i]
		if r.err != nil {
			a.Evaluations = 0
			fail(a, unreadableCode, rowReason(r.err))
		} else if err := engine.Answer(ctx, a, b.first+i, r.y); errors.Is(err, bayes.ErrBudget) {
			fail(a, limitCode, bayes.ErrBudget.Error())
		} else if err != nil {
			return err
		}
	}
	f.format(b)
	b.done <- struct{}{}
	return nil
}
