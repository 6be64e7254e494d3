package gmsh

import (
	"fmt"
	"slices"
)

// supported lists the element types that are read, by dimension: a point, a line, a triangle and a tetrahedron.
var supported = []int{15, 1, 2, 4}

// unsupported gives advice for the other element types, with the number of nodes of each.
var unsupported = []struct {
	name, advice string
	nodes        map[int]int
}{
	{"quadrangle (quadrilateral)", "mesh with triangles (turn Recombine off)", map[int]int{3: 4, 10: 9, 16: 8}},
	{"second-order tetrahedron", useFirstOrder, map[int]int{11: 10}},
	{"high-order tetrahedron", useFirstOrder, map[int]int{29: 20, 30: 35, 31: 56}},
	{"hexahedron", useTetrahedra, map[int]int{5: 8, 12: 27, 17: 20}},
	{"prism or pyramid", useTetrahedra, map[int]int{6: 6, 13: 18, 18: 15, 7: 5, 14: 14, 19: 13}},
	{"second-order line (the side of a 6-node triangle)", useFirstOrder, map[int]int{8: 3}},
	{"second-order triangle", useFirstOrder, map[int]int{9: 6}},
	{"high-order triangle", useFirstOrder, map[int]int{20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21}},
	{"high-order line", useFirstOrder, map[int]int{26: 4, 27: 5, 28: 6}},
}

const (
	useFirstOrder = "mesh at first order (Mesh.ElementOrder = 1)"
	useTetrahedra = "mesh with tetrahedra (turn Recombine off)"
)

// dimension returns that of a supported element type, which has one node more than its dimension.
func (f *file) dimension(elementType int) int {
	if dim := slices.Index(supported, elementType); dim >= 0 {
		return dim
	}
	detail := ""
	for _, u := range unsupported {
		if nodes, ok := u.nodes[elementType]; ok {
			detail = fmt.Sprintf(", the %d-node %s; %s", nodes, u.name, u.advice)
		}
	}
	f.failf("only 4-node tetrahedra, 3-node triangles, 2-node lines and points are supported, not element type %d%s",
		elementType, detail)
	return 0
}

// add keeps a tetrahedron, a triangle, or a line that is in a physical group. A group's sign gives only an orientation.
func (f *file) add(e element, group int) {
	e.group = max(group, -group)
	if e.dim == 0 || e.dim == 1 && group == 0 {
		return
	}
	if len(f.elements) == maxElements {
		f.failf("the physical groups hold more than %d elements, which is the limit", maxElements)
		return
	}
	f.elements, f.dim = append(f.elements, e), max(f.dim, e.dim)
}
