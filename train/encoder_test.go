package train_test

import (
	"path/filepath"
	"testing"

	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/models"
	"github.com/euqvae/euqvae/problem"
	"github.com/euqvae/euqvae/train"
)

// halved inherits the name of the built-in encoder.
type halved struct{ models.MLP }

func (e halved) Build(g *graph.Graph, x *graph.Node, outputs int) *graph.Node {
	return g.Scale(0.5, e.MLP.Build(g, x, outputs))
}

func TestEveryFormOfAnMLPSavesAFileThatLoads(t *testing.T) {
	mlp, p := models.NewMLP([]int{8}, "silu", false), newAffine(2, 3, 1).Problem
	for _, e := range []models.Encoder{&mlp, halved{mlp}} {
		m := trained(t, p, &train.Settings{Encoder: e, Train: problem.Train{Steps: 20, Simulations: 50}, SkipAccuracy: true})
		path := filepath.Join(t.TempDir(), "model.euq")
		must(0, m.Save(path))
		var want, got [4]float64
		must(0, m.Predict(want[:2], want[2:], []float64{1, 2, 3}))
		must(0, must(models.Load(path, halved{mlp})).Predict(got[:2], got[2:], []float64{1, 2, 3}))
		if got != want {
			t.Errorf("%T: the loaded model answers %v, want %v", e, got, want)
		}
	}
}
