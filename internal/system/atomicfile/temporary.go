package atomicfile

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"strings"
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
