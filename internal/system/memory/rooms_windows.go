package memory

import (
	"unsafe"

	"golang.org/x/sys/windows"
)

var globalMemoryStatus = windows.NewLazySystemDLL("kernel32.dll").NewProc("GlobalMemoryStatusEx")

// rooms gives what can still be committed, which is where allocation fails on Windows.
func rooms() []Room {
	var status struct { // MEMORYSTATUSEX
		length, _         uint32
		_, _, _, toCommit uint64
		_, _, _           uint64
	}
	status.length = uint32(unsafe.Sizeof(status))
	if done, _, _ := globalMemoryStatus.Call(uintptr(unsafe.Pointer(&status))); done == 0 {
		return nil
	}
	return []Room{{float64(status.toCommit), "this machine"}}
}
