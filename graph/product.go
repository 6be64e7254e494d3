package graph

import "github.com/euqvae/euqvae/internal/numeric/matrix"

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

// factors returns the two sides of sample s.
func (p product) factors(in [][]float64, s int) (a, b matrix.Matrix) {
	return matrix.New(in[0][s*p.stride:], p.m, p.k), matrix.New(in[1][s*p.k*p.n:], p.k, p.n)
}

// A column is taken as a row where it can be, since that is the kernels' fast path.
func (p product) forward(out []float64, in [][]float64) error {
	for s := range p.batch {
		if a, b := p.factors(in, s); p.n == 1 {
			matrix.New(out[s*p.m:], 1, p.m).Mul(matrix.New(in[1][s*p.k:], 1, p.k), a.T())
		} else {
			matrix.New(out[s*p.m*p.n:], p.m, p.n).Mul(a, b)
		}
	}
	return nil
}

func (p product) backward(din []float64, i int, in [][]float64, _, dout []float64) error {
	var keep float64
	for s := range p.batch {
		a, b := p.factors(in, s)
		switch dc := matrix.New(dout[s*p.m*p.n:], p.m, p.n); {
		case i == 1 && p.n == 1:
			matrix.New(din[s*p.k:], 1, p.k).Mul(matrix.New(dout[s*p.m:], 1, p.m), a)
		case i == 1:
			matrix.New(din[s*p.k*p.n:], p.k, p.n).Mul(a.T(), dc)
		case p.n == 1:
			matrix.New(din[s*p.stride:], p.m, p.k).Update(keep, 1, dc, matrix.New(in[1][s*p.k:], 1, p.k))
		default:
			matrix.New(din[s*p.stride:], p.m, p.k).Update(keep, 1, dc, b.T())
		}
		if p.stride == 0 {
			keep = 1 // a shared left side gathers the gradient of every sample
		}
	}
	return nil
}
