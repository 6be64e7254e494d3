package memory

import "golang.org/x/sys/unix"

// rooms gives all of the machine's memory, since macOS compresses and swaps what others hold, and enforces no ulimit.
func rooms() []Room {
	total, err := unix.SysctlUint64("hw.memsize")
	if err != nil {
		return nil
	}
	return []Room{{float64(total) - class("total") + class("heap/released"), "this machine"}}
}
