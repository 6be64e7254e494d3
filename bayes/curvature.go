package bayes

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// stiffness is the size of |J|² beyond which J·Jᵀ swamps the identity beside it, and is no longer formed.
const stiffness = 1e10

// curvature is the Gauss-Newton Hessian M = I + JᵀJ, for an n×d Jacobian, factored in the smaller dimension:
// L·Lᵀ = I + J·Jᵀ if it is wide, with M⁻¹ = I − Jᵀ·(L·Lᵀ)⁻¹·J by Woodbury's identity, and L·Lᵀ = M if not.
type curvature struct {
	jac, lower []float64
	n, d       int
	size       float64 // |J|², the trace of either product
	// stiff is M⁻¹ in an orthonormal basis, for a wide Jacobian so large that Woodbury's identity would cancel.
	stiff subspace
}

func (c *curvature) wide() bool { return c.n <= c.d }

// factorise makes c the curvature of jac, which it keeps.
func (c *curvature) factorise(jac []float64) {
	c.jac, c.size, c.stiff = jac, sumSquares(jac), subspace{}
	m := min(c.n, c.d)
	c.lower = slices.Grow(c.lower[:0], m*m)[:m*m]
	if c.size < stiffness {
		if j := matrix.New(jac, c.n, c.d); c.wide() {
			matrix.Square(c.lower, m).Mul(j, j.T())
		} else {
			matrix.Square(c.lower, m).Mul(j.T(), j)
		}
		for i := range m {
			c.lower[i*m+i]++
		}
		if cholesky(c.lower, m, 0) < 0 {
			return
		}
	}
	stacked := make([]float64, len(jac)+m*m)
	if c.wide() {
		c.stiff = c.subspace()
		simd.Transpose(stacked, jac, c.n, c.d)
	} else {
		copy(stacked, jac)
	}
	factorStacked(c.lower, stacked, m)
}

// factorStacked sets the m×m lower so that lower·lowerᵀ = I + AᵀA, by the QR factorisation of A stacked on I. On
// entry stacked holds A and room for m more rows.
func factorStacked(lower, stacked []float64, m int) {
	unitRows(stacked[len(stacked)-m*m:], 0, m)
	a := blas64.General{Rows: len(stacked) / m, Cols: m, Stride: m, Data: stacked}
	work := make([]float64, 64*m)
	lapack64.Geqrf(a, make([]float64, m), work, len(work))
	simd.Transpose(lower, stacked, m, m)
	for i := range m {
		clear(rowAt(lower, i, m)[i+1:])
	}
}

// solve sets dst to M⁻¹·(Jᵀ·a + b). Keeping the two parts apart avoids subtracting numbers of the size of J. Either
// may be nil.
func (c *curvature) solve(dst, a, b []float64) {
	s := newScratch()
	defer s.release()
	clear(dst)
	copy(dst, b)
	weights := s.take(c.n)
	clear(weights)
	copy(weights, a)
	if c.stiff.k > 0 {
		c.solveStiff(dst, weights, s)
		return
	}
	if c.wide() {
		if b != nil {
			addMatVec(weights, -1, c.jac, b)
		}
		solveLower(c.lower, weights)
		solveLowerT(c.lower, weights)
	}
	addMatTVec(dst, 1, c.jac, weights)
	if !c.wide() {
		solveLower(c.lower, dst)
		solveLowerT(c.lower, dst)
	}
}

// solveStiff is solve with b already in dst.
func (c *curvature) solveStiff(dst, a []float64, s *scratch) {
	sub := c.stiff
	pull, along, half := s.take(c.d), s.take(sub.k), s.take(sub.k)
	sub.remove(dst, along, c.d)
	matTVec(pull, c.jac, a)
	addMatVec(along, 1, sub.basis, pull)
	matTVec(half, sub.factor, along)
	matVec(along, sub.factor, half)
	addMatTVec(dst, 1, sub.basis, along)
}

// residualVariance returns aᵀ·(I + J·Jᵀ)⁻¹·a, the variance of the residuals at the mode along a. It overwrites a.
func (c *curvature) residualVariance(a []float64) float64 {
	if c.wide() {
		solveLower(c.lower, a)
		return sumSquares(a)
	}
	s := newScratch()
	defer s.release()
	fitted := s.take(c.d)
	matTVec(fitted, c.jac, a)
	solveLower(c.lower, fitted)
	return max(sumSquares(a)-sumSquares(fitted), 1/stiffness*sumSquares(a))
}

