package problem

import (
	"cmp"
	"maps"
	"slices"
	"strconv"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/format/table"
	"github.com/euqvae/euqvae/internal/system/suggest"
	"github.com/euqvae/euqvae/pde"
)

func init() {
	registerKind("heat", func() forwardKind { return new(heatKind) },
		"grid", "mesh", "sensors", "source", "wells", "boundary")
}

// heatKind is steady conduction on a mesh, whose parameters are the log conductivity at the nodes.
type heatKind struct {
	forwardSpec
	Boundary     map[string]condition `json:"boundary,omitzero"`
	Source       float64              `json:"source,omitzero"`
	RegionSource map[string]float64   `json:"region_source,omitzero"`

	mesh           *pde.Mesh
	sensors, wells []float64 // rows of x, y; and of x, y, rate
}

// Mesh returns the mesh of a heat problem, or nil. The caller must not change it.
func (d *Definition) Mesh() *pde.Mesh {
	if f, ok := d.kind.(*heatKind); ok {
		return f.mesh
	}
	return nil
}

// Sensors returns the sensors' positions in a heat problem, or nil.
func (d *Definition) Sensors() [][2]float64 {
	if f, ok := d.kind.(*heatKind); ok {
		return pairs(f.sensors)
	}
	return nil
}

// condition is one entry of [forward.boundary].
type condition struct {
	Kind    string  `json:"kind"` // the key that gave Value: flux, robin or value
	Value   float64 `json:"value"`
	Ambient float64 `json:"ambient,omitzero"`
}

func (f *heatKind) read(section entry) {
	f.mesh = readMesh(section)
	if section.doc.err != nil {
		return
	}
	f.sensors, f.Names = readSensors(section.get("sensors").required())
	f.Parameters, f.Outputs = len(f.mesh.Nodes), len(f.sensors)/2

	if source := section.get("source"); source.isTable() {
		f.RegionSource = source.bySurface(f.mesh, entry.number)
	} else {
		f.Source = source.number()
	}
	for _, well := range section.get("wells").items() {
		well.allow("at", "rate")
		at := well.get("at").pair("[x, y]")
		f.wells = append(f.wells, at[0], at[1], well.get("rate").required().number())
	}
	f.Boundary = map[string]condition{}
	boundary := section.get("boundary")
	for _, name := range boundary.keys() {
		checkPhysical(boundary.get(name), name, "boundary", f.mesh.Boundaries)
		f.Boundary[name] = readCondition(boundary.get(name))
	}
}

func readMesh(section entry) (mesh *pde.Mesh) {
	var err error
	key := section.either("grid", "mesh")
	switch e := section.get(key); key {
	case "grid":
		e.pair("[nx, ny]")
		if sizes := e.list(); e.doc.err == nil {
			nx, ny := sizes[0].count(2, maxParameters), sizes[1].count(2, maxParameters)
			if nx*ny > maxParameters {
				e.fail("has %d nodes; the limit is %d", nx*ny, maxParameters)
				return nil
			}
			mesh, err = pde.Grid(nx, ny)
		}
	case "mesh":
		mesh, err = pde.ReadGmsh(e.file())
	default:
		section.fail(`needs grid = [nx, ny] or mesh = "file.msh"`)
	}
	section.get(key).check(err)
	return mesh
}

// readSensors reads a file with the columns x, y and optionally name, or a list of [x, y].
func readSensors(e entry) (positions []float64, names []string) {
	if _, isFile := e.value.(string); !isFile {
		t := e.matrix()
		if t.Cols != 2 {
			e.fail("must be a file with the columns x and y, or a list of [x, y]")
		}
		return t.Values, nil
	}
	t := e.readTable(table.Columns{Names: []string{"x", "y"}, Label: "name"})
	if t.Labelled && t.Label != "" {
		names = t.IDs
	}
	e.check(checkNames(names))
	return t.Values, names
}

func readCondition(e entry) (c condition) {
	if !e.isTable() {
		e.fail("must be { flux = q }, { robin = h, ambient = t } or { value = y }, not %s", describe(e.value))
	}
	e.allow("flux", "robin", "ambient", "value")
	if c.Kind = e.either("flux", "robin", "value"); c.Kind == "" {
		e.fail("needs flux, robin or value; leave an insulated boundary out")
	}
	c.Value = e.get(c.Kind).number()
	switch ambient := e.get("ambient"); {
	case c.Kind == "robin" && c.Value < 0:
		e.get("robin").fail("must not be negative, but is %g", c.Value)
	case c.Kind == "robin":
		c.Ambient = ambient.number()
	case ambient.present() && (ambient.overridden() || !e.get(c.Kind).overridden()):
		ambient.fail("goes with robin, not with %s", c.Kind)
	}
	return c
}

