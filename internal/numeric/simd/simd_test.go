package simd

import (
	"math"
	"math/rand/v2"
	"testing"
)

// atEveryLevel runs test with each family of kernels that this processor has.
func atEveryLevel(t *testing.T, test func(t *testing.T)) {
	t.Helper()
	for l := range Supported() + 1 {
		t.Run(l.String(), func(t *testing.T) { atLevel(l, func() { test(t) }) })
	}
}

func atLevel(l Level, do func()) {
	defer func(before Level) { Active = before }(Active)
	Active = l
	do()
}

func newRand() *rand.Rand { return rand.New(rand.NewPCG(1, 2)) }

func uniform[T float](rng *rand.Rand, n int) []T {
	x := make([]T, n)
	for i := range x {
		x[i] = T(2*rng.Float64() - 1)
	}
	return x
}

const guard = 12345.5

// guarded returns a copy of x with guard values on both sides, and a function that says if they are still there.
func guarded[T float](x []T) (inner []T, intact func() bool) {
	const margin = 19 // odd, so that the copy is not aligned
	all := make([]T, len(x)+2*margin)
	for i := range all {
		all[i] = guard
	}
	copy(all[margin:], x)
	return all[margin : margin+len(x)], func() bool {
		for i := range margin {
			if all[i] != guard || all[len(all)-1-i] != guard {
				return false
			}
		}
		return true
	}
}

// near allows an absolute error, and takes two NaNs as equal.
func near(got, want, tolerance float64) bool {
	if math.IsNaN(want) || math.IsInf(want, 0) {
		return got == want || math.IsNaN(got) && math.IsNaN(want)
	}
	return math.Abs(got-want) <= tolerance
}

func panics(f func()) (did bool) {
	defer func() { did = recover() != nil }()
	f()
	return false
}

func TestAWishCanOnlyLowerTheLevel(t *testing.T) {
	for _, c := range []struct {
		best Level
		wish string
		want Level
	}{{AVX512, "", AVX512}, {AVX512, "avx2", AVX2}, {AVX512, "go", Go}, {AVX2, "avx512", AVX2}, {AVX2, "sse", AVX2}} {
		if got := choose(c.best, c.wish); got != c.want {
			t.Errorf("choose(%v, %q) = %v, want %v", c.best, c.wish, got, c.want)
		}
	}
}
