package pde

import (
	"slices"

	"github.com/euqvae/euqvae/internal/numeric/lanes"
	"github.com/euqvae/euqvae/internal/numeric/sparse"
)

// plan is the heat model as lists of indices, made once and run by every solve. It numbers nodes by place: the free
// ones in the order of elimination, then the fixed ones.
//
// The model is a network. With s = exp(u/2), the edge-midpoint rule gives a triangle the conductivity
// (s₀s₁ + s₁s₂ + s₂s₀)/3. The state solves A·y = load, and its change A·dy = B·du/2, where B is the
// sensitivity matrix.
type plan struct {
	*conditions
	place   []int // of each node
	free    int
	pattern *sparse.Pattern

	sides, corners lanes.Triangles // where each triangle adds to the conductances, and to B
	shapes         []float64
	entries        int // of B

	loading      lanes.Product // conductances, with a last row of ones, to the load
	loadTerms    []loadTerm
	tangent      lanes.Product // B
	gradient     lanes.Product // Bᵀ
	reading      lanes.Product // y to the sensors
	readingFree  lanes.Product // the same, from the free nodes alone
	sensorShares []share       // the terms of reading

	// Each solve skips what its right-hand side leaves zero, and what its caller does not read.
	toState, toReadings, toTangents, toAdjoints sparse.Sweeps
}

// loadTerm is a given inflow, or a fixed value that a conductance multiplies.
type loadTerm struct{ inflow, value float64 }

// share is the weight of one node in one sensor's reading.
type share struct {
	sensor, place int
	weight        float64
}

func newPlan(m *Mesh, edges *edgeSet, c *conditions) *plan {
	p := &plan{conditions: c}
	conducts := conductingEdges(m, edges, c)
	p.order(edges, conducts)
	p.planTriangles(m, edges)
	loaded, sensed := p.planLoad(edges, conducts), p.planSensors()
	forward, backward := p.pattern.Forward(p.pattern.Place), p.pattern.Backward(p.pattern.Place)
	fromLoad, toSensors := p.pattern.Forward(loaded), p.pattern.Backward(sensed)
	p.toState = sparse.Sweeps{Forward: fromLoad, Backward: backward}
	p.toReadings = sparse.Sweeps{Forward: fromLoad, Backward: toSensors}
	p.toTangents = sparse.Sweeps{Forward: forward, Backward: toSensors}
	p.toAdjoints = sparse.Sweeps{Forward: p.pattern.Forward(sensed), Backward: backward}
	return p
}

// conductingEdges leaves out the edges that face only right angles, such as a grid's diagonals, which saves fill.
func conductingEdges(m *Mesh, edges *edgeSet, c *conditions) []bool {
	conducts := make([]bool, len(edges.ends))
	for t, sides := range edges.sides {
		for k, w := range m.conductances(t) {
			conducts[sides[k]] = conducts[sides[k]] || w != 0 || c.robin[sides[k]] != 0
		}
	}
	return conducts
}

// order analyses the network of the free nodes, to which a fixed node is ground.
func (p *plan) order(edges *edgeSet, conducts []bool) {
	var links []sparse.Link
	unknown := slices.Repeat([]int{sparse.Ground}, len(p.fixed))
	for n, fixed := range p.fixed {
		if fixed {
			continue
		}
		unknown[n] = p.free
		p.free++
		if leak := len(edges.ends) + n; p.robin[leak] != 0 {
			links = append(links, sparse.Link{A: unknown[n], B: sparse.Ground, Index: leak})
		}
	}
	for e, ends := range edges.ends {
		if a, b := unknown[ends[0]], unknown[ends[1]]; conducts[e] && max(a, b) != sparse.Ground {
			links = append(links, sparse.Link{A: max(a, b), B: min(a, b), Index: e})
		}
	}
	p.pattern = sparse.Analyse(p.free, links)
	p.place = make([]int, len(unknown))
	next := p.free
	for n, i := range unknown {
		if i == sparse.Ground {
			p.place[n] = next
			next++
		} else {
			p.place[n] = p.pattern.Place[i]
		}
	}
}

func (p *plan) planTriangles(m *Mesh, edges *edgeSet) {
	entry := p.planSensitivity(edges)
	for t, nodes := range m.Triangles {
		corners := [3]int{p.place[nodes[0]], p.place[nodes[1]], p.place[nodes[2]]}
		var entries [9]int
		for k := range entries {
			entries[k] = entry(corners[k/3], corners[k%3])
		}
		p.sides.Add(corners, edges.sides[t][:]...)
		p.corners.Add(corners, entries[:]...)
		for _, w := range m.conductances(t) {
			p.shapes = append(p.shapes, w/3)
		}
	}
}

// planSensitivity lays B out by rows, and returns where it holds the entry for equation j and parameter i.
func (p *plan) planSensitivity(edges *edgeSet) (entry func(j, i int) int) {
	near, start := make([][]int, len(p.place)), make([]int, len(p.place))
	for _, ends := range edges.ends {
		a, b := p.place[ends[0]], p.place[ends[1]]
		near[a], near[b] = append(near[a], b), append(near[b], a)
	}
	for j := range near {
		near[j] = append(near[j], j)
		slices.Sort(near[j])
		start[j] = p.entries
		p.entries += len(near[j])
	}
	entry = func(j, i int) int {
		k, _ := slices.BinarySearch(near[j], i)
		return start[j] + k
	}
	for j, list := range near {
		if j < p.free {
			p.tangent.Row(j)
			for k, i := range list {
				p.tangent.Term(start[j]+k, i)
			}
		}
		p.gradient.Row(j)
		for _, i := range list {
			if i < p.free {
				p.gradient.Term(entry(i, j), i)
			}
		}
	}
	return entry
}

// planLoad returns the places whose load is not zero.
func (p *plan) planLoad(edges *edgeSet, conducts []bool) (loaded []int) {
	held := make([][]int, len(p.place)) // each node's edges to a fixed value other than the level
	for e, ends := range edges.ends {
		for k, n := range ends {
			if conducts[e] && p.value[ends[1-k]] != 0 {
				held[n] = append(held[n], e)
			}
		}
	}
	for n, place := range p.place {
		if p.fixed[n] || p.load[n] == 0 && held[n] == nil {
			continue
		}
		loaded = append(loaded, place)
		p.loading.Row(place)
		p.loading.Term(len(p.loadTerms), len(p.robin))
		p.loadTerms = append(p.loadTerms, loadTerm{inflow: p.load[n]})
		for _, e := range held[n] {
			other := edges.ends[e][0] + edges.ends[e][1] - n
			p.loading.Term(len(p.loadTerms), e)
			p.loadTerms = append(p.loadTerms, loadTerm{value: p.value[other]})
		}
	}
	return loaded
}

// planSensors returns the free places that the sensors read.
func (p *plan) planSensors() (sensed []int) {
	for o, sensor := range p.sensors {
		p.reading.Row(o)
		p.readingFree.Row(o)
		for k, n := range sensor.nodes {
			if !p.fixed[n] {
				p.readingFree.Term(len(p.sensorShares), p.place[n])
				sensed = append(sensed, p.place[n])
			}
			p.reading.Term(len(p.sensorShares), p.place[n])
			p.sensorShares = append(p.sensorShares, share{o, p.place[n], sensor.weights[k]})
		}
	}
	return sensed
}
