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

	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/numeric/simd"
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
	n := len(rows) / s.dim
	projected := make([]float64, n*s.width)
	simd.Dgemm(false, true, n, s.width, s.dim, 1, rows, s.dim, s.test, s.dim, 0, projected, s.width)
	return projected
}

// Add adds the outer product of each row.
func (s *Sketch) Add(rows, projected []float64) {
	simd.Dgemm(true, false, s.width, s.dim, len(rows)/s.dim, 1, projected, s.width, rows, s.dim, 1, s.product, s.dim)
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
	simd.Dgemm(false, true, k, k, s.dim, 1, b, s.dim, b, s.dim, 0, gram, k)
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
	k := 0
	for ; k < n && values[k] > 1e-13*values[0]; k++ {
		floats.Scale(1/math.Sqrt(values[k]), q[k*n:][:n])
	}
	scaled = make([]float64, k*dim)
	simd.Dgemm(false, false, k, dim, n, 1, q, n, rows, dim, 0, scaled, dim)
	return values[:k], scaled, nil
}

// orthonormalise removes the rounding that dividing by small eigenvalues leaves in nearly orthonormal rows.
func orthonormalise(rows []float64, dim int) {
	overlaps := make([]float64, len(rows)/dim)
	for i := range overlaps {
		row := rows[i*dim:][:dim]
		simd.Dgemm(false, true, 1, i, dim, 1, row, dim, rows, dim, 0, overlaps, len(overlaps))
		simd.Dgemm(false, false, 1, dim, i, -1, overlaps, len(overlaps), rows, dim, 1, row, dim)
		floats.Scale(1/floats.Norm(row, 2), row)
	}
}

// Symmetric returns the eigenvalues of the symmetric n×n matrix a, largest first, and its eigenvectors as rows.
func Symmetric(a []float64, n int) (values, vectors []float64, err error) {
	var eigen mat.EigenSym
	if size := floats.Norm(a, 1); math.IsNaN(size) || math.IsInf(size, 0) || !eigen.Factorize(mat.NewSymDense(n, a), true) {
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
