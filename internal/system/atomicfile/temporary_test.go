package atomicfile

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"
	"time"
)

func TestWritingRemovesOnlyItsOwnAbandonedTemporaries(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "mean.csv")
	files := []struct {
		name string
		age  time.Duration
		kept bool
	}{
		{temporaryName(path), 2 * abandonedAfter, false},
		{temporaryName(path), 0, true},
		{temporaryName(filepath.Join(dir, "sd.csv")), 2 * abandonedAfter, true},
		{filepath.Join(dir, ".mean.csv.mine.tmp"), 2 * abandonedAfter, true},
	}
	for _, f := range files {
		then := time.Now().Add(-f.age)
		if err := errors.Join(os.WriteFile(f.name, nil, 0o600), os.Chtimes(f.name, then, then)); err != nil {
			t.Fatal(err)
		}
	}
	if err := Write(path, func(io.Writer) error { return nil }); err != nil {
		t.Fatal(err)
	}
	for _, f := range files {
		if _, err := os.Stat(f.name); (err == nil) != f.kept {
			t.Errorf("%s, %v old: %v", f.name, f.age, err)
		}
	}
}
