package problem

import (
	"maps"
	"slices"

	"github.com/euqvae/euqvae/pde"
)

// plainHeat is a steady problem in the plane whose only unknown is the field: all that a model file of format 1 can
// hold. Stored models and pools depend on its text and its digest, so neither may change.
type plainHeat struct {
	Boundary     map[string]condition `json:"boundary,omitzero"`
	Source       float64              `json:"source,omitzero"`
	RegionSource map[string]float64   `json:"region_source,omitzero"`

	wells []float64 // rows of x, y, rate
}

// condition is one entry of [forward.boundary].
type condition struct {
	Kind    string  `json:"kind"` // the key that gave Value: flux, robin or value
	Value   float64 `json:"value"`
	Ambient float64 `json:"ambient,omitzero"`
}

func (q *heatEquation) plain() bool {
	return q.Time == nil && len(q.Scalars) == 0 && len(q.Conductivity) == 0
}

func newPlainHeat(q *heatEquation) plainHeat {
	number := func(s pde.Schedule) float64 {
		if s == nil {
			return 0
		}
		return s[0].To.Number
	}
	h := plainHeat{Boundary: map[string]condition{}, Source: number(q.Source[pde.Everywhere])}
	if q.Source != nil && q.Source[pde.Everywhere] == nil {
		h.RegionSource = map[string]float64{}
		for name, source := range q.Source {
			h.RegionSource[name] = number(source)
		}
	}
	for _, w := range q.Wells {
		h.wells = append(h.wells, w.At[0], w.At[1], number(w.Rate))
	}
	for name, c := range q.Boundary {
		for kind, value := range map[string]pde.Schedule{"flux": c.Flux, "robin": c.Robin, "value": c.Value} {
			if value != nil {
				h.Boundary[name] = condition{kind, number(value), number(c.Ambient)}
			}
		}
	}
	return h
}

// equation reverses newPlainHeat.
func (h *plainHeat) equation() *heatEquation {
	always := func(x float64) pde.Schedule { return pde.Always(pde.Number(x)) }
	q := &heatEquation{Field: true, Source: map[string]pde.Schedule{pde.Everywhere: always(h.Source)},
		Boundary: map[string]pde.Condition{}}
	for name, source := range h.RegionSource {
		q.Source[name] = always(source)
	}
	for well := range slices.Chunk(h.wells, 3) {
		q.Wells = append(q.Wells, pde.PointSource{At: [3]float64{well[0], well[1]}, Rate: always(well[2])})
	}
	for name, c := range h.Boundary {
		q.Boundary[name] = map[string]pde.Condition{
			"flux": {Flux: always(c.Value)}, "robin": {Robin: always(c.Value), Ambient: always(c.Ambient)},
			"value": {Value: always(c.Value)},
		}[c.Kind]
	}
	return q
}

func (h *plainHeat) sound() bool {
	for _, c := range h.Boundary {
		if !slices.Contains([]string{"flux", "robin", "value"}, c.Kind) {
			return false
		}
	}
	return len(h.wells)%3 == 0
}

func (h *plainHeat) heatSpec(mesh *pde.Mesh, sensors [][2]float64) pde.HeatSpec {
	spec := pde.HeatSpec{
		Mesh: mesh, Sensors: sensors, Source: h.Source, RegionSource: h.RegionSource, Boundary: map[string]pde.Boundary{},
	}
	for name, c := range h.Boundary {
		switch c.Kind {
		case "flux":
			spec.Boundary[name] = pde.Flux(c.Value)
		case "robin":
			spec.Boundary[name] = pde.Robin(c.Value, c.Ambient)
		case "value":
			spec.Boundary[name] = pde.Value(c.Value)
		}
	}
	for well := range slices.Chunk(h.wells, 3) {
		spec.Wells = append(spec.Wells, pde.Well{At: [2]float64(well[:2]), Rate: well[2]})
	}
	return spec
}

func (h *plainHeat) digest(g digest, f *heatKind) {
	cells := f.domain.Cells()
	boundaries, regions := f.domain.Groups()
	g.integers(f.Outputs).numbers(asPrinted(coordinates(f.domain)), f.sensors, h.wells, []float64{h.Source}).elements(cells)
	for _, name := range slices.Sorted(maps.Keys(h.RegionSource)) {
		g.text(name).numbers([]float64{h.RegionSource[name]}).elements(pick(cells, regions[name]))
	}
	for _, name := range slices.Sorted(maps.Keys(h.Boundary)) {
		c := h.Boundary[name]
		g.text(name, c.Kind).numbers([]float64{c.Value, c.Ambient}).elements(boundaries[name])
	}
	g.numbers(nil, nil) // as forwardSpec.digest
}
