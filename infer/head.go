package infer

import (
	"errors"
	"fmt"
	"math"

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

// Outputs returns the number of values that the encoder must give.
func (h Head) Outputs() int { return h.Rank*(h.Rank+3)/2 + h.Stretches*h.Rank }

func (h Head) validate() error {
	if h.Rho < 0 || h.Stretches < 0 || h.Stretches > len(h.Offset) || !allFinite([]float64{h.Rho, h.Coupling}) {
		return fmt.Errorf("the head has rho %g, coupling %g and %d stretches", h.Rho, h.Coupling, h.Stretches)
	}
	err := sized("head offset", h.Offset, h.Outputs())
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
	simd.Axpy(1, h.Offset, outputs)
	h.unpack(q, outputs)
	for k := range h.Stretches {
		gates := outputs[r*(r+3)/2+k*r:][:r]
		simd.Mul(gates, gates, q.mean)
		simd.Dgemm(false, true, 1, r, r, 1, gates, r, q.factor, r, 0, q.spare, r)
		simd.Dgemm(false, false, r, r, 1, 1/(1+math.Sqrt(1+simd.Dot(gates, gates))), q.spare, 1, gates, r, 1, q.factor, r)
	}
	if h.Rho == 0 {
		simd.Transpose(q.root, q.factor, r, r)
		return
	}
	// Γ = CCᵀ, μpost = d + Γd/n and Γpost = Γ(I + ddᵀ)⁻¹Γ/ρ for n = 1 + |d|², where (I + ddᵀ)^-½ = I − ddᵀ/(n + √n).
	d, pull := q.mean, q.spare
	n, scale := 1+simd.Dot(d, d), 1/math.Sqrt(h.Rho)
	simd.Dgemm(false, true, r, r, r, scale, q.factor, r, q.factor, r, 0, q.root, r)
	simd.Dgemm(false, false, 1, r, r, 1, d, r, q.root, r, 0, pull, r)
	simd.Dgemm(false, false, r, r, 1, -1/(n+math.Sqrt(n)), d, 1, pull, r, 1, q.root, r)
	simd.Axpy(1/(n*scale), pull, d)
}

func (h Head) unpack(q *gaussian, outputs []float64) {
	r, scales := h.Rank, q.spare
	lower, c := outputs[2*r:], q.factor
	if h.Matrix != nil {
		c = q.root
	}
	simd.Exp(scales, outputs[r:2*r])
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
	simd.Dgemm(false, true, 1, r, r, 1, outputs, r, h.Matrix, r, 1, q.mean, r)
	simd.Dgemm(false, false, r, r, r, 1, h.Matrix, r, c, r, 0, q.factor, r)
}
