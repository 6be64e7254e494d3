package main

import (
	"math"

	"github.com/mmcloughlin/avo/operand"
)

// The same as in package simd.
const (
	saturation = 300
	tiny       = 1e-150
)

// shifter is the number whose last place is 1: adding it rounds to an integer and leaves that in the low bits.
func (s step) shifter() float64 { return either(s.format, 0x1.8p23, 0x1.8p52) }

func (s step) roundProduct(x value, factor float64) value {
	shifter := s.number(s.shifter())
	return s.sub(s.mulAdd(x, s.number(factor), shifter), shifter)
}

// pow2 returns 2ⁿ for an integer n in the range of normal numbers.
func (s step) pow2(n value) value {
	biased := s.add(n, s.number(s.shifter()+either(s.format, 127.0, 1023)))
	return s.compute(func(i int, dst op) {
		either(s.format, asm.VPSLLD, asm.VPSLLQ)(operand.U8(either(s.format, 23, 52)), biased[i], dst)
	})
}

// scale returns x·2ⁿ, overflowing and underflowing as it should.
func (s step) scale(x, n value) value {
	if s.wide() {
		return s.binary(asm.VSCALEFPS, asm.VSCALEFPD, x, n)
	}
	half := s.roundProduct(n, 0.5)
	return s.mul(s.mul(x, s.pow2(half)), s.pow2(s.sub(n, half)))
}

// splitExp returns n and q with exp(x) = 2ⁿ(1 + q). With r = x − n·ln 2, at most 0.35, Taylor's series gives q.
func (s step) splitExp(x value) (n, q value) {
	n = s.roundProduct(x, math.Log2E)
	const high = 0x1.62e4p-1 // so short that n·high is exact
	r := s.mulAdd(n, s.number(high-math.Ln2), s.mulAdd(n, s.number(-high), x))
	series := []float64{0.5}
	for degree := 3; degree <= either(s.format, 7, 13); degree++ {
		series = append(series, series[len(series)-1]/float64(degree))
	}
	return n, s.timesPlus(s.polynomial(r, series...), s.mul(r, r), r)
}

func (s step) exp(x value) value {
	n, q := s.splitExp(s.clamp(x, either(s.format, -105.0, -746), either(s.format, 89.0, 710)))
	return s.scale(s.add(q, s.number(1)), n)
}

func (s step) silu(x value) (f value, slope func() value) {
	clamped := s.clamp(x, -saturation, saturation)
	n, q := s.splitExp(s.xor(clamped, s.bits(1<<63)))
	power := s.pow2(n)
	e := s.timesPlus(q, power, power)
	sigmoid := s.div(s.number(1), s.add(e, s.number(1)))
	cut := func(v value) value { return s.choose(x, less, s.number(-saturation), s.number(0), v) }
	return cut(s.mul(x, sigmoid)), func() value {
		return cut(s.timesPlus(s.mul(clamped, sigmoid), s.mul(e, sigmoid), sigmoid))
	}
}

// tanh |x| = e/(e + 2), where e = exp(2|x|) − 1 is formed without cancellation.
func (s step) tanh(x value) (f value, slope func() value) {
	size := s.min(s.number(20), s.abs(x))
	n, q := s.splitExp(s.add(size, size))
	power := s.pow2(n)
	e := s.timesPlus(q, power, s.sub(power, s.number(1)))
	t := s.div(e, s.add(e, s.number(2)))
	return s.withSignOf(x, t), func() value { return s.sub(s.number(1), s.mul(t, t)) }
}

func (s step) relu(x value) (f value, slope func() value) {
	zero := s.number(0)
	return s.choose(x, lessOrEqual, zero, zero, x), func() value {
		return s.choose(x, lessOrEqual, zero, zero, s.number(1))
	}
}

func (s step) withSignOf(x, size value) value { return s.xor(size, s.and(x, s.bits(1<<63))) }

// asinh a = log(1 + a + a²/(1 + √(1 + a²))). A huge a is divided by 2³², and 32·ln 2 added, so that nothing overflows.
func (s step) asinh(x value) value {
	a := s.abs(x)
	twos := s.choose(a, less, s.number(0x1p100), s.number(0), s.number(32))
	a = s.choose(a, less, s.number(0x1p100), a, s.mul(a, s.number(0x1p-32)))
	b := s.min(a, s.number(0x1p60))
	ratio := s.div(b, s.add(s.sqrt(s.mulAdd(b, b, s.number(1))), s.number(1)))
	result := s.withSignOf(x, s.log1p(s.timesPlus(ratio, a, a), twos))
	return s.choose(s.abs(x), less, s.number(math.Inf(1)), result, x)
}

// log1p returns log(1 + t) + twos·ln 2 for t ≥ 0. It writes 1 + t as 2ᵏ(1 + f) with 1 + f between √½ and √2; then
// log(1 + f) = 2 atanh w = f − w(f − 2w²/3 − 2w⁴/5 − ...), where w = f/(2 + f).
func (s step) log1p(t, twos value) value {
	root2 := s.number(math.Sqrt2)
	power := s.and(s.mulAdd(t, root2, root2), s.number(math.Inf(1)))
	biased := s.compute(func(i int, dst op) { asm.VPSRLQ(operand.U8(52), power[i], dst) })
	k := s.add(s.sub(s.xor(biased, s.number(0x1p52)), s.number(0x1p52+1023)), twos)
	inverse := s.binary(asm.VPSUBD, asm.VPSUBQ, s.bits(2046<<52), power)
	f := s.mulAdd(t, inverse, s.sub(inverse, s.number(1)))
	w := s.div(f, s.add(f, s.number(2)))
	var series []float64
	for odd := 3.0; odd <= 21; odd += 2 {
		series = append(series, 2/odd)
	}
	square := s.mul(w, w)
	correction := s.sub(s.mul(s.polynomial(square, series...), square), f)
	return s.mulAdd(k, s.number(math.Ln2), s.timesPlus(correction, w, f))
}

// overRoot returns g/√d. AVX-512 avoids the divider: with a 14-bit estimate y and e = 1 − d·y², 1/√d = y(1 − e)^−½,
// and four terms of that series suffice. For d = 0 or ∞, y is exact, and min keeps the NaN in e out of it.
func (s step) overRoot(g, d value) value {
	if !s.wide() {
		return s.div(g, s.sqrt(d))
	}
	y := s.compute(func(i int, dst op) { asm.VRSQRT14PD(d[i], dst) })
	minusE := s.max(s.timesPlus(s.mul(d, y), y, s.number(-1)), s.number(-1))
	return s.mul(s.mul(g, y), s.polynomial(minusE, 1, -1.0/2, 3.0/8, -5.0/16))
}

func (s step) flush(x value) value { return s.choose(s.abs(x), less, s.number(tiny), s.number(0), x) }
