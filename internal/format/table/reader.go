package table

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"slices"
	"strconv"

	"github.com/euqvae/euqvae/internal/system/fault"
)

// Reader streams the rows of a table. It is not safe for concurrent use.
type Reader struct {
	name    string // of the file, for messages
	want    Columns
	next    func(dst []float64) (id string, err error) // the format's own; the id counts only if labelled
	closers []io.Closer

	names     []string
	cols      int
	knownRows int // if the format declares them
	labelled  bool
	label     string

	notes, doubts []string
	warnings      []*warning
	count         int
	err           error
}

// RowError says that one row is bad; the rows after it can still be read. It is an input error.
type RowError struct {
	Path   string
	Place  string // such as "line 3"
	Reason string // names the column and the value
}

func (e *RowError) Error() string { return e.Path + ", " + e.Place + ": " + e.Reason }

// Unwrap marks the error as one in the user's input.
func (e *RowError) Unwrap() error { return fault.ErrInput }

// Open opens a table that has at least one row; the path "-" is standard input. The format is told from the content.
func Open(path string, want Columns) (*Reader, error) {
	if path == "-" {
		return newReader("standard input", input{Reader: bufio.NewReaderSize(os.Stdin, readSize)}, want)
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, readError(path, err)
	}
	in := input{Reader: bufio.NewReaderSize(f, readSize)}
	if info, err := f.Stat(); err == nil && info.Mode().IsRegular() {
		in.whole = io.NewSectionReader(f, 0, info.Size())
	}
	r, err := newReader(path, in, want)
	if err != nil {
		f.Close()
		return nil, err
	}
	r.closers = append(r.closers, f)
	return r, nil
}

func newReader(name string, in input, want Columns) (*Reader, error) {
	if len(want.Names) == 0 {
		want.Names = nil
	}
	r := &Reader{name: name, want: want}
	start, err := in.Peek(8)
	switch {
	case err != nil && !errors.Is(err, io.EOF):
		err = readError(name, err)
	case bytes.HasPrefix(start, []byte(npyMagic)):
		err = r.openNPY(in)
	case bytes.HasPrefix(start, []byte("PK\x03\x04")):
		err = r.openWorkbook(in)
	case otherFormat(start) != "":
		err = fault.Inputf("%s is %s; save it as CSV, .xlsx or .npy", name, otherFormat(start))
	default:
		err = r.openText(in.Reader)
	}
	if err != nil {
		r.Close()
		return nil, err
	}
	return r, nil
}

// Next reads a row into dst, which has Cols values, and returns its label, or its number from 1 if the table has no
// labels. After a *RowError the id is valid, dst is NaN and reading may go on. The end is io.EOF.
func (r *Reader) Next(dst []float64) (id string, err error) {
	if len(dst) != r.cols {
		panic("table: wrong row length")
	}
	if r.err != nil {
		return "", r.err
	}
	if id, err = r.next(dst); err != nil {
		if _, ok := errors.AsType[*RowError](err); !ok {
			r.err = err
			return "", err
		}
		for i := range dst {
			dst[i] = math.NaN()
		}
	}
	BlankCodes(dst, r.want.MissingCodes)
	r.count++
	if !r.labelled {
		id = strconv.Itoa(r.count)
	}
	return id, err
}

// BlankCodes sets to NaN the values that are codes for no reading, also where a logger kept them in single precision.
func BlankCodes(values, codes []float64) {
	for _, code := range codes {
		for i, v := range values {
			if v == code || v == float64(float32(code)) {
				values[i] = math.NaN()
			}
		}
	}
}

// Cols is the number of values in a row.
func (r *Reader) Cols() int { return r.cols }

// Notes lists, for the user, what was skipped or assumed so far. Reading rows may add to the end of the list.
func (r *Reader) Notes() []string { return slices.Clone(r.notes) }

func (r *Reader) notef(format string, args ...any) {
	r.notes = append(r.notes, r.name+": "+fmt.Sprintf(format, args...))
}

// Doubts lists what deserves a warning so far: lines that may hold readings and are left out, and guesses that, if
// wrong, shift the ids of later rows.
func (r *Reader) Doubts() []string {
	doubts := slices.Clone(r.doubts)
	for _, w := range r.warnings {
		doubts = append(doubts, r.name+", "+w.String())
	}
	return doubts
}

func (r *Reader) doubtf(format string, args ...any) {
	r.doubts = append(r.doubts, r.name+": "+fmt.Sprintf(format, args...))
}

// Close releases the file. Standard input stays open.
func (r *Reader) Close() error {
	var err error
	for _, c := range r.closers {
		err = errors.Join(err, c.Close())
	}
	r.closers, r.err = nil, fs.ErrClosed
	return err
}
