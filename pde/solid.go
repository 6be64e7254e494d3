package pde

import (
	"fmt"

	"github.com/euqvae/euqvae/internal/system/fault"
)

// Solid is a body cut into tetrahedra of either orientation. It must not change once a model or prior uses it.
type Solid struct {
	Nodes      [][3]float64
	Tetrahedra [][4]int
	// Boundaries names sets of faces, each three nodes. They may lie inside the body.
	Boundaries map[string][][3]int
	// Regions names sets of tetrahedra, by index.
	Regions map[string][]int
}

// Box returns the unit cube with nx by ny by nz nodes, x fastest and z slowest. Each cell is cut into six tetrahedra
// round its main diagonal. The boundaries are left and right in x, bottom and top in y, and front and back in z.
func Box(nx, ny, nz int) (*Solid, error) {
	if min(nx, ny, nz) < 2 {
		return nil, fault.Inputf("a grid needs at least 2 nodes each way, not %d by %d by %d", nx, ny, nz)
	}
	if nx > maxNodes/ny/nz {
		return nil, fault.Inputf("a grid of %d by %d by %d nodes is over the limit of %d nodes", nx, ny, nz, maxNodes)
	}
	s := &Solid{Boundaries: map[string][][3]int{}}
	last, step := [3]int{nx - 1, ny - 1, nz - 1}, [3]int{1, nx, nx * ny}
	sides := [3][2]string{{"left", "right"}, {"bottom", "top"}, {"front", "back"}}
	for n := range nx * ny * nz {
		at := [3]int{n % nx, n / nx % ny, n / nx / ny}
		s.Nodes = append(s.Nodes, point{float64(at[0]) / float64(last[0]), float64(at[1]) / float64(last[1]),
			float64(at[2]) / float64(last[2])})
		for a := range 3 {
			b, c := (a+1)%3, (a+2)%3
			if at[b] == last[b] || at[c] == last[c] {
				continue
			}
			across := n + step[b] + step[c]
			if at[a] < last[a] {
				s.Tetrahedra = append(s.Tetrahedra, [4]int{n, n + step[b], across, across + step[a]},
					[4]int{n, across, n + step[c], across + step[a]})
			}
			if at[a]%last[a] == 0 {
				name := sides[a][at[a]/last[a]]
				s.Boundaries[name] = append(s.Boundaries[name], [3]int{n, n + step[b], across}, [3]int{n, n + step[c], across})
			}
		}
	}
	return s, nil
}

// Dim returns 3.
func (s *Solid) Dim() int { return 3 }

// Points returns the nodes.
func (s *Solid) Points() [][3]float64 { return s.Nodes }

// Cells returns the tetrahedra.
func (s *Solid) Cells() [][]int { return lists(s.Tetrahedra) }

// Groups returns the boundaries and the regions.
func (s *Solid) Groups() (boundaries map[string][][]int, regions map[string][]int) {
	return listsByName(s.Boundaries), s.Regions
}

// Validate reports the first fault that would make the solid unusable. Messages count from 1.
func (s *Solid) Validate() error {
	_, err := s.simplices()
	return err
}

// NodalValues is as for a Mesh, with volumes for weights.
func (s *Solid) NodalValues(byRegion map[string]float64) ([]float64, error) {
	return nodalValues(s, byRegion)
}

func (s *Solid) simplices() (*simplices, error) {
	if s == nil {
		s = new(Solid)
	}
	return simplicesOf(tetrahedron, s)
}

// orientationNotes remarks on a valid solid whose tetrahedra do not all turn one way, as Gmsh's do.
func (s *Solid) orientationNotes() []string {
	var inverted []int
	for c, t := range s.Tetrahedra {
		if tetrahedron.size(corners{s.Nodes[t[0]], s.Nodes[t[1]], s.Nodes[t[2]], s.Nodes[t[3]]}) < 0 {
			inverted = append(inverted, c)
		}
	}
	if len(inverted) == 0 || len(inverted) == len(s.Tetrahedra) {
		return nil
	}
	return []string{fmt.Sprintf("the corners of %d of the %d tetrahedra, first of number %d, are in inverted order; "+
		"none overlaps its neighbours, so they are used as they are", len(inverted), len(s.Tetrahedra), inverted[0]+1)}
}
