//go:build unix

package main

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"
)

func TestASignalEndsAPhaseThatDoesNotLookForOne(t *testing.T) {
	u := newUser(t, sumProblem)
	path := filepath.Join(u.dir, "never.toml")
	if err := syscall.Mkfifo(path, 0o600); err != nil {
		t.Skip(err)
	}
	var writer *os.File // which keeps euq reading
	defer func() { writer.Close() }()
	u.finish(u.interrupt("train never.toml -o m.euq", func() bool {
		writer, _ = os.OpenFile(path, os.O_WRONLY|syscall.O_NONBLOCK, 0)
		return writer != nil
	}), exitFailed, "interrupted")
}
