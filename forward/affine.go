package forward

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// Affine is the model F(u) = matrix·u + offset.
type Affine struct {
	matrix, offset []float64
	parameters     int
}

// NewAffine copies an O×D matrix and an offset of length O. A nil offset is zero.
func NewAffine(matrix mat.Matrix, offset []float64) (*Affine, error) {
	var rows, cols int
	if matrix != nil {
		rows, cols = matrix.Dims()
	}
	if rows == 0 || cols == 0 {
		return nil, fault.Inputf("the matrix is empty")
	}
	if offset == nil {
		offset = make([]float64, rows)
	}
	if len(offset) != rows {
		return nil, fault.Inputf("the offset has %d values, but the matrix has %d rows", len(offset), rows)
	}
	a := &Affine{matrix: mat.DenseCopyOf(matrix).RawMatrix().Data, offset: slices.Clone(offset), parameters: cols}
	if i := finite.FirstNot(a.matrix); i >= 0 {
		return nil, fault.Inputf("the matrix has %v in row %d, column %d", a.matrix[i], i/cols+1, i%cols+1)
	}
	if i := finite.FirstNot(offset); i >= 0 {
		return nil, fault.Inputf("value %d of the offset is %v", i+1, offset[i])
	}
	return a, nil
}

// Dims returns the numbers of columns and rows of the matrix.
func (a *Affine) Dims() (parameters, outputs int) { return a.parameters, len(a.offset) }

// Affine reports that one linearisation is exact everywhere.
func (a *Affine) Affine() bool { return true }

// Eval sets dst to matrix·u + offset.
func (a *Affine) Eval(_ context.Context, dst, u []float64) error {
	for i, offset := range a.offset {
		dst[i] = floats.Dot(row(a.matrix, i, a.parameters), u) + offset
	}
	return nil
}

// Jacobian is Eval, and copies the matrix into jac.
func (a *Affine) Jacobian(ctx context.Context, dst, jac, u []float64) error {
	copy(jac, a.matrix)
	return a.Eval(ctx, dst, u)
}

// Adjoint sets dst to matrixᵀ·weights.
func (a *Affine) Adjoint(_ context.Context, dst, _, weights []float64) error {
	clear(dst)
	for i, weight := range weights {
		floats.AddScaled(dst, weight, row(a.matrix, i, a.parameters))
	}
	return nil
}

func row(rows []float64, i, width int) []float64 { return rows[i*width : (i+1)*width] }
