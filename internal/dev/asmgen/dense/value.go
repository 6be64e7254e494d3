package main

import (
	"fmt"
	"math"

	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// step is one turn of a loop over slices. It handles several vectors, whose instructions are interleaved so that they
// hide each other's latency, or one vector under a mask.
type step struct {
	format
	vectors int
	index   reg.Register
	mask    op
}

// value has a register for each vector of a step.
type value []op

// loop writes body for all elements of the named slice: in steps of unroll vectors, of one, and for the rest.
func loop(f format, name, slice string, unroll int, body func(step)) {
	left, index := asm.Load(asm.Param(slice).Len(), asm.GP64()), asm.GP64()
	asm.XORQ(index, index)
	for _, vectors := range []int{unroll, 1} {
		top, end := fmt.Sprint(name, vectors), fmt.Sprint(name, vectors, "Done")
		asm.Label(top)
		asm.CMPQ(left, imm(vectors*f.lanes()))
		asm.JLT(label(end))
		body(step{f, vectors, index, nil})
		asm.ADDQ(imm(vectors*f.lanes()), index)
		asm.SUBQ(imm(vectors*f.lanes()), left)
		asm.JMP(label(top))
		asm.Label(end)
	}
	asm.IMUL3Q(operand.U8(f.size), left, left)
	asm.TESTQ(left, left)
	asm.JEQ(label(name + "Done"))
	var mask op = f.register()
	asm.VMOVUPS(maskWindow(left, asm.GP64()), mask)
	if f.wide() {
		bits := asm.K()
		f.maskBits(mask, bits)
		mask = bits
	}
	body(step{f, 1, index, mask})
	asm.Label(name + "Done")
}

func base(slice string) reg.Register { return asm.Load(asm.Param(slice).Base(), asm.GP64()) }

func (s step) at(slice reg.Register, i int) memory {
	return memory{Base: slice, Index: s.index, Scale: uint8(s.size), Disp: i * s.bytes}
}

// compute makes a value, with write filling each of its registers.
func (s step) compute(write func(i int, dst op)) value {
	v := make(value, s.vectors)
	for i := range v {
		v[i] = s.register()
		write(i, v[i])
	}
	return v
}

func (s step) get(slice reg.Register) value {
	return s.compute(func(i int, dst op) { s.load(s.at(slice, i), s.mask, dst) })
}

func (s step) put(slice reg.Register, v value) {
	for i := range v {
		s.store(v[i], s.mask, s.at(slice, i))
	}
}

// scalar is the value with the number at src in every lane.
func (s step) scalar(src op) value {
	r := s.register()
	s.broadcast(src, r)
	v := make(value, s.vectors)
	for i := range v {
		v[i] = r
	}
	return v
}

func (s step) bits(b uint64) value {
	return s.scalar(table(fmt.Sprintf("x%016x", b), func() { asm.AppendDatum(operand.U64(b)) }))
}

func (s step) number(x float64) value {
	return s.bits(either(s.format, uint64(math.Float32bits(float32(x))), math.Float64bits(x)))
}

func (s step) binary(single, double func(...op), a, b value) value {
	return s.compute(func(i int, dst op) { either(s.format, single, double)(b[i], a[i], dst) })
}

func (s step) add(a, b value) value { return s.binary(asm.VADDPS, asm.VADDPD, a, b) }
func (s step) sub(a, b value) value { return s.binary(asm.VSUBPS, asm.VSUBPD, a, b) }
func (s step) mul(a, b value) value { return s.binary(asm.VMULPS, asm.VMULPD, a, b) }
func (s step) div(a, b value) value { return s.binary(asm.VDIVPS, asm.VDIVPD, a, b) }
func (s step) and(a, b value) value { return s.binary(asm.VANDPS, asm.VANDPD, a, b) }
func (s step) xor(a, b value) value { return s.binary(asm.VXORPS, asm.VXORPD, a, b) }

// min and max return b if either is NaN.
func (s step) min(a, b value) value { return s.binary(asm.VMINPS, asm.VMINPD, a, b) }
func (s step) max(a, b value) value { return s.binary(asm.VMAXPS, asm.VMAXPD, a, b) }

// clamp passes NaN through.
func (s step) clamp(x value, low, high float64) value {
	return s.min(s.number(high), s.max(s.number(low), x))
}

func (s step) abs(x value) value { return s.and(x, s.bits(1<<(8*s.size-1)-1)) }

func (s step) sqrt(x value) value {
	return s.compute(func(i int, dst op) { either(s.format, asm.VSQRTPS, asm.VSQRTPD)(x[i], dst) })
}

// mulAdd returns a·b + c, rounded once.
func (s step) mulAdd(a, b, c value) value {
	return s.timesPlus(s.compute(func(i int, dst op) { asm.VMOVAPS(a[i], dst) }), b, c)
}

// timesPlus is mulAdd in the registers of a.
func (s step) timesPlus(a, b, c value) value {
	for i := range a {
		either(s.format, asm.VFMADD213PS, asm.VFMADD213PD)(c[i], b[i], a[i])
	}
	return a
}

// polynomial returns c[0] + c[1]·x + ..., by Horner's rule.
func (s step) polynomial(x value, c ...float64) value {
	p := s.mulAdd(x, s.number(c[len(c)-1]), s.number(c[len(c)-2]))
	for i := len(c) - 3; i >= 0; i-- {
		p = s.timesPlus(p, x, s.number(c[i]))
	}
	return p
}

// Predicates of VCMPPD, false for NaN.
const (
	less        = 0x11
	lessOrEqual = 0x12
)

// choose returns yes where a and b, both float64, satisfy the predicate, and no elsewhere.
func (s step) choose(a value, predicate uint8, b, yes, no value) value {
	return s.compute(func(i int, dst op) {
		compare := either(s.format, asm.VCMPPS, asm.VCMPPD)
		if s.wide() {
			holds := asm.K()
			compare(operand.U8(predicate), b[i], a[i], holds)
			asm.VMOVAPD(no[i], dst)
			either(s.format, asm.VMOVAPS, asm.VMOVAPD)(yes[i], holds, dst)
		} else {
			compare(operand.U8(predicate), b[i], a[i], dst)
			either(s.format, asm.VBLENDVPS, asm.VBLENDVPD)(dst, yes[i], no[i], dst)
		}
	})
}
