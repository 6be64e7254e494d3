package main

import (
	"fmt"
	"slices"

	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The fields of simd's type panel, in order. Each takes 8 bytes.
var panelFields = []string{
	"a", "b", "c", "addend", "aRow", "aCol", "ldb", "ldc", "ldAddend", "m", "k",
	"offset", "vectors", "last", "alpha", "beta", "flags",
}

// The bits of panel.flags.
const (
	scaleFlag = 1 << iota
	addFlag
	prefetchFlag
)

var (
	rPanel, rRowsLeft, rCount, rWindow = reg.RAX, reg.RBX, reg.RCX, reg.RDX
	rA, rC, rAddend                    = reg.RSI, reg.RDI, reg.R8          // the first row of the next tile
	rLow, rHigh, rStride, rStride3     = reg.R9, reg.R10, reg.R11, reg.R12 // rows 0 and 4; 1 and 3 strides
	rB                                 = reg.R13
)

func field(name string) memory {
	return memory{Base: rPanel, Disp: 8 * slices.Index(panelFields, name)}
}

// tallest returns, for each width in vectors from 1, the most rows whose sums fit in registers. The tail of 1s serves
// products with a single row, which need many sums in flight.
func tallest(f format) []int {
	if f.wide() {
		return []int{8, 8, 8, 6, 5, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1}
	}
	return []int{8, 6, 4, 1, 1, 1, 1, 1, 1}
}

// multiplyPanel writes the kernel that computes a few vectors' width of every row of c, one tile after another.
func multiplyPanel(f format) {
	function("multiply"+f.suffix(), "(p *panel)")
	asm.Load(asm.Param("p"), rPanel)
	asm.MOVQ(field("a"), rA)
	asm.MOVQ(field("c"), rC)
	asm.ADDQ(field("offset"), rC)
	asm.MOVQ(field("addend"), rAddend)
	asm.ADDQ(field("offset"), rAddend)
	asm.MOVQ(field("m"), rRowsLeft)
	window := maskWindow(field("last"), rWindow)
	if f.wide() {
		asm.VMOVUPS(window, reg.Z0)
		f.maskBits(reg.Z0, reg.K1)
	}
	asm.MOVQ(field("vectors"), rCount)
	for i := range tallest(f) {
		asm.CMPQ(rCount, imm(i+1))
		asm.JEQ(label(fmt.Sprint("width", i+1)))
	}
	asm.Label("done")
	finish()
	for i, rows := range tallest(f) {
		chooseTile(rows, i+1)
		for ; rows > 0; rows-- {
			tile{f, rows, i + 1}.write()
		}
	}
}

// chooseTile jumps to the tallest tile, except that the last two share their rows evenly: a flat tile is slow.
func chooseTile(tallest, vectors int) {
	asm.Label(fmt.Sprint("width", vectors))
	asm.CMPQ(rRowsLeft, imm(2*tallest-1))
	asm.JGE(tile{rows: tallest, vectors: vectors}.label(""))
	for left := 1; left < 2*tallest-1; left++ {
		asm.CMPQ(rRowsLeft, imm(left))
		asm.JEQ(tile{rows: pick(left > tallest, (left+1)/2, left), vectors: vectors}.label(""))
	}
	asm.JMP(label("done"))
}

// tile is a block of c whose sums stay in registers.
type tile struct {
	format
	rows, vectors int
}

func (t tile) label(part string) label {
	return label(fmt.Sprintf("tile%dx%d%s", t.rows, t.vectors, part))
}
func (t tile) mark(part string) { asm.Label(string(t.label(part))) }
func (t tile) sum(i, j int) op  { return t.physical(i*t.vectors + j) }

// spare returns a register that holds no sum, counting from the top.
func (t tile) spare(i int) op { return t.physical(pick(t.wide(), 31, 15) - i) }

func (t tile) each(do func(i, j int)) {
	for i := range t.rows {
		for j := range t.vectors {
			do(i, j)
		}
	}
}

// point aims the row registers at a matrix.
func (t tile) point(first op, stride string) {
	asm.MOVQ(first, rLow)
	asm.MOVQ(field(stride), rStride)
	if t.rows > 3 {
		asm.LEAQ(memory{Base: rStride, Index: rStride, Scale: 2}, rStride3)
	}
	if t.rows > 4 {
		asm.LEAQ(memory{Base: rLow, Index: rStride, Scale: 4}, rHigh)
	}
}

// at addresses vector j of row i of the matrix pointed at.
func (t tile) at(i, j int) memory {
	m := memory{Base: pick(i < 4, rLow, rHigh), Disp: j * t.bytes}
	switch i % 4 {
	case 1, 2:
		return m.Idx(rStride, uint8(i%4))
	case 3:
		return m.Idx(rStride3, 1)
	}
	return m
}

// advance moves first past the tile, in the matrix pointed at.
func (t tile) advance(first reg.Register) {
	asm.IMUL3Q(operand.U8(t.rows), rStride, rCount)
	asm.ADDQ(rCount, first)
}

// mask returns the mask for vector j, or nil if it is whole. AVX2 has no register to keep it in, and loads it into via.
func (t tile) mask(j int, ragged bool, via op) op {
	switch {
	case !ragged || j < t.vectors-1:
		return nil
	case t.wide():
		return reg.K1
	}
	asm.VMOVUPS(memory{Base: rWindow}, via)
	return via
}

// byEdge writes code for a ragged last vector and, for AVX2, whose masks are slow, again for a whole one.
func (t tile) byEdge(name string, write func(ragged bool)) {
	if t.wide() {
		write(true)
		return
	}
	asm.CMPQ(field("last"), imm(t.bytes))
	asm.JNE(t.label(name + "Ragged"))
	write(false)
	asm.JMP(t.label(name + "Done"))
	t.mark(name + "Ragged")
	write(true)
	t.mark(name + "Done")
}

func (t tile) when(flag int, name string, write func()) {
	asm.TESTB(operand.U8(flag), field("flags"))
	asm.JEQ(t.label(name))
	write()
	t.mark(name)
}

func (t tile) write() {
	t.mark("")
	if t.rows > 1 {
		t.when(prefetchFlag, "Fetched", t.prefetch)
	}
	t.each(func(i, j int) { t.zero(t.sum(i, j)) })
	t.point(rA, "aRow")
	t.advance(rA)
	asm.MOVQ(field("b"), rB)
	asm.ADDQ(field("offset"), rB)
	asm.MOVQ(field("k"), rCount)
	t.byEdge("Sum", t.accumulate)
	t.when(scaleFlag, "Scaled", func() {
		t.broadcast(field("alpha"), t.spare(0))
		t.each(func(i, j int) { t.multiply(t.spare(0), t.sum(i, j), t.sum(i, j)) })
	})
	t.when(addFlag, "Added", t.add)
	t.point(rC, "ldc")
	t.advance(rC)
	t.byEdge("Store", func(ragged bool) {
		t.each(func(i, j int) { t.store(t.sum(i, j), t.mask(j, ragged, t.spare(0)), t.at(i, j)) })
	})
	asm.SUBQ(imm(t.rows), rRowsLeft)
	asm.JNE(label(fmt.Sprint("width", t.vectors)))
	asm.JMP(label("done"))
}

// prefetch asks for the tile of c, so that it arrives while the sums are formed.
func (t tile) prefetch() {
	t.point(rC, "ldc")
	for i := range t.rows {
		for offset := 0; offset < t.vectors*t.bytes; offset += 64 {
			asm.PREFETCHT0(t.at(i, 0).Offset(offset))
		}
		asm.PREFETCHT0(t.at(i, t.vectors).Offset(-1))
	}
}

// accumulate writes the loop that adds, for each of k steps, a column of a times a row of b to the sums.
func (t tile) accumulate(ragged bool) {
	loop := pick(ragged, "RaggedLoop", "Loop")
	element := t.spare(0)
	fromB := func(j int) op { return t.spare(1 + pick(t.rows == 1, 0, j)) }
	loadB := func(j int) { t.load(memory{Base: rB, Disp: j * t.bytes}, t.mask(j, ragged, fromB(j)), fromB(j)) }
	t.mark(loop)
	for j := 0; j < t.vectors && t.rows > 1; j++ {
		loadB(j)
	}
	t.each(func(i, j int) {
		if j == 0 {
			t.broadcast(t.at(i, 0), element)
		}
		if t.rows == 1 {
			loadB(j)
		}
		t.addProduct(fromB(j), element, t.sum(i, j))
	})
	asm.ADDQ(field("ldb"), rB)
	asm.ADDQ(field("aCol"), rLow)
	if t.rows > 4 {
		asm.ADDQ(field("aCol"), rHigh)
	}
	asm.DECQ(rCount)
	asm.JNE(t.label(loop))
}

// add adds beta times the addend to the sums.
func (t tile) add() {
	beta, term := t.spare(0), t.spare(1)
	t.broadcast(field("beta"), beta)
	t.point(rAddend, "ldAddend")
	t.advance(rAddend)
	t.each(func(i, j int) {
		if mask := t.mask(j, true, term); mask != nil {
			t.load(t.at(i, j), mask, term)
			t.addProduct(term, beta, t.sum(i, j))
		} else {
			t.addProduct(t.at(i, j), beta, t.sum(i, j))
		}
	})
}

// peak writes a loop of 12 independent multiply-adds and nothing else, which the benchmarks take as the limit.
func peak(f format) {
	function("peak"+f.suffix(), "(rounds int)")
	rounds := argument("rounds")
	for i := range 14 {
		f.zero(f.physical(i))
	}
	asm.Label("loop")
	for i := range 12 {
		f.addProduct(f.physical(12), f.physical(13), f.physical(i))
	}
	asm.DECQ(rounds)
	asm.JNE(label("loop"))
	finish()
}
