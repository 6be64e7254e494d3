package problem

import (
	"math"
	"slices"
	"strings"

	"github.com/euqvae/euqvae/internal/format/table"
)

func init() {
	registerKind("data", func() forwardKind { return new(dataKind) }, "parameters", "outputs")
}

// dataKind is two tables of simulations, and no model.
type dataKind struct {
	forwardSpec
	parameters, outputs []float64
}

// FromTables reports whether the problem is tables of simulations, so that not even Open gives a forward model.
func (d *Definition) FromTables() bool {
	_, ok := d.kind.(*dataKind)
	return ok
}

// Simulations returns the rows of a data problem's two tables, without those that failed. The caller must not change
// them. An unpacked copy has none.
func (d *Definition) Simulations() (parameters, outputs []float64) {
	f, ok := d.kind.(*dataKind)
	if !ok {
		return nil, nil
	}
	fixed := d.Fixed()
	parameters = fixed.Remove(f.parameters, f.Parameters-len(fixed))
	if d.forecasts != nil {
		return parameters, picked(f.outputs, f.Outputs, d.described().Sensors(f.Outputs))
	}
	return parameters, f.outputs
}

func (f *dataKind) read(section entry) {
	parameters := readSimulated(section.get("parameters"))
	outputs := readSimulated(section.get("outputs"))
	if parameters.Rows != outputs.Rows {
		section.get("outputs").fail("has %d rows, but forward.parameters has %d", outputs.Rows, parameters.Rows)
	}
	if section.doc.err != nil {
		return
	}
	f.Parameters, f.Outputs = parameters.Cols, outputs.Cols
	f.parameterNames = ownNames(parameters, "u")
	f.Names = ownNames(outputs, "y")
	section.get("parameters").check(checkNames(f.parameterNames))
	section.get("outputs").check(checkNames(f.Names))

	for i, j := range pairRows(section.get("outputs"), parameters, outputs) {
		u, clean := parameters.Values[i*f.Parameters:][:f.Parameters], outputs.Values[j*f.Outputs:][:f.Outputs]
		if !slices.ContainsFunc(u, math.IsNaN) && !slices.ContainsFunc(clean, math.IsNaN) {
			f.parameters, f.outputs = append(f.parameters, u...), append(f.outputs, clean...)
		}
	}
	if left := outputs.Rows - len(f.outputs)/f.Outputs; f.outputs == nil {
		section.get("outputs").fail("has no complete simulation")
	} else if left > 0 {
		section.get("outputs").note("%d of %d simulations have missing values and are left out, "+
			"which can bias the posterior", left, outputs.Rows)
	}
	f.Identity = newDigest().numbers(f.parameters, f.outputs).sum()
}

func readSimulated(e entry) *table.Table {
	if _, isFile := e.required().value.(string); isFile {
		return e.readTable(table.Columns{AllowMissing: true})
	}
	return e.column()
}

// ownNames returns a table's header, unless that only numbers the columns, in which case it sorts them by it.
func ownNames(t *table.Table, prefix string) []string {
	if order := (axis{size: t.Cols, prefix: prefix}).order(t.Names); order != nil {
		t.Values = reorder(t.Values, order)
		return nil
	}
	return t.Names
}

// pairRows returns the row of b for each row of a: by id if both have the same set of ids, else by position. It refuses
// tables that share only some ids, in different rows, as when each lacks another simulation.
func pairRows(e entry, a, b *table.Table) []int {
	if rows := (axis{size: a.Rows, names: a.IDs}).order(b.IDs); rows != nil && len(a.IDs) == a.Rows {
		if len(slices.Compact(slices.Sorted(slices.Values(rows)))) == len(rows) {
			return rows
		}
	}
	if a.Labelled && b.Labelled && !slices.Equal(a.IDs, b.IDs) && shuffled(a.IDs, b.IDs) &&
		(!table.CountsRows(a.IDs) || !table.CountsRows(b.IDs)) {
		e.fail("shares only some of its ids with forward.parameters, in other rows; " +
			"give both the same simulations, or remove the ids to pair the rows by position")
	}
	rows := make([]int, a.Rows)
	for i := range rows {
		rows[i] = i
	}
	return rows
}

// matchPrior puts the parameters' columns in the prior's order, and checks that the prior could have given each row.
func (f *dataKind) matchPrior(section entry, prior *priorSpec) {
	e := section.get("parameters")
	if prior.Names == nil {
		prior.Names = f.parameterNames
	} else if f.parameterNames != nil {
		order := axis{size: len(prior.Names), names: prior.Names}.order(f.parameterNames)
		if order == nil {
			e.fail("has the columns %.200s, but the prior names %.200s",
				strings.Join(f.parameterNames, ", "), strings.Join(prior.Names, ", "))
		}
		f.parameters = reorder(f.parameters, order)
	}
	if prior.Marginals == nil {
		return
	}
	for i, u := range f.parameters {
		if j := i%f.Parameters - len(prior.mean); j >= 0 && !prior.Marginals[j].allows(u) {
			e.fail("simulation %d has %s = %g, which its %s prior does not allow",
				i/f.Parameters+1, prior.Names[i%f.Parameters], u, prior.Marginals[j].Kind)
			return
		}
	}
}
