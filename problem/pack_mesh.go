package problem

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/euqvae/euqvae/pde"
)

// The names of a mesh's arrays. Those of boundaries and regions end in the physical name.
const (
	nodesArray     = "mesh.nodes"
	trianglesArray = "mesh.triangles"
	boundaryArray  = "mesh.boundary."
	regionArray    = "mesh.region."
)

func flatten(points [][2]float64) []float64 {
	flat := make([]float64, 0, 2*len(points))
	for _, p := range points {
		flat = append(flat, p[0], p[1])
	}
	return flat
}

func packMesh(arrays map[string][]float64, mesh *pde.Mesh) {
	add := func(name string, indices ...int) {
		values := arrays[name]
		for _, i := range indices {
			values = append(values, float64(i))
		}
		arrays[name] = values
	}
	arrays[nodesArray] = flatten(mesh.Nodes)
	for _, triangle := range mesh.Triangles {
		add(trianglesArray, triangle[:]...)
	}
	for name, edges := range mesh.Boundaries {
		for _, edge := range edges {
			add(boundaryArray+name, edge[:]...)
		}
	}
	for name, triangles := range mesh.Regions {
		add(regionArray+name, triangles...)
	}
}

func unpackMesh(arrays map[string][]float64) (*pde.Mesh, error) {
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
	if len(arrays[nodesArray])%2 != 0 {
		return nil, fmt.Errorf("%q has an odd length", nodesArray)
	}
	mesh := &pde.Mesh{Nodes: pairs(arrays[nodesArray]), Boundaries: map[string][][2]int{}, Regions: map[string][]int{}}
	for _, triangle := range rows(trianglesArray, 3) {
		mesh.Triangles = append(mesh.Triangles, [3]int(triangle))
	}
	for array := range arrays {
		if name, ok := strings.CutPrefix(array, boundaryArray); ok {
			for _, edge := range rows(array, 2) {
				mesh.Boundaries[name] = append(mesh.Boundaries[name], [2]int(edge))
			}
		} else if name, ok := strings.CutPrefix(array, regionArray); ok {
			mesh.Regions[name] = slices.Concat(rows(array, 1)...)
		}
	}
	if err != nil {
		return nil, err
	}
	return mesh, mesh.Validate()
}

func notIndex(v float64) bool { return v != math.Trunc(v) || v < 0 || v > math.MaxInt32 }

func pairs(flat []float64) (points [][2]float64) {
	for pair := range slices.Chunk(flat, 2) {
		points = append(points, [2]float64(pair))
	}
	return points
}
