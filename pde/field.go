package pde

import (
	"slices"

	"github.com/euqvae/euqvae/internal/numeric/lanes"
)

// fieldMap is Heat's map from its unknown, u at the nodes of triangles, to conductances, in the lanes' fused kernels.
// With s = exp(u/2), the edge-midpoint rule gives a triangle the conductivity (s₀s₁ + s₁s₂ + s₂s₀)/3. The state's
// change solves A·dy = B·du/2, so Bᵀ is the pullback. Nodes go by place.
type fieldMap struct {
	sides, corners    lanes.Triangles // where each triangle adds to the conductances, and to B
	shapes            []float64
	entries           int           // of B
	tangent, gradient lanes.Product // B and Bᵀ
}

func newFieldMap(s *simplices, o ordering) *fieldMap {
	m := new(fieldMap)
	entry := m.planSensitivity(s, o)
	for c, cell := range s.cells {
		corners := [3]int{o.place[cell[0]], o.place[cell[1]], o.place[cell[2]]}
		entries, sides := [9]int{}, make([]int, 0, 3)
		for k := range entries {
			entries[k] = entry(corners[k/3], corners[k%3])
		}
		for e, w := range s.cellStiffness(c) {
			sides, m.shapes = append(sides, e), append(m.shapes, w/3)
		}
		m.sides.Add(corners, sides...)
		m.corners.Add(corners, entries[:]...)
	}
	return m
}

// planSensitivity lays B out by rows, and returns where it holds the entry for equation j and parameter i.
func (m *fieldMap) planSensitivity(s *simplices, o ordering) (entry func(j, i int) int) {
	near, start := make([][]int, len(o.place)), make([]int, len(o.place))
	for _, ends := range s.edges.nodes {
		a, b := o.place[ends[0]], o.place[ends[1]]
		near[a], near[b] = append(near[a], b), append(near[b], a)
	}
	for j := range near {
		near[j] = append(near[j], j)
		slices.Sort(near[j])
		start[j] = m.entries
		m.entries += len(near[j])
	}
	entry = func(j, i int) int {
		k, _ := slices.BinarySearch(near[j], i)
		return start[j] + k
	}
	for j, list := range near {
		if j < o.free {
			m.tangent.Row(j)
			for k, i := range list {
				m.tangent.Term(start[j]+k, i)
			}
		}
		m.gradient.Row(j)
		for _, i := range list {
			if i < o.free {
				m.gradient.Term(entry(i, j), i)
			}
		}
	}
	return entry
}
