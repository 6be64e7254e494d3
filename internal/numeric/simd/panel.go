package simd

import "unsafe"

// panel is the work of one call to a matrix kernel: c = alpha·a·b + beta·addend for m rows and a few vectors' width.
// Strides are in bytes. The generator lists the same fields in the same order.
type panel struct {
	a, b, c, addend    unsafe.Pointer
	aRow, aCol         int // from an element of a to the one below it, and to the one beside it
	ldb, ldc, ldAddend int
	m, k               int
	offset             int    // where the panel starts in the rows of b, c and addend
	vectors, last      int    // the width, and the bytes that count in the last vector
	alpha, beta        uint64 // the bits of a float64 or a float32
	flags              int
}

const (
	scaleFlag    = 1 << iota // alpha is not 1
	addFlag                  // beta is not 0
	prefetchFlag             // c is unlikely to be in the cache
)

// sweep computes the given bytes of each row of c, one panel after another.
func (p *panel) sweep(size, width int) {
	// The usual and the greatest width of a panel, in vectors of 1<<shift bytes.
	shift, usual, widest := 5, 2, 3
	if Active == AVX512 {
		shift, usual, widest = 6, 4, 5
	}
	if p.m == 1 {
		usual, widest = 4*usual, 4*usual+1
	}
	for p.offset = 0; ; p.offset += p.vectors << shift {
		rest := width - p.offset
		left := (rest-1)>>shift + 1
		switch {
		case left <= widest:
			p.vectors, p.last = left, rest-(left-1)<<shift
			p.multiply(size)
			return
		case left < 2*usual:
			p.vectors = (left + 1) / 2
		default:
			p.vectors = usual
		}
		p.last = 1 << shift
		p.multiply(size)
	}
}

func (p *panel) multiply(size int) {
	switch {
	case Active == AVX512 && size == 8:
		multiplyF64AVX512(p)
	case Active == AVX512:
		multiplyF32AVX512(p)
	case size == 8:
		multiplyF64AVX2(p)
	default:
		multiplyF32AVX2(p)
	}
}
