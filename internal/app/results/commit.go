package results

import (
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/euqvae/euqvae/internal/system/atomicfile"
)

// Commit gives the files their names. If the folder held another run, it then removes what that run wrote and this
// one did not, which would pass for this one's: the layout's optional files, and those that extras lists. It spares
// any for which keep is true.
func (f *Folder) Commit(extras func(dir string) []string, keep func(path string) bool) error {
	if f.sink != nil {
		return f.sink.End()
	}
	if err := f.group.Stage(); err != nil {
		return err
	}
	return atomicfile.Alone(f.dir, func() error {
		earlier := strings.HasPrefix(head(filepath.Join(f.dir, summaryFile)), "id,status,reason")
		if err := f.group.Commit(); err != nil || !earlier {
			return err
		}
		everything := Layout{Solved: true, Intervals: true, Covariance: true, Samples: 1, Forecasts: []string{""}}
		for _, name := range append(everything.Files(), extras(f.dir)...) {
			if path := filepath.Join(f.dir, name); !slices.Contains(f.written, name) && !keep(path) && looksWritten(path) {
				if err := os.Remove(path); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

var threeAxes = regexp.MustCompile(`'shape': \(\d+, \d+, \d+\)`)

// looksWritten tells an output from a user's file of the same name, such as a prior's cov.npy, by how it starts.
func looksWritten(path string) bool {
	switch filepath.Ext(path) {
	case ".npy":
		return threeAxes.MatchString(head(path))
	case ".csv":
		return strings.HasPrefix(head(path), "id,")
	}
	return head(path) != ""
}

// head returns the first bytes of a regular file, or nothing.
func head(path string) string {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() { // opening a pipe would wait
		return ""
	}
	file, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer file.Close()
	start, _ := io.ReadAll(io.LimitReader(file, 256))
	return string(start)
}
