// Package matrix gives a flat, row-major slice its shape, so that a product reads as mathematics:
//
//	matrix.Square(gram, n).Mul(a, a.T())
//
// A Matrix is a view, passed by value. Making one copies and allocates nothing. Shapes that disagree panic.
package matrix

import (
	"unsafe"

	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// Matrix is a view of a slice, or the transpose of one. It is four words, the most that the compiler keeps in
// registers: with a slice for its data, a small product takes several times as long.
type Matrix struct {
	first      *float64
	rows, cols int // as stored
	stride     int // its complement, which is negative, marks a transpose
}

// New returns the rows×cols matrix at the start of data.
func New(data []float64, rows, cols int) Matrix {
	return Matrix{unsafe.SliceData(data[: rows*cols : len(data)]), rows, cols, cols}
}

// Of returns all of data as a matrix of so many columns, which must be at least one.
func Of(data []float64, cols int) Matrix { return New(data, len(data)/cols, cols) }

// Square returns the n×n matrix at the start of data.
func Square(data []float64, n int) Matrix { return New(data, n, n) }

// Row returns v as a matrix of one row.
func Row(v []float64) Matrix { return New(v, 1, len(v)) }

// Column returns v as a matrix of one column.
func Column(v []float64) Matrix { return New(v, len(v), 1) }

// T returns the transpose, which can be a factor but not the result of a product.
func (m Matrix) T() Matrix { return Matrix{m.first, m.rows, m.cols, ^m.stride} }

// Dims returns the numbers of rows and columns.
func (m Matrix) Dims() (rows, cols int) {
	if m.stride < 0 {
		return m.cols, m.rows
	}
	return m.rows, m.cols
}

// Block returns rows top to bottom and columns left to right, the ends excluded. Take it before any transpose.
func (m Matrix) Block(top, bottom, left, right int) Matrix {
	if m.stride|top|left|(bottom-top)|(right-left)|(m.rows-bottom)|(m.cols-right) < 0 {
		panic("matrix: a block lies outside its matrix")
	}
	if bottom > top && right > left {
		m.first = &m.values()[top*m.stride+left]
	}
	return Matrix{m.first, bottom - top, right - left, m.stride}
}

func (m Matrix) step() int { return max(m.stride, ^m.stride) }

func (m Matrix) values() []float64 {
	if m.rows == 0 || m.cols == 0 {
		return nil
	}
	return unsafe.Slice(m.first, (m.rows-1)*m.step()+m.cols)
}

// Mul sets m to a·b.
func (m Matrix) Mul(a, b Matrix) { m.Update(0, 1, a, b) }

// AddMul adds scale·a·b to m.
func (m Matrix) AddMul(scale float64, a, b Matrix) { m.Update(1, scale, a, b) }

// Update sets m to keep·m + scale·a·b. If keep is 0, m is not read.
func (m Matrix) Update(keep, scale float64, a, b Matrix) {
	rows, inner := a.Dims()
	other, cols := b.Dims()
	if m.stride < 0 || rows != m.rows || cols != m.cols || inner != other {
		panic("matrix: the shapes in a product disagree")
	}
	simd.Dgemm(a.stride < 0, b.stride < 0, rows, cols, inner,
		scale, a.values(), a.step(), b.values(), b.step(), keep, m.values(), m.stride)
}
