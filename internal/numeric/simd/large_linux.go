package simd

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

func adviseHugePages(x []float64) {
	_ = unix.Madvise(unsafe.Slice((*byte)(start(x)), 8*len(x)), unix.MADV_HUGEPAGE) // only a hint
}
