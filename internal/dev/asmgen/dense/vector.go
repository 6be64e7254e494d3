package main

import (
	"log"

	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func vectorFunctions() {
	for _, f := range []format{{32, 8}, {64, 8}} {
		dot(f)
		axpy(f)
		products(f)
		mapping(f, "exp", step.exp)
		mapping(format{f.bytes, 4}, "exp32", step.exp)
		mapping(f, "sqrt", step.sqrt)
		mapping(f, "asinh", step.asinh)
		activation(f, "silu", step.silu)
		activation(f, "tanh", step.tanh)
		activation(f, "relu", step.relu)
		gate32(format{f.bytes, 4})
		rmsProp(f)
	}
	conversions()
}

// unroll is how many vectors of a long formula fit in the registers at once.
func (f format) unroll() int { return pick(f.wide(), 4, 2) }

func parameter(name string) op {
	p, err := asm.Param(name).Resolve()
	if err != nil {
		log.Fatal(err)
	}
	return p.Addr
}

func dot(f format) {
	function("dot"+f.level(), "(x, y []float64) float64")
	x, y := base("x"), base("y")
	var sums [4]op
	for i := range sums {
		sums[i] = f.physical(i)
		f.zero(sums[i])
	}
	loop(f, "sum", "x", len(sums), func(s step) {
		a, b := s.get(x), s.get(y)
		for i := range a {
			f.addProduct(a[i], b[i], sums[i])
		}
	})
	asm.VADDPD(sums[1], sums[0], sums[0])
	asm.VADDPD(sums[3], sums[2], sums[2])
	asm.VADDPD(sums[2], sums[0], sums[0])
	if f.wide() {
		asm.VEXTRACTF64X4(operand.U8(1), reg.Z0, reg.Y1)
		asm.VADDPD(reg.Y1, reg.Y0, reg.Y0)
	}
	asm.VEXTRACTF128(operand.U8(1), reg.Y0, reg.X1)
	asm.VADDPD(reg.X1, reg.X0, reg.X0)
	asm.VHADDPD(reg.X0, reg.X0, reg.X0)
	asm.VZEROUPPER()
	asm.Store(reg.X0, asm.ReturnIndex(0))
	asm.RET()
}

func axpy(f format) {
	function("axpy"+f.level(), "(alpha float64, x, y []float64)")
	x, y := base("x"), base("y")
	loop(f, "add", "x", 4, func(s step) { s.put(y, s.timesPlus(s.get(x), s.scalar(parameter("alpha")), s.get(y))) })
	finish()
}

func products(f format) {
	function("mul"+f.level(), "(dst, x, y []float64)")
	dst, x, y := base("dst"), base("x"), base("y")
	loop(f, "multiply", "x", 4, func(s step) { s.put(dst, s.mul(s.get(x), s.get(y))) })
	finish()

	function("addSquares"+f.level(), "(dst, x []float64)")
	dst, x = base("dst"), base("x")
	loop(f, "add", "x", 4, func(s step) {
		v := s.get(x)
		s.put(dst, s.timesPlus(v, v, s.get(dst)))
	})
	finish()
}

func mapping(f format, name string, formula func(step, value) value) {
	function(name+f.level(), either(f, "(dst, x []float32)", "(dst, x []float64)"))
	dst, x := base("dst"), base("x")
	loop(f, "apply", "x", f.unroll(), func(s step) { s.put(dst, formula(s, s.get(x))) })
	finish()
}

// withAndWithout writes two loops over the slice named all, and takes the first unless the optional slice is empty.
func withAndWithout(f format, all, optional string, body func(s step, present bool)) {
	length := asm.Load(asm.Param(optional).Len(), asm.GP64())
	asm.TESTQ(length, length)
	asm.JEQ(label("absent"))
	loop(f, "with", all, f.unroll(), func(s step) { body(s, true) })
	finish()
	asm.Label("absent")
	loop(f, "without", all, f.unroll(), func(s step) { body(s, false) })
	finish()
}

func activation(f format, name string, formula func(step, value) (value, func() value)) {
	function(name+f.level(), "(dst, slope, x []float64)")
	dst, slope, x := base("dst"), base("slope"), base("x")
	withAndWithout(f, "x", "slope", func(s step, wanted bool) {
		v, derivative := formula(s, s.get(x))
		s.put(dst, v)
		if wanted {
			s.put(slope, derivative())
		}
	})
}

func gate32(f format) {
	function("gate32"+f.level(), "(x, gate []float32)")
	x, gate := base("x"), base("gate")
	loop(f, "clear", "x", f.unroll(), func(s step) {
		zero := s.number(0)
		s.put(x, s.choose(s.get(gate), lessOrEqual, zero, zero, s.get(x)))
	})
	finish()
}

func rmsProp(f format) {
	function("rmsProp"+f.level(),
		"(w, grad, square, velocity []float64, rate, decay, momentum, epsilon, scale float64)")
	w, grad, square, velocity := base("w"), base("grad"), base("square"), base("velocity")
	withAndWithout(f, "w", "velocity", func(s step, momentum bool) {
		g := s.flush(s.mul(s.get(grad), s.scalar(parameter("scale"))))
		decay := s.scalar(parameter("decay"))
		fresh := s.mul(s.mul(s.sub(s.number(1), decay), g), g)
		mean := s.flush(s.timesPlus(s.get(square), decay, fresh))
		s.put(square, mean)
		move := s.overRoot(g, s.add(mean, s.scalar(parameter("epsilon"))))
		if momentum {
			move = s.flush(s.timesPlus(s.get(velocity), s.scalar(parameter("momentum")), move))
			s.put(velocity, move)
		}
		s.put(w, s.sub(s.get(w), s.mul(move, s.scalar(parameter("rate")))))
	})
}

// conversions writes the kernels between float64 and float32, for lengths that are positive multiples of 8. They are
// bound by memory, so AVX-512 uses them too.
func conversions() {
	convert := func(name, signature string, four func(dst, x reg.Register, i reg.Register, offset int)) {
		function(name, signature)
		dst, x, n, i := base("dst"), base("x"), asm.Load(asm.Param("x").Len(), asm.GP64()), asm.GP64()
		asm.XORQ(i, i)
		asm.Label("loop")
		four(dst, x, i, 0)
		four(dst, x, i, 4)
		asm.ADDQ(imm(8), i)
		asm.CMPQ(i, n)
		asm.JLT(label("loop"))
		finish()
	}
	at := func(slice, i reg.Register, offset, size int) memory {
		return memory{Base: slice, Index: i, Scale: uint8(size), Disp: offset * size}
	}
	convert("narrowAVX2", "(dst []float32, x []float64)", func(dst, x, i reg.Register, offset int) {
		asm.VCVTPD2PSY(at(x, i, offset, 8), reg.X0)
		asm.VMOVUPS(reg.X0, at(dst, i, offset, 4))
	})
	convert("widenAVX2", "(dst []float64, x []float32)", func(dst, x, i reg.Register, offset int) {
		asm.VCVTPS2PD(at(x, i, offset, 4), reg.Y0)
		asm.VMOVUPS(reg.Y0, at(dst, i, offset, 8))
	})
}
