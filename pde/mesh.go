// Package pde holds meshes of triangles and tetrahedra, models of heat or groundwater flow in P1 finite elements with
// their adjoints, and the bi-Laplacian prior. Model is the general one, and Heat the fast case of a steady plane whose
// only unknown is a field. Every field, given or returned, has one value a node, in the mesh's own order.
package pde

import (
	"github.com/euqvae/euqvae/internal/system/fault"
)

// Mesh is a plane domain cut into triangles of either orientation. It must not change once a model or prior uses it.
type Mesh struct {
	Nodes     [][2]float64
	Triangles [][3]int
	// Boundaries names sets of edges, each a pair of nodes. They may lie inside the domain.
	Boundaries map[string][][2]int
	// Regions names sets of triangles, by index.
	Regions map[string][]int
}

// Grid returns the unit square with nx by ny nodes, x fastest. Each cell is cut from its lower left to its upper right
// corner. The boundaries are bottom, top, left and right.
func Grid(nx, ny int) (*Mesh, error) {
	if nx < 2 || ny < 2 {
		return nil, fault.Inputf("a grid needs at least 2 nodes each way, not %d by %d", nx, ny)
	}
	if nx > maxNodes/ny {
		return nil, fault.Inputf("a grid of %d by %d nodes is over the limit of %d nodes", nx, ny, maxNodes)
	}
	m := &Mesh{Boundaries: map[string][][2]int{}}
	for j := range ny {
		for i := range nx {
			m.Nodes = append(m.Nodes, [2]float64{float64(i) / float64(nx-1), float64(j) / float64(ny-1)})
			if n := j*nx + i; i < nx-1 && j < ny-1 {
				m.Triangles = append(m.Triangles, [3]int{n, n + 1, n + nx + 1}, [3]int{n, n + nx, n + nx + 1})
			}
		}
	}
	side := func(name string, first, step, nodes int) {
		for k := range nodes - 1 {
			m.Boundaries[name] = append(m.Boundaries[name], [2]int{first + k*step, first + (k+1)*step})
		}
	}
	side("bottom", 0, 1, nx)
	side("top", (ny-1)*nx, 1, nx)
	side("left", 0, nx, ny)
	side("right", nx-1, nx, ny)
	return m, nil
}

// Dim returns 2.
func (m *Mesh) Dim() int { return 2 }

// Points returns the nodes, at z = 0.
func (m *Mesh) Points() [][3]float64 { return lift(m.Nodes...) }

// Cells returns the triangles.
func (m *Mesh) Cells() [][]int { return lists(m.Triangles) }

// Groups returns the boundaries and the regions.
func (m *Mesh) Groups() (boundaries map[string][][]int, regions map[string][]int) {
	return listsByName(m.Boundaries), m.Regions
}

// Validate reports the first fault that would make the mesh unusable. Messages count from 1.
func (m *Mesh) Validate() error {
	_, err := m.simplices()
	return err
}

func (m *Mesh) simplices() (*simplices, error) {
	if m == nil {
		m = new(Mesh)
	}
	return simplicesOf(triangle, m)
}

// lift puts points of the plane at z = 0.
func lift(plane ...[2]float64) []point {
	points := make([]point, len(plane))
	for i, p := range plane {
		points[i] = point{p[0], p[1]}
	}
	return points
}

// NodalValues turns one value a region into one a node. A node between regions gets the mean of the triangles round
// it, weighted by area. The named regions must cover the mesh, and agree where they overlap.
func (m *Mesh) NodalValues(byRegion map[string]float64) ([]float64, error) {
	return nodalValues(m, byRegion)
}
