package sparse

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// SandwichDiagonal returns the diagonal of A⁻¹·M·A⁻¹, by place, for the conductances a of A and m of M. That matrix is
// minus the derivative of (A + tM)⁻¹ at t = 0, which a tiny imaginary t gives to rounding error. Only the entries of
// the inverse within the factor's pattern are needed, so the cost is that of a few factorisations.
func (p *Pattern) SandwichDiagonal(a, m []float64) []float64 {
	aScale, mScale := floats.Norm(a, math.Inf(1)), floats.Norm(m, math.Inf(1))
	const step = 1e-60 // its square is far below rounding, and far above underflow
	conductances := make([]complex128, len(a))
	for i := range conductances {
		conductances[i] = complex(a[i]/aScale, step*(m[i]/mScale))
	}
	entries, diagonal := p.factoriseComplex(conductances)
	p.invertInPattern(entries, diagonal)
	result := make([]float64, len(diagonal))
	for j, z := range diagonal {
		result[j] = -imag(z) / step * (mScale / aScale) / aScale
	}
	return result
}

func (p *Pattern) factoriseComplex(conductances []complex128) (entries, pivots []complex128) {
	n := p.plan.Columns
	entries, pivots = make([]complex128, len(p.plan.Rows)), make([]complex128, n)
	work := make([]complex128, n+1)
	for j := range n {
		for _, l := range p.links[j] {
			work[l.B] += conductances[l.Index]
		}
		for _, e := range p.byRow[j] {
			t, rest := entries[e.at]*pivots[e.column], entries[e.at+1:]
			for k, i := range p.tail(e) {
				work[i] += rest[k] * t
			}
		}
		for _, i := range p.column(j) {
			pivots[j] += work[i]
		}
		inverse := 1 / pivots[j]
		for k, i := range p.column(j) {
			entries[p.start[j]+k], work[i] = work[i]*inverse, 0
		}
	}
	return entries, pivots
}

// invertInPattern overwrites a factor with the same entries of the inverse Z, from the last column back, by
// Takahashi's equations: Z_ij = Σ_k Z_ik·L_kj, plus 1/D_j if i = j.
func (p *Pattern) invertInPattern(entries, diagonal []complex128) {
	var l []complex128
	for j := len(diagonal) - 1; j >= 0; j-- {
		rows := p.below(j)
		z := entries[p.start[j]:][:len(rows)]
		l = append(l[:0], z...)
		clear(z)
		diagonal[j] = 1 / diagonal[j]
		for a, k := range rows {
			sum, at := z[a]+diagonal[k]*l[a], p.start[k]
			for b := a + 1; b < len(rows); b++ {
				for p.plan.Rows[at] != rows[b] { // column k has every later row of column j
					at++
				}
				sum += entries[at] * l[b]
				z[b] += entries[at] * l[a]
				at++
			}
			z[a] = sum
			diagonal[j] += sum * l[a]
		}
	}
}
