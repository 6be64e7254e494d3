package results

import (
	"bytes"
	"io"
	"math"
	"path/filepath"
	"slices"

	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/format/tableout"
	"github.com/euqvae/euqvae/internal/system/atomicfile"
)

// Folder is the output of one run. Nothing in it changes until Commit. Defer Abort.
type Folder struct {
	// Observe, if set, sees each row in order. It must not keep y or a.
	Observe func(id string, y []float64, a *infer.Answer)

	dir     string
	layout  Layout
	group   atomicfile.Group
	tables  []openTable
	arrays  []openArray
	written []string

	sink Sink // if set, takes the place of dir
	sent []sentTable

	tally Tally
}

type openTable struct {
	csvFile
	*atomicfile.File
}

type openArray struct {
	npyFile
	*tableout.NPYWriter
}

// Tally counts rows by their verdicts.
type Tally struct {
	Rows, Suspect, Failed int
	// FirstSuspect and FirstFailed give a row's id and its reason.
	FirstSuspect, FirstFailed string
	// Exhausted says that some rows failed because the limit on evaluations was used up.
	Exhausted bool
}

// Create starts the layout's files in dir, which must exist.
func Create(dir string, layout Layout) (*Folder, error) {
	f := &Folder{dir: dir, layout: layout, written: layout.Files()}
	if err := f.create(); err != nil {
		f.Abort()
		return nil, err
	}
	return f, nil
}

func (f *Folder) create() error {
	for _, file := range f.layout.npyFiles() {
		w, err := tableout.NewNPYWriter(filepath.Join(f.dir, file.name), file.height, len(f.layout.Parameters))
		if err != nil {
			return err
		}
		f.group.Add(w)
		f.arrays = append(f.arrays, openArray{file, w})
	}
	for _, file := range f.layout.csvFiles() {
		w, err := tableout.NewCSV(filepath.Join(f.dir, file.name), append([]string{"id"}, file.columns...))
		if err != nil {
			return err
		}
		f.group.Add(w)
		f.tables = append(f.tables, openTable{file, w})
	}
	return nil
}

func (f *Folder) format(b *block) {
	b.shown = b.shown[:0]
	for i := range b.rows {
		b.shown = append(b.shown, WithFixed(&b.answers[i], f.layout.Fixed))
	}
	for t, table := range f.sent {
		b.text[t] = table.encode(b.text[t][:0], b)
	}
	for t, file := range f.tables {
		b.text[t] = file.appendRows(b.text[t][:0], b)
	}
}

func (file csvFile) appendRows(text []byte, b *block) []byte {
	for i, r := range b.rows {
		text = append(file.row(tableout.AppendText(text, r.id), b.shown[i]), '\n')
		for _, line := range file.more {
			text = append(line(tableout.AppendText(text, r.id), b.shown[i]), '\n')
		}
	}
	return text
}

func (f *Folder) write(b *block) error {
	if err := f.send(b); err != nil {
		return err
	}
	for t, file := range f.tables {
		if _, err := file.Write(b.text[t]); err != nil {
			return err
		}
	}
	for i, r := range b.rows {
		a := &b.answers[i]
		for _, file := range f.arrays {
			if err := file.append(b.shown[i], len(f.layout.Parameters)); err != nil {
				return err
			}
		}
		f.tally.add(r.id, a)
		if f.Observe != nil {
			f.Observe(r.id, r.y, a)
		}
	}
	return nil
}

// append writes a row of the array, which is NaN for a failed reading.
func (file openArray) append(a *infer.Answer, width int) error {
	if values := file.row(a); a.Status != infer.Failed && len(values) > 0 {
		return file.Write(values)
	}
	blank := slices.Repeat([]float64{math.NaN()}, width)
	for range file.height {
		if err := file.Write(blank); err != nil {
			return err
		}
	}
	return nil
}

func (t *Tally) add(id string, a *infer.Answer) {
	t.Rows++
	switch a.Status {
	case infer.Suspect:
		if t.Suspect++; t.Suspect == 1 {
			t.FirstSuspect = id + ": " + a.Reason
		}
	case infer.Failed:
		t.Exhausted = t.Exhausted || a.Code == limitCode
		if t.Failed++; t.Failed == 1 {
			t.FirstFailed = id + ": " + a.Reason
		}
	}
}

// Tally returns the counts of the rows that are written.
func (f *Folder) Tally() Tally { return f.tally }

// Add writes one more file, which is committed with the others.
func (f *Folder) Add(name string, write func(io.Writer) error) error {
	if f.sink != nil {
		var content bytes.Buffer
		if err := write(&content); err != nil {
			return err
		}
		return f.sink.File(name, content.Bytes())
	}
	f.written = append(f.written, name)
	return f.group.Write(filepath.Join(f.dir, name), write)
}

// Written returns the names of the files, but for those that StatesFile lists.
func (f *Folder) Written() []string {
	listed := stateFiles(maxStateTimes)
	return slices.DeleteFunc(slices.Clone(f.written), func(name string) bool { return slices.Contains(listed, name) })
}

// Abort discards the files, unless they are committed.
func (f *Folder) Abort() { f.group.Abort() }
