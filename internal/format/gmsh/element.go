package gmsh

import "fmt"

// The element types that are read.
const (
	lineType     = 1
	triangleType = 2
	pointType    = 15
)

const (
	useTriangles  = "mesh with triangles (turn Recombine off)"
	useFirstOrder = "mesh at first order (Mesh.ElementOrder = 1)"
	usePlane      = "only plane meshes are read (gmsh -2)"
)

var unsupported = map[int]struct{ name, advice string }{
	3:  {"4-node quadrangle (quadrilateral)", useTriangles},
	4:  {"4-node tetrahedron", usePlane},
	5:  {"8-node hexahedron", usePlane},
	6:  {"6-node prism", usePlane},
	7:  {"5-node pyramid", usePlane},
	8:  {"3-node second-order line (the side of a 6-node triangle)", useFirstOrder},
	9:  {"6-node second-order triangle", useFirstOrder},
	10: {"9-node second-order quadrangle (quadrilateral)", useTriangles},
	11: {"10-node second-order tetrahedron", usePlane},
	12: {"27-node second-order hexahedron", usePlane},
	13: {"18-node second-order prism", usePlane},
	14: {"14-node second-order pyramid", usePlane},
	16: {"8-node second-order quadrangle (quadrilateral)", useTriangles},
	17: {"20-node second-order hexahedron", usePlane},
	18: {"15-node second-order prism", usePlane},
	19: {"13-node second-order pyramid", usePlane},
	20: {"9-node third-order triangle", useFirstOrder},
	21: {"10-node third-order triangle", useFirstOrder},
	22: {"12-node fourth-order triangle", useFirstOrder},
	23: {"15-node fourth-order triangle", useFirstOrder},
	24: {"15-node fifth-order triangle", useFirstOrder},
	25: {"21-node fifth-order triangle", useFirstOrder},
	26: {"4-node third-order line", useFirstOrder},
	27: {"5-node fourth-order line", useFirstOrder},
	28: {"6-node fifth-order line", useFirstOrder},
}

// dimension returns that of a supported element type, which has one node more than its dimension.
func (f *file) dimension(elementType int) int {
	switch elementType {
	case pointType:
		return 0
	case lineType:
		return 1
	case triangleType:
		return 2
	}
	detail := ""
	if u, ok := unsupported[elementType]; ok {
		detail = fmt.Sprintf(", the %s; %s", u.name, u.advice)
	}
	f.failf("only 3-node triangles, 2-node lines and points are supported, not element type %d%s", elementType, detail)
	return 0
}

// add keeps a triangle, or a line that is in a physical group. A group's sign gives only an orientation.
func (f *file) add(e element, group int) {
	e.group = max(group, -group)
	if e.dim == 0 || e.dim == 1 && group == 0 {
		return
	}
	if len(f.elements) == maxElements {
		f.failf("the physical groups hold more than %d elements, which is the limit", maxElements)
		return
	}
	f.elements = append(f.elements, e)
}
