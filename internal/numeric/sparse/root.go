package sparse

import (
	"math"

	"github.com/euqvae/euqvae/internal/numeric/lanes"
)

// Root is the Cholesky factor C = (I-L)·D^½ of one matrix, so that A = C·Cᵀ. It is safe for concurrent use.
type Root struct {
	lower, upper *lanes.Product
	// entries holds C, and divided what forward substitution needs: 1/C_ii and -C_ij/C_ii.
	entries, divided []float64
}

// Roots returns the Cholesky factor of each factorised matrix, or false if one was not positive definite.
func (p *Pattern) Roots(factors ...*Factor[float64]) ([]*Root, bool) {
	lower, upper := p.lower(p.ancestors(p.Place), p.plan.Inverse), p.Backward(p.Place)
	var roots []*Root
	for _, f := range factors {
		values := f.values.Data
		r := &Root{lower, upper, make([]float64, len(values)), make([]float64, len(values))}
		for i, row := range p.byRow {
			diagonal := p.plan.Inverse(i)
			if !(values[diagonal] <= math.MaxFloat64) {
				return nil, false
			}
			r.entries[diagonal] = math.Sqrt(values[p.plan.Pivot(i)])
			r.divided[diagonal] = 1 / r.entries[diagonal]
			for _, e := range row {
				r.entries[e.at] = -values[e.at] * r.entries[p.plan.Inverse(e.column)]
				r.divided[e.at] = -r.entries[e.at] * r.divided[diagonal]
			}
		}
		roots = append(roots, r)
	}
	return roots, true
}

// Mul sets dst, which must not overlap x, to C·x.
func (r *Root) Mul(dst, x lanes.Array[float64]) {
	lanes.Multiply(dst, r.lower, lanes.Shared(r.entries), x)
}

// MulT sets dst, which must not overlap x, to Cᵀ·x.
func (r *Root) MulT(dst, x lanes.Array[float64]) {
	lanes.Multiply(dst, r.upper, lanes.Shared(r.entries), x)
}

// SolveRoot replaces x by C⁻¹·x.
func (r *Root) SolveRoot(x lanes.Array[float64]) {
	lanes.Multiply(x, r.lower, lanes.Shared(r.divided), x)
}
