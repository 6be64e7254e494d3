package summary

import (
	"math"
	"testing"
)

func TestByHand(t *testing.T) {
	for name, c := range map[string][2]float64{
		"error":          {RelativeError([]float64{1, -3}, []float64{2, -4}, 0), 0.25},
		"error by floor": {RelativeError([]float64{1}, []float64{0}, 4), 0.25},
		"error of NaN":   {RelativeError([]float64{math.NaN(), 1}, []float64{1, 1}, 0), math.Inf(1)},
		"quantile":       {Quantile([]float64{4, 1, 3, 2}, 0.5), 2},
		"median":         {Median([]float64{4, 1, 3, 2}), 2.5},
	} {
		if c[0] != c[1] {
			t.Errorf("%s: got %g, want %g", name, c[0], c[1])
		}
	}
}
