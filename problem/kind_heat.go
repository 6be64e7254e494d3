package problem

import (
	"fmt"
	"maps"
	"slices"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/format/table"
	"github.com/euqvae/euqvae/internal/system/suggest"
	"github.com/euqvae/euqvae/pde"
)

func init() {
	registerKind("heat", func() forwardKind { return new(heatKind) },
		"grid", "mesh", "sensors", "source", "wells", "boundary", "conductivity", "capacity", "initial", "time", "inputs")
}

// heatKind is conduction on a mesh. It is read as an Equation, and kept as a plainHeat if it is one.
type heatKind struct {
	forwardSpec
	plainHeat
	Equation *heatEquation `json:"equation,omitzero"`

	domain  pde.Domain
	sensors []float64 // rows of x, y and, in a solid, z
	uses    []use     // of names, while the file is read
}

func (d *Definition) heat() *heatKind {
	f, _ := d.kind.(*heatKind)
	return f
}

func (f *heatKind) hasField() bool { return f.Equation == nil || f.Equation.Field }

// whyField says what leaves the conductivity to a nodal field.
func (f *heatKind) whyField() string {
	if len(f.Equation.Conductivity) == 0 {
		return "forward.conductivity is not given"
	}
	_, regions := f.domain.Groups()
	for _, name := range slices.Sorted(maps.Keys(regions)) {
		if _, given := f.Equation.Conductivity[name]; !given {
			return fmt.Sprintf("forward.conductivity has no value for region %q", name)
		}
	}
	return "some cells are in no region of forward.conductivity"
}

func (f *heatKind) read(section entry) {
	f.domain = readDomain(section)
	if section.doc.err != nil {
		return
	}
	f.sensors, f.Names = readSensors(section.get("sensors").required(), f.domain.Dim())
	f.Outputs = len(f.sensors) / f.domain.Dim()
	r := &heatReader{dim: f.domain.Dim()}
	r.boundaries, r.regions = f.domain.Groups()
	f.Equation = r.equation(section, len(f.domain.Cells()))
	if f.uses = r.uses; f.Equation.Field {
		f.Parameters = len(f.domain.Points())
	}
	if times := f.Equation.Readings; times != nil && section.doc.err == nil {
		f.Equation.Sensors = axis{size: f.Outputs, names: f.Names, prefix: "y"}.labels()
		if f.Outputs *= len(times); f.Outputs <= maxOutputs {
			f.Names = seriesNames(f.Equation.Sensors, times)
		}
	}
}

func readDomain(section entry) (domain pde.Domain) {
	var err error
	key := section.either("grid", "mesh")
	switch e := section.get(key); key {
	case "grid":
		return readGrid(e)
	case "mesh":
		var notes []string
		if path := e.file(); checkRoomToRead(e, path) {
			domain, notes, err = pde.ReadDomain(path)
		}
		if domain != nil {
			checkRoom(e, domain.Dim(), len(domain.Points()), 0)
		}
		for _, note := range notes {
			e.note("%s", note)
		}
	default:
		section.fail(`needs grid = [nx, ny] or mesh = "file.msh"`)
	}
	section.get(key).check(err)
	return domain
}

func readGrid(e entry) (domain pde.Domain) {
	if items, ok := e.value.([]any); !ok || len(items) < 2 || len(items) > 3 {
		e.fail("must be two numbers, [nx, ny], or three, [nx, ny, nz]")
	}
	var sizes []int
	nodes := 1
	for _, size := range e.list() {
		sizes = append(sizes, size.count(2, maxParameters))
		nodes *= sizes[len(sizes)-1]
	}
	var err error
	switch {
	case nodes > maxParameters:
		e.fail("has %d nodes; the limit is %d", nodes, maxParameters)
	case e.doc.err != nil || !checkRoom(e, len(sizes), nodes, slices.Min(sizes)):
	case len(sizes) == 2:
		domain, err = pde.Grid(sizes[0], sizes[1])
	default:
		domain, err = pde.Box(sizes[0], sizes[1], sizes[2])
	}
	e.check(err)
	return domain
}

