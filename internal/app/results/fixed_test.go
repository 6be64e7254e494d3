package results

import (
	"slices"
	"testing"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/infer"
)

func TestFixedValuesTakeTheirPlaces(t *testing.T) {
	a := &infer.Answer{Mean: []float64{1, 2}, SD: []float64{3, 4}, Samples: []float64{1, 2, 3, 4}, Covariance: []float64{9, 5, 5, 16}}
	got := WithFixed(a, bayes.FixedValues{{Column: 1, Value: 7}, {Column: 3, Value: 8}})
	for name, pair := range map[string][2][]float64{
		"mean":       {got.Mean, {1, 7, 2, 8}},
		"sd":         {got.SD, {3, 0, 4, 0}},
		"samples":    {got.Samples, {1, 7, 2, 8, 3, 7, 4, 8}},
		"covariance": {got.Covariance, {9, 0, 5, 0, 0, 0, 0, 0, 5, 0, 16, 0, 0, 0, 0, 0}},
		"original":   {a.Mean, {1, 2}},
	} {
		if !slices.Equal(pair[0], pair[1]) {
			t.Errorf("%s is %v, want %v", name, pair[0], pair[1])
		}
	}
}
