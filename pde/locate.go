package pde

import (
	"cmp"
	"math"
	"slices"
	"sort"

	"github.com/euqvae/euqvae/internal/system/fault"
)

// snap is how far outside the mesh a point may lie, as a fraction of the mesh's extent, and still count as on its
// boundary: enough for coordinates typed to six digits.
const snap = 1e-6

// probe is a point as a weighted mean of the corners of its triangle.
type probe struct {
	nodes   [3]int
	weights [3]float64
}

// locate finds the triangle of each point. kind names the points in errors.
func (m *Mesh) locate(kind string, points [][2]float64) ([]probe, error) {
	byX := make([]int, len(points))
	for i, p := range points {
		if !finite(p[0], p[1]) {
			return nil, fault.Inputf("%s %d is at %s, which is not finite", kind, i+1, point(p))
		}
		byX[i] = i
	}
	slices.SortFunc(byX, func(a, b int) int { return cmp.Compare(points[a][0], points[b][0]) })
	low, high := bounds(m.Nodes...)
	reach := snap * max(high[0]-low[0], high[1]-low[1])
	probes, gaps := make([]probe, len(points)), slices.Repeat([]float64{math.Inf(1)}, len(points))
	for _, corners := range m.Triangles { // each meets only the points in its bounding box
		lo, hi := bounds(m.Nodes[corners[0]], m.Nodes[corners[1]], m.Nodes[corners[2]])
		first := sort.Search(len(byX), func(k int) bool { return points[byX[k]][0] >= lo[0]-reach })
		for _, i := range byX[first:] {
			p := points[i]
			if p[0] > hi[0]+reach {
				break
			}
			if p[1] >= lo[1]-reach && p[1] <= hi[1]+reach {
				if weights, gap := m.nearest(corners, p); gap < gaps[i] {
					probes[i], gaps[i] = probe{corners, weights}, gap
				}
			}
		}
	}
	if i := slices.IndexFunc(gaps, func(gap float64) bool { return gap > reach }); i >= 0 {
		return nil, fault.Inputf("%s %d, at %s, is outside the mesh, which lies between %s and %s",
			kind, i+1, point(points[i]), point(low), point(high))
	}
	return probes, nil
}

// nearest returns the point of a triangle that is nearest to p, and how far away it is.
func (m *Mesh) nearest(corners [3]int, p [2]float64) (weights [3]float64, gap float64) {
	v := [3][2]float64{m.Nodes[corners[0]], m.Nodes[corners[1]], m.Nodes[corners[2]]}
	whole := cross(v[0], v[1], v[2])
	weights = [3]float64{cross(p, v[1], v[2]) / whole, cross(p, v[2], v[0]) / whole, cross(p, v[0], v[1]) / whole}
	if min(weights[0], weights[1], weights[2]) >= 0 {
		return weights, 0
	}
	gap = math.Inf(1)
	for k, a := range v {
		b := v[(k+1)%3]
		dx, dy, px, py := b[0]-a[0], b[1]-a[1], p[0]-a[0], p[1]-a[1]
		t := min(max((px*dx+py*dy)/(dx*dx+dy*dy), 0), 1)
		if d := math.Hypot(px-t*dx, py-t*dy); d < gap {
			gap, weights = d, [3]float64{}
			weights[k], weights[(k+1)%3] = 1-t, t
		}
	}
	return weights, gap
}

func bounds(points ...[2]float64) (low, high [2]float64) {
	low, high = points[0], points[0]
	for _, p := range points[1:] {
		low, high = [2]float64{min(low[0], p[0]), min(low[1], p[1])}, [2]float64{max(high[0], p[0]), max(high[1], p[1])}
	}
	return low, high
}
