package table

import (
	"encoding/csv"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"codeberg.org/sbinet/npyio/npy"
	"pgregory.net/rapid"

	"github.com/euqvae/euqvae/internal/dev/property"
	"github.com/euqvae/euqvae/internal/format/tableout"
	"github.com/euqvae/euqvae/internal/system/atomicfile"
)

func TestOnlyFormulasAreChangedForACSVReader(t *testing.T) {
	want := map[string]string{
		"=1+1": "'=1+1", "@SUM(A1)": "'@SUM(A1)", "-2+3": "'-2+3", "+cmd": "'+cmd", "\t=1": "'\t=1", "'=1": "''=1",
	}
	for _, id := range []string{"007", "-5", "-1.5e-3", "2024-01-02", "a,b", `5"`, "it's", "'a", "a;=1", "#3", " a"} {
		want[id] = id
	}
	for id, cell := range want {
		row, err := csv.NewReader(strings.NewReader(string(tableout.AppendText(nil, id)) + ",1")).Read()
		if err != nil || !slices.Equal(row, []string{cell, "1"}) {
			t.Errorf("%q reads as %q, %v", id, row, err)
		}
	}
	if got := string(tableout.AppendNumbers(tableout.AppendText(nil, "007"), []float64{0.1, nan, -1e-7})); got != `"007",0.1,,-1e-07` {
		t.Errorf("got %s", got)
	}
}

func TestWrittenTablesReadBackExactly(t *testing.T) {
	text := rapid.StringOf(rapid.RuneFrom([]rune("=+-@'\",;|#% \t\n01.aé")))
	property.Check(t, func(t *rapid.T) {
		ids := rapid.SliceOfN(text, 1, 4).Draw(t, "ids")
		name := "k" + strings.ReplaceAll(text.Draw(t, "name"), "\n", "")
		file := append(tableout.AppendText([]byte("id,"), name), ",b\n"...)
		var values []float64
		for _, id := range ids {
			row := []float64{rapid.Float64().Draw(t, "a"), rapid.OneOf(rapid.Just(nan), rapid.Float64()).Draw(t, "b")}
			file = append(tableout.AppendNumbers(tableout.AppendText(file, id), row), '\n')
			values = append(values, row...)
		}
		got, err := read(string(file), Columns{Names: []string{name, "b"}, AllowMissing: true})
		if err != nil || !slices.Equal(got.IDs, ids) || !same(got.Values, values) {
			t.Fatalf("%q: got %+v, %v", file, got, err)
		}
	})
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestWritersCommitTogether(t *testing.T) {
	dir := t.TempDir()
	var group atomicfile.Group
	defer group.Abort()
	text, err := tableout.NewCSV(filepath.Join(dir, "mean.csv"), []string{"id", "=u"})
	must(t, err)
	group.Add(text)
	array, err := tableout.NewNPYWriter(filepath.Join(dir, "samples.npy"), 1, 3)
	must(t, err)
	group.Add(array)
	_, err = text.Write([]byte("a,0.5\n"))
	must(t, err)
	must(t, array.Write(clean[:4]))
	must(t, array.Write(clean[4:]))
	must(t, group.Commit())

	if got, _ := os.ReadFile(filepath.Join(dir, "mean.csv")); string(got) != "id,'=u\na,0.5\n" {
		t.Errorf("got %q", got)
	}
	f, err := os.Open(filepath.Join(dir, "samples.npy"))
	must(t, err)
	defer f.Close()
	r, err := npy.NewReader(f)
	must(t, err)
	var got []float64
	must(t, r.Read(&got))
	if !slices.Equal(r.Header.Descr.Shape, []int{2, 1, 3}) || !same(got, clean) {
		t.Errorf("got %v, %v", r.Header, got)
	}
}

func TestAnArrayWithHalfARowIsNotSaved(t *testing.T) {
	dir := t.TempDir()
	w, err := tableout.NewNPYWriter(filepath.Join(dir, "a.npy"), 4)
	must(t, err)
	must(t, w.Write(clean))
	err = w.Commit()
	if left, _ := os.ReadDir(dir); err == nil || len(left) != 0 {
		t.Errorf("got %v, and %v is left", err, left)
	}
}
