package results

import (
	"context"
	"errors"
	"io"
	"os"
	"slices"

	"github.com/euqvae/euqvae/internal/format/table"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// Readings is a file of readings, which is read once, in order.
type Readings struct {
	path    string
	columns table.Columns
	reader  *table.Reader
	held    []row // what Count had to take from a pipe
	drained bool  // held is all that is left
}

type row struct {
	id  string
	y   []float64
	err error // a *table.RowError, or nil
}

// Open opens readings, which may be missing or beyond a limit. The path "-" is standard input, unless there is content
// to read in its place.
func Open(ctx context.Context, path string, content []byte, columns table.Columns) (*Readings, error) {
	columns.AllowMissing, columns.AllowLimits = true, true
	r := &Readings{path: path, columns: columns}
	if err := interruptibly(ctx, func() (err error) {
		if content != nil {
			r.reader, err = table.OpenBytes("the readings", content, r.columns)
		} else {
			r.reader, err = table.Open(path, r.columns)
		}
		return err
	}); err != nil {
		return nil, err
	}
	return r, nil
}

// interruptibly abandons work when ctx ends, since a read from a pipe or a terminal cannot be cancelled.
func interruptibly(ctx context.Context, work func() error) error {
	done := make(chan error, 1)
	go func() { done <- work() }()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Notes lists what the reader has skipped or assumed so far.
func (r *Readings) Notes() []string { return r.reader.Notes() }

// Doubts lists the reader's guesses that may have shifted the rows' ids.
func (r *Readings) Doubts() []string { return r.reader.Doubts() }

// Close releases the file.
func (r *Readings) Close() error { return r.reader.Close() }

// Count looks ahead, before costly work, and returns the number of rows. It fails if no row can be read. A file is
// read twice, and only a pipe is held in memory.
func (r *Readings) Count(ctx context.Context) (int, error) {
	ahead := r.reader
	if info, err := os.Stat(r.path); r.path != "-" && err == nil && info.Mode().IsRegular() {
		if ahead, err = table.Open(r.path, r.columns); err != nil {
			return 0, err
		}
		defer ahead.Close()
	}
	r.drained = ahead == r.reader
	seen, err := scan(ctx, ahead.Next, ahead.Cols(), func(next row) {
		if r.drained {
			r.held = append(r.held, row{next.id, slices.Clone(next.y), next.err})
		}
	})
	return seen.rows, err
}

// scan visits the rows that next gives, in one slice of the given width. It fails if no row can be read.
func scan(ctx context.Context, next func([]float64) (string, error), width int, visit func(row)) (unreadable, error) {
	var seen unreadable
	r := row{y: make([]float64, width)}
	if err := interruptibly(ctx, func() error {
		for ctx.Err() == nil {
			if r.id, r.err = next(r.y); errors.Is(r.err, io.EOF) {
				return seen.all()
			} else if r.err != nil && !isRowError(r.err) {
				return r.err
			}
			seen.add(r.err)
			visit(r)
		}
		return ctx.Err()
	}); err != nil {
		return unreadable{}, err // the scan may still be running
	}
	return seen, nil
}

// next is table.Reader.Next.
func (r *Readings) next(y []float64) (id string, err error) {
	switch {
	case !r.drained:
		return r.reader.Next(y)
	case len(r.held) == 0:
		return "", io.EOF
	}
	first := r.held[0]
	r.held = r.held[1:]
	copy(y, first.y)
	return first.id, first.err
}

func isRowError(err error) bool {
	_, ok := errors.AsType[*table.RowError](err)
	return ok
}

// unreadable counts rows, and those that could not be read.
type unreadable struct {
	rows, bad int
	first     error
}

func (u *unreadable) add(err error) {
	u.rows++
	if err != nil {
		if u.bad++; u.first == nil {
			u.first = err
		}
	}
}

// all returns an error if every row was bad: the fault is then the file's and not a row's.
func (u *unreadable) all() error {
	if u.bad > 0 && u.bad == u.rows {
		return fault.Inputf("no row can be read: %w", u.first)
	}
	return nil
}
