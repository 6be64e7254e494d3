package simd

import "unsafe"

// Transpose sets dst to the transpose of the rows×columns matrix src, which it must not overlap.
func Transpose(dst, src []float64, rows, columns int) {
	checkShape(false, rows, columns, columns, min(len(src), len(dst)))
	if Active == Go {
		transposeGo[float64](start(dst), 8*rows, start(src), 8*columns, rows, columns)
		return
	}
	transpose(8, start(dst), 8*rows, start(src), 8*columns, rows, columns, false)
}

// From here on, strides are in bytes.

// copyRows copies from a matrix that is not in the cache.
func copyRows(dst unsafe.Pointer, ldDst int, src unsafe.Pointer, ldSrc, rows, width int) {
	const ahead = 3
	for i := range rows {
		if i+ahead < rows {
			prefetch(byteAt(src, (i+ahead)*ldSrc), width)
		}
		copy(unsafe.Slice(byteAt(dst, i*ldDst), width), unsafe.Slice(byteAt(src, i*ldSrc), width))
	}
}

// transpose writes the transpose of src, rows×columns elements of the given size, to dst. It takes the widest vectors
// that fit both ways, and lets the last strip overlap the one before. If src is far, it prefetches the next strip.
func transpose(size int, dst unsafe.Pointer, ldDst int, src unsafe.Pointer, ldSrc, rows, columns int, far bool) {
	side, lanes := size*min(rows, columns), 4
	if size == 4 {
		lanes = 8
	}
	wide := Active == AVX512 && side >= 64
	switch {
	case wide:
		lanes *= 2
	case side < 32 && size == 8:
		transposeGo[float64](dst, ldDst, src, ldSrc, rows, columns)
		return
	case side < 32:
		transposeGo[float32](dst, ldDst, src, ldSrc, rows, columns)
		return
	}
	for next := 0; next < rows; next += lanes {
		i := min(next, rows-lanes)
		for j := i + lanes; far && j < min(i+2*lanes, rows); j++ {
			prefetch(byteAt(src, j*ldSrc), columns*size)
		}
		to, from := byteAt(dst, i*size), byteAt(src, i*ldSrc)
		switch {
		case wide && size == 8:
			transposeF64AVX512(to, ldDst, from, ldSrc, columns)
		case wide:
			transposeF32AVX512(to, ldDst, from, ldSrc, columns)
		case size == 8:
			transposeF64AVX2(to, ldDst, from, ldSrc, columns)
		default:
			transposeF32AVX2(to, ldDst, from, ldSrc, columns)
		}
	}
}

func transposeGo[T float](dst unsafe.Pointer, ldDst int, src unsafe.Pointer, ldSrc, rows, columns int) {
	for i := range rows {
		for j, v := range unsafe.Slice((*T)(unsafe.Add(src, i*ldSrc)), columns) {
			*(*T)(unsafe.Add(dst, j*ldDst+i*int(unsafe.Sizeof(v)))) = v
		}
	}
}

func byteAt(p unsafe.Pointer, offset int) *byte { return (*byte)(unsafe.Add(p, offset)) }