var (
	axisNames  = []string{"x", "y", "z"}
	pointForms = map[int]string{2: "[x, y]", 3: "[x, y, z]"}
)

// readSensors reads a file with a column for each axis and optionally name, or a list of points.
func readSensors(e entry, dim int) (positions []float64, names []string) {
	if _, isFile := e.value.(string); !isFile {
		t := e.matrix()
		if t.Cols != dim {
			e.fail("must be a file with the columns %s, or a list of %s",
				map[int]string{2: "x and y", 3: "x, y and z"}[dim], pointForms[dim])
		}
		return t.Values, nil
	}
	t := e.readTable(table.Columns{Names: axisNames[:dim], Label: "name"})
	if t.Labelled && t.Label != "" {
		names = t.IDs
	}
	e.check(checkNames(names))
	return t.Values, names
}

// checkPhysical refuses a name that is not one of the mesh's groups.
func checkPhysical[T any](e entry, name, noun string, groups map[string]T) {
	if len(groups) == 0 {
		e.fail("unknown %s %q: the mesh names none", noun, name)
	} else if _, ok := groups[name]; !ok {
		e.fail("unknown %s %q; %s", noun, name, suggest.Hint(name, slices.Sorted(maps.Keys(groups))))
	}
}

// byRegion reads a table with a value for each of some Gmsh physical surfaces, or volumes.
func byRegion[T any](e entry, dim int, regions map[string][]int, read func(entry) T) map[string]T {
	values := map[string]T{}
	for _, name := range e.keys() {
		checkPhysical(e.get(name), name, map[int]string{2: "surface", 3: "volume"}[dim], regions)
		values[name] = read(e.get(name))
	}
	return values
}

// matchPrior looks up the names that the equation uses.
func (f *heatKind) matchPrior(section entry, prior *priorSpec) {
	field := 0
	if f.Equation.Field {
		field = len(f.domain.Points())
	}
	f.Equation.Scalars = axis{size: f.Parameters, names: prior.Names, prefix: "u"}.labels()[field:]
	unknowns := len(f.Equation.Scalars)
	f.Equation.Scalars = slices.Concat(f.Equation.Scalars, f.inputNames())
	for _, u := range f.uses {
		switch i := slices.Index(f.Equation.Scalars, u.name); {
		case len(f.Equation.Scalars) == 0:
			u.fail("must be a number, or the name of one of prior.parameters, which has none; not %s", describe(u.name))
		case i < 0:
			u.fail("unknown name %.60q, which is not in prior.parameters; %s", u.name, suggest.Hint(u.name, f.Equation.Scalars))
		case i >= unknowns:
			if u.sign != anySign && f.Inputs[i-unknowns].Low < 0 {
				u.fail("must not be negative, but the range of the input %q is", u.name)
			}
		case u.sign != anySign && prior.canBeNegative(field+i):
			u.fail("must not be negative, but the prior lets %q be negative; give it a positive prior, such as lognormal", u.name)
		}
	}
	for i, name := range f.Equation.Scalars {
		if !slices.ContainsFunc(f.uses, func(u use) bool { return u.name == name }) {
			root := entry{doc: section.doc, value: section.doc.root}
			list := root.get("prior").get("parameters")
			if i >= unknowns {
				list = section.get("inputs")
			}
			list.fail("%q is unused: no coefficient, source, rate or boundary value in "+
				"[forward] has that name", name)
		}
	}
	if f.uses = nil; f.domain.Dim() == 2 && f.Equation.plain() && section.doc.err == nil {
		f.plainHeat, f.Equation = newPlainHeat(f.Equation), nil
	}
}

func (f *heatKind) build() (bayes.Forward, error) {
	if f.Equation == nil {
		return pde.NewHeat(f.heatSpec(f.domain.(*pde.Mesh), pairs(f.sensors)))
	}
	return f.modelOf(f.readingsAt(points(f.sensors, f.domain.Dim())))
}

