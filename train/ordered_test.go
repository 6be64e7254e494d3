package train_test

import (
	"cmp"
	"path/filepath"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/models"
	"github.com/euqvae/euqvae/problem"
	"github.com/euqvae/euqvae/train"
)

func TestAnOrderedEncoderSeesEachSensorAloneInItsPlace(t *testing.T) {
	a := newAffine(2, 5, 1)
	for _, noise := range []*bayes.Noise{a.Noise, must(bayes.NewNoise(nil, []float64{1, 2, 0.1, 3, 1}))} {
		a.Noise = noise
		s := &train.Settings{Encoder: dropping{0.5}, Train: problem.Train{Steps: 20, Simulations: 200}, SkipAccuracy: true}
		m, path := trained(t, a.Problem, s), filepath.Join(t.TempDir(), "model.euq")
		must(0, m.Save(path))
		loaded := must(models.Load(path, s.Encoder))
		features := func(y []float64) []float64 {
			w, x := make([]float64, a.o), make([]float64, a.o)
			must(0, noise.WhitenReading(w, y))
			loaded.Parts().Input.Apply(x, w)
			return x
		}
		y, want := make([]float64, a.o), make([]float64, a.o)
		origin, factor := features(y), 0.0
		for i, sd := range noise.SD() { // a step of one sd moves that feature only, and each by as much
			y[i] = sd
			moved := floats.SubTo(make([]float64, a.o), features(y), origin)
			factor = cmp.Or(factor, moved[0])
			if want[i] = factor; !(factor > 0) || !floats.EqualApprox(moved, want, 1e-9) {
				t.Errorf("sensor %d moves the features by %v, want %v", i, moved, want)
			}
		}
		var first, second [4]float64
		must(0, m.Predict(first[:2], first[2:], y))
		must(0, loaded.Predict(second[:2], second[2:], y))
		if first != second {
			t.Errorf("one reading has the answers %v and %v", first, second)
		}
	}
}
