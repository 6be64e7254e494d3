package pde

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/system/fault"
)

const (
	maxNodes = 1 << 20 // keeps the solver's 32-bit indices within bounds
	maxPairs = 6       // of an element's corners
	thinnest = 1e-10   // a cell's size over that of a cube on its longest edge: below it, gradients lose most digits
)

type (
	point   = [3]float64
	corners = [4]point   // of a cell or a facet; spare ones are ignored
	shares  = [4]float64 // one for each corner
)

// element is a kind of simplex, with linear basis functions φ.
type element struct {
	dim                           int
	name, plural, facetName, flat string   // for messages
	pairs                         [][2]int // of corners: the edges
	// size is signed by the order of the corners, and facetSize is not.
	size, facetSize func(v corners) float64
	// conductances returns -∫∇φi·∇φj for each pair. The stiffness matrix is that of a network with these on its edges.
	conductances func(v corners, size float64) [maxPairs]float64
	// nearest returns a point of the cell close to p, which is outside it and has the shares at, and how far off p is.
	nearest func(v corners, p point, at shares) (weights shares, gap float64)
	// meanExp returns the mean of exp(u) over the cell, from u and t = exp(u/root) at the corners, and sets its
	// derivatives by u there. Products of t give exp(u) at means of corners, so a cell needs no exponential of its own.
	root    float64
	meanExp func(u, t, slopes *shares) float64
}

// simplices is a valid mesh of any element.
type simplices struct {
	*element
	nodes               []point
	cells               [][]int
	boundaries, regions map[string][]int // of facets, and of cells
	edges, facets       faceSet
	inner               []bool // by facet: whether two cells meet there
}

// newSimplices reports the first fault that would make a mesh unusable. Messages count from 1.
func newSimplices(e *element, nodes []point, cells [][]int, boundaries map[string][][]int,
	regions map[string][]int) (*simplices, error) {
	if len(cells) == 0 {
		return nil, fault.Inputf("the mesh has no %s", e.plural)
	}
	if len(nodes) > maxNodes {
		return nil, fault.Inputf("the mesh has %d nodes, over the limit of %d", len(nodes), maxNodes)
	}
	s := &simplices{element: e, nodes: nodes, cells: cells, boundaries: map[string][]int{}, regions: regions}
	if err := s.checkCells(); err != nil {
		return nil, err
	}
	if err := s.numberFaces(); err != nil {
		return nil, err
	}
	return s, s.findNamed(boundaries)
}

func (s *simplices) checkCells() error {
	if n := slices.IndexFunc(s.nodes, func(p point) bool { return !finite.Is(p[0] + p[1] + p[2]) }); n >= 0 {
		return fault.Inputf("mesh node %d is at %s, which is not finite", n+1, s.show(s.nodes[n]))
	}
	used := make([]bool, len(s.nodes))
	for c, cell := range s.cells {
		for _, n := range cell {
			if n < 0 || n >= len(s.nodes) {
				return fault.Inputf("mesh %s %d uses node %d, but there are %d nodes", s.name, c+1, n+1, len(s.nodes))
			}
			used[n] = true
		}
		v, longest := s.at(cell), 0.0
		for _, pair := range s.pairs {
			longest = max(longest, distance(v[pair[0]], v[pair[1]]))
		}
		if !(s.measure(c) > thinnest*math.Pow(longest, float64(s.dim))) {
			return fault.Inputf("mesh %s %d is degenerate: its corners %s %s", s.name, c+1, s.show(v[:len(cell)]...), s.flat)
		}
	}
	if n := slices.Index(used, false); n >= 0 {
		return fault.Inputf("mesh node %d, at %s, belongs to no %s", n+1, s.show(s.nodes[n]), s.name)
	}
	return nil
}

