package sparse

import (
	"cmp"
	"container/heap"
	"slices"
)

// vertex is a vertex of the quotient graph: a set of nodes with the same neighbours or, once eliminated, the clique
// that they leave behind. See Amestoy, Davis and Duff, "An approximate minimum degree ordering algorithm" (1996).
type vertex struct {
	nodes      []int // that it stands for; nil once it is eliminated or merged into another
	neighbours []int // vertices linked to it directly; of a clique, its members, and nil once it is absorbed
	cliques    []int // that it belongs to
	size       int   // of a clique, in nodes
	outside    int   // of a clique, how many of those are not in the newest one
	seen       int   // the last step that touched it
	hash       int
	ticket     int // of its one valid candidate
}

type candidate struct{ score, ticket, vertex int }

type candidates []candidate

func (c candidates) Len() int      { return len(c) }
func (c candidates) Swap(i, j int) { c[i], c[j] = c[j], c[i] }
func (c *candidates) Push(x any)   { *c = append(*c, x.(candidate)) }
func (c *candidates) Pop() any     { *c = (*c)[:len(*c)-1]; return nil }
func (c candidates) Less(i, j int) bool {
	return c[i].score < c[j].score || c[i].score == c[j].score && c[i].ticket < c[j].ticket
}

type quotientGraph struct {
	v             []vertex
	queue         candidates
	step, tickets int
}

// minimumFill returns an order of elimination that greedily takes the nodes causing the least new fill each. It uses
// integers only, so every machine finds the same order. Stored models and pools rely on that, through the prior's
// square root: the rule must not change.
func minimumFill(adjacent [][]int) []int {
	g := &quotientGraph{v: make([]vertex, len(adjacent))}
	for i, list := range adjacent {
		g.v[i] = vertex{nodes: []int{i}, neighbours: slices.Clone(list)}
		g.offer(i, len(list), 0)
	}
	order := make([]int, 0, len(adjacent))
	for len(order) < len(adjacent) {
		best := g.queue[0]
		heap.Pop(&g.queue)
		if v := &g.v[best.vertex]; v.nodes != nil && v.ticket == best.ticket {
			order = append(order, v.nodes...)
			g.eliminate(best.vertex)
		}
	}
	return order
}

// offer queues vertex i, which has so many neighbouring nodes, of which some are known to be joined already.
func (g *quotientGraph) offer(i, degree, joined int) {
	g.tickets++
	g.v[i].ticket = g.tickets
	fill := degree*(degree-1) - joined*(joined-1)
	const resolution = 16 // of the fill a node, which is scored in whole numbers
	heap.Push(&g.queue, candidate{resolution * fill / len(g.v[i].nodes), g.tickets, i})
}

func (g *quotientGraph) eliminate(p int) {
	g.step++
	members := g.formClique(p)
	for _, i := range members {
		for _, c := range g.v[i].cliques {
			clique := &g.v[c]
			if clique.seen != g.step {
				clique.seen, clique.outside = g.step, clique.size
			}
			clique.outside -= len(g.v[i].nodes)
		}
	}
	for _, i := range members {
		g.prune(&g.v[i], p)
	}
	g.mergeTwins(members)
	for _, i := range members {
		if v := &g.v[i]; v.nodes != nil {
			joined := g.v[p].size - len(v.nodes)
			g.offer(i, joined+g.degreeOutside(v), joined)
		}
	}
}

// formClique turns p into the clique of all its neighbours, which absorbs the cliques that p was in.
func (g *quotientGraph) formClique(p int) (members []int) {
	pivot := &g.v[p]
	pivot.nodes = nil
	gather := func(list []int) {
		for _, i := range list {
			if v := &g.v[i]; v.nodes != nil && v.seen != g.step {
				v.seen = g.step
				members = append(members, i)
				pivot.size += len(v.nodes)
			}
		}
	}
	gather(pivot.neighbours)
	for _, c := range pivot.cliques {
		gather(g.v[c].neighbours)
		g.v[c].neighbours = nil
	}
	pivot.neighbours, pivot.cliques = members, nil
	return members
}

// prune drops from v's lists whatever the new clique p covers, and adds p last.
func (g *quotientGraph) prune(v *vertex, p int) {
	covered := func(i int) bool { return g.v[i].nodes == nil || g.v[i].seen == g.step }
	absorbed := func(c int) bool { return g.v[c].neighbours == nil || g.v[c].outside == 0 }
	v.neighbours = slices.DeleteFunc(v.neighbours, covered)
	v.cliques = append(slices.DeleteFunc(v.cliques, absorbed), p)
	v.hash = 0
	for _, list := range [][]int{v.neighbours, v.cliques} {
		for _, i := range list {
			v.hash += i
		}
	}
}

// mergeTwins joins members with the same lists. Neighbours stay sorted and cliques stay in order of age.
func (g *quotientGraph) mergeTwins(members []int) {
	slices.SortFunc(members, func(a, b int) int { return cmp.Or(cmp.Compare(g.v[a].hash, g.v[b].hash), a-b) })
	for k, i := range members {
		v := &g.v[i]
		for _, j := range members[k+1:] {
			twin := &g.v[j]
			if v.nodes == nil || twin.hash != v.hash {
				break
			}
			if slices.Equal(v.neighbours, twin.neighbours) && slices.Equal(v.cliques, twin.cliques) {
				v.nodes, twin.nodes = append(v.nodes, twin.nodes...), nil
			}
		}
	}
}

// degreeOutside bounds from above the number of v's neighbouring nodes outside the newest clique.
func (g *quotientGraph) degreeOutside(v *vertex) (degree int) {
	for _, i := range v.neighbours {
		degree += len(g.v[i].nodes)
	}
	for _, c := range v.cliques[:len(v.cliques)-1] {
		degree += g.v[c].outside
	}
	return degree
}

// postorder rearranges an order, with no change in fill, so that each subtree of the elimination tree is contiguous.
// Solves then work on one patch of the mesh at a time, which stays in cache.
func postorder(adjacent [][]int, order []int) []int {
	n, place := len(order), invert(order)
	parent, ancestor := slices.Repeat([]int{n}, n), slices.Repeat([]int{n}, n)
	for j, node := range order {
		for _, other := range adjacent[node] {
			for k := place[other]; k < j; k, ancestor[k] = ancestor[k], j {
				if ancestor[k] == n {
					parent[k] = j
				}
			}
		}
	}
	size := make([]int, n+1)
	for j, p := range parent {
		size[j]++
		size[p] += size[j]
	}
	end, result := make([]int, n+1), make([]int, n) // end[j]: where j's children that are still to be placed must end
	end[n] = n
	for j := n - 1; j >= 0; j-- {
		end[j] = end[parent[j]] - 1
		end[parent[j]] -= size[j]
		result[end[j]] = order[j]
	}
	return result
}

func invert(permutation []int) []int {
	inverse := make([]int, len(permutation))
	for i, p := range permutation {
		inverse[p] = i
	}
	return inverse
}
