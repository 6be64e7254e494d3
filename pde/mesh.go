// Package pde holds triangle meshes, a steady heat model in P1 finite elements with its adjoint, and the bi-Laplacian
// prior. Every field, given or returned, has one value a node, in the mesh's own order.
package pde

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/euqvae/euqvae/internal/system/fault"
)

// maxNodes keeps the solver's 32-bit indices, and its memory, within bounds.
const maxNodes = 1 << 20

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

// Validate reports the first fault that would make the mesh unusable. Messages count from 1.
func (m *Mesh) Validate() error {
	_, err := m.validEdges()
	return err
}

// validEdges validates the mesh and returns its edges.
func (m *Mesh) validEdges() (*edgeSet, error) {
	if m == nil || len(m.Triangles) == 0 {
		return nil, fault.Inputf("the mesh has no triangles")
	}
	if len(m.Nodes) > maxNodes {
		return nil, fault.Inputf("the mesh has %d nodes, over the limit of %d", len(m.Nodes), maxNodes)
	}
	for i, p := range m.Nodes {
		if !finite(p[0], p[1]) {
			return nil, fault.Inputf("mesh node %d is at %s, which is not finite", i+1, point(p))
		}
	}
	if err := m.checkTriangles(); err != nil {
		return nil, err
	}
	edges, err := findEdges(m)
	if err != nil {
		return nil, err
	}
	return edges, m.checkNames(edges)
}

func (m *Mesh) checkTriangles() error {
	used := make([]bool, len(m.Nodes))
	for t, corners := range m.Triangles {
		for _, n := range corners {
			if n < 0 || n >= len(m.Nodes) {
				return fault.Inputf("mesh triangle %d uses node %d, but there are %d nodes", t+1, n+1, len(m.Nodes))
			}
			used[n] = true
		}
		a, b, c := m.Nodes[corners[0]], m.Nodes[corners[1]], m.Nodes[corners[2]]
		longest := max(distance(a, b), distance(b, c), distance(c, a))
		if !(m.area(t) > 1e-10*longest*longest) {
			return fault.Inputf("mesh triangle %d is degenerate: its corners %s, %s and %s lie on one line",
				t+1, point(a), point(b), point(c))
		}
	}
	if n := slices.Index(used, false); n >= 0 {
		return fault.Inputf("mesh node %d, at %s, belongs to no triangle", n+1, point(m.Nodes[n]))
	}
	return nil
}

func (m *Mesh) checkNames(edges *edgeSet) error {
	for _, name := range sortedKeys(m.Boundaries) {
		for _, e := range m.Boundaries[name] {
			if edges.find(e[0], e[1]) < 0 {
				return fault.Inputf("boundary %q joins nodes %d and %d, which is not a side of any triangle "+
					"(in Gmsh, a curve inside a surface must be embedded in it)", name, e[0]+1, e[1]+1)
			}
		}
	}
	for _, name := range sortedKeys(m.Regions) {
		for _, t := range m.Regions[name] {
			if t < 0 || t >= len(m.Triangles) {
				return fault.Inputf("region %q lists triangle %d, but there are %d", name, t+1, len(m.Triangles))
			}
		}
	}
	return nil
}

// NodalValues turns one value a region into one a node. A node between regions gets the mean of the triangles round
// it, weighted by area. The named regions must cover the mesh, and agree where they overlap.
func (m *Mesh) NodalValues(byRegion map[string]float64) ([]float64, error) {
	if err := m.Validate(); err != nil {
		return nil, err
	}
	values, err := m.triangleValues(byRegion)
	if err != nil {
		return nil, err
	}
	nodal, weight := make([]float64, len(m.Nodes)), make([]float64, len(m.Nodes))
	for t, corners := range m.Triangles {
		if math.IsNaN(values[t]) {
			return nil, m.uncovered(t)
		}
		for _, n := range corners { // a running mean, which is exact inside a region
			weight[n] += m.area(t)
			nodal[n] += m.area(t) / weight[n] * (values[t] - nodal[n])
		}
	}
	return nodal, nil
}

// triangleValues spreads values over their regions, and leaves NaN elsewhere.
func (m *Mesh) triangleValues(byRegion map[string]float64) ([]float64, error) {
	values := slices.Repeat([]float64{math.NaN()}, len(m.Triangles))
	owner := make([]string, len(m.Triangles))
	for _, name := range sortedKeys(byRegion) {
		triangles, known := m.Regions[name]
		if !known {
			return nil, unknownName("region", name, m.Regions)
		}
		v := byRegion[name]
		if !finite(v) {
			return nil, fault.Inputf("the value for region %q is %v, which is not finite", name, v)
		}
		for _, t := range triangles {
			if !math.IsNaN(values[t]) && values[t] != v {
				return nil, fault.Inputf("regions %q and %q overlap but have different values", owner[t], name)
			}
			values[t], owner[t] = v, name
		}
	}
	return values, nil
}

func (m *Mesh) uncovered(t int) error {
	for _, name := range sortedKeys(m.Regions) {
		if slices.Contains(m.Regions[name], t) {
			return fault.Inputf("region %q has no value", name)
		}
	}
	return fault.Inputf("mesh triangle %d, at %s, is in no named region, so it has no value",
		t+1, point(m.Nodes[m.Triangles[t][0]]))
}

func unknownName[V any](kind, name string, known map[string]V) error {
	if len(known) == 0 {
		return fault.Inputf("unknown %s %q: the mesh names none", kind, name)
	}
	quoted := sortedKeys(known)
	for i, s := range quoted {
		quoted[i] = fmt.Sprintf("%q", s)
	}
	return fault.Inputf("unknown %s %q: the mesh has %s", kind, name, strings.Join(quoted, ", "))
}

func sortedKeys[V any](m map[string]V) []string { return slices.Sorted(maps.Keys(m)) }

func point(p [2]float64) string { return fmt.Sprintf("(%.10g, %.10g)", p[0], p[1]) }

func finite(values ...float64) bool {
	for _, v := range values {
		if v-v != 0 {
			return false
		}
	}
	return true
}
