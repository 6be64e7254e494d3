package results

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/format/table"
)

// echo answers a reading y in row i with the mean (y, i), unless before returns an error.
type echo struct{ before func(row int) error }

func (e echo) Answer(_ context.Context, dst *infer.Answer, row int, y []float64) error {
	if err := e.before(row); err != nil {
		return err
	}
	*dst = infer.Answer{Status: infer.OK, Mean: []float64{y[0], float64(row)}, SD: []float64{1, 1}}
	return nil
}

func (e echo) Combine(ctx context.Context, dst *infer.Answer, rows []float64) error {
	return e.Answer(ctx, dst, len(rows), rows)
}

// start opens n readings, of which reading i is i/3, and a folder for their answers.
func start(t *testing.T, dir string, n int, solved bool) (*Folder, *Readings) {
	t.Helper()
	var text strings.Builder
	text.WriteString("id,y\n")
	for i := range n {
		fmt.Fprintf(&text, "r%d,%v\n", i, float64(i)/3)
	}
	path := filepath.Join(t.TempDir(), "y.csv")
	if err := os.WriteFile(path, []byte(text.String()), 0o600); err != nil {
		t.Fatal(err)
	}
	layout := Layout{Parameters: []string{"a", "b"}, Sensors: []string{"y"}, Solved: solved}
	readings, err := Open(t.Context(), path, nil, table.Columns{Names: layout.Sensors})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { readings.Close() })
	folder, err := Create(dir, layout)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(folder.Abort)
	return folder, readings
}

func means(t *testing.T, folder *Folder) *table.Table {
	t.Helper()
	if err := folder.Commit(func(string) []string { return nil }, func(string) bool { return false }); err != nil {
		t.Fatal(err)
	}
	written, err := table.ReadAll(filepath.Join(folder.dir, "mean.csv"), table.Columns{AllowMissing: true})
	if err != nil {
		t.Fatal(err)
	}
	return written
}

func TestRowsComeOutExactAndInOrder(t *testing.T) {
	uneven := echo{func(row int) error {
		for range row % 7 {
			runtime.Gosched()
		}
		return nil
	}}
	for _, n := range []int{1, 256, 257, 3000} {
		for _, solved := range []bool{false, true} {
			folder, readings := start(t, t.TempDir(), n, solved)
			if count, err := readings.Count(t.Context()); count != n || err != nil {
				t.Fatalf("counted %d of %d rows: %v", count, n, err)
			}
			if err := folder.Stream(t.Context(), uneven, readings, 5); err != nil {
				t.Fatal(err)
			}
			written := means(t, folder)
			for i := range n {
				want := []float64{float64(i) / 3, float64(i)}
				if written.IDs[i] != fmt.Sprint("r", i) || !slices.Equal(written.Row(i), want) {
					t.Fatalf("row %d of %d is %s: %v", i, n, written.IDs[i], written.Row(i))
				}
			}
		}
	}
}

func TestWorkersCannotRunFarAheadOfTheFiles(t *testing.T) {
	const workers = 3
	folder, readings := start(t, t.TempDir(), 5000, true)
	var written atomic.Int64
	folder.Observe = func(string, []float64, *infer.Answer) { written.Add(1) }
	bounded := echo{func(row int) error {
		if ahead := row - int(written.Load()); ahead > 32*workers {
			return fmt.Errorf("%d rows are in memory", ahead)
		}
		return nil
	}}
	if err := folder.Stream(t.Context(), bounded, readings, workers); err != nil {
		t.Error(err)
	}
}

func TestASpentBudgetKeepsTheFinishedRows(t *testing.T) {
	folder, readings := start(t, t.TempDir(), 4, true)
	twoRows := echo{func(row int) error {
		if row >= 2 {
			return bayes.ErrBudget
		}
		return nil
	}}
	if err := folder.Stream(t.Context(), twoRows, readings, 2); err != nil {
		t.Fatal(err)
	}
	written, tally := means(t, folder), folder.Tally()
	if written.Row(1)[1] != 1 || !math.IsNaN(written.Row(2)[0]) || tally.Failed != 2 || !tally.Exhausted {
		t.Errorf("wrote %v with the tally %+v", written.Values, tally)
	}
}

func TestAFailureLeavesNoFiles(t *testing.T) {
	dir, broken := t.TempDir(), errors.New("broken")
	folder, readings := start(t, dir, 2000, true)
	late := echo{func(row int) error {
		if row == 1990 {
			return broken
		}
		return nil
	}}
	err := folder.Stream(t.Context(), late, readings, 2)
	folder.Abort()
	if left, _ := os.ReadDir(dir); !errors.Is(err, broken) || len(left) > 0 {
		t.Errorf("error %v, files %v", err, left)
	}
}
