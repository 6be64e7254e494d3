// Package table reads tables of numbers as people save them (delimited text, .xlsx and .npy).
//
// Text and workbooks become records of cells. The first records decide the layout: where the header is, which columns
// hold the numbers and which labels the rows. The rest stream through that layout. A log, in which a case takes
// several lines, and a table with a row for each sensor are read whole, and give the rows of the usual form.
package table

import (
	"errors"
	"io"

	"github.com/euqvae/euqvae/internal/system/fault"
)

// Limits on input, checked before the memory is taken.
const (
	maxColumns  = 1 << 20
	maxLine     = 32 << 20  // bytes
	maxValues   = 1 << 28   // in a table that is read whole
	maxBuffered = 256 << 20 // bytes of a workbook, or of a pipe whose format cannot be streamed
	maxUnzipped = 1 << 30   // bytes of all parts of a workbook
)

// Columns says what to read from a table.
type Columns struct {
	// Names are matched to the header, in any order and letter case; a file without a header must have this many
	// columns. Nil takes every numeric column.
	Names []string
	// Label, if set, is the only name that the column of row labels may have in a header.
	Label string
	// AllowMissing reads an empty cell, NA or NaN as NaN; otherwise it is an error.
	AllowMissing bool
	// MissingWords are further cells that mean the same, and MissingCodes numbers that do.
	MissingWords []string
	MissingCodes []float64
	// AllowLimits reads a cell such as <0.01 or >100 as package censored writes it.
	AllowLimits bool
}

// Table is a whole table in memory.
type Table struct {
	IDs        []string // each row's label, or its number from 1
	Labelled   bool     // IDs come from a column of the file
	Label      string   // that column's name; empty for a pandas index and in a file without a header
	Names      []string // as asked for, else as in the header; nil if there are neither
	Rows, Cols int
	Values     []float64 // row-major
	Notes      []string  // what was skipped or assumed, for the user
}

// ReadAll reads a table that has at least one row and no bad row.
func ReadAll(path string, want Columns) (*Table, error) {
	r, err := Open(path, want)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	return r.readAll()
}

func (r *Reader) readAll() (*Table, error) {
	t := &Table{Names: r.names, Cols: r.cols, Labelled: r.labelled, Label: r.label}
	tooLarge := fault.Inputf("%s has more than %d values, the limit for a table that is read whole", r.name, maxValues)
	if r.knownRows > maxValues/r.cols {
		return nil, tooLarge
	}
	row := make([]float64, r.cols)
	for {
		id, err := r.Next(row)
		switch {
		case errors.Is(err, io.EOF):
			t.Notes = append(r.Notes(), r.Doubts()...)
			return t, nil
		case err != nil:
			return nil, err
		case len(t.Values)+len(row) > maxValues:
			return nil, tooLarge
		}
		t.IDs = append(t.IDs, id)
		t.Values = append(t.Values, row...)
		t.Rows++
	}
}

// Row returns row i, which shares the table's memory.
func (t *Table) Row(i int) []float64 { return t.Values[i*t.Cols : (i+1)*t.Cols] }
