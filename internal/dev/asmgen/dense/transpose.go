package main

import (
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// transpose writes the kernel that turns a strip of src, one vector's worth of rows by at least as many columns, into
// columns of dst. Strides are in bytes. The last square overlaps the one before, so no mask is needed.
func transpose(f format) {
	function("transpose"+f.suffix(), "(dst *byte, ldDst int, src *byte, ldSrc, columns int)")
	dst, ldDst, src, ldSrc := argument("dst"), argument("ldDst"), argument("src"), argument("ldSrc")
	left, row := argument("columns"), asm.GP64()
	asm.Label("square")
	asm.MOVQ(src, row)
	rows := make([]op, f.lanes())
	for i := range rows {
		rows[i] = f.register()
		asm.VMOVUPS(memory{Base: row}, rows[i])
		asm.ADDQ(ldSrc, row)
	}
	for _, column := range f.transposed(rows) {
		asm.VMOVUPS(column, memory{Base: dst})
		asm.ADDQ(ldDst, dst)
	}
	asm.ADDQ(imm(f.bytes), src)
	asm.SUBQ(imm(f.lanes()), left)
	asm.JEQ(label("done"))
	asm.CMPQ(left, imm(f.lanes()))
	asm.JGE(label("square"))
	stepBack(f, left, dst, ldDst, src)
	asm.JMP(label("square"))
	asm.Label("done")
	finish()
}

// stepBack moves dst and src back until one whole square is left.
func stepBack(f format, left, dst, ldDst, src reg.Register) {
	asm.SUBQ(imm(f.lanes()), left)
	asm.LEAQ(memory{Base: src, Index: left, Scale: uint8(f.size)}, src)
	asm.IMULQ(ldDst, left)
	asm.ADDQ(left, dst)
	asm.MOVQ(operand.U32(f.lanes()), left)
}

// transposed transposes within each 16-byte block of the rows, and then the blocks among themselves.
func (f format) transposed(rows []op) []op {
	perBlock := 16 / f.size
	var groups [][]op
	for i := 0; i < len(rows); i += perBlock {
		groups = append(groups, f.withinBlocks(rows[i:i+perBlock]))
	}
	columns := make([]op, len(rows))
	for q := range perBlock {
		var blocks []op
		for _, g := range groups {
			blocks = append(blocks, g[q])
		}
		for l, column := range f.amongBlocks(blocks) {
			columns[l*perBlock+q] = column
		}
	}
	return columns
}

func (f format) withinBlocks(r []op) []op {
	pair := func(low, high func(...op), a, b op) []op {
		l, h := f.register(), f.register()
		low(b, a, l)
		high(b, a, h)
		return []op{l, h}
	}
	doubles := func(a, b op) []op { return pair(asm.VUNPCKLPD, asm.VUNPCKHPD, a, b) }
	if f.size == 8 {
		return doubles(r[0], r[1])
	}
	top, bottom := pair(asm.VUNPCKLPS, asm.VUNPCKHPS, r[0], r[1]), pair(asm.VUNPCKLPS, asm.VUNPCKHPS, r[2], r[3])
	return append(doubles(top[0], bottom[0]), doubles(top[1], bottom[1])...)
}

func (f format) amongBlocks(r []op) []op {
	// split returns the even and the odd blocks of a and b.
	split := func(a, b op) (even, odd op) {
		even, odd = f.register(), f.register()
		if f.wide() {
			asm.VSHUFF64X2(operand.U8(0x88), b, a, even)
			asm.VSHUFF64X2(operand.U8(0xdd), b, a, odd)
		} else {
			asm.VPERM2F128(operand.U8(0x20), b, a, even)
			asm.VPERM2F128(operand.U8(0x31), b, a, odd)
		}
		return even, odd
	}
	even, odd := split(r[0], r[1])
	if !f.wide() {
		return []op{even, odd}
	}
	even2, odd2 := split(r[2], r[3])
	c0, c2 := split(even, even2)
	c1, c3 := split(odd, odd2)
	return []op{c0, c1, c2, c3}
}

// prefetch writes the kernel that asks for the first bytes at p to be brought into the cache.
func prefetch() {
	function("prefetch", "(p *byte, bytes int)")
	p, left := argument("p"), argument("bytes")
	asm.Label("line")
	asm.PREFETCHT1(memory{Base: p})
	asm.ADDQ(imm(64), p)
	asm.SUBQ(imm(64), left)
	asm.JGE(label("line"))
	asm.RET()
}
