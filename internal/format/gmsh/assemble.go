package gmsh

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/euqvae/euqvae/internal/numeric/finite"
)

// flatness is how far z may vary, as a share of the mesh's width, in a mesh that counts as plane.
const flatness = 1e-7

// assemble turns tags into indices, and drops the nodes that no triangle uses.
func (f *file) assemble() (*Mesh, error) {
	if err := f.checkElements(); err != nil {
		return nil, err
	}
	used, err := f.locateNodes()
	if err != nil {
		return nil, err
	}
	m := &Mesh{Boundaries: map[string][][2]int{}, Regions: map[string][]int{}}
	index := make([]int, len(f.nodes))
	var kept []node
	for i, n := range f.nodes {
		if index[i] = -1; used[i] {
			index[i] = len(kept)
			kept = append(kept, n)
			m.Nodes = append(m.Nodes, [2]float64{n.at[0], n.at[1]})
		}
	}
	if err := checkPlane(kept); err != nil {
		return nil, err
	}
	f.addTriangles(m, index)
	return m, f.addBoundaries(m, index)
}

// checkElements explains the two usual mistakes in saving a mesh.
func (f *file) checkElements() error {
	if !slices.ContainsFunc(f.elements, func(e element) bool { return e.dim == 2 }) {
		return errors.New("the mesh has no triangles; mesh it in two dimensions (gmsh -2) and, since Gmsh saves only " +
			"physical groups once there are any, give it a Physical Surface")
	}
	grouped := slices.ContainsFunc(f.elements, func(e element) bool { return e.group != 0 })
	if f.major == 2 && len(f.names) > 0 && !grouped {
		return errors.New("the file has physical names, but no curve or surface is in a physical group; " +
			`version 2.2 loses them with "Save all elements" (Mesh.SaveAll), so turn that off or use version 4.1`)
	}
	return nil
}

// locateNodes sorts the nodes by tag, replaces the tags in elements by places in that order, and marks the nodes that
// triangles use.
func (f *file) locateNodes() (used []bool, err error) {
	slices.SortFunc(f.nodes, func(a, b node) int { return cmp.Compare(a.tag, b.tag) })
	tags := make([]int, len(f.nodes))
	for i, n := range f.nodes {
		if tags[i] = n.tag; i > 0 && n.tag == tags[i-1] {
			return nil, fmt.Errorf("two nodes have the tag %d", n.tag)
		}
	}
	used = make([]bool, len(f.nodes))
	for i := range f.elements {
		e := &f.elements[i]
		for k, tag := range e.nodes[:e.dim+1] {
			at, found := slices.BinarySearch(tags, tag)
			if !found {
				return nil, fmt.Errorf("element %d uses node %d, which is not in the file", e.tag, tag)
			}
			e.nodes[k] = at
			used[at] = used[at] || e.dim == 2
		}
	}
	return used, nil
}

func checkPlane(nodes []node) error {
	low, high := nodes[0].at, nodes[0].at
	for _, n := range nodes {
		for k, v := range n.at {
			if !finite.Is(v) {
				return fmt.Errorf("node %d has the coordinate %v, which is not finite", n.tag, v)
			}
			low[k], high[k] = min(low[k], v), max(high[k], v)
		}
	}
	if high[2]-low[2] > flatness*max(high[0]-low[0], high[1]-low[1]) {
		return fmt.Errorf("the mesh is not planar in x and y: z runs from %g to %g, and must be constant",
			low[2], high[2])
	}
	return nil
}

// addTriangles adds each triangle once, however many groups it is in.
func (f *file) addTriangles(m *Mesh, index []int) {
	seen := map[[3]int]int{}
	for _, e := range f.elements {
		if e.dim != 2 {
			continue
		}
		corners := [3]int{index[e.nodes[0]], index[e.nodes[1]], index[e.nodes[2]]}
		sorted := corners
		slices.Sort(sorted[:])
		t, known := seen[sorted]
		if !known {
			t = len(m.Triangles)
			seen[sorted] = t
			m.Triangles = append(m.Triangles, corners)
		}
		if e.group != 0 {
			name := f.groupName(e)
			m.Regions[name] = append(m.Regions[name], t)
		}
	}
	for name, triangles := range m.Regions {
		slices.Sort(triangles)
		m.Regions[name] = slices.Compact(triangles)
	}
}

// addBoundaries adds each edge once to each of its groups: twice would double a flux.
func (f *file) addBoundaries(m *Mesh, index []int) error {
	type member struct {
		name      string
		low, high int
	}
	seen := map[member]bool{}
	for _, e := range f.elements {
		if e.dim != 1 {
			continue
		}
		name, a, b := f.groupName(e), index[e.nodes[0]], index[e.nodes[1]]
		if a < 0 || b < 0 {
			return fmt.Errorf("physical curve %s has a line (element %d) that is not on any triangle; "+
				"add its surface to a Physical Surface, or embed the curve in the surface", quote(name), e.tag)
		}
		if k := (member{name, min(a, b), max(a, b)}); !seen[k] {
			seen[k] = true
			m.Boundaries[name] = append(m.Boundaries[name], [2]int{a, b})
		}
	}
	return nil
}
