package problem

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/euqvae/euqvae/pde"
)

// Mesh returns the mesh of a heat problem in the plane, or nil. The caller must not change it.
func (d *Definition) Mesh() (mesh *pde.Mesh) {
	if f := d.heat(); f != nil {
		mesh, _ = f.domain.(*pde.Mesh)
	}
	return mesh
}

// Sensors returns the sensors' positions in a heat problem in the plane, or nil.
func (d *Definition) Sensors() [][2]float64 {
	if d.Mesh() == nil {
		return nil
	}
	return pairs(d.heat().sensors)
}

// Heat is what pictures of a heat problem need. The caller must not change it.
type Heat struct {
	Domain pde.Domain
	// Field is how many of the parameters, from the first, are u at the nodes: all the nodes or none. The rest are
	// named scalars.
	Field       int
	Sensors     [][3]float64
	SensorNames []string
	// Times are those of the readings, or nil in a steady problem. Outputs go by sensor, with time fastest.
	Times []float64

	of *Definition
}

// Heat returns nil for the other kinds.
func (d *Definition) Heat() *Heat {
	f := d.heat()
	if f == nil {
		return nil
	}
	h := &Heat{Domain: f.domain, Sensors: points(f.sensors, f.domain.Dim()), of: d}
	if f.hasField() {
		h.Field = len(f.domain.Points())
	}
	if q := f.Equation; q != nil && q.Time != nil {
		h.SensorNames, h.Times = q.Sensors, q.Readings
	} else {
		h.SensorNames = axis{size: f.Outputs, names: f.Names, prefix: "y"}.labels()
	}
	return h
}

// States returns y at every node for u, the parameters and then any inputs: a row for each of Times, or one row in a steady problem.
func (h *Heat) States(ctx context.Context, u []float64) ([][]float64, error) {
	model, err := h.of.builtForward()
	if err != nil {
		return nil, err
	}
	u = h.of.complete(u)
	if plain, ok := model.(*pde.Heat); ok {
		state := make([]float64, h.Field)
		return [][]float64{state}, plain.State(state, u)
	}
	return model.(*pde.Model).States(ctx, u, h.of.heat().Equation.times()...)
}

// Locate returns an error that names the first of some points to lie outside the mesh.
func (h *Heat) Locate(points [][3]float64, names []string) error {
	outputs := make([]pde.Output, len(points))
	for i, at := range points {
		outputs[i] = pde.Output{At: at, Name: fmt.Sprintf("the point %.60q", names[i])}
	}
	_, err := h.of.heat().modelOf(outputs)
	return err
}

// Conductivity returns that of each cell in a zone for the parameters u, and NaN where the field sets it. It is nil if
// there are no zones.
func (h *Heat) Conductivity(u []float64) []float64 {
	q := h.of.heat().Equation
	if q == nil || len(q.Conductivity) == 0 {
		return nil
	}
	u = h.of.complete(u)
	value := func(name string) float64 {
		k, given := q.Conductivity[name]
		if i := slices.Index(q.Scalars, k.Name); i >= 0 {
			return u[h.Field+i]
		} else if given {
			return k.Number
		}
		return math.NaN()
	}
	byCell := slices.Repeat([]float64{value(pde.Everywhere)}, len(h.Domain.Cells()))
	_, regions := h.Domain.Groups()
	for name := range q.Conductivity {
		for _, c := range regions[name] {
			byCell[c] = value(name)
		}
	}
	return byCell
}

// Format returns the oldest format of model file whose readers would miss no part of the forward model or the prior.
func (d *Definition) Format() int {
	if f := d.heat(); f != nil && f.Equation != nil || d.prior.isNew() || d.Kind() == "function" || d.forecasts != nil ||
		len(d.forward.Inputs)+len(d.missing.Codes) > 0 {
		return 2
	}
	return 1
}

// remarkOnTime notes what the time steps do to the schedules and, at the prior's centre, to the readings.
func (d *Definition) remarkOnTime() {
	const worthSaying = 0.5 // noise sds: a smaller bias in a reading seldom moves an answer by as much
	if f := d.heat(); f == nil || f.Equation == nil || f.Equation.Time == nil {
		return
	}
	p, err := d.Offline()
	if !d.root.check(err) {
		return
	}
	built, _ := d.builtForward() // which Offline has done
	model, step := built.(*pde.Model), d.root.get("forward").get("time").get("step")
	for _, note := range model.Notes() {
		step.note("%s", note)
	}
	p = p.Joint()
	u := slices.Clone(p.Prior.Mean())
	for i, t := range p.Transforms() {
		u[i] = t.Apply(u[i])
	}
	coarse, limit, err := model.Extrapolate(context.Background(), d.complete(u))
	if err != nil || p.Noise.WhitenOutput(coarse, coarse) != nil || p.Noise.WhitenOutput(limit, limit) != nil {
		return // the work itself will say why
	}
	worst := 0
	for i := range coarse {
		if math.Abs(limit[i]-coarse[i]) > math.Abs(limit[worst]-coarse[worst]) {
			worst = i
		}
	}
	if off := math.Abs(limit[worst] - coarse[worst]); off > worthSaying {
		step.note("is coarse for these readings: at the prior's centre it puts %s off by about %.2g noise sds, "+
			"which the error bars leave out; take smaller steps before then", d.forward.Names[worst], off)
	}
}
