package main

import (
	"fmt"
	"math"
	"math/bits"

	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

type (
	op       = operand.Op
	memory   = operand.Mem
	register = reg.GPVirtual
)

// format is a kind of register, with its size and that of a lane in bytes. Every format does the same operations in
// the same order, so all give the same bits.
type format struct {
	name        string
	bytes, size int
}

func (f format) scalar() bool { return f.bytes == f.size }

// vector returns the bytes in one vector, which takes two AVX2 registers.
func (f format) vector() int {
	if f.scalar() {
		return f.size
	}
	return 64
}

// parts returns the offset of each register in so many vectors.
func (f format) parts(vectors int) (offsets []int) {
	for offset := 0; offset < vectors*f.vector(); offset += f.bytes {
		offsets = append(offsets, offset)
	}
	return offsets
}

func (f format) register() op {
	return map[int]func() reg.VecVirtual{8: asm.XMM, 32: asm.YMM, 64: asm.ZMM}[f.bytes]()
}

// emit picks the scalar, float64 or float32 form of an instruction.
func (f format) emit(scalar, double, single func(...op), operands ...op) {
	switch {
	case f.scalar():
		scalar(operands...)
	case f.size == 8:
		double(operands...)
	default:
		single(operands...)
	}
}

// compute is emit with a new register for the result. Only the first operand may be in memory.
func (f format) compute(scalar, double, single func(...op), operands ...op) op {
	result := f.register()
	f.emit(scalar, double, single, append(operands, result)...)
	return result
}

func (f format) load(m op) op { return f.compute(asm.VMOVSD, asm.VMOVUPS, asm.VMOVUPS, m) }
func (f format) broadcast(m op) op {
	return f.compute(asm.VMOVSD, asm.VBROADCASTSD, asm.VBROADCASTSS, m)
}
func (f format) store(v, m op)     { f.emit(asm.VMOVSD, asm.VMOVUPS, asm.VMOVUPS, v, m) }
func (f format) add(a, b op) op    { return f.compute(asm.VADDSD, asm.VADDPD, asm.VADDPS, a, b) }
func (f format) addTo(sum, a op)   { f.emit(asm.VADDSD, asm.VADDPD, asm.VADDPS, a, sum, sum) }
func (f format) minus(a, b op) op  { return f.compute(asm.VSUBSD, asm.VSUBPD, asm.VSUBPS, b, a) }
func (f format) times(a, b op) op  { return f.compute(asm.VMULSD, asm.VMULPD, asm.VMULPS, a, b) }
func (f format) divide(a, b op) op { return f.compute(asm.VDIVSD, asm.VDIVPD, asm.VDIVPS, b, a) }
func (f format) max(a, b op) op    { return f.compute(asm.VMAXSD, asm.VMAXPD, asm.VMAXPS, a, b) }
func (f format) addProduct(sum, a, b op) {
	f.emit(asm.VFMADD231SD, asm.VFMADD231PD, asm.VFMADD231PS, a, b, sum)
}

// accumulate adds a·b to memory.
func (f format) accumulate(m memory, a, b op) {
	sum := f.load(m)
	f.addProduct(sum, a, b)
	f.store(sum, m)
}

func (f format) zero() op {
	z := f.register()
	asm.VXORPS(z, z, z)
	return z
}

func (f format) one() op {
	pattern, general, low := math.Float64bits(1), asm.GP64(), asm.XMM()
	if f.size == 4 {
		pattern = uint64(math.Float32bits(1))
	}
	asm.MOVQ(operand.U64(pattern), general)
	asm.VMOVQ(general, low)
	if f.scalar() {
		return low
	}
	return f.broadcast(low)
}

// word reads the i-th uint32 after a pointer.
func word(pointer register, i int) register {
	r := asm.GP64()
	asm.MOVL(memory{Base: pointer, Disp: 4 * i}, r.As32())
	return r
}

// offset turns an index, in place, into the offset of that vector.
func (f format) offset(index register) register {
	asm.SHLQ(operand.U8(bits.TrailingZeros(uint(f.vector()))), index)
	return index
}

func at(base, offset register) memory { return memory{Base: base, Index: offset, Scale: 1} }

func advance(r register, by int) { asm.ADDQ(operand.I32(by), r) }

func argument(name string) register {
	r := asm.GP64()
	asm.Load(asm.Param(name), r)
	return r
}

func copyOf(r register) register {
	c := asm.GP64()
	asm.MOVQ(r, c)
	return c
}

var labels int

func newLabel(name string) operand.LabelRef {
	labels++
	return operand.LabelRef(fmt.Sprint(name, labels))
}

func place(l operand.LabelRef) { asm.Label(string(l)) }

// repeat runs body count times, which must be at least one, and uses count up.
func repeat(count register, body func()) {
	top := newLabel("loop")
	place(top)
	body()
	asm.DECQ(count)
	asm.JNZ(top)
}

// repeatAny is repeat for a count that may be zero.
func repeatAny(count register, body func()) {
	done := newLabel("done")
	asm.TESTQ(count, count)
	asm.JZ(done)
	repeat(count, body)
	place(done)
}

func finish() {
	asm.VZEROUPPER()
	asm.RET()
}
