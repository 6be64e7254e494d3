package table

import "github.com/euqvae/euqvae/internal/system/atomicfile"

// Writer writes a CSV file, which appears on Commit. Defer Abort, or add the writer to an atomicfile.Group.
// Write takes whole lines made with AppendText and AppendNumbers, so that rows can be formatted in parallel.
type Writer struct {
	*atomicfile.File
	line []byte
}

// NewWriter starts a CSV file with a header row, which includes the name of the id column.
func NewWriter(path string, header []string) (*Writer, error) {
	f, err := atomicfile.Create(path)
	if err != nil {
		return nil, err
	}
	w := &Writer{File: f}
	if err := w.WriteText(header...); err != nil {
		f.Abort()
		return nil, err
	}
	return w, nil
}

// WriteRow writes an id and its numbers.
func (w *Writer) WriteRow(id string, values []float64) error {
	w.line = AppendNumbers(AppendText(w.line[:0], id), values)
	return w.endLine()
}

// WriteText writes a row of text cells.
func (w *Writer) WriteText(cells ...string) error {
	w.line = w.line[:0]
	for i, cell := range cells {
		if i > 0 {
			w.line = append(w.line, ',')
		}
		w.line = AppendText(w.line, cell)
	}
	return w.endLine()
}

func (w *Writer) endLine() error {
	w.line = append(w.line, '\n')
	_, err := w.Write(w.line)
	return err
}
