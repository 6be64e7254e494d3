package pde

import (
	"iter"
	"slices"

	"github.com/euqvae/euqvae/internal/numeric/sparse"
)

// A symmetric matrix on a mesh is held as a network: a conductance on each link, which is minus the entry for an
// edge, and after those the row's sum for each node's link to the ground.

func (s *simplices) links() int       { return len(s.edges.nodes) + len(s.nodes) }
func (s *simplices) ground(n int) int { return len(s.edges.nodes) + n }

// cellStiffness yields each edge of cell c, with its conductance at unit conductivity.
func (s *simplices) cellStiffness(c int) iter.Seq2[int, float64] {
	return func(yield func(int, float64) bool) {
		cell := s.cells[c]
		w := s.conductances(s.at(cell), s.measure(c))
		for k, pair := range s.pairs {
			if !yield(s.edges.find(cell[pair[0]], cell[pair[1]]), w[k]) {
				return
			}
		}
	}
}

// addMass adds the mass matrix of a cell or a facet, whose entries sum to total.
func (s *simplices) addMass(network []float64, nodes []int, total float64) {
	for k, a := range nodes {
		network[s.ground(a)] += total / float64(len(nodes))
		for _, b := range nodes[:k] {
			network[s.edges.find(a, b)] -= total / float64(len(nodes)*(len(nodes)+1))
		}
	}
}

// addLoad shares a total among the nodes of a cell or a facet.
func addLoad(load []float64, nodes []int, total float64) {
	for _, n := range nodes {
		load[n] += total / float64(len(nodes))
	}
}

// markConducting marks the edges of a cell, but for those that face only right angles, such as a grid's diagonals.
// Leaving those out saves fill.
func (s *simplices) markConducting(conducts []bool, c int) {
	for e, w := range s.cellStiffness(c) {
		conducts[e] = conducts[e] || w != 0
	}
}

// ordering numbers nodes by place: the free ones in the order of elimination, then the fixed ones.
type ordering struct {
	place []int // of each node
	free  int
}

// order analyses the network of the free nodes and the links that conduct, to which a fixed node is ground.
func (s *simplices) order(fixed, conducts []bool, analyse func(int, []sparse.Link) []int) (o ordering) {
	var links []sparse.Link
	o.place = slices.Repeat([]int{sparse.Ground}, len(fixed))
	for n := range fixed {
		if fixed[n] {
			continue
		}
		o.place[n] = o.free
		o.free++
		if conducts[s.ground(n)] {
			links = append(links, sparse.Link{A: o.place[n], B: sparse.Ground, Index: s.ground(n)})
		}
	}
	for e, ends := range s.edges.nodes {
		if a, b := o.place[ends[0]], o.place[ends[1]]; conducts[e] && max(a, b) != sparse.Ground {
			links = append(links, sparse.Link{A: max(a, b), B: min(a, b), Index: e})
		}
	}
	places, next := analyse(o.free, links), o.free
	for n, i := range o.place {
		if fixed[n] {
			o.place[n] = next
			next++
		} else {
			o.place[n] = places[i]
		}
	}
	return o
}
