package table

import (
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/euqvae/euqvae/internal/system/fault"
)

// FuzzRead checks that any bytes give an input error or a whole table of finite numbers.
func FuzzRead(f *testing.F) {
	for _, form := range savedForms {
		f.Add(form.text)
	}
	for _, c := range refusals {
		f.Add(c.text)
	}
	for _, data := range badArrays {
		f.Add(data)
	}
	paths, _ := filepath.Glob("testdata/*.*")
	for _, path := range paths {
		data, err := os.ReadFile(path)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(string(data))
	}
	f.Fuzz(func(t *testing.T, data string) {
		for _, want := range []Columns{readings, single, sensors, timed, {}} {
			got, err := read(data, want)
			if err != nil {
				if !errors.Is(err, fault.ErrInput) {
					t.Fatalf("%v is not an input error", err)
				}
				continue
			}
			bad := func(v float64) bool { return math.IsInf(v, 0) || math.IsNaN(v) && !want.AllowMissing }
			if got.Rows == 0 || got.Cols == 0 || len(got.Values) != got.Rows*got.Cols || len(got.IDs) != got.Rows ||
				got.Names != nil && len(got.Names) != got.Cols || slices.ContainsFunc(got.Values, bad) {
				t.Fatalf("got %+v", got)
			}
		}
	})
}
