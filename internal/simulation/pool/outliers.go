package pool

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/euqvae/euqvae/bayes"
)

const (
	gapFactor    = 1e4   // honest tails are continuous: neighbours in them seldom differ by this factor
	hugeValue    = 1e11  // solvers flag a failure with 1e12, 1e30 and the like
	roundingGap  = 1e14  // a wider gap may only part real values from rounding noise about zero
	beyondTails  = 1e12  // no honest tail reaches this many times the typical distance
	plausibleSDs = 1e3   // an output this many noise sds from the centre may be a signal that is usually absent
	sameFlag     = 1.001 // huge values within this factor are one flag, with rounding
	sampledRows  = 255   // give a column's centre and typical distance
	fewestJudged = 4
)

// Outliers returns, in order, the rows of outputs (n×O, finite) that are absurd beside the rest. A value is judged
// by the gap below it and not by its size alone, so heavy tails, constant outputs and outputs of any scale pass.
func Outliers(outputs []float64, noise *bayes.Noise) []int {
	o := noise.Dim()
	return slices.Sorted(maps.Keys(outliers(len(outputs)/o, noise, func(i, j int) float64 { return outputs[i*o+j] })))
}

// outliers maps each absurd row to a column in which it is so.
func outliers(n int, noise *bayes.Noise, value func(i, j int) float64) map[int]int {
	found, values := map[int]int{}, make([]float64, n)
	for j, sd := range noise.SD() {
		for i := range values {
			values[i] = value(i, j)
		}
		if noise.IsLogNormal() {
			sd = 0
		}
		low, high := honestRange(values, plausibleSDs*sd)
		if math.IsInf(low, -1) && math.IsInf(high, 1) {
			continue
		}
		for i := range n {
			if v := value(i, j); v < low || v > high {
				found[i] = j
			}
		}
	}
	return found
}

// honestRange returns the bounds of the values that are not absurd, as none within slack of their centre is. It
// overwrites values.
func honestRange(values []float64, slack float64) (low, high float64) {
	if len(values) < fewestJudged {
		return math.Inf(-1), math.Inf(1)
	}
	centre, typical, quartile := locate(values)
	if limit, ok := belowFlag(values, centre); ok {
		low, high = honestRange(slices.DeleteFunc(values, func(v float64) bool { return math.Abs(v) > limit }), slack)
		return max(low, -limit), min(high, limit)
	}
	tail, farthest := values[:0], 0.0
	for _, v := range values {
		if distance := math.Abs(v - centre); distance > typical {
			tail, farthest = append(tail, distance), max(farthest, distance)
		}
	}
	if farthest <= gapFactor*typical {
		return math.Inf(-1), math.Inf(1)
	}
	// Twice the limit is still far inside the gap above it, and beyond the rounding of these sums.
	limit := max(2*honestLimit(tail, len(values), typical, quartile), slack)
	return centre - limit, centre + limit
}

// belowFlag finds failures so common that they are the centre: a huge value, repeated, with a gap below it. It returns
// the largest size under that gap.
func belowFlag(values []float64, centre float64) (limit float64, ok bool) {
	if math.Abs(centre) < hugeValue {
		return 0, false
	}
	repeats := 0
	for _, v := range values {
		if v == centre {
			repeats++
		} else if math.Abs(v) < math.Abs(centre) && !isFlag(v) {
			limit, ok = max(limit, math.Abs(v)), true
		}
	}
	return limit, ok && repeats > max(1, len(values)/10) && limit*gapFactor < math.Abs(centre)
}

// isFlag reports whether v is a huge power of ten, which a draw from the prior does not give by chance.
func isFlag(v float64) bool {
	v = math.Abs(v)
	return v >= hugeValue && math.Abs(v/math.Pow10(int(math.Round(math.Log10(v))))-1) < 1e-15
}

// flagged returns an error if all of a sample's outputs are flags. That needs no other sample to compare with, so it
// also finds a simulator that always fails.
func flagged(outputs []float64) error {
	if slices.ContainsFunc(outputs, func(v float64) bool { return !isFlag(v) }) {
		return nil
	}
	return fmt.Errorf("the simulator gave %g for every output, which is taken to mark a failure", outputs[0])
}

// locate returns a column's median, and the median and upper quartile of the distances from it.
func locate(column []float64) (centre, typical, quartile float64) {
	n := len(column)
	values := make([]float64, min(n, sampledRows))
	for k := range values {
		i := k
		if n > sampledRows { // the golden ratio scatters the rows without falling in step with any pattern
			i = int(float64(n) * math.Mod(float64(k)*math.Phi, 1))
		}
		values[k] = column[i]
	}
	slices.Sort(values)
	centre = values[(len(values)-1)/2]
	for k, v := range values {
		values[k] = math.Abs(v - centre)
	}
	slices.Sort(values)
	return centre, values[len(values)/2], values[len(values)*3/4]
}

// honestLimit returns the largest distance from the centre that is not absurd. tail holds those above typical.
func honestLimit(tail []float64, n int, typical, quartile float64) float64 {
	tail = append(tail, typical)
	slices.Sort(tail)
	top := len(tail) - 1
	for i := top; i > 0; i-- {
		below, above, count := tail[i-1], tail[i], len(tail)-i
		gap := above / below
		flag := above >= hugeValue && tail[top] <= sameFlag*above // the same huge value, again and again
		wide := typical > 0 && gap > below/typical                // wider than the whole tail beneath it
		blowUp := wide && (above >= hugeValue && count <= n/4 || gap < roundingGap && count <= max(1, n/20))
		beyond := quartile > 0 && above >= hugeValue && above > beyondTails*quartile
		if beyond || gap > gapFactor && (flag || blowUp) {
			top = i - 1
		}
	}
	return tail[top]
}
