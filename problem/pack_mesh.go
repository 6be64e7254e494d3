package problem

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/euqvae/euqvae/pde"
)

// The names of a mesh's arrays. Those of boundaries and regions end in the physical name.
const (
	nodesArray    = "mesh.nodes"
	boundaryArray = "mesh.boundary."
	regionArray   = "mesh.region."
)

var cellsArray = map[int]string{2: "mesh.triangles", 3: "mesh.tetrahedra"}

// coordinates returns a row for each node, of x, y and, in a solid, z.
func coordinates(domain pde.Domain) (flat []float64) {
	for _, p := range domain.Points() {
		flat = append(flat, p[:domain.Dim()]...)
	}
	return flat
}

func points(flat []float64, dim int) (list [][3]float64) {
	for row := range slices.Chunk(flat, dim) {
		list = append(list, [3]float64{})
		copy(list[len(list)-1][:], row)
	}
	return list
}

func pairs(flat []float64) (points [][2]float64) {
	for pair := range slices.Chunk(flat, 2) {
		points = append(points, [2]float64(pair))
	}
	return points
}

func pick(cells [][]int, indices []int) (set [][]int) {
	for _, i := range indices {
		set = append(set, cells[i])
	}
	return set
}

func packMesh(arrays map[string][]float64, domain pde.Domain) {
	add := func(name string, rows ...[]int) {
		var values []float64
		for _, i := range slices.Concat(rows...) {
			values = append(values, float64(i))
		}
		arrays[name] = values
	}
	arrays[nodesArray] = coordinates(domain)
	add(cellsArray[domain.Dim()], domain.Cells()...)
	boundaries, regions := domain.Groups()
	for name, facets := range boundaries {
		add(boundaryArray+name, facets...)
	}
	for name, cells := range regions {
		add(regionArray+name, cells)
	}
}

func unpackMesh(arrays map[string][]float64) (pde.Domain, error) {
	var err error
	rows := func(name string, width int) [][]int {
		values := arrays[name]
		if len(values)%width != 0 || slices.ContainsFunc(values, notIndex) {
			err = fmt.Errorf("%q is not rows of %d indices", name, width)
			return nil
		}
		indices := make([]int, len(values))
		for i, v := range values {
			indices[i] = int(v)
		}
		return slices.Collect(slices.Chunk(indices, width))
	}
	dim := 2
	if arrays[cellsArray[3]] != nil {
		dim = 3
	}
	if len(arrays[nodesArray])%dim != 0 {
		return nil, fmt.Errorf("%q is not rows of %d coordinates", nodesArray, dim)
	}
	cells, boundaries, regions := rows(cellsArray[dim], dim+1), map[string][][]int{}, map[string][]int{}
	for array := range arrays {
		if name, ok := strings.CutPrefix(array, boundaryArray); ok {
			boundaries[name] = rows(array, dim)
		} else if name, ok := strings.CutPrefix(array, regionArray); ok {
			regions[name] = slices.Concat(rows(array, 1)...)
		}
	}
	if err != nil {
		return nil, err
	}
	return pde.NewDomain(points(arrays[nodesArray], dim), cells, boundaries, regions)
}

func notIndex(v float64) bool { return v != math.Trunc(v) || v < 0 || v > math.MaxInt32 }

// asPrinted rounds in place to the 16 digits of Gmsh's text formats, which its binary ones exceed.
func asPrinted(values []float64) []float64 {
	var buf []byte
	for i, v := range values {
		buf = strconv.AppendFloat(buf[:0], v, 'e', 15, 64)
		values[i], _ = strconv.ParseFloat(string(buf), 64)
	}
	return values
}

// elements hashes a set of cells or facets without what Gmsh's formats do not share: their order and orientation.
func (g digest) elements(set [][]int) {
	sorted := make([][]int, len(set))
	for i, nodes := range set {
		sorted[i] = make([]int, max(len(nodes), 3)) // released fingerprints give an edge a third node, 0
		slices.Sort(sorted[i][:copy(sorted[i], nodes)])
	}
	slices.SortFunc(sorted, slices.Compare)
	g.integers(len(sorted)).integers(slices.Concat(sorted...)...)
}
