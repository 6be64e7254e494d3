package simd

import (
	"os"

	"golang.org/x/sys/cpu"
)

// Level names a family of kernels.
type Level int

// The families, slowest first.
const (
	Go Level = iota
	AVX2
	AVX512
)

func (l Level) String() string { return [...]string{"go", "avx2", "avx512"}[l] }

// Active is the family in use: the best that the processor runs, unless the environment variable EUQ_SIMD names a
// slower one.
var Active = choose(Supported(), os.Getenv("EUQ_SIMD"))

// Supported returns the best family that this build can run on this processor.
func Supported() Level {
	switch {
	case !assembly || !cpu.X86.HasAVX2 || !cpu.X86.HasFMA:
		return Go
	case cpu.X86.HasAVX512F && cpu.X86.HasAVX512DQ && cpu.X86.HasAVX512VL:
		return AVX512
	}
	return AVX2
}

func choose(best Level, wish string) Level {
	for l := range best {
		if l.String() == wish {
			return l
		}
	}
	return best
}
