package pde

import (
	"errors"
	"fmt"
	"os"

	"github.com/euqvae/euqvae/internal/format/gmsh"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// Domain is a *Mesh or a *Solid. The caller must not change what its methods return.
type Domain interface {
	// Dim returns 2 or 3.
	Dim() int
	// Points returns the nodes, with z = 0 in the plane.
	Points() [][3]float64
	// Cells returns the nodes of each triangle or tetrahedron.
	Cells() [][]int
	// Groups returns the named boundaries, as the nodes of each edge or face, and the named regions, as cells.
	Groups() (boundaries map[string][][]int, regions map[string][]int)
	// Validate reports the first fault that would make the domain unusable. Messages count from 1.
	Validate() error
	// NodalValues turns one value a region into one a node.
	NodalValues(byRegion map[string]float64) ([]float64, error)

	simplices() (*simplices, error)
}

// NewDomain returns a *Mesh if the cells have three nodes, or a *Solid if they have four, and validates it.
func NewDomain(points [][3]float64, cells [][]int, boundaries map[string][][]int,
	regions map[string][]int) (d Domain, err error) {
	if len(cells) > 0 && len(cells[0]) == 4 {
		s := &Solid{Nodes: points, Boundaries: map[string][][3]int{}, Regions: regions}
		d, s.Tetrahedra = s, arrays[[4]int](cells, &err)
		for name, faces := range boundaries {
			s.Boundaries[name] = arrays[[3]int](faces, &err)
		}
	} else {
		m := &Mesh{Boundaries: map[string][][2]int{}, Regions: regions}
		d, m.Triangles = m, arrays[[3]int](cells, &err)
		for _, p := range points {
			m.Nodes = append(m.Nodes, [2]float64{p[0], p[1]})
		}
		for name, edges := range boundaries {
			m.Boundaries[name] = arrays[[2]int](edges, &err)
		}
	}
	if err == nil {
		err = d.Validate()
	}
	if err != nil {
		return nil, err
	}
	return d, nil
}

func arrays[A [2]int | [3]int | [4]int](lists [][]int, err *error) []A {
	result := make([]A, len(lists))
	for i, list := range lists {
		if len(list) != len(result[i]) {
			*err = fault.Inputf("an element of the mesh has %d nodes, where %d are needed", len(list), len(result[i]))
			return nil
		}
		result[i] = A(list)
	}
	return result
}

// lists is the reverse of arrays.
func lists[A [2]int | [3]int | [4]int](arrays []A) [][]int {
	var blank A
	result, flat := make([][]int, len(arrays)), make([]int, len(arrays)*len(blank))
	for i, a := range arrays {
		result[i], flat = flat[:len(a):len(a)], flat[len(a):]
		for k := range result[i] {
			result[i][k] = a[k]
		}
	}
	return result
}

func listsByName[A [2]int | [3]int](byName map[string][]A) map[string][][]int {
	result := make(map[string][][]int, len(byName))
	for name, facets := range byName {
		result[name] = lists(facets)
	}
	return result
}

func simplicesOf(e *element, d Domain) (*simplices, error) {
	boundaries, regions := d.Groups()
	return newSimplices(e, d.Points(), d.Cells(), boundaries, regions)
}

func nodalValues(d Domain, byRegion map[string]float64) ([]float64, error) {
	s, err := d.simplices()
	if err != nil {
		return nil, err
	}
	return s.nodalValues(byRegion)
}

// ReadDomain reads and validates a mesh of tetrahedra, or of triangles in a plane, in Gmsh's format 2.2 or 4.1, text
// or binary. Nodes come in the order of their tags, without those that no cell uses. Physical groups become boundaries
// and regions; one without a name goes by its number. The notes say what the file holds that has no effect.
func ReadDomain(path string) (d Domain, notes []string, err error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, nil, fault.Inputf("cannot read the mesh %s: %w", path, errors.Unwrap(err))
	}
	defer f.Close()
	read, err := gmsh.Read(f, path)
	if err != nil {
		return nil, nil, err
	}
	if d, err = NewDomain(read.Nodes, read.Cells, read.Boundaries, read.Regions); err != nil {
		return nil, nil, fmt.Errorf("%s: %w", path, err)
	}
	if solid, ok := d.(*Solid); ok {
		return d, append(read.Notes, solid.orientationNotes()...), nil
	}
	return d, read.Notes, nil
}

// ReadGmsh is ReadDomain for a plane mesh.
func ReadGmsh(path string) (*Mesh, error) {
	d, _, err := ReadDomain(path)
	m, plane := d.(*Mesh)
	if err == nil && !plane {
		err = fault.Inputf("%s: the mesh has tetrahedra, where one of triangles is needed", path)
	}
	return m, err
}
