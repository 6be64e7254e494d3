package infer

import (
	"errors"
	"fmt"
	"math"

	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// Head reads the encoder's outputs, plus Offset, as a Gaussian: r means m, r log scales s, the strict lower part L of
// a matrix row by row, and r gates for each stretch. The covariance is CCᵀ, where
//
//	C = diag(exp s)·(I + Coupling·L), or diag(exp s) + L if Coupling is 0,
//
// and each stretch then multiplies C on the right by (I + qqᵀ)^½, for q = gates∘m. The best eUQ-VAE proxy holds terms
// in m·mᵀ, which dense layers learn slowly; the stretches supply them.
type Head struct {
	Rank      int     `json:"rank"`
	Coupling  float64 `json:"coupling"`
	Stretches int     `json:"stretches"`
	// Rho is (1−α)/α if that Gaussian is eUQ-VAE's proxy, from which the posterior is recovered. It is 0 if the
	// Gaussian is the posterior itself.
	Rho float64 `json:"rho"`
	// Offset is where training starts, so that any encoder may start at zero.
	Offset []float64 `json:"-"`
	// Matrix T (r×r, lower triangular) and Shift, if given, first carry m and C to whitened coordinates, as
	// T·m + Shift and T·C.
	Matrix []float64 `json:"-"`
	Shift  []float64 `json:"-"`
}

// Columns returns where the log scales, the lower part and the gates start among the outputs, after the means.
func (h Head) Columns() (scales, lower, gates int) {
	return h.Rank, 2 * h.Rank, h.Rank * (h.Rank + 3) / 2
}

// Outputs returns the number of values that the encoder must give.
func (h Head) Outputs() int {
	_, _, gates := h.Columns()
	return gates + h.Stretches*h.Rank
}

func (h Head) validate(outputs int) error {
	if h.Rho < 0 || h.Stretches < 0 || h.Stretches > len(h.Offset) || !finite.All(h.Rho, h.Coupling) {
		return fmt.Errorf("the head has rho %g, coupling %g and %d stretches", h.Rho, h.Coupling, h.Stretches)
	}
	err := sized("head offset", h.Offset, outputs)
	if h.Matrix == nil {
		return err
	}
	return errors.Join(err, sized("head matrix", h.Matrix, h.Rank*h.Rank), sized("head shift", h.Shift, h.Rank))
}

// gaussian is N(mean, rootᵀ·root) in the basis's coordinates, with the room to compute it.
type gaussian struct {
	mean, root    []float64
	factor, spare []float64
}

func newGaussian(r int) gaussian {
	return gaussian{make([]float64, r), make([]float64, r*r), make([]float64, r*r), make([]float64, r)}
}

// posterior fills q from the encoder's outputs, which it overwrites.
func (h Head) posterior(q *gaussian, outputs []float64) {
	r := h.Rank
	_, _, first := h.Columns()
	factor, root := matrix.Square(q.factor, r), matrix.Square(q.root, r)
	h.unpack(q, outputs)
	for k := range h.Stretches {
		gates := outputs[first+k*r:][:r]
		simd.Mul(gates, gates, q.mean)
		matrix.Row(q.spare).Mul(matrix.Row(gates), factor.T())
		factor.AddMul(1/(1+math.Sqrt(1+simd.Dot(gates, gates))), matrix.Column(q.spare), matrix.Row(gates))
	}
	if h.Rho == 0 {
		simd.Transpose(q.root, q.factor, r, r)
		return
	}
	// Γ = CCᵀ, μpost = d + Γd/n and Γpost = Γ(I + ddᵀ)⁻¹Γ/ρ for n = 1 + |d|², where (I + ddᵀ)^-½ = I − ddᵀ/(n + √n).
	d, pull := q.mean, q.spare
	n, scale := 1+simd.Dot(d, d), 1/math.Sqrt(h.Rho)
	root.Update(0, scale, factor, factor.T())
	matrix.Row(pull).Mul(matrix.Row(d), root)
	root.AddMul(-1/(n+math.Sqrt(n)), matrix.Column(d), matrix.Row(pull))
	simd.Axpy(1/(n*scale), pull, d)
}

func (h Head) unpack(q *gaussian, outputs []float64) {
	firstScale, firstLower, _ := h.Columns()
	r, scales, lower, c := h.Rank, q.spare, outputs[firstLower:], q.factor
	if h.Matrix != nil {
		c = q.root
	}
	simd.Exp(scales, outputs[firstScale:firstLower])
	clear(c)
	for i, s := range scales {
		row, weight := c[i*r:][:i+1], 1.0
		if h.Coupling != 0 {
			weight = h.Coupling * s
		}
		for j, v := range lower[:i] {
			row[j] = weight * v
		}
		row[i], lower = s, lower[i:]
	}
	if h.Matrix == nil {
		copy(q.mean, outputs)
		return
	}
	copy(q.mean, h.Shift)
	t := matrix.Square(h.Matrix, r)
	matrix.Row(q.mean).AddMul(1, matrix.Row(outputs[:r]), t.T())
	matrix.Square(q.factor, r).Mul(t, matrix.Square(c, r))
}
