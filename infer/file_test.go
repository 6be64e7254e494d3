package infer

import (
	"bytes"
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/internal/format/archive"
	"github.com/euqvae/euqvae/internal/format/table"
	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// The files there are never made again: every release must open them.
const format1 = "../testdata/format1/"

var storedModels = []string{"heat", "bounded"}

func storedModel(t testing.TB, name string) *Model {
	t.Helper()
	m, err := Load(format1 + name + ".euq")
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func storedTable(t testing.TB, name string, columns []string) *table.Table {
	t.Helper()
	rows, err := table.ReadAll(format1+name+".csv", table.Columns{Names: columns})
	if err != nil {
		t.Fatal(err)
	}
	return rows
}

// predicted returns the means, then the sds.
func predicted(t testing.TB, m *Model, y []float64) []float64 {
	t.Helper()
	d, _ := m.Dims()
	both := make([]float64, 2*d)
	if err := m.Predict(both[:d], both[d:], y); err != nil {
		t.Error(err)
	}
	return both
}

func TestFormat1ModelsOpenWholeAndGiveTheirAnswers(t *testing.T) {
	readings := storedTable(t, "readings", nil)
	for _, name := range storedModels {
		m := storedModel(t, name)
		names, _ := m.Names()
		means, sds := storedTable(t, name+"-mean", names), storedTable(t, name+"-sd", names)
		for i := range readings.Rows {
			if got, want := predicted(t, m, readings.Row(i)), slices.Concat(means.Row(i), sds.Row(i)); !floats.EqualApprox(got, want, 1e-9) {
				t.Errorf("%s, row %d: %v, want %v", name, i, got, want)
			}
		}
		p, err := m.Definition.Offline()
		if err == nil {
			err = m.Fits(p)
		}
		if err != nil || p.Forward == nil || m.Info.Accuracy == nil || len(m.Info.History) == 0 {
			t.Errorf("%s lost its problem or its record: %v", name, err)
		}
	}
}

func TestSavingAndLoadingChangesNothing(t *testing.T) {
	y := storedTable(t, "readings", nil).Row(0)
	for _, name := range storedModels {
		m, path := storedModel(t, name), filepath.Join(t.TempDir(), "again.euq")
		want := predicted(t, m, y)
		var files [2][]byte
		for i := range files {
			err := m.Save(path)
			if err == nil {
				m, err = Load(path)
			}
			if err != nil {
				t.Fatal(err)
			}
			files[i], _ = os.ReadFile(path)
		}
		if !slices.Equal(predicted(t, m, y), want) || !bytes.Equal(files[0], files[1]) {
			t.Errorf("%s changed", name)
		}
	}
}

// A checksum finds damage, but not a file that another program wrote wrongly.
func TestAModelThatLacksPartOfAnArrayIsRefused(t *testing.T) {
	for _, name := range storedModels {
		whole, err := archive.Read(format1+name+".euq", fileKind)
		if err != nil {
			t.Fatal(err)
		}
		for key, a := range whole.Arrays {
			if strings.HasPrefix(key, problemPrefix) { // package problem tests these
				continue
			}
			cut := archive.Contents{Text: maps.Clone(whole.Text), Arrays: maps.Clone(whole.Arrays)}
			delete(cut.Text, "sha256")
			cut.Arrays[key] = archive.Vector(a.Data[1:])
			path := filepath.Join(t.TempDir(), "cut.euq")
			if err := archive.Write(path, fileKind, cut); err != nil {
				t.Fatal(err)
			}
			if _, err := Load(path); !errors.Is(err, fault.ErrInput) || strings.Contains(err.Error(), "checksum") {
				t.Errorf("%s with a short %s: %v", name, key, err)
			}
		}
	}
}

// FuzzModel changes the file, and also its metadata behind the checksum.
func FuzzModel(f *testing.F) {
	var whole archive.Contents
	for _, name := range []string{storedMixture, format1 + "heat", format1 + "bounded"} {
		data, err := os.ReadFile(name + ".euq")
		if err == nil {
			whole, err = archive.Decode(data, fileKind)
		}
		if err != nil {
			f.Fatal(err)
		}
		f.Add(data, whole.Text["architecture"], whole.Text["problem"])
	}
	f.Fuzz(func(t *testing.T, data []byte, architecture, definition string) {
		c, err := archive.Decode(data, fileKind)
		if err != nil {
			c = archive.Contents{Text: maps.Clone(whole.Text), Arrays: whole.Arrays}
		}
		c.Text["architecture"], c.Text["problem"] = architecture, definition
		m, err := decode(c, nil)
		if err != nil {
			return
		}
		d, o := m.Dims()
		mean, sd := make([]float64, d), make([]float64, d)
		if err := m.Predict(mean, sd, slices.Repeat([]float64{2}, o)); err == nil && !finite.All(slices.Concat(mean, sd)...) {
			t.Errorf("the answer is %v ± %v", mean, sd)
		}
	})
}
