package atomicfile

import (
	"errors"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/euqvae/euqvae/internal/system/fault"
)

// A limit of 0 on the size of files acts as a full disk does: a file can be made, but not written.
func TestAFullDiskIsFoundByTheCheck(t *testing.T) {
	dir := t.TempDir()
	var limit syscall.Rlimit
	must(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &limit))
	must(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Max: limit.Max}))
	err := CheckWritable(filepath.Join(dir, "a"))
	must(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &limit))
	if !errors.Is(err, fault.ErrInput) {
		t.Errorf("got %v", err)
	}
	wantFolder(t, dir)
}
