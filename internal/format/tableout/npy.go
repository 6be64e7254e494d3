package tableout

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/euqvae/euqvae/internal/system/atomicfile"
)

const valuesPerWrite = 8 << 10

// NPYWriter streams a float64 array whose number of rows is known only at the end. The file appears on Commit.
// Defer Abort, or add the writer to an atomicfile.Group.
type NPYWriter struct {
	*atomicfile.File
	path     string
	rowShape []int
	rowSize  int
	values   int
	buffer   []byte
	staged   bool
}

// NewNPYWriter starts an array of shape (rows, rowShape...).
func NewNPYWriter(path string, rowShape ...int) (*NPYWriter, error) {
	w := &NPYWriter{path: path, rowShape: slices.Clone(rowShape), rowSize: 1}
	for _, n := range rowShape {
		if n < 1 {
			return nil, fmt.Errorf("cannot write %s: rows of shape %v are empty", path, rowShape)
		}
		w.rowSize *= n
	}
	var err error
	if w.File, err = atomicfile.Create(path); err != nil {
		return nil, err
	}
	if _, err := w.File.Write(w.header()); err != nil {
		w.Abort()
		return nil, err
	}
	return w, nil
}

// header has the same length for any number of rows, so that it can be rewritten in place.
func (w *NPYWriter) header() []byte {
	const magic = "\x93NUMPY\x01\x00" // version 1.0
	const prefix, alignment, digits = len(magic) + 2, 64, 19
	rest := ""
	for _, n := range w.rowShape {
		rest += fmt.Sprintf(" %d,", n)
	}
	const format = "{'descr': '<f8', 'fortran_order': False, 'shape': (%d,%s), }"
	text := fmt.Sprintf(format, w.values/w.rowSize, strings.TrimSuffix(rest, ","))
	length := (prefix+len(format)+len(rest)+digits+alignment)/alignment*alignment - prefix
	header := binary.LittleEndian.AppendUint16([]byte(magic), uint16(length))
	return fmt.Appendf(header, "%-*s\n", length-1, text)
}

// Write appends values in C order: a row, several rows, or part of one.
func (w *NPYWriter) Write(values []float64) error {
	for chunk := range slices.Chunk(values, valuesPerWrite) {
		w.buffer = w.buffer[:0]
		for _, v := range chunk {
			w.buffer = binary.LittleEndian.AppendUint64(w.buffer, math.Float64bits(v))
		}
		if _, err := w.File.Write(w.buffer); err != nil {
			return err
		}
	}
	w.values += len(values)
	return nil
}

// Stage records the number of rows and puts the file on disk under its temporary name.
func (w *NPYWriter) Stage() error {
	if w.values%w.rowSize != 0 {
		return fmt.Errorf("cannot write %s: %d values do not fill rows of %d", w.path, w.values, w.rowSize)
	}
	if !w.staged {
		w.staged = true
		if _, err := w.WriteAt(w.header(), 0); err != nil {
			return err
		}
	}
	return w.File.Stage()
}

// Commit finishes the file and gives it its name.
func (w *NPYWriter) Commit() error {
	defer w.Abort()
	if err := w.Stage(); err != nil {
		return err
	}
	return w.File.Commit()
}
