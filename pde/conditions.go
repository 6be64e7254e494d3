package pde

import (
	"cmp"

	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// Boundary is the condition on a named set of edges. The zero value is insulated. On a curve inside the domain, a
// flux is a line source and a Robin condition is a leak, such as a river bed.
type Boundary struct {
	fixed                    bool
	flux, coefficient, level float64
}

// Flux is the condition exp(u) ∂y/∂n = q for the outward normal n, so a positive q flows in.
func Flux(q float64) Boundary { return Boundary{flux: q} }

// Robin is the condition exp(u) ∂y/∂n = -coefficient·(y - ambient).
func Robin(coefficient, ambient float64) Boundary {
	return Boundary{coefficient: coefficient, level: ambient}
}

// Value is the condition that the state equals y. A node where different values meet gets their mean.
func Value(y float64) Boundary { return Boundary{fixed: true, level: y} }

// Well is a point source. A positive rate puts heat or water in.
type Well struct {
	At   [2]float64
	Rate float64
}

// conditions is all of the discrete problem that does not depend on u, in the mesh's numbering. The unknown is
// y - level, so that digits go to differences and not to an offset such as 300 K.
type conditions struct {
	level   float64
	fixed   []bool    // by node
	value   []float64 // by node, where fixed
	load    []float64 // by node
	robin   []float64 // by link
	sensors []probe
}

func newConditions(spec HeatSpec, s *simplices) (*conditions, error) {
	if len(spec.Sensors) == 0 {
		return nil, fault.Inputf("the heat model needs at least one sensor")
	}
	for _, name := range sortedKeys(spec.Boundary) {
		facets, known := s.boundaries[name]
		switch b := spec.Boundary[name]; {
		case known && len(facets) == 0:
			return nil, fault.Inputf("boundary %q has no %ss in the mesh", name, s.facetName)
		case !finite.All(b.flux, b.coefficient, b.level):
			return nil, fault.Inputf("the condition on boundary %q has a number that is not finite", name)
		case b.coefficient < 0:
			return nil, fault.Inputf("the Robin coefficient on boundary %q is negative: %v", name, b.coefficient)
		}
	}
	byFacet, err := assign("boundary", s.boundaries, len(s.inner), spec.Boundary)
	if err != nil {
		return nil, err
	}
	n := len(s.nodes)
	c := &conditions{level: typicalLevel(byFacet), fixed: make([]bool, n), value: make([]float64, n),
		load: make([]float64, n), robin: make([]float64, s.links())}
	c.addBoundaries(s, byFacet)
	if err := c.addSources(spec, s); err != nil {
		return nil, err
	}
	if c.sensors, err = s.locate("sensor", lift(spec.Sensors...)); err != nil {
		return nil, err
	}
	return c, s.checkAnchored(func(n int) bool { return c.fixed[n] || c.robin[s.ground(n)] > 0 })
}

// typicalLevel returns the mean of the fixed values or, without any, of the ambient ones.
func typicalLevel(byFacet []*Boundary) float64 {
	var value, count, ambient, weight float64
	for _, b := range byFacet {
		if b != nil && b.fixed {
			count++
			value += (b.level - value) / count
		} else if b != nil && b.coefficient > 0 {
			weight += b.coefficient
			ambient += b.coefficient / weight * (b.level - ambient)
		}
	}
	if count > 0 {
		return value
	}
	return ambient
}

func (c *conditions) addBoundaries(s *simplices, byFacet []*Boundary) {
	count := make([]float64, len(s.nodes))
	for f, b := range byFacet {
		if b == nil {
			continue
		}
		size := s.facetMeasure(f)
		s.addMass(c.robin, s.facet(f), b.coefficient*size)
		addLoad(c.load, s.facet(f), (b.flux+b.coefficient*(b.level-c.level))*size)
		for _, n := range s.facet(f) {
			if b.fixed {
				count[n]++
				c.fixed[n] = true
				c.value[n] += (b.level - c.level - c.value[n]) / count[n]
			}
		}
	}
}

func (c *conditions) addSources(spec HeatSpec, s *simplices) error {
	if !finite.Is(spec.Source) {
		return fault.Inputf("the source is %v, which is not finite", spec.Source)
	}
	sources, err := s.cellValues(spec.RegionSource)
	if err != nil {
		return err
	}
	for i, source := range sources {
		addLoad(c.load, s.cells[i], *cmp.Or(source, &spec.Source)*s.measure(i))
	}
	points := make([]point, len(spec.Wells))
	for i, w := range spec.Wells {
		if !finite.Is(w.Rate) {
			return fault.Inputf("the rate of well %d is %v, which is not finite", i+1, w.Rate)
		}
		points[i] = point{w.At[0], w.At[1]}
	}
	probes, err := s.locate("well", points)
	for i, p := range probes {
		for k, n := range p.nodes {
			c.load[n] += spec.Wells[i].Rate * p.weights[k]
		}
	}
	return err
}

// checkAnchored refuses a connected part of the mesh in which no node sets the level of y.
func (s *simplices) checkAnchored(anchored func(n int) bool) error {
	ground := len(s.nodes)
	parent := make([]int, ground+1)
	for i := range parent {
		parent[i] = i
	}
	root := func(i int) int {
		for ; parent[i] != i; i = parent[i] {
			parent[i] = parent[parent[i]]
		}
		return i
	}
	for _, ends := range s.edges.nodes {
		parent[root(ends[1])] = root(ends[0])
	}
	anchors := 0
	for n := range s.nodes {
		if anchored(n) {
			parent[root(n)] = root(ground)
			anchors++
		}
	}
	if anchors == 0 {
		return fault.Inputf("no boundary has a fixed value or a Robin condition, " +
			"so the heat equation has no unique solution")
	}
	for n, p := range s.nodes {
		if root(n) != root(ground) {
			return fault.Inputf("the part of the mesh round %s has no boundary with a fixed value or a Robin "+
				"condition, so the heat equation has no unique solution there; is it joined to the rest?", s.show(p))
		}
	}
	return nil
}
