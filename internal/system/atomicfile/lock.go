package atomicfile

import (
	"os"
	"path/filepath"
	"runtime"

	"github.com/gofrs/flock"
)

// lockName is the file that marks a folder's lock. It is there only while someone holds or awaits that.
const lockName = ".euq.lock"

// Alone runs work, which should be brief, while no other caller in any process does so for the same folder. Where
// the file system has no locks, it runs work all the same.
func Alone(dir string, work func() error) error {
	turns.RLock()
	defer turns.RUnlock()
	path := filepath.Join(dir, lockName)
	for {
		lock := flock.New(path, flock.SetPermissions(0o666), flock.SetFlag(os.O_RDWR|os.O_CREATE))
		if lock.Lock() != nil {
			defer os.Remove(path)
			return work()
		}
		// The holder before us removed the file that we waited on, and a third may have locked a new one.
		held, heldErr := lock.Stat()
		named, namedErr := os.Stat(path)
		if heldErr != nil || namedErr == nil && os.SameFile(held, named) {
			defer unlock(lock)
			return work()
		}
		_ = lock.Unlock()
	}
}

func unlock(lock *flock.Flock) {
	err := os.Remove(lock.Path())
	_ = lock.Unlock() // closing the file ends the lock in any case
	if err != nil && runtime.GOOS == "windows" {
		_ = os.Remove(lock.Path()) // Windows removes a file only if no one has it open
	}
}
