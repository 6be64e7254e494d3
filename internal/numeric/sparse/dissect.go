package sparse

import (
	"math/rand/v2"
	"slices"
)

// Nested dissection orders last a small set of nodes that parts the rest in two, and treats each part likewise. The
// separators come from a hierarchy of coarser graphs; see Karypis and Kumar, "A fast and high quality multilevel scheme
// for partitioning irregular graphs" (1998). Like minimumFill it uses integers only, and its rule must not change:
// stored models and pools rely on it, through the prior's square root.

const (
	leafNodes     = 150 // a part this small is ordered by least fill
	coarsestNodes = 60
	firstTries    = 4   // separators grown on the coarsest graph
	middleTries   = 3   // whole hierarchies below a graph of a twentieth of the nodes
	patience      = 150 // moves that may fail to improve a separator
	separator     = 2   // the third side
)

// graph has weights on its vertices and its arcs, which count what they stand for.
type graph struct {
	start, to, strength, weight []int32
}

func (g *graph) size() int                  { return len(g.weight) }
func (g *graph) neighbours(v int32) []int32 { return g.to[g.start[v]:g.start[v+1]] }

type dissector struct {
	adjacent [][]int
	local    []int // of each node in the part at hand, or -1
	order    []int
	random   *rand.PCG
}

func nestedDissection(adjacent [][]int) []int {
	d := &dissector{adjacent: adjacent, local: slices.Repeat([]int{-1}, len(adjacent)), random: rand.NewPCG(1, 1)}
	nodes := make([]int, len(adjacent))
	for i := range nodes {
		nodes[i] = i
	}
	d.dissect(nodes)
	return d.order
}

func (d *dissector) below(n int) int32 { return int32(d.random.Uint64() % uint64(n)) }

func (d *dissector) dissect(nodes []int) {
	g := d.subgraph(nodes)
	var parts [3][]int
	if len(nodes) > leafNodes {
		for v, side := range d.separate(g, len(nodes)/20).side {
			parts[side] = append(parts[side], nodes[v])
		}
	}
	if parts[0] != nil && parts[1] != nil {
		d.dissect(parts[0])
		d.dissect(parts[1])
		d.order = append(d.order, parts[separator]...)
		return
	}
	adjacent := make([][]int, len(nodes))
	for v := range adjacent {
		for _, u := range g.neighbours(int32(v)) {
			adjacent[v] = append(adjacent[v], int(u))
		}
		slices.Sort(adjacent[v])
	}
	for _, v := range minimumFill(adjacent) {
		d.order = append(d.order, nodes[v])
	}
}

func (d *dissector) subgraph(nodes []int) *graph {
	arcs := 0
	for v, n := range nodes {
		d.local[n], arcs = v, arcs+len(d.adjacent[n])
	}
	g := &graph{start: make([]int32, 1, len(nodes)+1), to: make([]int32, 0, arcs)}
	for _, n := range nodes {
		for _, other := range d.adjacent[n] {
			if u := d.local[other]; u >= 0 {
				g.to = append(g.to, int32(u))
			}
		}
		g.start = append(g.start, int32(len(g.to)))
	}
	for _, n := range nodes {
		d.local[n] = -1
	}
	g.weight, g.strength = slices.Repeat([]int32{1}, len(nodes)), slices.Repeat([]int32{1}, len(g.to))
	return g
}

// separate finds a separator on a coarser graph, and improves it on this one. It tries several from the first graph
// that has at most branch vertices.
func (d *dissector) separate(g *graph, branch int) *cut {
	if g.size() <= branch && g.size() > coarsestNodes {
		return bestOf(middleTries, func() *cut { return d.separate(g, 0) })
	}
	if g.size() > coarsestNodes {
		if coarse, of := d.coarsen(g); 10*coarse.size() < 9*g.size() { // a star hardly shrinks
			c, sides := d.separate(coarse, branch), make([]uint8, g.size())
			for v := range sides {
				sides[v] = c.side[of[v]]
			}
			return improved(g, sides)
		}
	}
	return bestOf(firstTries, func() *cut { return improved(g, g.grow(d.below(g.size()))) })
}

func bestOf(tries int, try func() *cut) *cut {
	best := try()
	for range tries - 1 {
		if c := try(); c.cost() < best.cost() {
			best = c
		}
	}
	return best
}

// coarsen merges vertices in pairs along strong arcs, and returns the merged vertex of each.
func (d *dissector) coarsen(g *graph) (coarse *graph, of []int32) {
	n := g.size()
	visits, mate := make([]int32, n), slices.Repeat([]int32{-1}, n)
	for v := range visits {
		other := d.below(v + 1)
		visits[v], visits[other] = visits[other], int32(v)
	}
	for _, v := range visits {
		if mate[v] >= 0 {
			continue
		}
		best, strongest := v, int32(0)
		for i, u := range g.neighbours(v) {
			if s := g.strength[int(g.start[v])+i]; s > strongest && mate[u] < 0 {
				best, strongest = u, s
			}
		}
		mate[v], mate[best] = best, v
	}
	of = visits
	coarse = &graph{start: []int32{0}, to: make([]int32, 0, len(g.to)), strength: make([]int32, 0, len(g.to))}
	for v, u := range mate {
		if int(u) >= v {
			of[v], of[u], coarse.weight = int32(coarse.size()), int32(coarse.size()), append(coarse.weight, 0)
		}
	}
	arc := slices.Repeat([]int32{-1}, coarse.size()) // the last one to each vertex
	for v, u := range mate {
		if int(u) < v {
			continue
		}
		first := int32(len(coarse.to))
		for _, member := range slices.Compact([]int32{int32(v), u}) {
			coarse.weight[of[v]] += g.weight[member]
			for i, other := range g.neighbours(member) {
				switch to, s := of[other], g.strength[int(g.start[member])+i]; {
				case arc[to] >= first:
					coarse.strength[arc[to]] += s
				case to != of[v]:
					arc[to], coarse.to, coarse.strength = int32(len(coarse.to)), append(coarse.to, to), append(coarse.strength, s)
				}
			}
		}
		coarse.start = append(coarse.start, int32(len(coarse.to)))
	}
	return coarse, of
}

// grow spreads side 0 from a seed until it outweighs what it has not reached. Its rim is the separator.
func (g *graph) grow(seed int32) []uint8 {
	sides, lead := slices.Repeat([]uint8{1}, g.size()), int32(0)
	for _, w := range g.weight {
		lead -= w
	}
	var rim []int32
	reach := func(v int32) {
		if sides[v] == 1 {
			sides[v], rim, lead = separator, append(rim, v), lead+g.weight[v]
		}
	}
	for ; lead < 0; rim = rim[1:] {
		for ; len(rim) == 0; seed = (seed + 1) % int32(g.size()) { // the graph may be in pieces
			reach(seed)
		}
		v := rim[0]
		sides[v], lead = 0, lead+g.weight[v]
		for _, u := range g.neighbours(v) {
			reach(u)
		}
	}
	return sides
}
