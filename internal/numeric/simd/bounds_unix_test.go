//go:build unix

package simd

import (
	"os"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"
)

// fenced returns a function that gives slices of ones which end where readable memory ends.
func fenced[T float](t *testing.T) func(n int) []T {
	size := 16 * os.Getpagesize()
	memory, err := unix.Mmap(-1, 0, 2*size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = unix.Munmap(memory) })
	if err := unix.Mprotect(memory[size:], unix.PROT_NONE); err != nil {
		t.Fatal(err)
	}
	all := unsafe.Slice((*T)(unsafe.Pointer(&memory[0])), size/int(unsafe.Sizeof(T(0))))
	return func(n int) []T {
		x := all[len(all)-n:]
		for i := range x {
			x[i] = 1
		}
		return x
	}
}

func productsAtAFence[T float](t *testing.T) {
	a, b, c := fenced[T](t), fenced[T](t), fenced[T](t)
	for n := 1; n < 50; n++ {
		for _, m := range []int{1, 7, 18} {
			k := m + n%5
			plain, flipped := c(m*n), make([]T, m*n)
			gemm(false, false, m, n, k, 1, a(m*k), k, b(k*n), n, 1, plain, n)
			gemm(true, true, m, n, k, 1, a(m*k), m, b(k*n), k, 0, flipped, n)
			if plain[m*n-1] != T(k+1) || flipped[m*n-1] != T(k) {
				t.Fatalf("%d×%d×%d: the last elements are %v and %v", m, k, n, plain[m*n-1], flipped[m*n-1])
			}
		}
	}
}

// A read past the end of a slice leaves no trace in guard values, but here it crashes.
func TestKernelsDoNotReadPastTheEnd(t *testing.T) {
	atEveryLevel(t, func(t *testing.T) {
		productsAtAFence[float32](t)
		productsAtAFence[float64](t)
		a, b, c, d := fenced[float64](t), fenced[float64](t), fenced[float64](t), fenced[float64](t)
		for _, call := range vectorCalls {
			for n := range 40 {
				call(a(n), b(n), c(n), d(n))
			}
		}
	})
}
