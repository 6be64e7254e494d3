package problem

import (
	"maps"
	"slices"
	"strconv"

	"github.com/euqvae/euqvae/pde"
)

// heatEquation is a pde.ModelSpec without the mesh and the sensors' positions.
type heatEquation struct {
	Field        bool                     `json:"field,omitzero"`
	Scalars      []string                 `json:"scalars,omitempty"`
	Conductivity map[string]pde.Quantity  `json:"conductivity,omitzero"`
	Capacity     map[string]pde.Quantity  `json:"capacity,omitzero"`
	Source       map[string]pde.Schedule  `json:"source,omitzero"`
	Wells        []pde.PointSource        `json:"wells,omitzero"`
	Boundary     map[string]pde.Condition `json:"boundary,omitzero"`
	Time         *pde.Time                `json:"time,omitzero"`
	Readings     []float64                `json:"readings,omitzero"` // their times
	Sensors      []string                 `json:"sensors,omitzero"`  // their names, where outputs add the time
}

// times returns those at which each sensor is read.
func (q *heatEquation) times() []float64 {
	if q.Time == nil {
		return []float64{0}
	}
	return q.Readings
}

func seriesNames(sensors []string, times []float64) (names []string) {
	for _, sensor := range sensors {
		for _, time := range times {
			names = append(names, sensor+"@"+strconv.FormatFloat(time, 'f', -1, 64))
		}
	}
	return names
}

type sign int

const (
	anySign sign = iota
	notNegative
	aboveZero
)

// use is a key whose value is a name, which only the prior can make sense of.
type use struct {
	entry
	name string
	sign sign
}

type heatReader struct {
	dim        int
	boundaries map[string][][]int
	regions    map[string][]int
	transient  bool
	uses       []use
}

func (r *heatReader) equation(section entry, cells int) *heatEquation {
	r.transient = section.get("time").present()
	q := &heatEquation{
		Conductivity: r.coefficient(section.get("conductivity")), Capacity: r.coefficient(section.get("capacity")),
		Boundary: map[string]pde.Condition{},
	}
	covered := map[int]bool{}
	for name := range q.Conductivity {
		for _, c := range r.regions[name] {
			covered[c] = true
		}
	}
	_, everywhere := q.Conductivity[pde.Everywhere]
	q.Field = !everywhere && len(covered) < cells

	inflow := func(e entry) pde.Schedule { return r.schedule(e, anySign) }
	if source := section.get("source"); source.isTable() && !isSchedule(source) {
		q.Source = byRegion(source, r.dim, r.regions, inflow)
	} else if source.present() {
		q.Source = map[string]pde.Schedule{pde.Everywhere: inflow(source)}
	}
	for _, well := range section.get("wells").items() {
		well.allow("at", "rate")
		q.Wells = append(q.Wells, pde.PointSource{At: r.point(well.get("at")), Rate: inflow(well.get("rate").required())})
	}
	boundary := section.get("boundary")
	for _, name := range boundary.keys() {
		checkPhysical(boundary.get(name), name, "boundary", r.boundaries)
		q.Boundary[name] = r.condition(boundary.get(name))
	}
	if r.transient {
		r.readTime(section, q)
	}
	for _, key := range []string{"capacity", "initial"} {
		if section.get(key).present() && !r.transient {
			section.get(key).fail("has no use in a steady problem; add [forward.time], with step and readings")
		}
	}
	return q
}

func (r *heatReader) quantity(e entry, sign sign) pde.Quantity {
	switch value := e.value.(type) {
	case string:
		r.uses = append(r.uses, use{e, value, sign})
		return pde.Named(value)
	case nil, int64, float64:
	default:
		e.fail("must be a number, or the name of a parameter in quotes, not %s", describe(value))
	}
	if sign == aboveZero {
		return pde.Number(e.positive())
	}
	if sign == notNegative && e.number() < 0 {
		e.fail("must not be negative, but is %g", e.number())
	}
	return pde.Number(e.number())
}

// coefficient reads a positive quantity, for the whole mesh or by region.
func (r *heatReader) coefficient(e entry) map[string]pde.Quantity {
	read := func(e entry) pde.Quantity { return r.quantity(e, aboveZero) }
	switch {
	case isSchedule(e):
		e.fail("cannot follow a schedule; only sources, rates and boundary data can")
	case e.isTable():
		return byRegion(e, r.dim, r.regions, read)
	case e.present():
		return map[string]pde.Quantity{pde.Everywhere: read(e)}
	}
	return nil
}

func isSchedule(e entry) bool {
	table, _ := e.value.(map[string]any)
	_, isList := table["steps"].([]any)
	return isList
}

// schedule reads a quantity or a schedule of them. It is nil if the entry is absent.
func (r *heatReader) schedule(e entry, sign sign) (s pde.Schedule) {
	switch {
	case !e.present():
		return nil
	case !e.isTable():
		return pde.Always(r.quantity(e, sign))
	case isSchedule(e) && !r.transient:
		e.fail("follows a schedule, but the problem is steady; add [forward.time], with step and readings")
	}
	e.steps(func(from float64, value entry) { s = append(s, pde.Change{From: from, To: r.quantity(value, sign)}) })
	return s
}

