package pde

import (
	"math"

	"github.com/euqvae/euqvae/internal/system/fault"
)

// edgeSet numbers the sides of a mesh's triangles.
type edgeSet struct {
	ends   [][2]int // the lower node first
	shared []bool   // whether two triangles meet there
	sides  [][3]int // of each triangle; side k is opposite corner k
	index  map[uint64]int
}

func edgeKey(a, b int) uint64 { return uint64(min(a, b))<<32 | uint64(max(a, b)) }

// find returns the edge between two nodes, or -1.
func (s *edgeSet) find(a, b int) int {
	if e, ok := s.index[edgeKey(a, b)]; ok && s.ends[e] == [2]int{min(a, b), max(a, b)} {
		return e
	}
	return -1
}

func findEdges(m *Mesh) (*edgeSet, error) {
	s := &edgeSet{sides: make([][3]int, len(m.Triangles)), index: make(map[uint64]int, len(m.Nodes)+len(m.Triangles))}
	var onLeft []bool // the side of each edge on which its first triangle lies
	for t, corners := range m.Triangles {
		for k, c := range corners {
			a, b := corners[(k+1)%3], corners[(k+2)%3]
			a, b = min(a, b), max(a, b)
			left := cross(m.Nodes[a], m.Nodes[b], m.Nodes[c]) > 0
			e := s.find(a, b)
			switch {
			case e < 0:
				e = len(s.ends)
				s.index[edgeKey(a, b)] = e
				s.ends, s.shared, onLeft = append(s.ends, [2]int{a, b}), append(s.shared, false), append(onLeft, left)
			case s.shared[e] || onLeft[e] == left:
				return nil, fault.Inputf("mesh triangle %d overlaps another along the edge from %s to %s",
					t+1, point(m.Nodes[a]), point(m.Nodes[b]))
			default:
				s.shared[e] = true
			}
			s.sides[t][k] = e
		}
	}
	return s, nil
}

// cross returns twice the signed area of abc. Differences come first, so map coordinates lose no digits.
func cross(a, b, c [2]float64) float64 { return (b[0]-a[0])*(c[1]-a[1]) - (b[1]-a[1])*(c[0]-a[0]) }

func distance(a, b [2]float64) float64 { return math.Hypot(b[0]-a[0], b[1]-a[1]) }

func (m *Mesh) area(t int) float64 {
	c := m.Triangles[t]
	return math.Abs(cross(m.Nodes[c[0]], m.Nodes[c[1]], m.Nodes[c[2]])) / 2
}

// conductances returns -∫∇φi·∇φj over triangle t for the ends i, j of each side: half the cotangent of the
// opposite angle. The stiffness matrix is that of a network with these on its edges.
func (m *Mesh) conductances(t int) (w [3]float64) {
	corners, area := m.Triangles[t], m.area(t)
	for k, n := range corners {
		c, a, b := m.Nodes[n], m.Nodes[corners[(k+1)%3]], m.Nodes[corners[(k+2)%3]]
		w[k] = ((a[0]-c[0])*(b[0]-c[0]) + (a[1]-c[1])*(b[1]-c[1])) / (4 * area)
	}
	return w
}
