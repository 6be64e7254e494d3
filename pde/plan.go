package pde

import (
	"github.com/euqvae/euqvae/internal/numeric/lanes"
	"github.com/euqvae/euqvae/internal/numeric/sparse"
)

// plan is the steady equation A·y = load as lists of indices, made once and run by every solve. It knows the network's
// links, but not what sets their conductances.
type plan struct {
	*conditions
	ordering
	pattern *sparse.Pattern

	loading      lanes.Product // conductances, with a last row of ones, to the load
	loadTerms    []loadTerm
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

func newPlan(s *simplices, c *conditions) *plan {
	conducts := make([]bool, s.links())
	for i := range s.cells {
		s.markConducting(conducts, i)
	}
	for link, g := range c.robin {
		conducts[link] = conducts[link] || g != 0
	}
	p := &plan{conditions: c}
	p.ordering = s.order(c.fixed, conducts, func(n int, links []sparse.Link) []int {
		p.pattern = sparse.Analyse(n, links)
		return p.pattern.Place
	})
	loaded, sensed := p.planLoad(s.edges.nodes, conducts), p.planSensors()
	forward, backward := p.pattern.Forward(p.pattern.Place), p.pattern.Backward(p.pattern.Place)
	fromLoad, toSensors := p.pattern.Forward(loaded), p.pattern.Backward(sensed)
	p.toState = sparse.Sweeps{Forward: fromLoad, Backward: backward}
	p.toReadings = sparse.Sweeps{Forward: fromLoad, Backward: toSensors}
	p.toTangents = sparse.Sweeps{Forward: forward, Backward: toSensors}
	p.toAdjoints = sparse.Sweeps{Forward: p.pattern.Forward(sensed), Backward: backward}
	return p
}

// planLoad returns the places whose load is not zero.
func (p *plan) planLoad(edges [][3]int, conducts []bool) (loaded []int) {
	held := make([][]int, len(p.place)) // each node's edges to a fixed value other than the level
	for e, ends := range edges {
		for k, n := range ends[:2] {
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
			other := edges[e][0] + edges[e][1] - n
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