// steps reads { steps = [[from time, value], ...] }.
func (e entry) steps(add func(from float64, value entry)) {
	e.allow("steps")
	items, last := e.get("steps").required().list(), 0.0
	if len(items) == 0 {
		e.get("steps").fail("is an empty list")
	}
	for i, item := range items {
		if pair, ok := item.value.([]any); !ok || len(pair) != 2 {
			item.fail("must be a pair, [from time, value]")
			return
		}
		from := item.list()[0].number()
		if i > 0 && from <= last {
			item.fail("the times are out of order: %g follows %g, and they must increase", from, last)
		}
		add(from, item.list()[1])
		last = from
	}
}

func (r *heatReader) point(e entry) (p [3]float64) {
	if items, ok := e.required().value.([]any); !ok || len(items) != r.dim {
		e.fail("must be %s numbers, %s", map[int]string{2: "two", 3: "three"}[r.dim], pointForms[r.dim])
		return p
	}
	for k, item := range e.list() {
		p[k] = item.number()
	}
	return p
}

func (r *heatReader) condition(e entry) (c pde.Condition) {
	if !e.isTable() {
		e.fail("must be { flux = q }, { robin = h, ambient = t } or { value = y }, not %s", describe(e.value))
	}
	e.allow("flux", "robin", "ambient", "value")
	kind, ambient := e.either("flux", "robin", "value"), e.get("ambient")
	switch given := e.get(kind); kind {
	case "flux":
		c.Flux = r.schedule(given, anySign)
	case "robin":
		c.Robin, c.Ambient = r.schedule(given, notNegative), r.schedule(ambient, anySign)
	case "value":
		c.Value = r.schedule(given, anySign)
	default:
		e.fail("needs flux, robin or value; leave an insulated boundary out")
	}
	if kind != "robin" && ambient.present() && (ambient.overridden() || !e.get(kind).overridden()) {
		ambient.fail("goes with robin, not with %s", kind)
	}
	return c
}

func (r *heatReader) readTime(section entry, q *heatEquation) {
	e := section.get("time")
	e.allow("step", "scheme", "readings")
	q.Time = &pde.Time{BackwardEuler: e.get("scheme").choice("bdf2", "backward-euler") == "backward-euler"}
	if step := e.get("step").required(); step.isTable() {
		step.steps(func(from float64, size entry) {
			if q.Time.Steps = append(q.Time.Steps, pde.Pace{From: from, Step: size.positive()}); q.Time.Steps[0].From != 0 {
				step.fail("must start from time 0, not %g", from)
			}
		})
	} else {
		q.Time.Steps = []pde.Pace{{Step: step.positive()}}
	}
	readings := e.get("readings").required()
	q.Readings = readings.vector(axis{})
	for i, time := range q.Readings {
		if time < 0 {
			readings.fail("has the time %g, but the model starts at 0", time)
		} else if i > 0 && time <= q.Readings[i-1] {
			readings.fail("the times are out of order: %g follows %g, and they must increase", time, q.Readings[i-1])
		}
	}
	if !section.get("capacity").present() {
		section.get("capacity").fail("is required with [forward.time], but missing")
	}
	initial := section.get("initial")
	if q.Time.FromSteady = initial.value == "steady"; !q.Time.FromSteady {
		q.Time.Initial = r.quantity(initial, anySign)
	}
	if !initial.present() {
		initial.note("is not given, so y starts at 0 everywhere")
	}
}

// digest takes a scalar by its place, since renaming one is harmless.
func (q *heatEquation) digest(g digest, domain pde.Domain) {
	quantity := func(v pde.Quantity) { g.integers(slices.Index(q.Scalars, v.Name)).numbers([]float64{v.Number}) }
	schedule := func(s pde.Schedule) {
		g.integers(len(s))
		for _, change := range s {
			g.numbers([]float64{change.From})
			quantity(change.To)
		}
	}
	cells := domain.Cells()
	boundaries, regions := domain.Groups()
	region := func(name string) [][]int { return pick(cells, regions[name]) }
	g.text(strconv.FormatBool(q.Field)).integers(len(q.Wells))
	for _, w := range q.Wells {
		g.numbers(w.At[:])
		schedule(w.Rate)
	}
	digestGroups(g, q.Conductivity, region, quantity)
	digestGroups(g, q.Capacity, region, quantity)
	digestGroups(g, q.Source, region, schedule)
	digestGroups(g, q.Boundary, func(name string) [][]int { return boundaries[name] }, func(c pde.Condition) {
		for _, s := range []pde.Schedule{c.Flux, c.Robin, c.Ambient, c.Value} {
			schedule(s)
		}
	})
	if t := q.Time; t != nil {
		g.text(strconv.FormatBool(t.BackwardEuler), strconv.FormatBool(t.FromSteady)).numbers(q.Readings)
		quantity(t.Initial)
		for _, pace := range t.Steps {
			g.numbers([]float64{pace.From, pace.Step})
		}
	}
}

func digestGroups[V any](g digest, byName map[string]V, members func(string) [][]int, value func(V)) {
	g.integers(len(byName))
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		g.text(name).elements(members(name))
		value(byName[name])
	}
}
