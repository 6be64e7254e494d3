package bayes_test

import (
	"context"
	"math"
	"path/filepath"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/format/table"
	"github.com/euqvae/euqvae/problem"
)

func referenceProblem(t testing.TB, name string) *bayes.Problem {
	definition, err := problem.Load(filepath.Join("..", "testdata", name, "problem.toml"))
	if err != nil {
		t.Fatal(err)
	}
	p, err := definition.Offline()
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func referenceRows(t testing.TB, name, file string) (rows [][]float64) {
	all, err := table.ReadAll(filepath.Join("..", "testdata", name, file), table.Columns{})
	if err != nil {
		t.Fatal(err)
	}
	for i := range all.Rows {
		rows = append(rows, all.Values[i*all.Cols:][:all.Cols])
	}
	return rows
}

func relativeError(got, want []float64) float64 {
	return floats.Distance(got, want, math.Inf(1)) / floats.Norm(want, math.Inf(1))
}

func TestLaplaceMatchesHIPPYlibFromAColdStart(t *testing.T) {
	for _, name := range []string{"heat17", "heat17-sharp", "fin"} {
		p := referenceProblem(t, name)
		modes, variances := referenceRows(t, name, "u_map.npy"), referenceRows(t, name, "laplace_var.npy")
		mean, sd := make([]float64, len(modes[0])), make([]float64, len(modes[0]))
		for i, y := range referenceRows(t, name, "y.csv") {
			r, err := bayes.Laplace(context.Background(), p, y, nil)
			if err != nil {
				t.Fatal(err)
			}
			r.Posterior.Moments(mean, sd)
			floats.Mul(sd, sd)
			if m, v := relativeError(mean, modes[i]), relativeError(sd, variances[i]); !(max(m, v) < 1e-3) || !r.Converged {
				t.Errorf("%s, row %d: mean error %g, variance error %g, converged %v", name, i, m, v, r.Converged)
			}
		}
	}
}

func BenchmarkLaplaceHeat17(b *testing.B) {
	p, rows := referenceProblem(b, "heat17"), referenceRows(b, "heat17", "y.csv")
	mean, sd := make([]float64, 289), make([]float64, 289)
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		r, err := bayes.Laplace(context.Background(), p, rows[i%len(rows)], nil)
		if err != nil {
			b.Fatal(err)
		}
		r.Posterior.Moments(mean, sd)
	}
}
