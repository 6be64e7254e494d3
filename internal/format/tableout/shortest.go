package tableout

import (
	"encoding/binary"
	"math"
	"math/big"
	"math/bits"
	"slices"
	"strconv"
	"sync"
)

// Writing numbers is most of the time that a batch of answers takes, so the usual ones get a path of their own, with
// the same output as strconv. It covers binary exponents within ±fastExponent, whose decimal ones have two digits.
const (
	fastExponent = 320
	maxPower     = 115
)

// powerTable holds, at maxPower + k, the leading 128 bits of 10^k, rounded up.
type powerTable [2*maxPower + 1]struct{ high, low uint64 }

var powersOfTen = sync.OnceValue(func() *powerTable {
	var table powerTable
	for i := range table {
		k := i - maxPower
		shift := 127 - floorLog2Pow10(k)
		scaled := func(ten, two int) *big.Int {
			n := new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(max(ten, 0))), nil)
			return n.Lsh(n, uint(max(two, 0)))
		}
		quotient, rest := new(big.Int).QuoRem(scaled(k, shift), scaled(-k, -shift), new(big.Int))
		b := quotient.Add(quotient, big.NewInt(int64(rest.Sign()))).Bytes()
		table[i].high, table[i].low = binary.BigEndian.Uint64(b), binary.BigEndian.Uint64(b[8:])
	}
	return &table
})

func floorLog2Pow10(k int) int { return k * 1741647 >> 19 }
func floorLog10Pow2(q int) int { return q * 1262611 >> 22 }

// appendFloat is strconv.AppendFloat(buf, v, 'g', -1, 64).
func (p *powerTable) appendFloat(buf []byte, v float64) []byte {
	const hiddenBit = 1 << 52
	word := math.Float64bits(v)
	fraction, exponent := word%hiddenBit, int(word>>52&0x7ff)-1023
	if fraction == 0 || exponent < -fastExponent || exponent > fastExponent {
		return strconv.AppendFloat(buf, v, 'g', -1, 64)
	}
	digits, k := p.shortest(hiddenBit+fraction, exponent-52)
	if digits < 1e16 {
		digits, k = 10*digits, k-1
	}
	const room = 32
	buf = slices.Grow(buf, room)
	out := buf[len(buf) : len(buf)+room]
	out[0] = '-'
	sign := int(word >> 63)
	return buf[:len(buf)+sign+putDecimal(out[sign:], digits, k+16)]
}

// shortest returns the decimal d·10^k with the most trailing zeros that reads back as c·2^q, and of those the nearest.
// d has 16 or 17 digits. The method is R. Giulietti's Schubfach; c is not a power of two, so its neighbours are equally
// far away.
func (p *powerTable) shortest(c uint64, q int) (d uint64, k int) {
	k = floorLog10Pow2(q)
	power, shift := p[maxPower-k], uint(q+floorLog2Pow10(-k)+1)&7
	scale := func(n uint64) uint64 { // n·2^q/10^k, rounded to odd
		carry, _ := bits.Mul64(power.low, n<<shift)
		high, low := bits.Mul64(power.high, n<<shift)
		low, carry = bits.Add64(low, carry, 0)
		return (high + carry) | uint64(oneIf(low > 1))
	}
	// In quarters of 10^k: the value, and the ends of the interval that rounds to it.
	value, lower, upper := scale(4*c), scale(4*c-2)+c&1, scale(4*c+2)-c&1
	d = value / 4
	tens := d / 10 * 10
	d += uint64(oneIf(value&3+d&1 > 2)) // to nearest, ties to even; the interval is over one unit wide, so it holds d
	if lower <= 4*tens {
		d = tens
	}
	if 4*(tens+10) <= upper {
		d = tens + 10
	}
	return d, k
}

// putDecimal writes 17 digits, of which the first stands for 10^exponent, as %g does. It returns the length, and may
// scribble beyond it.
func putDecimal(out []byte, digits uint64, exponent int) int {
	if -4 <= exponent && exponent < 0 {
		copy(out, "0.000")
		return 1 - exponent + putDigits(out[1-exponent:], digits)
	}
	count, whole := putDigits(out[1:], digits), 1
	scientific := exponent < 0 || exponent >= 6
	if !scientific {
		whole += exponent
	}
	for i := range whole {
		out[i] = out[i+1]
	}
	out[whole] = '.'
	n := max(whole, count+oneIf(count > whole))
	if !scientific {
		return n
	}
	sign, size := "+-"[oneIf(exponent < 0)], max(exponent, -exponent)
	out[n], out[n+1], out[n+2], out[n+3] = 'e', sign, '0'+byte(size/10), '0'+byte(size%10)
	return n + 4
}

// putDigits writes 17 digits, and returns how many there are without the trailing zeros.
func putDigits(out []byte, digits uint64) int {
	const zeros = 0x3030303030303030
	top := digits / 1e8
	middle, last := digitBytes(top%1e8), digitBytes(digits%1e8)
	out[0] = '0' + byte(top/1e8)
	binary.LittleEndian.PutUint64(out[1:], middle+zeros)
	binary.LittleEndian.PutUint64(out[9:], last+zeros)
	if last == 0 {
		return 9 - bits.LeadingZeros64(middle)/8
	}
	return 17 - bits.LeadingZeros64(last)/8
}

// digitBytes puts the eight digits of n in a byte each, the first lowest, by halving all groups of digits at once.
func digitBytes(n uint64) uint64 {
	fours := n/1e4 | n%1e4<<32
	high := fours * 10486 >> 20 & 0x0000007f0000007f // each / 100
	twos := high | (fours-100*high)<<16
	high = twos * 103 >> 10 & 0x000f000f000f000f // each / 10
	return high | (twos-10*high)<<8
}

func oneIf(b bool) int {
	if b {
		return 1
	}
	return 0
}