// numberFaces also sees that at most one cell lies on each side of a facet.
func (s *simplices) numberFaces() error {
	s.edges.last, s.facets.last = make([]int, len(s.nodes)), make([]int, len(s.nodes))
	var sides []bool // on which each facet's first cell lies
	for c, cell := range s.cells {
		for _, pair := range s.pairs {
			s.edges.add(cell[pair[0]], cell[pair[1]])
		}
		for k, apex := range cell {
			var others [4]int
			copy(others[:], cell)
			others[k] = cell[s.dim]
			f := s.facets.add(others[:s.dim]...)
			v := s.at(s.facet(f))
			v[s.dim] = s.nodes[apex]
			switch side := s.size(v) > 0; {
			case f == len(sides):
				sides, s.inner = append(sides, side), append(s.inner, false)
			case s.inner[f] || sides[f] == side:
				return fault.Inputf("mesh %s %d overlaps another at the %s %s: one of them is inverted or repeated",
					s.name, c+1, s.facetName, s.show(v[:s.dim]...))
			default:
				s.inner[f] = true
			}
		}
	}
	return nil
}

func (s *simplices) findNamed(boundaries map[string][][]int) error {
	for _, name := range sortedKeys(boundaries) {
		s.boundaries[name] = nil
		for _, nodes := range boundaries[name] {
			f := s.facets.find(nodes...)
			if f < 0 {
				list := fmt.Sprintf("%d and %d", nodes[s.dim-2]+1, nodes[s.dim-1]+1)
				if s.dim == 3 {
					list = fmt.Sprintf("%d, %s", nodes[0]+1, list)
				}
				return fault.Inputf("boundary %q joins nodes %s, which is no %s of any %s (in Gmsh, a boundary inside "+
					"the domain must be embedded in it)", name, list, s.facetName, s.name)
			}
			s.boundaries[name] = append(s.boundaries[name], f)
		}
	}
	for _, name := range sortedKeys(s.regions) {
		for _, c := range s.regions[name] {
			if c < 0 || c >= len(s.cells) {
				return fault.Inputf("region %q lists %s %d, but there are %d", name, s.name, c+1, len(s.cells))
			}
		}
	}
	return nil
}

func (s *simplices) at(nodes []int) (v corners) {
	for k, n := range nodes {
		v[k] = s.nodes[n]
	}
	return v
}

func (s *simplices) facet(f int) []int     { return s.facets.nodes[f][:s.dim] }
func (s *simplices) measure(c int) float64 { return math.Abs(s.size(s.at(s.cells[c]))) }

func (s *simplices) facetMeasure(f int) float64 { return s.facetSize(s.at(s.facet(f))) }

func (s *simplices) show(points ...point) (text string) {
	for _, p := range points {
		text += fmt.Sprintf(", (%.10g"+strings.Repeat(", %.10g", s.dim-1)+")", []any{p[0], p[1], p[2]}[:s.dim]...)
	}
	return text[2:]
}

func distance(a, b point) float64 { return math.Hypot(math.Hypot(b[0]-a[0], b[1]-a[1]), b[2]-a[2]) }

// faceSet numbers sets of up to three nodes as they first appear. Those with the same lowest node form a chain.
type faceSet struct {
	nodes        [][3]int // in rising order
	last, before []int    // one more than a face: by lowest node, and by face
}

func sorted(nodes []int) (key [3]int) {
	slices.Sort(key[:copy(key[:], nodes)])
	return key
}

// find returns the face with these nodes, or -1.
func (s *faceSet) find(nodes ...int) int {
	key, f := sorted(nodes), -1
	if key[0] >= 0 && key[0] < len(s.last) {
		for f = s.last[key[0]] - 1; f >= 0 && s.nodes[f] != key; {
			f = s.before[f] - 1
		}
	}
	return f
}

func (s *faceSet) add(nodes ...int) int {
	if f := s.find(nodes...); f >= 0 {
		return f
	}
	key := sorted(nodes)
	s.nodes, s.before = append(s.nodes, key), append(s.before, s.last[key[0]])
	s.last[key[0]] = len(s.nodes)
	return len(s.nodes) - 1
}
