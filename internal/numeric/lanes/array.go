// Package lanes holds the kernels of the sparse solver. Each walks a list of indices and does the same arithmetic in
// every SIMD lane, where a lane is a sample or a right-hand side. Lanes never mix, and a float64 lane gets the same
// bits as a lone number would.
package lanes

import "unsafe"

// vectorBytes is one cache line: one AVX-512 register or two AVX2 registers.
const vectorBytes = 64

// Float is the type of one lane.
type Float interface{ float32 | float64 }

// Width returns the number of lanes in a vector.
func Width[T Float]() int { return vectorBytes / int(unsafe.Sizeof(T(0))) }

// Array is a list of rows, each of Stride numbers: one number, or a whole number of vectors.
type Array[T Float] struct {
	Data   []T
	Stride int
}

// NewArray returns a zeroed array that starts on a cache line.
func NewArray[T Float](rows, stride int) Array[T] {
	n, width := rows*stride, Width[T]()
	data := make([]T, n+width)
	skip := int(-uintptr(unsafe.Pointer(&data[0])) % vectorBytes / unsafe.Sizeof(data[0]))
	return Array[T]{data[skip : skip+n], stride}
}

// Shared wraps values that are the same for every lane.
func Shared[T Float](values []T) Array[T] { return Array[T]{values, 1} }

// Row returns row i.
func (a Array[T]) Row(i int) []T { return a.Data[i*a.Stride:][:a.Stride] }

// Fill sets all of row i to v.
func (a Array[T]) Fill(i int, v T) {
	row := a.Row(i)
	for l := range row {
		row[l] = v
	}
}

// Resize gives the array a new shape and arbitrary contents. It allocates only to grow.
func (a *Array[T]) Resize(rows, stride int) {
	if rows*stride > cap(a.Data) {
		*a = NewArray[T](rows, stride)
	}
	a.Data, a.Stride = a.Data[:rows*stride], stride
}

// need stands in for the bounds checks that assembly lacks.
func (a Array[T]) need(rows, stride int) {
	if a.Stride != stride || len(a.Data) < rows*stride {
		panic("lanes: array has the wrong shape")
	}
}

func address[T any](s []T) *byte { return (*byte)(unsafe.Pointer(unsafe.SliceData(s))) }
