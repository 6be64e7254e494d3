package pde

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"sort"

	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// snap is how far outside the mesh a point may lie, as a fraction of the mesh's extent, and still count as on its
// boundary: enough for coordinates typed to six digits.
const snap = 1e-6

// probe is a point as a weighted mean of the corners of its cell.
type probe struct {
	nodes   []int
	weights shares
}

// locate finds the cell of each point. In errors a point goes by its name, or else by kind and number.
func (s *simplices) locate(kind string, points []point, names ...string) ([]probe, error) {
	name := func(i int) string {
		if i < len(names) && names[i] != "" {
			return names[i]
		}
		return fmt.Sprintf("%s %d", kind, i+1)
	}
	byX := make([]int, len(points))
	for i, p := range points {
		if !finite.All(p[:]...) {
			return nil, fault.Inputf("%s is at %s, which is not finite", name(i), s.show(p))
		}
		byX[i] = i
	}
	slices.SortFunc(byX, func(a, b int) int { return cmp.Compare(points[a][0], points[b][0]) })
	low, high := bounds(s.nodes)
	reach := snap * max(high[0]-low[0], high[1]-low[1], high[2]-low[2])
	probes, gaps := make([]probe, len(points)), slices.Repeat([]float64{math.Inf(1)}, len(points))
	for _, cell := range s.cells { // each meets only the points in its bounding box
		v := s.at(cell)
		lo, hi := bounds(v[:len(cell)])
		first := sort.Search(len(byX), func(k int) bool { return points[byX[k]][0] >= lo[0]-reach })
		for _, i := range byX[first:] {
			p := points[i]
			if p[0] > hi[0]+reach {
				break
			}
			if max(lo[1]-p[1], p[1]-hi[1], lo[2]-p[2], p[2]-hi[2]) <= reach {
				if weights, gap := s.sharesOf(v, p); gap < gaps[i] {
					probes[i], gaps[i] = probe{cell, weights}, gap
				}
			}
		}
	}
	if i := slices.IndexFunc(gaps, func(gap float64) bool { return gap > reach }); i >= 0 {
		return nil, fault.Inputf("%s, at %s, is outside the mesh, which lies between %s and %s",
			name(i), s.show(points[i]), s.show(low), s.show(high))
	}
	return probes, nil
}

// sharesOf returns the point of a cell that is nearest to p, and how far away it is.
func (e *element) sharesOf(v corners, p point) (weights shares, gap float64) {
	for k := range e.dim + 1 {
		turned := corners{p, v[(k+1)%(e.dim+1)], v[(k+2)%(e.dim+1)], v[(k+3)%(e.dim+1)]}
		weights[k] = e.size(turned) / e.size(v) * float64(1-k*e.dim%2*2) // an odd turn changes the sign
	}
	if slices.Min(weights[:]) >= 0 {
		return weights, 0
	}
	return e.nearest(v, p, weights)
}

func bounds(points []point) (low, high point) {
	low, high = points[0], points[0]
	for _, p := range points[1:] {
		for k, x := range p {
			low[k], high[k] = min(low[k], x), max(high[k], x)
		}
	}
	return low, high
}
