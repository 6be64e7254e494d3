package pde

import (
	"math"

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
	robin   []float64 // conductances of the edges, then of each node's link to the ground
	sensors []probe
}

func newConditions(spec HeatSpec, edges *edgeSet) (*conditions, error) {
	if len(spec.Sensors) == 0 {
		return nil, fault.Inputf("the heat model needs at least one sensor")
	}
	m := spec.Mesh
	n := len(m.Nodes)
	byEdge, err := edgeConditions(spec, edges)
	if err != nil {
		return nil, err
	}
	c := &conditions{level: typicalLevel(byEdge), fixed: make([]bool, n), value: make([]float64, n),
		load: make([]float64, n), robin: make([]float64, len(edges.ends)+n)}
	c.addBoundaries(m, edges, byEdge)
	if err := c.addSources(spec); err != nil {
		return nil, err
	}
	if c.sensors, err = m.locate("sensor", spec.Sensors); err != nil {
		return nil, err
	}
	return c, c.checkAnchored(m, edges)
}

func edgeConditions(spec HeatSpec, edges *edgeSet) ([]Boundary, error) {
	byEdge, owner := make([]Boundary, len(edges.ends)), map[int]string{}
	for _, name := range sortedKeys(spec.Boundary) {
		b := spec.Boundary[name]
		list, known := spec.Mesh.Boundaries[name]
		switch {
		case !known:
			return nil, unknownName("boundary", name, spec.Mesh.Boundaries)
		case len(list) == 0:
			return nil, fault.Inputf("boundary %q has no edges in the mesh", name)
		case !finite(b.flux, b.coefficient, b.level):
			return nil, fault.Inputf("the condition on boundary %q has a number that is not finite", name)
		case b.coefficient < 0:
			return nil, fault.Inputf("the Robin coefficient on boundary %q is negative: %v", name, b.coefficient)
		}
		for _, ends := range list {
			e := edges.find(ends[0], ends[1])
			if other, taken := owner[e]; taken && byEdge[e] != b {
				return nil, fault.Inputf("boundaries %q and %q share the edge %s to %s but differ in condition",
					other, name, point(spec.Mesh.Nodes[ends[0]]), point(spec.Mesh.Nodes[ends[1]]))
			}
			byEdge[e], owner[e] = b, name
		}
	}
	return byEdge, nil
}

// typicalLevel returns the mean of the fixed values or, without any, of the ambient ones.
func typicalLevel(byEdge []Boundary) float64 {
	var value, count, ambient, weight float64
	for _, b := range byEdge {
		if b.fixed {
			count++
			value += (b.level - value) / count
		} else if b.coefficient > 0 {
			weight += b.coefficient
			ambient += b.coefficient / weight * (b.level - ambient)
		}
	}
	if count > 0 {
		return value
	}
	return ambient
}

func (c *conditions) addBoundaries(m *Mesh, edges *edgeSet, byEdge []Boundary) {
	first, count := len(edges.ends), make([]float64, len(m.Nodes))
	for e, b := range byEdge {
		ends := edges.ends[e]
		length := distance(m.Nodes[ends[0]], m.Nodes[ends[1]])
		addEdgeMass(c.robin, e, first+ends[0], first+ends[1], b.coefficient*length)
		for _, n := range ends {
			c.load[n] += (b.flux + b.coefficient*(b.level-c.level)) * length / 2
			if b.fixed {
				count[n]++
				c.fixed[n] = true
				c.value[n] += (b.level - c.level - c.value[n]) / count[n]
			}
		}
	}
}

func (c *conditions) addSources(spec HeatSpec) error {
	if !finite(spec.Source) {
		return fault.Inputf("the source is %v, which is not finite", spec.Source)
	}
	sources, err := spec.Mesh.triangleValues(spec.RegionSource)
	if err != nil {
		return err
	}
	for t, source := range sources {
		if math.IsNaN(source) {
			source = spec.Source
		}
		for _, n := range spec.Mesh.Triangles[t] {
			c.load[n] += source * spec.Mesh.area(t) / 3
		}
	}
	points := make([][2]float64, len(spec.Wells))
	for i, w := range spec.Wells {
		if !finite(w.Rate) {
			return fault.Inputf("the rate of well %d is %v, which is not finite", i+1, w.Rate)
		}
		points[i] = w.At
	}
	probes, err := spec.Mesh.locate("well", points)
	for i, p := range probes {
		for k, n := range p.nodes {
			c.load[n] += spec.Wells[i].Rate * p.weights[k]
		}
	}
	return err
}

// checkAnchored refuses a connected part of the mesh in which nothing sets the level of y.
func (c *conditions) checkAnchored(m *Mesh, edges *edgeSet) error {
	ground := len(m.Nodes)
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
	for _, ends := range edges.ends {
		parent[root(ends[1])] = root(ends[0])
	}
	anchors := 0
	for n, fixed := range c.fixed {
		if fixed || c.robin[len(edges.ends)+n] > 0 {
			parent[root(n)] = root(ground)
			anchors++
		}
	}
	if anchors == 0 {
		return fault.Inputf("no boundary has a fixed value or a Robin condition, " +
			"so the heat equation has no unique solution")
	}
	for n, p := range m.Nodes {
		if root(n) != root(ground) {
			return fault.Inputf("the part of the mesh round %s has no boundary with a fixed value or a Robin "+
				"condition, so the heat equation has no unique solution there; is it joined to the rest?", point(p))
		}
	}
	return nil
}
