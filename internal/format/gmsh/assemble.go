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

// assemble turns tags into indices, and drops the nodes that no cell uses.
func (f *file) assemble() (*Mesh, error) {
	if err := f.checkElements(); err != nil {
		return nil, err
	}
	used, err := f.locateNodes()
	if err != nil {
		return nil, err
	}
	m := &Mesh{Boundaries: map[string][][]int{}, Regions: map[string][]int{}, Notes: f.notes}
	index := make([]int, len(f.nodes))
	var kept []node
	for i, n := range f.nodes {
		if index[i] = -1; used[i] {
			index[i] = len(kept)
			kept = append(kept, n)
			m.Nodes = append(m.Nodes, n.at)
		}
	}
	if err := f.checkNodes(kept); err != nil {
		return nil, err
	}
	f.addCells(m, index)
	return m, f.addBoundaries(m, index)
}

// checkElements explains the two usual mistakes in saving a mesh.
func (f *file) checkElements() error {
	if f.dim < 2 {
		return errors.New("the mesh has no triangles or tetrahedra; mesh it (gmsh -2 or -3) and, since Gmsh saves only " +
			"physical groups once there are any, give it a Physical Surface or Volume")
	}
	grouped := slices.ContainsFunc(f.elements, func(e element) bool { return e.group != 0 })
	if f.major == 2 && len(f.names) > 0 && !grouped {
		return errors.New("the file has physical names, but no curve or surface is in a physical group; " +
			`version 2.2 loses them with "Save all elements" (Mesh.SaveAll), so turn that off or use version 4.1`)
	}
	return nil
}

// locateNodes sorts the nodes by tag, replaces the tags in elements by places in that order, and marks the nodes that
// cells use.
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
			used[at] = used[at] || e.dim == f.dim
		}
	}
	return used, nil
}

func (f *file) checkNodes(nodes []node) error {
	low, high := nodes[0].at, nodes[0].at
	for _, n := range nodes {
		for k, v := range n.at {
			if !finite.Is(v) {
				return fmt.Errorf("node %d has the coordinate %v, which is not finite", n.tag, v)
			}
			low[k], high[k] = min(low[k], v), max(high[k], v)
		}
	}
	if f.dim == 2 && high[2]-low[2] > flatness*max(high[0]-low[0], high[1]-low[1]) {
		return fmt.Errorf("the mesh is not planar in x and y: z runs from %g to %g, and must be constant; a solid "+
			"needs tetrahedra, so mesh it with gmsh -3 and give it a Physical Volume", low[2], high[2])
	}
	return nil
}

// corners returns an element's nodes as indices, and a key that is the same in whatever order they come.
func (e element) corners(index []int) (nodes []int, key [4]int) {
	nodes = make([]int, e.dim+1)
	for k := range nodes {
		nodes[k] = index[e.nodes[k]]
	}
	slices.Sort(key[:copy(key[:], nodes)])
	return nodes, key
}

// addCells adds each cell once, however many groups it is in.
func (f *file) addCells(m *Mesh, index []int) {
	seen := map[[4]int]int{}
	for _, e := range f.elements {
		if e.dim != f.dim {
			continue
		}
		nodes, key := e.corners(index)
		c, known := seen[key]
		if !known {
			c, seen[key] = len(m.Cells), len(m.Cells)
			m.Cells = append(m.Cells, nodes)
		}
		if e.group != 0 {
			name := f.groupName(e)
			m.Regions[name] = append(m.Regions[name], c)
		}
	}
	for name, cells := range m.Regions {
		slices.Sort(cells)
		m.Regions[name] = slices.Compact(cells)
	}
}

var strayAdvice = map[int]string{
	2: "physical curve %s has a line (element %d) that is not on any triangle; " +
		"add its surface to a Physical Surface, or embed the curve in the surface",
	3: "physical surface %s has a triangle (element %d) that is not on any tetrahedron; " +
		"add its volume to a Physical Volume, or embed the surface in the volume",
}

// addBoundaries adds each edge or face once to each of its groups: twice would double a flux.
func (f *file) addBoundaries(m *Mesh, index []int) error {
	type member struct {
		name string
		key  [4]int
	}
	seen := map[member]bool{}
	for _, e := range f.elements {
		if e.dim != f.dim-1 || e.group == 0 {
			continue
		}
		name := f.groupName(e)
		nodes, key := e.corners(index)
		if key[0] < 0 {
			return fmt.Errorf(strayAdvice[f.dim], quote(name), e.tag)
		}
		if !seen[member{name, key}] {
			seen[member{name, key}] = true
			m.Boundaries[name] = append(m.Boundaries[name], nodes)
		}
	}
	return nil
}
