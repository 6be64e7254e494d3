package atomicfile

import (
	"os"

	"golang.org/x/sys/unix"
)

// release starts writing the file to disk, without waiting, and frees the cache of what is there already. The final
// sync then has little left to do, and a file of gigabytes does not take as much memory from the system.
func release(file *os.File) {
	_ = unix.Fadvise(int(file.Fd()), 0, 0, unix.FADV_DONTNEED) // only advice: the sync reports a failed write
}
