package train_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/euqvae/euqvae/problem"
	"github.com/euqvae/euqvae/train"
)

func TestTheWhitenedHeadReachesTheExactPosterior(t *testing.T) {
	a := newAffine(3, 4, 3)
	y := examples(a.Problem, 1, 7, true).Outputs
	for _, recipe := range []problem.Train{
		{Head: "whitened"},
		{Head: "whitened", Scaling: "unit", Init: "paper", Points: 16, Hidden: []int{}, Alpha: 0.3},
	} {
		a.wantErrorsUnder(t, trained(t, a.Problem, &train.Settings{Train: recipe, Readings: y, Workers: 1}), y, 1e-3)
	}
}

func TestScalingOverTheReadingsTakesEachSensorFrom0To1(t *testing.T) {
	const o = 4
	a := newAffine(3, o, 3)
	s := &train.Settings{Train: problem.Train{Scaling: "readings", Steps: 1}, SkipAccuracy: true}
	if _, err := train.Train(t.Context(), a.Problem, s); err == nil || !strings.Contains(err.Error(), "two or more readings") {
		t.Errorf("with no readings, the error is %v", err)
	}
	s.Readings = examples(a.Problem, 5, 7, true).Outputs
	w, features := make([]float64, len(s.Readings)), make([]float64, len(s.Readings))
	if err := a.Noise.WhitenReading(w, s.Readings); err != nil {
		t.Fatal(err)
	}
	trained(t, a.Problem, s).Parts().Input.Apply(features, w)
	for sensor := range o {
		low, high := math.Inf(1), math.Inf(-1)
		for row := range slices.Chunk(features, o) {
			low, high = min(low, row[sensor]), max(high, row[sensor])
		}
		if !(math.Abs(low)+math.Abs(high-1) < 1e-12) {
			t.Errorf("sensor %d runs from %g to %g", sensor, low, high)
		}
	}
}
