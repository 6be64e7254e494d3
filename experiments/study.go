package experiments

import (
	"crypto/sha256"
	"encoding/gob"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/euqvae/euqvae/internal/system/atomicfile"
	"github.com/euqvae/euqvae/internal/system/fault"
)

const savedName = "saved"

// study is one call of Run.
type study struct {
	Settings
	size   scale
	dir    string
	reused int // results that were found on disk
}

func (s *study) note(format string, args ...any) {
	if s.Note != nil {
		s.Note(fmt.Sprintf(format, args...))
	}
}

func (s *study) progress(stage string, done, total int) {
	if s.Progress != nil {
		s.Progress(stage, done, total)
	}
}

// counter returns a function for concurrent tasks to call as each ends.
func (s *study) counter(stage string, total int) func() {
	var lock sync.Mutex
	done := 0
	s.progress(stage, 0, total)
	return func() {
		lock.Lock()
		defer lock.Unlock()
		done++
		s.progress(stage, done, total)
	}
}

// savedPath is where the result called name is kept. The seed and the sizes that it depends on are in the path, so
// that runs which differ never mix.
func (s *study) savedPath(name string, sizes any) string {
	key := sha256.Sum256(fmt.Appendf(nil, "%d %#v", s.Seed, sizes))
	return filepath.Join(s.dir, savedName, fmt.Sprintf("%s-%x", name, key[:4]))
}

// remember returns the result saved at path, or else computes and saves it.
func remember[T any](s *study, path string, compute func() (T, error)) (T, error) {
	if result, found := load[T](path); found {
		s.reused++
		return result, nil
	}
	result, err := compute()
	if err != nil {
		return result, err
	}
	return result, save(path, result)
}

// load treats a damaged file as missing, since it can be computed again.
func load[T any](path string) (result T, found bool) {
	file, err := os.Open(path)
	if err != nil {
		return result, false
	}
	defer file.Close()
	var read T
	if gob.NewDecoder(file).Decode(&read) != nil {
		return result, false
	}
	return read, true
}

func save(path string, result any) error {
	return atomicfile.Write(path, func(w io.Writer) error { return gob.NewEncoder(w).Encode(result) })
}

// makeWritable makes the folders of the given files, and checks them before any long work.
func makeWritable(paths ...string) error {
	for _, path := range paths {
		if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
			return fault.Inputf("cannot write to %s: %w", filepath.Dir(path), err)
		}
		if err := atomicfile.CheckWritable(path); err != nil {
			return err
		}
	}
	return nil
}

// cost is the time that some work took, in seconds: on the clock, and on all of the process's cores.
type cost struct{ Wall, CPU float64 }

// stopwatch returns a function that gives before plus the cost since this call.
func stopwatch(before cost) func() cost {
	wall, cpu := time.Now(), cpuTime()
	return func() cost {
		return cost{before.Wall + time.Since(wall).Seconds(), before.CPU + (cpuTime() - cpu).Seconds()}
	}
}
