package results

import (
	"context"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/format/vtu"
	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/problem"
)

const (
	// FieldsFile has the parameters on the mesh.
	FieldsFile = "fields.vtu"
	// StatesFile lists a file of the fitted state for each time.
	StatesFile = "state.pvd"

	maxFieldRows   = 100
	maxFieldValues = 4 << 20
	maxStateTimes  = 100
)

// Fields keeps the first answers on a mesh, for ParaView.
type Fields struct {
	problem *bayes.Problem
	heat    *problem.Heat
	times   []int // of those in heat, the ones that get a file

	fields     []vtu.Field
	states     [][]vtu.Field // by time
	values     int
	kept, left int
}

// NewFields returns an empty set of fields.
func NewFields(p *bayes.Problem, heat *problem.Heat) *Fields {
	times := Evenly(len(heat.Times), maxStateTimes)
	return &Fields{problem: p, heat: heat, times: times, states: make([][]vtu.Field, len(times))}
}

// HasState reports whether the fitted state is worth its solve: it changes in time, or no field of unknowns is shown.
func HasState(heat *problem.Heat) bool { return heat.Times != nil || heat.Field == 0 }

// Evenly returns up to most of the numbers below n, with the first and the last.
func Evenly(n, most int) []int {
	picked := make([]int, min(n, most))
	for i := range picked {
		picked[i] = i * (n - 1) / max(len(picked)-1, 1)
	}
	return picked
}

// Estimate returns the parameters at which to show the model: the mean of draws, or else the Gaussian's centre, which
// for a positive or bounded parameter is not its mean.
func Estimate(p *bayes.Problem, a *infer.Answer) []float64 {
	u := slices.Clone(a.Mean)
	for i, t := range p.Transforms() {
		if centre := t.Apply((t.Inverse(a.Q05[i]) + t.Inverse(a.Q95[i])) / 2); math.IsNaN(a.ESS) && finite.Is(centre) {
			u[i] = centre
		}
	}
	return u
}

// Add keeps a row's mean and sd of u, its median conductivity and its fitted state, while there is room.
func (f *Fields) Add(ctx context.Context, id string, a *infer.Answer, inputs ...float64) {
	if a.Status == infer.Failed {
		return
	}
	if f.kept == maxFieldRows || f.values > maxFieldValues {
		f.left++
		return
	}
	f.kept++
	keep := func(list *[]vtu.Field, name string, values []float64, byCell bool) {
		*list = append(*list, vtu.Field{Name: name + "_" + id, Values: slices.Clone(values), ByCell: byCell})
		f.values += len(values)
	}
	u := slices.Concat(Estimate(f.problem, a), inputs)
	if n := f.heat.Field; n > 0 {
		conductivity := make([]float64, n)
		for i := range n {
			conductivity[i] = math.Exp(a.Mean[i])
		}
		keep(&f.fields, "mean", a.Mean[:n], false)
		keep(&f.fields, "sd", a.SD[:n], false)
		keep(&f.fields, "conductivity", conductivity, false)
	}
	if byCell := f.heat.Conductivity(u); byCell != nil {
		keep(&f.fields, "zones", byCell, true)
	}
	if !HasState(f.heat) {
		return
	}
	states, err := f.heat.States(ctx, u)
	if err != nil { // an estimate that the model cannot solve has no state, and its row has been judged already
		return
	}
	if f.heat.Times == nil {
		keep(&f.fields, "state", states[0], false)
	}
	for i, t := range f.times {
		keep(&f.states[i], "state", states[t], false)
	}
}

// Rows returns how many answers were kept, and how many found no room.
func (f *Fields) Rows() (kept, left int) { return f.kept, f.left }

func stateFiles(n int) (names []string) {
	for i := range n {
		names = append(names, fmt.Sprintf("state-%d.vtu", i+1))
	}
	return names
}

// FieldFiles returns the names of the files for a problem with so many reading times.
func FieldFiles(times int) []string {
	if times == 0 {
		return []string{FieldsFile}
	}
	return append([]string{FieldsFile, StatesFile}, stateFiles(min(times, maxStateTimes))...)
}

// Write adds the files to a folder.
func (f *Fields) Write(folder *Folder) error {
	points, cells := f.heat.Domain.Points(), f.heat.Domain.Cells()
	add := func(name string, fields []vtu.Field) error {
		return folder.Add(name, func(w io.Writer) error { return vtu.WriteGrid(w, points, cells, fields) })
	}
	if err := add(FieldsFile, f.fields); err != nil || len(f.times) == 0 {
		return err
	}
	names, times := stateFiles(len(f.times)), make([]float64, len(f.times))
	for i, t := range f.times {
		times[i] = f.heat.Times[t]
		if err := add(names[i], f.states[i]); err != nil {
			return err
		}
	}
	return folder.Add(StatesFile, func(w io.Writer) error { return vtu.WriteSeries(w, times, names) })
}
