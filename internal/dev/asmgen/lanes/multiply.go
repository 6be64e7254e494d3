package main

import "github.com/mmcloughlin/avo/operand"

// mode says which operands differ from lane to lane; the other is broadcast.
type mode string

const (
	bothVary   mode = "Both"
	xVaries    mode = "X"
	coefVaries mode = "Coef"
)

// multiply goes through the assignments once for each group of vectors, whose sums stay in registers.
func multiply(f format, m mode) string {
	groups := map[int][]int{8: {1}, 32: {4, 3, 2, 1}, 64: {8, 4, 3, 2, 1}}[f.bytes]
	if f.scalar() && m != xVaries {
		return "nil"
	}
	name := function("multiply"+string(m)+f.name, "(dst, coef, x, code *byte, rows, vectors int)")
	p := product{f, m, argument("dst"), argument("coef"), argument("x"),
		f.offset(argument("vectors")), argument("vectors")}
	xStep := f.vector()
	if m == coefVaries {
		xStep = f.size
	}
	asm.IMUL3Q(operand.U32(xStep), p.xStride, p.xStride)
	left := argument("vectors")
	for _, group := range groups {
		again, next := newLabel("group"), newLabel("smaller")
		place(again)
		asm.CMPQ(left, operand.I32(group))
		asm.JL(next)
		code := argument("code")
		repeat(argument("rows"), func() { p.assign(code, group) })
		advance(p.dst, group*f.vector())
		advance(p.x, group*xStep)
		advance(left, -group)
		asm.JMP(again)
		place(next)
	}
	finish()
	return name
}

type product struct {
	format
	mode                             mode
	dst, coef, x, dstStride, xStride register
}

func (p product) assign(code register, vectors int) {
	row, terms := word(code, 0), word(code, 1)
	advance(code, 8)
	var sums []op
	for range p.parts(vectors) {
		sums = append(sums, p.zero())
	}
	repeatAny(terms, func() {
		p.term(sums, word(code, 0), word(code, 1))
		advance(code, 8)
	})
	asm.IMULQ(p.dstStride, row)
	for i, offset := range p.parts(vectors) {
		p.store(sums[i], at(p.dst, row).Offset(offset))
	}
}

func (p product) term(sums []op, c, j register) {
	var coef []op
	if p.mode == xVaries {
		coef = append(coef, p.broadcast(memory{Base: p.coef, Index: c, Scale: uint8(p.size)}))
	} else {
		p.offset(c)
		for _, offset := range p.parts(1) {
			coef = append(coef, p.load(at(p.coef, c).Offset(offset)))
		}
	}
	x := memory{Base: p.x, Index: j, Scale: 8}
	if !p.scalar() {
		asm.IMULQ(p.xStride, j)
		asm.ADDQ(p.x, j)
		x = memory{Base: j}
	}
	var factor op
	for i, sum := range sums {
		if p.mode != coefVaries {
			factor = x.Offset(i * p.bytes)
		} else if i%len(coef) == 0 {
			factor = p.broadcast(x.Offset(i / len(coef) * p.size))
		}
		p.addProduct(sum, factor, coef[i%len(coef)])
	}
}
