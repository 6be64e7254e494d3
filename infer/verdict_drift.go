package infer

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat"
)

const (
	// slowWaves is the number of half-cosines in which a drift is sought. The first holds 99% of a steady drift, and
	// four hold most of a step or a hump.
	slowWaves = 4
	// The quick changes in a log measure its noise to 22% from someFreedom, which beats a fitted scale, and to 13%
	// from ampleFreedom, which can overrule a stated one.
	someFreedom, ampleFreedom = 10, 30
	// harmlessScatter is a variance that makes the error bars only a tenth too narrow.
	harmlessScatter = 1.2
)

// series sums up one sensor's repeated readings, in noise sds. If the object does not change, each wave and the spike
// are standard normal.
type series struct {
	sensor, count int
	squares       float64   // about the mean
	waves         []float64 // coefficients on the orthonormal cosines, slowest first
	spike         float64   // the largest difference from the mean, over its own sd
	spikeRow      int
}

// seriesOf returns those of the sensors that were read at least twice.
func (e *Engine) seriesOf(y []float64) (all []series) {
	if len(y) == e.o {
		return nil
	}
	var values []float64
	var rows []int
	for i, level := range e.average(y) {
		sd := e.problem.Noise.SDAt(i, level)
		values, rows = values[:0], rows[:0]
		for at := i; at < len(y); at += e.o {
			if !math.IsNaN(y[at]) {
				values, rows = append(values, e.problem.Noise.Additive(y[at])/sd), append(rows, at/e.o)
			}
		}
		n := len(values)
		if n < 2 {
			continue
		}
		floats.AddConst(-stat.Mean(values, nil), values)
		s := series{sensor: i, count: n, squares: floats.Dot(values, values)}
		s.waves = make([]float64, min(max(n/3, 1), slowWaves))
		largest := 0
		for j, v := range values {
			for k := range s.waves {
				s.waves[k] += v * s.cosine(k, j)
			}
			if math.Abs(v) > math.Abs(values[largest]) {
				largest = j
			}
		}
		s.spike, s.spikeRow = math.Abs(values[largest])/math.Sqrt(1-1/float64(n)), rows[largest]
		all = append(all, s)
	}
	return all
}

// cosine returns wave k at reading j.
func (s series) cosine(k, j int) float64 {
	n := float64(s.count)
	return math.Sqrt(2/n) * math.Cos(math.Pi*float64(k+1)*(float64(j)+0.5)/n)
}

// slow returns the sum of squares in the first waves, and how many of them there are.
func (s series) slow(waves int) (squares float64, freedom int) {
	first := s.waves[:min(waves, len(s.waves))]
	return floats.Dot(first, first), len(first)
}

// swing returns the range of the curve that the waves make.
func (s series) swing() float64 {
	curve := make([]float64, s.count)
	for j := range curve {
		for k, wave := range s.waves {
			curve[j] += wave * s.cosine(k, j)
		}
	}
	return floats.Max(curve) - floats.Min(curve)
}

// yardstick is the noise's variance, with the degrees of freedom that it was estimated from, or 0 if it is known.
type yardstick struct {
	variance float64
	freedom  int
}

// tail returns the chance that noise alone gives a larger sum of so many squares: a χ² test, or else an F test.
func (y yardstick) tail(squares float64, count int) float64 {
	x, n := squares/y.variance, float64(y.freedom)
	if y.freedom == 0 || !(x < hugeChiSquare) {
		return chiSquareTail(x, count)
	}
	return mathext.RegIncBeta(n/2, float64(count)/2, n/(n+x))
}

// unsteady asks whether repeated readings can be of one unchanging object.
var unsteady = test{code: "unsteady", objection: func(q *inquiry, _ context.Context) string {
	fit, all := q.fit, q.seriesOf(q.y)
	if len(all) == 0 {
		return ""
	}
	var squares, fast float64
	var repeats, fastFreedom int
	for _, s := range all {
		slow, waves := s.slow(slowWaves)
		squares, repeats = squares+s.squares, repeats+s.count-1
		fast, fastFreedom = fast+s.squares-slow, fastFreedom+s.count-1-waves
	}
	noise, estimated := yardstick{variance: 1}, q.problem.EstimateNoiseScale
	if estimated {
		noise.variance = fit.NoiseScale * fit.NoiseScale
	}
	// Noise that is larger than stated is no drift, and a drift must not hide in the scale that it inflates.
	if estimated && fastFreedom >= someFreedom || fastFreedom >= ampleFreedom && fast > float64(fastFreedom) {
		noise = yardstick{max(fast/float64(fastFreedom), 1e-12), fastFreedom}
	}
	spiked, isSpike := findSpike(all, noise.variance, squares, repeats)
	drifting, isDrift := findDrift(all, noise, q.problem.Noise.Covariance() == nil)
	switch {
	case isSpike:
		return fmt.Sprintf("in row %d, sensor %s is %.3g noise sd from its other readings: "+
			"check it, or leave that cell blank", spiked.spikeRow+1, q.sensors[spiked.sensor], spiked.spike)
	case isDrift:
		return fmt.Sprintf("the readings drift, most of all sensor %s, by about %.2g noise sd: "+
			"they may not be of one unchanging object", q.sensors[drifting.sensor], drifting.swing())
	case fit.Scatter > harmlessScatter && chiSquareTail(fit.Scatter*float64(repeats), repeats) < alarm:
		return fmt.Sprintf("the readings scatter %.3g times as much as the noise allows: "+
			"they may drift or be of different objects, or the noise needs scale = \"estimate\"", math.Sqrt(fit.Scatter))
	}
	return ""
}}

// findSpike returns the series with the wildest single reading, and whether that reading is beyond chance, moves its
// sensor's average by more than the average's sd, and outweighs every drift. Squares and repeats are sums over all.
func findSpike(all []series, variance, squares float64, repeats int) (series, bool) {
	s := slices.MaxFunc(all, func(a, b series) int { return cmp.Compare(a.spike, b.spike) })
	size := s.spike * s.spike
	outweighed := slices.ContainsFunc(all, func(other series) bool {
		slow, _ := other.slow(slowWaves)
		return slow > size
	})
	if s.count < 3 || outweighed {
		return s, false
	}
	rest := yardstick{max((squares-size)/float64(repeats-1), variance), repeats - 1}
	return s, size > rest.variance*float64(s.count) && rest.tail(size, 1)*float64(repeats+len(all)) < alarm/2
}

// findDrift returns the series that drifts most, and whether it, or all together if their noise is independent, drift
// by more than chance. The slowest wave is also tried alone, since that sees a steady drift soonest.
func findDrift(all []series, noise yardstick, independent bool) (series, bool) {
	for _, waves := range []int{1, slowWaves} {
		worst, most, least, sum, freedom := all[0], 0.0, 1.0, 0.0, 0
		for _, s := range all {
			slow, k := s.slow(waves)
			sum, freedom, least = sum+slow, freedom+k, min(least, noise.tail(slow, k))
			if slow > most {
				worst, most = s, slow
			}
		}
		if least*float64(len(all)) < alarm/2 || independent && noise.tail(sum, freedom) < alarm/2 {
			return worst, true
		}
	}
	return series{}, false
}
