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

// isScanned reports whether a scan of each parameter is worth its evaluations. Draws cover two parameters better, and
// the parameters of a field do not fold one by one.
func isScanned(parameters int) bool { return 2 < parameters && parameters <= 64 }

// scanAxes moves one parameter at a time from the first mode, and climbs from the best places where the posterior rises
// again. Among several parameters, the others decide which draws are best, and hide a fold in one.
func (s *modeSearch) scanAxes(ctx context.Context) error {
	const reach = 4 // prior sds from the centre
	d, _ := s.p.Dims()
	if !isScanned(d) || len(s.modes) == 0 {
		return nil
	}
	if s.left <= 2*scanPoints*d {
		s.cutShort = true
		return nil
	}
	centre := s.modes[0].Posterior.mean
	z, before := slices.Clone(centre), []int{0} // the row of the point before each, on its way out
	for ray := range 2 * d {
		for k, last := 0, 0; k < scanPoints; k++ {
			at := centre[ray/2] + float64(1-ray%2*2)*nearestScan*math.Pow(scanRatio, float64(k))
			if math.Abs(at) < reach {
				z = append(z, centre...)
				z[len(z)-d+ray/2] = at
				before, last = append(before, last), len(before)
			}
		}
	}
	potential := make([]float64, len(before))
	if err := s.potentials(ctx, potential, make([]float64, len(z)), z); err != nil {
		return err
	}
	s.left -= len(potential)
	order, climbs := make([]int, len(potential)), 0
	floats.ArgsortStable(slices.Clone(potential), order)
	for _, k := range order {
		if start := rowAt(z, k, d); climbs < scanClimbs && potential[k] < potential[before[k]]-ripple && !s.knows(start, math.Inf(1)) {
			climbs++
			if err := s.climb(ctx, start); err != nil {
				return err
			}
		}
	}
	return nil
}