// equation returns that of a plain problem too.
func (f *heatKind) equation() *heatEquation {
	if f.Equation == nil {
		return f.plainHeat.equation()
	}
	return f.Equation
}

// readingsAt returns the outputs of sensors at these positions.
func (f *heatKind) readingsAt(positions [][3]float64) (outputs []pde.Output) {
	times := f.equation().times()
	for _, at := range positions {
		for _, time := range times {
			outputs = append(outputs, pde.Output{At: at, Time: time})
		}
	}
	return outputs
}

// modelOf returns the problem's model with any outputs, such as forecasts. It runs on to the last of their times.
func (f *heatKind) modelOf(outputs []pde.Output) (bayes.Forward, error) {
	q := f.equation()
	model, err := pde.NewModel(pde.ModelSpec{
		Domain: f.domain, Field: q.Field, Scalars: q.Scalars, Conductivity: q.Conductivity, Capacity: q.Capacity,
		Source: q.Source, Wells: q.Wells, Boundary: q.Boundary, Time: q.Time, Outputs: outputs,
	})
	if err != nil {
		return nil, err
	}
	return model, nil
}

// readOutput reads { at = [x, y] } or { flux = "boundary" }, with a time if the problem is transient. The caller
// refuses other keys.
func (f *heatKind) readOutput(e entry) pde.Output {
	o, time := pde.Output{Name: e.key}, e.get("time")
	switch boundaries, _ := f.domain.Groups(); e.either("at", "flux") {
	case "at":
		o.At = (&heatReader{dim: f.domain.Dim()}).point(e.get("at"))
	case "flux":
		o.Flux = e.get("flux").text()
		checkPhysical(e.get("flux"), o.Flux, "boundary", boundaries)
	default:
		e.fail(`needs at = %s, or flux = "boundary"`, pointForms[f.domain.Dim()])
	}
	switch q := f.equation(); {
	case q.Time == nil && time.present():
		time.fail("has no use in a steady problem")
	case q.Time != nil && !time.present():
		o.Time = slices.Max(append([]float64{0}, q.Readings...))
		e.note("has no time, so it is for that of the last reading, %g", o.Time)
	case time.number() < 0:
		time.fail("is %g, but the model starts at 0", time.number())
	default:
		o.Time = time.number()
	}
	return o
}

func (f *heatKind) pack(arrays map[string][]float64) {
	arrays[f.sensorsArray()], arrays["forward.wells"] = f.sensors, f.wells
	packMesh(arrays, f.domain)
}

// sensorsArray differs for an Equation, so that a reader which knows of none cannot take it for a plain problem.
func (f *heatKind) sensorsArray() string {
	if f.Equation != nil {
		return "forward.points"
	}
	return "forward.sensors"
}

func (f *heatKind) unpack(arrays map[string][]float64) (err error) {
	f.sensors, f.wells = arrays[f.sensorsArray()], arrays["forward.wells"]
	if f.domain, err = unpackMesh(arrays); err != nil {
		return err
	}
	dim, parameters, times := f.domain.Dim(), 0, 1
	if f.hasField() {
		parameters = len(f.domain.Points())
	}
	sound := dim == 2 && len(f.Inputs) == 0 && f.sound()
	if q := f.Equation; q != nil {
		parameters, times = parameters+len(q.Scalars)-len(f.Inputs), len(q.times())
		sound = (q.Time == nil) == (q.Readings == nil) && (q.Time == nil || len(q.Sensors)*dim == len(f.sensors))
	}
	if !sound || parameters != f.Parameters || len(f.sensors)%dim != 0 || len(f.sensors)*times != dim*f.Outputs {
		return errForwardShape
	}
	return nil
}

func (f *heatKind) digest(g digest) {
	if f.Equation == nil {
		f.plainHeat.digest(g, f)
		return
	}
	g.text("equation").integers(f.Outputs).numbers(asPrinted(coordinates(f.domain)), f.sensors).elements(f.domain.Cells())
	f.Equation.digest(g, f.domain)
}
