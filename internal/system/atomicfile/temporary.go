package atomicfile

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"time"
)

// abandonedAfter spares the temporary file of another process that is writing the same path.
const abandonedAfter = time.Hour

var temporarySuffix = regexp.MustCompile(`^[0-9a-f]{16}\.tmp$`)

func temporaryPrefix(path string) string {
	const keep = 100 // leaves room for the suffix within the usual limit of 255 bytes
	base := filepath.Base(path)
	return "." + strings.ToValidUTF8(base[:min(len(base), keep)], "") + "."
}

func temporaryName(path string) string {
	dir, _ := filepath.Split(path)
	return fmt.Sprintf("%s%s%016x.tmp", dir, temporaryPrefix(path), rand.Uint64())
}

// removeAbandoned deletes what killed processes left of their attempts to write path, as far as it can.
func removeAbandoned(path string) {
	dir, prefix := filepath.Dir(path), temporaryPrefix(path)
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		if suffix, ours := strings.CutPrefix(entry.Name(), prefix); !ours || !temporarySuffix.MatchString(suffix) {
			continue
		}
		if info, err := entry.Info(); err == nil && time.Since(info.ModTime()) > abandonedAfter {
			_ = os.Remove(filepath.Join(dir, entry.Name()))
		}
	}
}

var (
	pending sync.Map // the names of this process's temporary files
	// Abandon ends the making of temporary files, and the taking of turns in folders.
	making, turns sync.RWMutex
)

// Abandon is for a process that is about to exit with work still running. It lets a turn in a folder finish, removes
// every temporary file, and blocks for ever whoever would start another of either.
func Abandon() {
	turns.Lock()
	making.Lock()
	for name := range pending.Range {
		_ = os.Remove(name.(string))
	}
}

func createTemporary(path string) (*os.File, error) {
	making.RLock()
	defer making.RUnlock()
	// os.CreateTemp would give mode 0600; 0666 lets the umask decide, as for any other new file.
	file, err := os.OpenFile(temporaryName(path), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err == nil {
		pending.Store(file.Name(), nil)
	}
	return file, err
}
