// Package sketch finds the leading eigenvectors of a sum of outer products, in one pass and without forming it. It is
// the Nyström method of Tropp, Yurtsever, Udell and Cevher, "Fixed-rank approximation of a positive-semidefinite
// matrix from streaming data" (2017), and is exact when the sketch is as wide as the matrix's rank.
package sketch

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/numeric/random"
)

// Sketch holds Ω·A for A = Σ xxᵀ and a test matrix Ω of a few rows.
type Sketch struct {
	dim, width    int
	test, product []float64 // width×dim; test is nil for the identity
}

// New returns an empty sketch for vectors of length dim. If width is at least dim, it holds A itself.
func New(dim, width int, rng *rand.Rand) *Sketch {
	if width >= dim {
		return &Sketch{dim: dim, width: dim, product: make([]float64, dim*dim)}
	}
	test := make([]float64, width*dim)
	random.Normal(test, rng)
	return Along(test, dim)
}

// Along returns an empty sketch with the given test rows. Rows near the leading eigenvectors make it more accurate.
func Along(test []float64, dim int) *Sketch {
	return &Sketch{dim: dim, width: len(test) / dim, test: test, product: make([]float64, len(test))}
}

// Of returns the sketch of the matrix A that apply multiplies rows by.
func Of(apply func(dst, rows []float64), dim, width int, rng *rand.Rand) *Sketch {
	s := New(dim, width, rng)
	if s.test == nil {
		apply(s.product, Identity(dim))
	} else {
		apply(s.product, s.test)
	}
	return s
}

// Identity returns the n×n identity matrix.
func Identity(n int) []float64 {
	a := make([]float64, n*n)
	for i := range n {
		a[i*(n+1)] = 1
	}
	return a
}

// Project returns the rows times Ωᵀ, which Add needs. Unlike Add, it is safe for concurrent use.
func (s *Sketch) Project(rows []float64) []float64 {
	if s.test == nil {
		return rows
	}
	projected := make([]float64, len(rows)/s.dim*s.width)
	matrix.Of(projected, s.width).Mul(matrix.Of(rows, s.dim), matrix.Of(s.test, s.dim).T())
	return projected
}

// Add adds the outer product of each row.
func (s *Sketch) Add(rows, projected []float64) {
	matrix.Of(s.product, s.dim).AddMul(1, matrix.Of(projected, s.width).T(), matrix.Of(rows, s.dim))
}

// Eigen returns eigenvalues, largest first, and their eigenvectors as rows. A narrow sketch leaves out those that are
// lost in rounding.
func (s *Sketch) Eigen() (values, vectors []float64, err error) {
	if s.test == nil {
		return Symmetric(s.product, s.dim)
	}
	// A ≈ Yᵀ(YΩᵀ)⁺Y = BᵀB for Y = ΩA, and BBᵀ has the same eigenvalues.
	_, b, err := scaleRows(s.Project(s.product), s.product, s.dim)
	if err != nil || len(b) == 0 {
		return nil, nil, err
	}
	k := len(b) / s.dim
	gram := make([]float64, k*k)
	matrix.Square(gram, k).Mul(matrix.Of(b, s.dim), matrix.Of(b, s.dim).T())
	if values, vectors, err = scaleRows(gram, b, s.dim); err != nil {
		return nil, nil, err
	}
	orthonormalise(vectors, s.dim)
	return values, vectors, nil
}

// scaleRows returns Λ and Λ^-½·Qᵀ·rows for the eigenpairs of core = QΛQᵀ that rounding has not swamped.
func scaleRows(core, rows []float64, dim int) (values, scaled []float64, err error) {
	n := len(rows) / dim
	values, q, err := Symmetric(core, n)
	if err != nil {
		return nil, nil, err
	}
	const swamped = 1e-13 // of the largest eigenvalue
	k := 0
	for ; k < n && values[k] > swamped*values[0]; k++ {
		floats.Scale(1/math.Sqrt(values[k]), q[k*n:][:n])
	}
	scaled = make([]float64, k*dim)
	matrix.Of(scaled, dim).Mul(matrix.New(q, k, n), matrix.Of(rows, dim))
	return values[:k], scaled, nil
}

// orthonormalise removes the rounding that dividing by small eigenvalues leaves in nearly orthonormal rows.
func orthonormalise(rows []float64, dim int) {
	overlaps := make([]float64, len(rows)/dim)
	for i := range overlaps {
		row, earlier, overlap := rows[i*dim:][:dim], matrix.New(rows, i, dim), matrix.Row(overlaps[:i])
		overlap.Mul(matrix.Row(row), earlier.T())
		matrix.Row(row).AddMul(-1, overlap, earlier)
		floats.Scale(1/floats.Norm(row, 2), row)
	}
}

// Symmetric returns the eigenvalues of the symmetric n×n matrix a, largest first, and its eigenvectors as rows.
func Symmetric(a []float64, n int) (values, vectors []float64, err error) {
	var eigen mat.EigenSym
	if !finite.Is(floats.Norm(a, 1)) || !eigen.Factorize(mat.NewSymDense(n, a), true) {
		return nil, nil, errors.New("an eigenproblem has no solution: its matrix is not finite")
	}
	var columns mat.Dense
	eigen.VectorsTo(&columns)
	values, vectors = eigen.Values(nil), make([]float64, n*n)
	slices.Reverse(values)
	for i := range n {
		mat.Col(vectors[i*n:][:n], n-1-i, &columns)
	}
	return values, vectors, nil
}
