package main

import (
	"fmt"
	"math"

	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

type (
	op     = operand.Op
	memory = operand.Mem
	label  = operand.LabelRef
)

// format is a kind of vector register. Its methods hide the differences between AVX2 and AVX-512, and between
// float32 and float64.
type format struct{ bytes, size int }

func (f format) wide() bool { return f.bytes == 64 }
func (f format) lanes() int { return f.bytes / f.size }

func (f format) level() string { return pick(f.wide(), "AVX512", "AVX2") }

func (f format) suffix() string { return fmt.Sprintf("F%d%s", 8*f.size, f.level()) }

func pick[T any](first bool, a, b T) T {
	if first {
		return a
	}
	return b
}

// either returns the float32 or the float64 form of an instruction.
func either[T any](f format, single, double T) T { return pick(f.size == 4, single, double) }

func (f format) register() reg.VecVirtual {
	if f.wide() {
		return asm.ZMM()
	}
	return asm.YMM()
}

func (f format) physical(i int) op {
	return reg.Vector.Lookup(reg.Index(i), pick(f.wide(), reg.S512, reg.S256))
}

func (f format) zero(dst op)           { asm.VXORPS(dst, dst, dst) }
func (f format) broadcast(src, dst op) { either(f, asm.VBROADCASTSS, asm.VBROADCASTSD)(src, dst) }
func (f format) multiply(a, b, dst op) { either(f, asm.VMULPS, asm.VMULPD)(a, b, dst) }
func (f format) addProduct(a, b, sum op) {
	either(f, asm.VFMADD231PS, asm.VFMADD231PD)(a, b, sum)
}

// load reads a vector, or, given a mask, only those lanes of it, leaving the others zero.
func (f format) load(src memory, mask, dst op) {
	switch {
	case mask == nil:
		asm.VMOVUPS(src, dst)
	case f.wide():
		either(f, asm.VMOVUPS_Z, asm.VMOVUPD_Z)(src, mask, dst)
	default:
		either(f, asm.VMASKMOVPS, asm.VMASKMOVPD)(src, mask, dst)
	}
}

// store writes a vector, or, given a mask, only those lanes of it.
func (f format) store(src, mask op, dst memory) {
	switch {
	case mask == nil:
		asm.VMOVUPS(src, dst)
	case f.wide():
		either(f, asm.VMOVUPS, asm.VMOVUPD)(src, mask, dst)
	default:
		either(f, asm.VMASKMOVPS, asm.VMASKMOVPD)(src, mask, dst)
	}
}

// maskWindow points address at a vector whose first bytes, as many as count says, are all ones.
func maskWindow(count op, address reg.Register) memory {
	asm.LEAQ(table("window", func() {
		for i := range 16 {
			asm.AppendDatum(operand.U64(pick[uint64](i < 8, math.MaxUint64, 0)))
		}
	}).Offset(64), address)
	asm.SUBQ(count, address)
	return memory{Base: address}
}

// maskBits turns a vector mask into an AVX-512 one.
func (f format) maskBits(vector, dst op) { either(f, asm.VPMOVD2M, asm.VPMOVQ2M)(vector, dst) }

// constants are the tables of the file being written, by name.
var constants map[string]memory

func table(name string, fill func()) memory {
	if _, ok := constants[name]; !ok {
		constants[name] = asm.StaticGlobal(name)
		asm.DataAttributes(attr.RODATA | attr.NOPTR)
		fill()
	}
	return constants[name]
}

func imm(n int) op { return operand.I32(n) }

func argument(name string) reg.Register { return asm.Load(asm.Param(name), asm.GP64()) }

func finish() {
	asm.VZEROUPPER()
	asm.RET()
}
