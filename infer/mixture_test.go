package infer

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/internal/format/table"
)

// storedMixture is never made again either. Its simulator reads |shift| with an sd of 0.1.
const storedMixture = "../testdata/format2/mixture"

func TestAFormat2MixtureOpensWholeAndGivesItsAnswers(t *testing.T) {
	m, err := Load(storedMixture + ".euq")
	if err != nil {
		t.Fatal(err)
	}
	names, _ := m.Names()
	read := func(name string, columns []string) *table.Table {
		rows, err := table.ReadAll(storedMixture+"-"+name+".csv", table.Columns{Names: columns})
		if err != nil {
			t.Fatal(err)
		}
		return rows
	}
	readings, means, sds := read("readings", nil), read("mean", names), read("sd", names)
	for i := range readings.Rows {
		y := readings.Row(i)
		got := predicted(t, m, y)
		if want := slices.Concat(means.Row(i), sds.Row(i)); !floats.EqualApprox(got, want, 1e-9) {
			t.Errorf("row %d: %v, want %v", i, got, want)
		}
		if math.Abs(got[1]) > 0.05 || math.Abs(got[3]-math.Hypot(y[1], 0.1)) > 0.03 {
			t.Errorf("row %d: the shift is %g ± %g, but its modes are at ±%g", i, got[1], got[3], y[1])
		}
	}
	p, err := m.Definition.Offline()
	if err == nil {
		err = m.Fits(p)
	}
	if err != nil || m.Format() != 2 || !p.Noise.IsSimulated() {
		t.Errorf("the model lost its problem: %v", err)
	}

	mean, sd, fewest := make([]float64, 2), make([]float64, 2), math.Inf(1)
	for range 50 { // under the race detector, a sync.Pool drops items at random
		fewest = min(fewest, testing.AllocsPerRun(1, func() { _ = m.Predict(mean, sd, readings.Row(0)) }))
	}
	if fewest > 0 {
		t.Errorf("Predict makes %g allocations", fewest)
	}
	if starts := m.starts(readings.Row(0)); len(starts) < 2 || starts[0][1]*starts[1][1] >= 0 {
		t.Errorf("the first two of the starts %v should lie in different modes", starts)
	}
}
