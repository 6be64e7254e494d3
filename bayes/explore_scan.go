package bayes

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// A scan takes scanPoints on each side of the mode, from nearestScan prior sds, each scanRatio times as far as the last.
// Whatever the distance of a twin, one of them is then nearer its foot than the point before is.
const scanPoints, nearestScan, scanRatio, scanClimbs = 10, 0.12, 1.5, 2

// mirrorPoints are the mode, two pivots, and its image in each.
const mirrorPoints = 5

// mostScanned parameters are worth a scan each. Those of a field do not fold one by one.
const mostScanned = 64

// scannedAxes returns how many of the last parameters are scanned: all of several, or the scalars that follow a field.
// Draws cover two parameters better.
func scannedAxes(prior Prior) int {
	if joined, ok := prior.(*joinedPrior); ok && len(joined.mean) > mostScanned {
		prior = joined.groups[len(joined.groups)-1]
	} else if len(prior.Mean()) <= 2 {
		return 0
	}
	if d := len(prior.Mean()); d <= mostScanned {
		return d
	}
	return 0
}

// rays are points on lines that leave the first mode, which is the first of them.
type rays struct {
	z      []float64
	before []int // the row of the point before each, on its way out
}

func (r *rays) add(points ...[]float64) {
	last := 0
	for _, point := range points {
		r.z, r.before, last = append(r.z, point...), append(r.before, last), len(r.before)
	}
}

// alongAxes moves one parameter at a time. Among several, the others decide which draws are best, and hide a fold in one.
func (r *rays) alongAxes(mode []float64, axes int) {
	const reach = 4 // prior sds from the centre
	for ray := 2 * (len(mode) - axes); ray < 2*len(mode); ray++ {
		var points [][]float64
		for k := range scanPoints {
			point := slices.Clone(mode)
			if point[ray/2] += float64(1-ray%2*2) * nearestScan * math.Pow(scanRatio, float64(k)); math.Abs(point[ray/2]) < reach {
				points = append(points, point)
			}
		}
		r.add(points...)
	}
}

// through goes to a pivot and on to the mode's mirror image, which is its twin if the model cannot tell the sign of a
// whole field.
func (r *rays) through(pivot, mode []float64) {
	step := floats.SubTo(make([]float64, len(mode)), pivot, mode)
	r.add(pivot, floats.AddTo(step, pivot, step))
}

// scan follows rays from the first mode, and climbs from the best places where the posterior rises again.
func (s *modeSearch) scan(ctx context.Context) error {
	d, _ := s.p.Dims()
	if d <= 2 || len(s.modes) == 0 {
		return nil
	}
	mode := s.modes[0].Posterior.mean
	r, zero := rays{slices.Clone(mode), []int{0}}, make([]float64, d)
	r.through(make([]float64, d), mode)
	if s.p.Whiten(zero, make([]float64, d)) == nil && sumSquares(zero) > 0 && sumSquares(zero) < s.least()+hopeless {
		r.through(zero, mode)
	}
	axes := scannedAxes(s.p.Prior)
	if s.left < len(r.before)+2*scanPoints*axes {
		s.cutShort = true
		return nil
	}
	r.alongAxes(mode, axes)
	potential := make([]float64, len(r.before))
	if err := s.potentials(ctx, potential, make([]float64, len(r.z)), r.z); err != nil {
		return err
	}
	s.left -= len(potential)
	order, climbs := make([]int, len(potential)), 0
	floats.ArgsortStable(slices.Clone(potential), order)
	for _, k := range order {
		if start := rowAt(r.z, k, d); climbs < scanClimbs && potential[k] < potential[r.before[k]]-ripple && !s.knows(start, math.Inf(1)) {
			climbs++
			if err := s.climb(ctx, start); err != nil {
				return err
			}
		}
	}
	return nil
}
