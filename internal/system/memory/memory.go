// Package memory tells how much memory the process can still take, so that work which cannot fit is refused before it
// starts. Running out is fatal in Go, and cannot be reported.
package memory

import (
	"fmt"
	"math"
	"runtime/debug"
	"runtime/metrics"

	"github.com/euqvae/euqvae/internal/system/fault"
)

// trifle is too little to be worth asking the system about.
const trifle = 16 << 20

// Room is a number of bytes that can still be taken, and what allows no more.
type Room struct {
	Bytes float64
	// Limit is "this machine", "the cgroup", "ulimit -v" or "ulimit -d".
	Limit string
}

// Available returns the least room that any limit leaves. It is infinite where the system does not tell.
func Available() Room {
	least := Room{Bytes: math.Inf(1)}
	for _, room := range rooms() {
		if room.Bytes < least.Bytes {
			least = room
		}
	}
	least.Bytes = max(least.Bytes, 0) + class("heap/free")
	return least
}

// Need returns an input error if the work that what names would take more bytes, beyond those in use, than are
// available. The advice names the key to change. Bytes is a float, so that a product of sizes cannot overflow.
func Need(bytes float64, what, advice string) error {
	if bytes <= trifle || bytes <= Available().Bytes {
		return nil
	}
	debug.FreeOSMemory() // garbage counts as used
	if room := Available(); bytes > room.Bytes {
		return fault.Inputf("%s needs about %s of memory, but %s leaves %s; %s",
			what, Size(bytes), room.Limit, Size(room.Bytes), advice)
	}
	return nil
}

// Confine makes the collector work harder as the process nears what is available, where it would otherwise let the
// heap grow to twice what is live. It is for a main function, and keeps a lower limit that is already set.
func Confine() {
	const share = 0.85 // the heap grows in steps, and the runtime's limit is soft
	limit := share*Available().Bytes + class("total") - class("heap/released")
	if limit < float64(debug.SetMemoryLimit(-1)) {
		debug.SetMemoryLimit(int64(limit))
	}
}

// Size writes a number of bytes in the unit that suits it.
func Size(bytes float64) string {
	switch {
	case bytes < 1e9:
		return fmt.Sprintf("%.0f MB", bytes/1e6)
	case bytes < 1e11:
		return fmt.Sprintf("%.1f GB", bytes/1e9)
	}
	return fmt.Sprintf("%.0f GB", bytes/1e9)
}

// class returns the bytes that the Go runtime holds in one of its classes.
func class(name string) float64 {
	sample := []metrics.Sample{{Name: "/memory/classes/" + name + ":bytes"}}
	metrics.Read(sample)
	return float64(sample[0].Value.Uint64())
}
