// Package censored writes a reading that is known only to lie beyond a limit as one float64: a NaN that carries the
// limit. Code that does not ask takes it for a missing value, and never for a number.
package censored

import "math"

// Under a NaN's exponent and quiet bit stand a mark, the side, and the leading 48 bits of the limit.
const (
	mark    = 0x7ffc << 48
	above   = 1 << 48
	dropped = 16
)

// Below returns the reading "less than limit". The limit is finite, and keeps about 11 digits.
func Below(limit float64) float64 { return math.Float64frombits(mark | payload(limit)) }

// Above returns the reading "greater than limit".
func Above(limit float64) float64 { return math.Float64frombits(mark | above | payload(limit)) }

func payload(limit float64) uint64 { return math.Float64bits(limit) >> dropped }

// Of returns a reading's limit, and its side: -1 below it, 1 above it, or 0 for any other value.
func Of(v float64) (limit float64, side int) {
	bits := math.Float64bits(v)
	switch bits >> 48 << 48 {
	case mark:
		side = -1
	case mark | above:
		side = 1
	default:
		return 0, 0
	}
	return math.Float64frombits(bits << dropped), side
}
