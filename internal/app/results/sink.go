package results

import (
	"encoding/binary"
	"math"
	"slices"
	"unsafe"

	"golang.org/x/sys/cpu"

	"github.com/euqvae/euqvae/infer"
)

// Table describes what would be one file of a folder.
type Table struct {
	Name    string   `json:"name"`
	Columns []string `json:"columns"`
	// Height is the number of rows of little-endian float64 that a reading has. If it is 0, the table is CSV text, with
	// the id first and no header.
	Height int `json:"height"`
}

// Sink takes the results of a run as they come, in place of a folder. It must not keep what it is given.
type Sink interface {
	Start(tables []Table) error
	// Rows takes the next readings' ids, and their part of each table.
	Rows(ids []string, parts [][]byte) error
	File(name string, content []byte) error
	// End says that nothing is missing, though some rows may have failed.
	End() error
}

type sentTable struct {
	Table
	encode func(buf []byte, b *block) []byte
}

// Into returns a Folder that writes no files.
func Into(sink Sink, layout Layout) (*Folder, error) {
	f := &Folder{layout: layout, sink: sink}
	for _, file := range layout.csvFiles() {
		if file.numbers != nil {
			f.sent = append(f.sent, binaryTable(Table{file.name, file.columns, 1}, file.numbers))
		} else {
			f.sent = append(f.sent, sentTable{Table{file.name, file.columns, 0}, file.appendRows})
		}
	}
	for _, file := range layout.npyFiles() {
		f.sent = append(f.sent, binaryTable(Table{file.name, layout.Parameters, file.height}, file.row))
	}
	tables := make([]Table, len(f.sent))
	for i, t := range f.sent {
		tables[i] = t.Table
	}
	return f, sink.Start(tables)
}

// binaryTable gives NaN for a reading that has no values.
func binaryTable(t Table, of func(*infer.Answer) []float64) sentTable {
	return sentTable{t, func(buf []byte, b *block) []byte {
		for i := range b.rows {
			values := of(b.shown[i])
			if b.answers[i].Status == infer.Failed || len(values) == 0 {
				values = slices.Repeat([]float64{math.NaN()}, t.Height*len(t.Columns))
			}
			buf = appendFloats(buf, values)
		}
		return buf
	}}
}

// appendFloats copies memory where it can, since a loop over the values would take a third as long as the network.
func appendFloats(buf []byte, values []float64) []byte {
	if cpu.IsBigEndian {
		buf, _ = binary.Append(buf, binary.LittleEndian, values) // it fails only for types of no fixed size
		return buf
	}
	return append(buf, unsafe.Slice((*byte)(unsafe.Pointer(&values[0])), 8*len(values))...)
}

func (f *Folder) send(b *block) error {
	if f.sink == nil || len(b.rows) == 0 {
		return nil
	}
	ids := make([]string, len(b.rows))
	for i, r := range b.rows {
		ids[i] = r.id
	}
	return f.sink.Rows(ids, b.text)
}
