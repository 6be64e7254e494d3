package pde

import "slices"

// Section is a plane cut through a Solid, to draw.
type Section struct {
	Nodes     [][2]float64 // along the two other axes, in their order
	Triangles [][3]int
	Cells     []int // the tetrahedron that each triangle cuts

	crossings []crossing // by node
}

// crossing is the point at a share of the way along an edge.
type crossing struct {
	from, to int
	share    float64
}

// Slice cuts the solid where the coordinate along an axis (0, 1 or 2) has the value at.
func (s *Solid) Slice(axis int, at float64) *Section {
	// Nodes in the plane count as above it, unless there would then be none below.
	lowest := !slices.ContainsFunc(s.Nodes, func(p point) bool { return p[axis] < at })
	section, index := new(Section), map[[2]int]int{}
	for c, t := range s.Tetrahedra {
		var below, above []int
		for _, n := range t {
			if x := s.Nodes[n][axis]; x < at || lowest && x == at {
				below = append(below, n)
			} else {
				above = append(above, n)
			}
		}
		var strip []int // each three in a row make a triangle
		for _, a := range below {
			for _, b := range above {
				if _, known := index[[2]int{a, b}]; !known {
					index[[2]int{a, b}] = len(section.Nodes)
					section.addCrossing(s, axis, crossing{a, b, (at - s.Nodes[a][axis]) / (s.Nodes[b][axis] - s.Nodes[a][axis])})
				}
				strip = append(strip, index[[2]int{a, b}])
			}
		}
		for ; len(strip) >= 3; strip = strip[1:] {
			p := lift(section.Nodes[strip[0]], section.Nodes[strip[1]], section.Nodes[strip[2]])
			if triangle.size(corners{p[0], p[1], p[2]}) != 0 {
				section.Triangles, section.Cells = append(section.Triangles, [3]int(strip)), append(section.Cells, c)
			}
		}
	}
	return section
}

func (s *Section) addCrossing(solid *Solid, axis int, c crossing) {
	var node [2]float64
	for k, other := range slices.Delete([]int{0, 1, 2}, axis, axis+1) {
		node[k] = c.between(solid.Nodes[c.from][other], solid.Nodes[c.to][other])
	}
	s.Nodes, s.crossings = append(s.Nodes, node), append(s.crossings, c)
}

func (c crossing) between(from, to float64) float64 { return (1-c.share)*from + c.share*to }

// Values takes a field at the solid's nodes to the section's.
func (s *Section) Values(nodal []float64) []float64 {
	values := make([]float64, len(s.crossings))
	for i, c := range s.crossings {
		values[i] = c.between(nodal[c.from], nodal[c.to])
	}
	return values
}