// bySurface reads a table with one number for each of some Gmsh physical surfaces.
func (e entry) bySurface(mesh *pde.Mesh, read func(entry) float64) map[string]float64 {
	values := map[string]float64{}
	for _, name := range e.keys() {
		checkPhysical(e.get(name), name, "surface", mesh.Regions)
		values[name] = read(e.get(name))
	}
	return values
}

func checkPhysical[T any](e entry, name, noun string, groups map[string]T) {
	if len(groups) == 0 {
		e.fail("unknown %s %q: the mesh names none", noun, name)
	} else if _, ok := groups[name]; !ok {
		e.fail("unknown %s %q; %s", noun, name, suggest.Hint(name, slices.Sorted(maps.Keys(groups))))
	}
}

func (f *heatKind) build() (bayes.Forward, error) {
	spec := pde.HeatSpec{
		Mesh: f.mesh, Sensors: pairs(f.sensors), Source: f.Source, RegionSource: f.RegionSource,
		Boundary: map[string]pde.Boundary{},
	}
	for name, c := range f.Boundary {
		switch c.Kind {
		case "flux":
			spec.Boundary[name] = pde.Flux(c.Value)
		case "robin":
			spec.Boundary[name] = pde.Robin(c.Value, c.Ambient)
		case "value":
			spec.Boundary[name] = pde.Value(c.Value)
		}
	}
	for well := range slices.Chunk(f.wells, 3) {
		spec.Wells = append(spec.Wells, pde.Well{At: [2]float64(well[:2]), Rate: well[2]})
	}
	return pde.NewHeat(spec)
}

func (f *heatKind) pack(arrays map[string][]float64) {
	arrays["forward.sensors"], arrays["forward.wells"] = f.sensors, f.wells
	packMesh(arrays, f.mesh)
}

func (f *heatKind) unpack(arrays map[string][]float64) (err error) {
	f.sensors, f.wells = arrays["forward.sensors"], arrays["forward.wells"]
	if f.mesh, err = unpackMesh(arrays); err != nil {
		return err
	}
	sound := len(f.mesh.Nodes) == f.Parameters && len(f.sensors) == 2*f.Outputs && len(f.wells)%3 == 0
	for _, c := range f.Boundary {
		sound = sound && slices.Contains([]string{"flux", "robin", "value"}, c.Kind)
	}
	if !sound {
		return errForwardShape
	}
	return nil
}

// digest leaves out what Gmsh formats do not share: the order and orientation of elements.
func (f *heatKind) digest(g digest) {
	g.integers(f.Outputs).numbers(asPrinted(flatten(f.mesh.Nodes)), f.sensors, f.wells, []float64{f.Source})
	triangles := func(indices []int) (set [][]int) {
		for _, i := range indices {
			set = append(set, f.mesh.Triangles[i][:])
		}
		return set
	}
	all := make([]int, len(f.mesh.Triangles))
	for i := range all {
		all[i] = i
	}
	g.elements(triangles(all))
	for _, name := range slices.Sorted(maps.Keys(f.RegionSource)) {
		g.text(name).numbers([]float64{f.RegionSource[name]}).elements(triangles(f.mesh.Regions[name]))
	}
	for _, name := range slices.Sorted(maps.Keys(f.Boundary)) {
		var edges [][]int
		for _, edge := range f.mesh.Boundaries[name] {
			edges = append(edges, edge[:])
		}
		c := f.Boundary[name]
		g.text(name, c.Kind).numbers([]float64{c.Value, c.Ambient}).elements(edges)
	}
	g.numbers(nil, nil) // as forwardSpec.digest
}

// asPrinted rounds in place to the 16 digits of Gmsh's text formats, which its binary ones exceed.
func asPrinted(values []float64) []float64 {
	var buf []byte
	for i, v := range values {
		buf = strconv.AppendFloat(buf[:0], v, 'e', 15, 64)
		values[i], _ = strconv.ParseFloat(string(buf), 64)
	}
	return values
}

// elements hashes a set of edges or triangles, in any order and orientation.
func (g digest) elements(set [][]int) {
	sorted := make([][3]int, len(set))
	for i, nodes := range set {
		slices.Sort(sorted[i][:copy(sorted[i][:], nodes)])
	}
	slices.SortFunc(sorted, func(a, b [3]int) int { return cmp.Or(a[0]-b[0], a[1]-b[1], a[2]-b[2]) })
	g.integers(len(sorted))
	for _, nodes := range sorted {
		g.integers(nodes[:]...)
	}
}
