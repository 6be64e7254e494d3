package models

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// side is how a stretch S = I + β(|q|²)·qqᵀ acts on a matrix.
type side struct {
	left bool                                   // S·M, or else M·S
	beta func(n float64) (value, slope float64) // of n = |q|²
}

var (
	// widen is M·(I + qqᵀ)^½.
	widen = side{false, func(n float64) (float64, float64) {
		root := math.Sqrt(1 + n)
		beta := 1 / (1 + root)
		return beta, -beta * beta / (2 * root)
	}}
	// narrow is (I + qqᵀ)^-½·M.
	narrow = side{true, func(n float64) (float64, float64) {
		root := math.Sqrt(1 + n)
		beta := -1 / (root * (1 + root))
		return beta, beta * beta * (1 + 2*root) / (2 * root)
	}}
)

// stretch applies each of qs (B×r) in turn to m (B×r×r).
func stretch(g *graph.Graph, m *graph.Node, qs []*graph.Node, s side) *graph.Node {
	for _, q := range qs {
		batch, r := q.Shape()[0], q.Shape()[1]
		op := &stretchOp{side: s, r: r, along: make([]float64, batch*r), dAlong: make([]float64, batch*r)}
		m = g.Apply(graph.Op{Name: "stretch", Shape: m.Shape(), Forward: op.forward, Backward: op.backward}, m, q)
	}
	return m
}

// stretchOp computes M + β·(Mq)·qᵀ, or its mirror image on the left.
type stretchOp struct {
	side
	r             int
	along, dAlong []float64 // M·q, and dout·q
	haveDAlong    bool
}

// times sets dst to alpha·M·v + keep·dst, or with Mᵀ if transposed.
func (o *stretchOp) times(dst []float64, alpha float64, m []float64, transposed bool, v []float64, keep float64) {
	right := matrix.Square(m, o.r)
	if !transposed {
		right = right.T()
	}
	matrix.Row(dst[:o.r]).Update(keep, alpha, matrix.Row(v[:o.r]), right)
}

// update adds β·along·qᵀ, or its transpose on the left, to each matrix.
func (o *stretchOp) update(m, along, qs []float64) {
	r := o.r
	for at := 0; at < len(qs); at += r {
		column, row := along[at:at+r], qs[at:at+r]
		beta, _ := o.beta(simd.Dot(row, row))
		if o.left {
			column, row = row, column
		}
		matrix.Square(m[at*r:], r).AddMul(beta, matrix.Column(column), matrix.Row(row))
	}
}

func (o *stretchOp) project(along, m, qs []float64) {
	for at := 0; at < len(qs); at += o.r {
		o.times(along[at:], 1, m[at*o.r:], o.left, qs[at:], 0)
	}
}

func (o *stretchOp) forward(out []float64, in [][]float64) error {
	o.haveDAlong = false
	o.project(o.along, in[0], in[1])
	copy(out, in[0])
	o.update(out, o.along, in[1])
	return nil
}

func (o *stretchOp) backward(din []float64, i int, in [][]float64, _, dout []float64) error {
	r, qs := o.r, in[1]
	if !o.haveDAlong {
		o.project(o.dAlong, dout, qs)
		o.haveDAlong = true
	}
	if i == 0 { // S is symmetric
		copy(din, dout)
		o.update(din, o.dAlong, qs)
		return nil
	}
	for at := 0; at < len(qs); at += r {
		q, dq, along, dAlong := qs[at:at+r], din[at:at+r], o.along[at:at+r], o.dAlong[at:at+r]
		beta, slope := o.beta(simd.Dot(q, q))
		floats.ScaleTo(dq, 2*slope*simd.Dot(along, dAlong), q)
		o.times(dq, beta, in[0][at*r:], !o.left, dAlong, 1)
		o.times(dq, beta, dout[at*r:], !o.left, along, 1)
	}
	return nil
}
