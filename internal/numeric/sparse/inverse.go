package sparse

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/internal/numeric/lanes"
	"github.com/euqvae/euqvae/internal/numeric/matrix"
)

// SandwichDiagonal is as for a Pattern, to about eight digits: it takes a central difference of (A + tM)⁻¹, so that all
// the work is in real matrix products. scale is about the least λ for which A·x = λM·x.
func (s *Supernodes) SandwichDiagonal(a, m []float64, scale float64) []float64 {
	const step = 3e-5 // of scale: it balances the difference's error, step², against rounding
	c, shifted, result := s.NewCholesky(), make([]float64, len(a)), make([]float64, len(s.Place))
	for _, t := range []float64{-step * scale, step * scale} {
		_ = c.Factorise(context.Background(), floats.AddScaledTo(shifted, a, t, m)) // it fails only by its context
		floats.AddScaled(result, -0.5/t, c.invert())
	}
	return result
}

// invert overwrites the factor with the same entries of the inverse Z, from the last panel back, and returns Z's
// diagonal. With W the inverse of a panel's triangle, U the rest of it, and V = WᵀU, Takahashi's equations are
// Z_own,below = V·Z_below,below and Z_own,own = WᵀW + Z_own,below·Vᵀ.
func (c *Cholesky) invert() []float64 {
	diagonal := make([]float64, len(c.Place))
	var known, spare lanes.Array[float64]
	for _, p := range slices.Backward(c.panels) {
		w, n := p.width, len(p.below())
		all := matrix.New(c.values[p.at:], w, p.stride())
		own, rest, inverse := all.Block(0, w, 0, w), all.Block(0, w, w, w+n), all.Block(0, w, len(p.rows), p.stride())
		spare.Resize(w, n)
		v := matrix.New(spare.Data, w, n)
		v.Mul(inverse.T(), rest)
		c.gatherInverse(&known, p.below())
		rest.Mul(v, matrix.Square(known.Data, n))
		own.Mul(inverse.T(), inverse)
		own.AddMul(1, rest, v.T())
		for j := range w {
			diagonal[p.first+j] = c.values[p.at+j*p.stride()+j]
		}
	}
	return diagonal
}

// gatherInverse sets dst to Z at these rows and columns, whose panels have been inverted.
func (c *Cholesky) gatherInverse(dst *lanes.Array[float64], rows []int32) {
	n := len(rows)
	dst.Resize(n, n)
	where := make([]int, n)
	for i, row := range rows {
		p := &c.panels[c.of[row]]
		if i == 0 || c.of[row] != c.of[rows[i-1]] { // that panel has every later one of the rows
			for j, k := i, 0; j < n; j++ {
				for p.rows[k] != rows[j] {
					k++
				}
				where[j] = k
			}
		}
		z := c.values[p.at+(int(row)-p.first)*p.stride():]
		for j := i; j < n; j++ {
			dst.Data[i*n+j], dst.Data[j*n+i] = z[where[j]], z[where[j]]
		}
	}
}
