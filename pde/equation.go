package pde

import (
	"fmt"
	"reflect"
	"slices"

	"github.com/euqvae/euqvae/internal/numeric/lanes"
	"github.com/euqvae/euqvae/internal/numeric/sparse"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// equation is a Model's discrete problem, M·dy/dt + K·y = load, with each of the three as a sum of terms.
//
// A state has a row for y at each place, and then one for the flow out through each fixed node. A load has, in those
// last rows, the fixed values. The map from load to state is then symmetric, so one routine serves the state, its
// tangents and its adjoints.
type equation struct {
	*simplices
	ordering
	analysis
	rows int // of a state

	stiffness, mass []*term // on the links; the field, if there is one, adds to the stiffness
	loads, initial  []*term // on a state's rows
	fieldCells      []int   // those that are in no zone

	factors, robins []*factor
	conditions      []*condition // by facet, or nil
	fixedSize       []float64    // by node: its share of the facets that have fixed values
}

// term is a sparse vector times the product of its factors.
type term struct {
	factors []*factor
	rows    []int
	values  []float64
}

// newTerm takes the values that are not zero. Each goes in the row that row gives, or with nil in its own.
func newTerm(dense []float64, row func(int) int, factors ...*factor) *term {
	t := &term{factors: factors}
	for i, v := range dense {
		if v != 0 && row != nil {
			i = row(i)
		}
		if v != 0 {
			t.rows, t.values = append(t.rows, i), append(t.values, v)
		}
	}
	return t
}

func (t *term) amplitude(at float64, scalars []float64) float64 {
	product := 1.0
	for _, f := range t.factors {
		product *= f.before(at).value(scalars)
	}
	return product
}

// slope returns the amplitude's derivative by one scalar.
func (t *term) slope(at float64, scalars []float64, scalar int) (slope float64) {
	product := 1.0
	for _, f := range t.factors {
		a := f.before(at)
		if slope *= a.value(scalars); a.scalar == scalar {
			slope += product
		}
		product *= a.value(scalars)
	}
	return slope
}

// scalars lists those that the term depends on at any time.
func (t *term) scalars() (list []int) {
	for _, f := range t.factors {
		for _, a := range f.amounts {
			if a.scalar >= 0 && !slices.Contains(list, a.scalar) {
				list = append(list, a.scalar)
			}
		}
	}
	return list
}

func (t *term) addTo(dst lanes.Array[float64], lane int, scale float64) {
	for i, row := range t.rows {
		dst.Data[row*dst.Stride+lane] += scale * t.values[i]
	}
}

func (t *term) dot(x lanes.Array[float64], lane int) (sum float64) {
	for i, row := range t.rows {
		sum += t.values[i] * x.Data[row*x.Stride+lane]
	}
	return sum
}

// condition is a Condition on its facets. Its factors are nil where it does not set them.
type condition struct {
	facets                      []int
	flux, robin, ambient, value *factor
}

// builder makes an equation, and keeps the first fault.
type builder struct {
	*equation
	spec ModelSpec
	err  error
}

func newEquation(spec ModelSpec, s *simplices) (*equation, error) {
	b := &builder{equation: &equation{simplices: s}, spec: spec}
	conditions := b.readConditions()
	for _, stage := range []func(){
		b.addCoefficients,
		func() { b.orderNodes(conditions) },
		func() { b.addBoundaryLoads(conditions) },
		b.addSources,
		b.checkScalars,
	} {
		if b.err == nil {
			stage()
		}
	}
	return b.equation, b.err
}

func (b *builder) fail(err error) {
	if b.err == nil {
		b.err = err
	}
}

// factor returns nil for an empty or a faulty schedule.
func (b *builder) factor(what string, schedule Schedule, sign sign) *factor {
	if len(schedule) == 0 {
		return nil
	}
	f, err := newFactor(what, schedule, sign, b.spec.Scalars)
	if b.spec.Time == nil && schedule[len(schedule)-1].From != forever {
		err = fault.Inputf("%s follows a schedule, but the model is steady: it has no time steps", what)
	}
	if b.fail(err); err != nil {
		return nil
	}
	b.factors = append(b.factors, f)
	return f
}

// partition gives each of n cells or facets to one name, the first of those that agree on it. The name "" has the
// rest, whether or not it has a value.
func partition[V any](b *builder, kind string, groups map[string][]int, n int, byName map[string]V) map[string][]int {
	names, first := sortedKeys(byName), map[string]string{}
	names = slices.DeleteFunc(names, func(name string) bool { return name == Everywhere })
	for _, name := range names {
		agrees := func(other string) bool { return reflect.DeepEqual(byName[other], byName[name]) }
		first[name] = names[slices.IndexFunc(names, agrees)]
	}
	owners, err := assign(kind, groups, n, first)
	b.fail(err)
	members := map[string][]int{}
	for i, owner := range owners {
		if owner == nil {
			owner = new(Everywhere)
		}
		members[*owner] = append(members[*owner], i)
	}
	return members
}

func inRegion(what, name string) string {
	if name == Everywhere {
		return "the " + what
	}
	return fmt.Sprintf("the %s of region %q", what, name)
}

func (b *builder) readConditions() (conditions []*condition) {
	for _, name := range sortedKeys(b.spec.Boundary) {
		switch c := b.spec.Boundary[name]; {
		case name == Everywhere || b.boundaries[name] == nil:
			b.fail(b.noBoundary(name))
		case len(c.Value) > 0 && len(c.Flux)+len(c.Robin) > 0:
			b.fail(fault.Inputf("boundary %q has a fixed value, so it can have no flux or Robin coefficient", name))
		case len(c.Ambient) > 0 && len(c.Robin) == 0:
			b.fail(fault.Inputf("boundary %q has an ambient value, but no Robin coefficient", name))
		}
	}
	members := partition(b, "boundary", b.boundaries, len(b.inner), b.spec.Boundary)
	delete(members, Everywhere)
	b.conditions, b.fixedSize = make([]*condition, len(b.inner)), make([]float64, len(b.nodes))
	for _, name := range sortedKeys(members) {
		given, on := b.spec.Boundary[name], fmt.Sprintf(" on boundary %q", name)
		c := &condition{
			facets: members[name], flux: b.factor("the flux"+on, given.Flux, anySign),
			robin:   b.factor("the Robin coefficient"+on, given.Robin, notNegative),
			ambient: b.factor("the ambient value"+on, given.Ambient, anySign),
			value:   b.factor("the value"+on, given.Value, anySign),
		}
		conditions = append(conditions, c)
		network := make([]float64, b.links())
		for _, f := range c.facets {
			b.conditions[f] = c
			b.addMass(network, b.facet(f), b.facetMeasure(f))
			if c.value != nil {
				addLoad(b.fixedSize, b.facet(f), b.facetMeasure(f))
			}
		}
		if c.robin != nil {
			b.stiffness, b.robins = append(b.stiffness, newTerm(network, nil, c.robin)), append(b.robins, c.robin)
		}
	}
	return conditions
}

func (s *simplices) noBoundary(name string) error {
	if _, known := s.boundaries[name]; known {
		return fault.Inputf("boundary %q has no %ss in the mesh", name, s.facetName)
	}
	return unknownName("boundary", name, s.boundaries)
}

func (b *builder) addCoefficients() {
	var zones []*term
	zones, b.fieldCells = b.zones("conductivity", b.spec.Conductivity, func(network []float64, c int) {
		for e, w := range b.cellStiffness(c) {
			network[e] += w
		}
	})
	b.stiffness = append(b.stiffness, zones...)
	switch {
	case b.spec.Field && b.fieldCells == nil:
		b.fail(fault.Inputf("the nodal field is unused, since the conductivity is given everywhere"))
	case !b.spec.Field && b.fieldCells != nil:
		b.fail(fault.Inputf("the conductivity: %w", b.uncovered(b.fieldCells[0])))
	case b.spec.Time == nil && len(b.spec.Capacity) > 0:
		b.fail(fault.Inputf("the capacity is unused, since the model is steady: it has no time steps"))
	case b.spec.Time != nil && len(b.spec.Capacity) == 0:
		b.fail(fault.Inputf("a model with time steps needs a capacity"))
	case b.spec.Time != nil:
		var rest []int
		b.mass, rest = b.zones("capacity", b.spec.Capacity, func(network []float64, c int) {
			b.addMass(network, b.cells[c], b.measure(c))
		})
		if rest != nil {
			b.fail(fault.Inputf("the capacity: %w", b.uncovered(rest[0])))
		}
	}
}

// zones returns a term for each value of a coefficient, and the cells that have none.
func (b *builder) zones(what string, byRegion map[string]Quantity, add func([]float64, int)) (terms []*term, rest []int) {
	members := partition(b, "region", b.regions, len(b.cells), byRegion)
	for _, name := range sortedKeys(members) {
		q, ok := byRegion[name]
		if !ok {
			rest = members[name]
			continue
		}
		network := make([]float64, b.links())
		for _, c := range members[name] {
			add(network, c)
		}
		terms = append(terms, newTerm(network, nil, b.factor(inRegion(what, name), Always(q), positive)))
	}
	return terms, rest
}

func (b *builder) orderNodes(conditions []*condition) {
	fixed, anchored := make([]bool, len(b.nodes)), make([]bool, len(b.nodes))
	for _, c := range conditions {
		for _, f := range c.facets {
			for _, n := range b.facet(f) {
				fixed[n] = fixed[n] || c.value != nil
				anchored[n] = anchored[n] || fixed[n] || c.robin != nil && c.robin.before(0) != amount{0, -1}
			}
		}
	}
	if b.spec.Time == nil || b.spec.Time.FromSteady {
		b.fail(b.checkAnchored(func(n int) bool { return anchored[n] }))
	}
	conducts := make([]bool, b.links())
	for _, t := range slices.Concat(b.stiffness, b.mass) {
		for _, link := range t.rows {
			conducts[link] = true
		}
	}
	for _, c := range b.fieldCells {
		b.markConducting(conducts, c)
	}
	b.ordering = b.order(fixed, conducts, func(n int, links []sparse.Link) []int { return b.analyse(b.dim, n, links) })
	b.rows = 2*len(b.nodes) - b.free
}

func (e *equation) nodeRow(n int) int  { return e.place[n] }
func (e *equation) fixedRow(n int) int { return len(e.nodes) + e.place[n] - e.free }

// facetLoad returns ∫φ over some facets, by node.
func (s *simplices) facetLoad(facets []int) []float64 {
	load := make([]float64, len(s.nodes))
	for _, f := range facets {
		addLoad(load, s.facet(f), s.facetMeasure(f))
	}
	return load
}

// inflows returns the factors of each inflow through a boundary that does not depend on the state.
func (c *condition) inflows() (products [][]*factor) {
	if c.flux != nil {
		products = append(products, []*factor{c.flux})
	}
	if c.ambient != nil {
		products = append(products, []*factor{c.robin, c.ambient})
	}
	return products
}

func (b *builder) addBoundaryLoads(conditions []*condition) {
	var values []*term
	meeting := make([]float64, b.rows) // how many values each fixed node takes the mean of
	for _, c := range conditions {
		load := b.facetLoad(c.facets)
		for _, factors := range c.inflows() {
			b.loads = append(b.loads, newTerm(load, b.nodeRow, factors...))
		}
		if c.value != nil {
			values = append(values, newTerm(load, b.fixedRow, c.value))
			for _, row := range values[len(values)-1].rows {
				meeting[row]++
			}
		}
	}
	for _, t := range values {
		for i, row := range t.rows {
			t.values[i] = 1 / meeting[row]
		}
	}
	b.loads = append(b.loads, values...)
}

func (b *builder) addSources() {
	members := partition(b, "region", b.regions, len(b.cells), b.spec.Source)
	for _, name := range sortedKeys(members) {
		if f := b.factor(inRegion("source", name), b.spec.Source[name], anySign); f != nil {
			load := make([]float64, len(b.nodes))
			for _, c := range members[name] {
				addLoad(load, b.cells[c], b.measure(c))
			}
			b.loads = append(b.loads, newTerm(load, b.nodeRow, f))
		}
	}
	points := make([]point, len(b.spec.Wells))
	for i, w := range b.spec.Wells {
		points[i] = w.At
	}
	probes, err := b.locate("well", points)
	b.fail(err)
	for i, p := range probes {
		if f := b.factor(fmt.Sprintf("the rate of well %d", i+1), b.spec.Wells[i].Rate, anySign); f != nil {
			b.loads = append(b.loads, b.pointTerm(p, f))
		}
	}
	if t := b.spec.Time; t != nil && !t.FromSteady {
		ones := slices.Repeat([]float64{1}, len(b.nodes))
		b.initial = []*term{newTerm(ones, nil, b.factor("the initial value", Always(t.Initial), anySign))}
	}
}

func (e *equation) pointTerm(p probe, factors ...*factor) *term {
	return newTerm(p.weights[:], func(k int) int { return e.place[p.nodes[k]] }, factors...)
}

func (b *builder) checkScalars() {
	used := (&term{factors: b.factors}).scalars()
	for i, name := range b.spec.Scalars {
		if slices.Index(b.spec.Scalars, name) < i {
			b.fail(fault.Inputf("two scalars have the name %q", name))
		} else if !slices.Contains(used, i) {
			b.fail(fault.Inputf("%q is unused: no coefficient, source, rate or boundary value has that name", name))
		}
	}
}
