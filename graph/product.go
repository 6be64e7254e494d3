package graph

import "github.com/euqvae/euqvae/internal/numeric/simd"

// MatMul returns the product of the matrices a (m×k) and b (k×n).
func (g *Graph) MatMul(a, b *Node) *Node {
	m, k := matrixShape("MatMul", a)
	inner, n := matrixShape("MatMul", b)
	need(inner == k, "MatMul: cannot multiply %v by %v", a.Shape(), b.Shape())
	return g.Apply(product{batch: 1, m: m, k: k, n: n}.op([]int{m, n}), a, b)
}

// BatchMul multiplies sample by sample. The left side is B×m×k, or one m×k matrix for all samples. The right side is
// B×k×n, which gives B×m×n, or the vectors B×k, which give B×m.
func (g *Graph) BatchMul(a, b *Node) *Node {
	left, right := commonShape("BatchMul", a), commonShape("BatchMul", b)
	fits := (len(right) == 2 || len(right) == 3) && (len(left) == 2 || len(left) == 3 && left[0] == right[0])
	need(fits && left[len(left)-1] == right[1], "BatchMul: cannot multiply %v by %v", left, right)
	p := product{batch: right[0], m: left[len(left)-2], k: right[1], n: size(right[2:])}
	if len(left) == 3 {
		p.stride = p.m * p.k
	}
	return g.Apply(p.op(append([]int{p.batch, p.m}, right[2:]...)), a, b)
}

// product is a batch of m×k by k×n products. Its left sides lie stride apart.
type product struct{ batch, m, k, n, stride int }

func (p product) op(shape []int) Op {
	return Op{Name: "product", Shape: shape, Forward: p.forward, Backward: p.backward}
}

func (p product) forward(out []float64, in [][]float64) error {
	for s := range p.batch {
		a, b, c := in[0][s*p.stride:], in[1][s*p.k*p.n:], out[s*p.m*p.n:]
		if p.n == 1 { // as a row vector, which is the kernels' fast path
			simd.Dgemm(false, true, 1, p.m, p.k, 1, b, p.k, a, p.k, 0, c, p.m)
		} else {
			simd.Dgemm(false, false, p.m, p.n, p.k, 1, a, p.k, b, p.n, 0, c, p.n)
		}
	}
	return nil
}

func (p product) backward(din []float64, i int, in [][]float64, _, dout []float64) error {
	var keep float64
	for s := range p.batch {
		a, b, dc := in[0][s*p.stride:], in[1][s*p.k*p.n:], dout[s*p.m*p.n:]
		switch {
		case i == 1 && p.n == 1:
			simd.Dgemm(false, false, 1, p.k, p.m, 1, dc, p.m, a, p.k, 0, din[s*p.k:], p.k)
		case i == 1:
			simd.Dgemm(true, false, p.k, p.n, p.m, 1, a, p.k, dc, p.n, 0, din[s*p.k*p.n:], p.n)
		case p.n == 1:
			simd.Dgemm(false, false, p.m, p.k, 1, 1, dc, 1, b, p.k, keep, din[s*p.stride:], p.k)
		default:
			simd.Dgemm(false, true, p.m, p.k, p.n, 1, dc, p.n, b, p.n, keep, din[s*p.stride:], p.k)
		}
		if p.stride == 0 {
			keep = 1 // a shared left side gathers the gradient of every sample
		}
	}
	return nil
}
