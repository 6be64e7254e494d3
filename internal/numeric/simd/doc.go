// Package simd holds the dense kernels: matrix products and functions of vectors, each in plain Go and, on amd64, for
// AVX2 and AVX-512. The build tag purego leaves the assembly out.
//
// Every function runs on the calling goroutine, allocates nothing and is safe for concurrent use. Slices that are too
// short cause a panic, as indexing them would. Importing the package makes gonum use the kernels.
package simd

//go:generate go -C ../../dev/asmgen run ./dense ../../numeric/simd