// residualVariances is residualVariance along every axis, in time that grows only linearly with the sensors.
func (c *curvature) residualVariances() []float64 {
	s := newScratch()
	defer s.release()
	m, variances := min(c.n, c.d), make([]float64, c.n)
	inverse := s.take(m * m)
	if invertLower(inverse, c.lower, m); c.wide() {
		addColumnSquares(variances, inverse)
		return variances
	}
	fitted := s.take(c.n * c.d)
	matrix.Of(fitted, c.d).Mul(matrix.Of(c.jac, c.d), matrix.Square(inverse, m).T())
	for k := range variances {
		variances[k] = max(1-sumSquares(rowAt(fitted, k, c.d)), 1/stiffness)
	}
	return variances
}

// residualFreedom returns the trace of (I + J·Jᵀ)⁻¹: the number of sensors, less the effective number of parameters.
func (c *curvature) residualFreedom() float64 {
	s := newScratch()
	defer s.release()
	m := min(c.n, c.d)
	inverse := s.take(m * m)
	invertLower(inverse, c.lower, m)
	return float64(c.n-m) + sumSquares(inverse)
}

// woodburyVariance sets dst to the prior's variances less what the data explain, and reports whether the
// subtraction left enough digits.
func (c *curvature) woodburyVariance(dst []float64, prior Prior) bool {
	if !c.wide() || c.size >= stiffness {
		return false
	}
	const rounding = 1e-11 // of the difference, over |J|², with five digits to spare
	s := newScratch()
	defer s.release()
	inverse, gain, modes := s.take(c.n*c.n), s.take(c.n*c.d), s.take(c.n*c.d)
	invertLower(inverse, c.lower, c.n)
	matrix.Of(gain, c.d).Mul(matrix.Square(inverse, c.n), matrix.Of(c.jac, c.d))
	prior.Root(modes, gain)
	clear(dst)
	addColumnSquares(dst, modes)
	for i, whole := range prior.Variance() {
		if dst[i] = whole - dst[i]; !(dst[i] > rounding*c.size*whole) {
			return false
		}
	}
	return true
}

// subspace returns M⁻¹ in the form that sampling needs.
func (c *curvature) subspace() subspace {
	if c.stiff.k > 0 {
		return c.stiff
	}
	k, lower := c.d, c.lower
	var basis []float64
	if c.wide() {
		basis = orthonormalRows(c.jac, c.d)
		if k = len(basis) / c.d; k == 0 {
			return subspace{}
		}
		stacked := make([]float64, (c.n+k)*k)
		matrix.New(stacked, c.n, k).Mul(matrix.Of(c.jac, c.d), matrix.Of(basis, c.d).T())
		lower = make([]float64, k*k)
		factorStacked(lower, stacked, k)
	} else {
		basis = unitRows(make([]float64, k*k), 0, k)
	}
	inverse, factor := make([]float64, k*k), make([]float64, k*k)
	invertLower(inverse, lower, k)
	simd.Transpose(factor, inverse, k, k)
	return subspace{k, basis, factor}
}

// orthonormalRows returns a basis of the rows of a, by Gram-Schmidt done twice. Dependent rows add nothing.
func orthonormalRows(a []float64, d int) []float64 {
	const rounding, underflow = 1e-28, 1e-200 // squared lengths that mean nothing is left
	done := subspace{basis: make([]float64, 0, len(a))}
	along := make([]float64, len(a)/d)
	for source := range slices.Chunk(a, d) {
		grown := append(done.basis, source...)
		row := rowAt(grown, done.k, d)
		done.remove(row, along, d)
		done.remove(row, along, d)
		if left := simd.Dot(row, row); left > rounding*sumSquares(source) && left > underflow {
			floats.Scale(1/math.Sqrt(left), row)
			done.basis, done.k = grown, done.k+1
		}
	}
	return done.basis
}

// gaussian returns the Gaussian with precision M, which takes over c and mean.
func (c *curvature) gaussian(prior Prior, mean []float64) *Gaussian {
	g := newGaussian(prior, mean, c.subspace)
	g.curvature = c
	return g
}
