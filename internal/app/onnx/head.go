package onnx

import (
	"cmp"
	"slices"

	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/sketch"
)

// block is the number of parameters whose variances are summed at once. It bounds the memory that a batch needs.
const block = 128

// gaussian is N(mean, weight·rootᵀ·root) in the basis's coordinates. For each reading, mean is 1×r and root is r×r.
type gaussian struct {
	mean, root value
	weight     float64
	rank       int
}

// posterior reads the encoder's outputs as infer.Head describes. Its root is the transpose of the C there.
func (g *graph) posterior(outputs value, h infer.Head) gaussian {
	r := h.Rank
	_, _, gates := h.Columns()
	q := gaussian{mean: g.pick(outputs, span(0, r), 1, r), root: g.unpack(outputs, h), weight: 1, rank: r}
	if h.Matrix != nil {
		transposed := square(r, func(i, j int) float64 { return h.Matrix[j*r+i] })
		q.mean, q.root = g.affine(q.mean, transposed, h.Shift), g.times(q.root, transposed, r)
	}
	for k := range h.Stretches {
		// (I + vvᵀ)^½ = I + vvᵀ/(1 + √(1 + |v|²))
		v := g.op("Mul", g.pick(outputs, span(gates+k*r, r), 1, r), q.mean)
		divisor := g.plus(g.op("Sqrt", g.plus(g.sumSquares(v, 2), 1)), 1)
		q.root = g.op("Add", q.root, g.outer(g.op("Div", v, divisor), g.op("MatMul", v, q.root), r))
	}
	if h.Rho == 0 {
		return q
	}
	return g.recovered(q, h.Rho)
}

// unpack returns Cᵀ, from the log scales and the strict lower part.
func (g *graph) unpack(outputs value, h infer.Head) value {
	firstScale, firstLower, _ := h.Columns()
	r, upper := h.Rank, g.upper(outputs, firstLower, h.Rank, cmp.Or(h.Coupling, 1))
	scales, eye := g.op("Exp", g.pick(outputs, span(firstScale, r), 1, r)), g.constant(sketch.Identity(r), r, r)
	if h.Coupling == 0 {
		return g.op("Add", upper, g.op("Mul", eye, scales))
	}
	return g.op("Mul", g.op("Add", upper, eye), scales)
}

// upper returns weight·Lᵀ, for the strict lower part L that lies row by row from the given column.
func (g *graph) upper(outputs value, next, r int, weight float64) value {
	columns, mask := make([]int, r*r), make([]float64, r*r)
	for i := range r {
		for j := range i {
			columns[j*r+i], mask[j*r+i] = next, weight
			next++
		}
	}
	return g.op("Mul", g.pick(outputs, columns, r, r), g.constant(mask, r, r))
}

// recovered returns the posterior of eUQ-VAE's proxy N(d, Γ): μpost = d + Γd/n and Γpost = Γ(I + ddᵀ)⁻¹Γ/ρ for
// n = 1 + |d|², where (I + ddᵀ)^-½ = I − ddᵀ/(n + √n).
func (g *graph) recovered(proxy gaussian, rho float64) gaussian {
	d, r := proxy.mean, proxy.rank
	gamma := g.op("MatMul", g.transpose(proxy.root, r), proxy.root)
	pull, n := g.op("MatMul", d, gamma), g.plus(g.sumSquares(d, 2), 1)
	shrunk := g.op("Div", d, g.op("Add", n, g.op("Sqrt", n)))
	return gaussian{
		mean:   g.op("Add", d, g.op("Div", pull, n)),
		root:   g.op("Sub", gamma, g.outer(shrunk, pull, r)),
		weight: 1 / rho, rank: r,
	}
}

// outer returns aᵀ·b for 1×r rows.
func (g *graph) outer(a, b value, r int) value { return g.op("Mul", g.reshape(a, r, 1), b) }

// lifted returns the mean and sd of each parameter.
func (g *graph) lifted(q gaussian, parts infer.Parts) (mean, sd value, err error) {
	basis, d := parts.Basis, len(parts.ParameterNames)
	var blocks []value
	for lo := 0; lo < d; lo += block {
		n := min(block, d-lo)
		var columns []float64
		for row := range slices.Chunk(basis.Lift, d) {
			columns = append(columns, row[lo:lo+n]...)
		}
		blocks = append(blocks, g.reshape(g.sumSquares(g.times(q.root, columns, n), 1), n))
	}
	variance := g.scaled(g.join(blocks), q.weight)
	if q.rank < d {
		variance = g.op("Add", variance, g.vector(basis.Outside()))
	}
	return g.moments(g.affine(g.reshape(q.mean, q.rank), basis.Lift, basis.PriorMean), variance, parts.Transforms)
}
