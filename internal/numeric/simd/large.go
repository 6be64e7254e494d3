package simd

// hugeLength is that of a slice of 16 MiB.
const hugeLength = 2 << 20

// Make returns n zeros. It asks for huge pages under a long slice: a product reads a large matrix across many rows at
// once, and would otherwise wait on the translation of addresses.
func Make(n int) []float64 {
	x := make([]float64, n)
	if n >= hugeLength {
		adviseHugePages(x)
	}
	return x
}
