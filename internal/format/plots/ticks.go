package plots

import (
	"math"
	"strconv"
	"strings"

	"gonum.org/v1/plot"
)

// roundoff lets a tick stand on the end of its axis.
const roundoff = 1e-9

// ticker places ticks at round values, about count of them.
type ticker struct {
	Axis
	count   int
	shorten func(string) string
}

// Ticks implements plot.Ticker.
func (t *ticker) Ticks(low, high float64) []plot.Tick {
	var ticks []plot.Tick
	switch {
	case t.Bare:
	case t.Names != nil:
		for i, name := range t.Names {
			ticks = append(ticks, plot.Tick{Value: float64(i), Label: t.shorten(name)})
		}
	case t.Log && high/low >= 6:
		ticks = logTicks(low, high, t.count)
	default:
		ticks = linearTicks(low, high, t.count, t.Whole)
	}
	return ticks
}

// linearTicks returns the multiples of a step of 1, 2 or 5 times a power of ten.
func linearTicks(low, high float64, count int, whole bool) []plot.Tick {
	step := roundStep((high - low) / float64(count))
	for math.Floor(high/step)-math.Ceil(low/step) < 1 { // one label alone gives no scale
		step = roundStep(step / 2.2)
	}
	if whole {
		step = max(step, 1)
	}
	size := max(math.Abs(low), math.Abs(high))
	var ticks []plot.Tick
	for k := math.Ceil(low/step - roundoff); k <= high/step+roundoff; k++ {
		ticks = append(ticks, plot.Tick{Value: min(max(k*step, low), high), Label: tickLabel(k*step, step, size)})
	}
	return ticks
}

func roundStep(wanted float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(wanted)))
	switch lead := wanted / power; {
	case lead < 1.5:
		return power
	case lead < 3.2:
		return 2 * power
	case lead < 7.5:
		return 5 * power
	}
	return 10 * power
}

// tickLabel writes v with just the digits that tell it from its neighbours.
func tickLabel(v, step, size float64) string {
	last := int(math.Floor(math.Log10(step) + roundoff))
	switch {
	case v == 0:
		return "0"
	case size < 1e6 && size >= 1e-3:
		return withMinus(strconv.FormatFloat(v, 'f', max(-last, 0), 64))
	}
	first := int(math.Floor(math.Log10(math.Abs(v)) + roundoff))
	return withMinus(shortExponent(strconv.FormatFloat(v, 'e', max(first-last, 0), 64)))
}

// logTicks labels powers of ten, and 2 and 5 times them where there is room.
func logTicks(low, high float64, count int) []plot.Tick {
	decades := math.Log10(high) - math.Log10(low)
	stride := int(math.Ceil(decades / float64(count+1)))
	var ticks []plot.Tick
	for e := int(math.Floor(math.Log10(low))); float64(e) <= math.Log10(high)+roundoff; e++ {
		for lead := 1; lead <= 9; lead++ {
			v := float64(lead) * math.Pow10(e)
			if v < low*(1-roundoff) || v > high*(1+roundoff) || e%stride != 0 || (lead > 1 && decades > 5) {
				continue
			}
			tick := plot.Tick{Value: min(max(v, low), high)}
			if lead == 1 || (decades < 2.5 && (lead == 2 || lead == 5)) {
				tick.Label = tickLabel(v, v, v)
				if low < 1e-4 || high >= 1e6 {
					tick.Label = withMinus(shortExponent(strconv.FormatFloat(v, 'e', 0, 64)))
				}
			}
			ticks = append(ticks, tick)
		}
	}
	return ticks
}

// shortExponent turns 1e+06 into 1e6, and 1e+00 into 1.
func shortExponent(s string) string {
	digits, exponent, _ := strings.Cut(s, "e")
	if e, _ := strconv.Atoi(exponent); e != 0 {
		return digits + "e" + strconv.Itoa(e)
	}
	return digits
}

func withMinus(s string) string { return strings.ReplaceAll(s, "-", "−") }
