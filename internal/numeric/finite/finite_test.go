package finite

import (
	"math"
	"testing"
)

func TestFirstNot(t *testing.T) {
	for want, values := range map[int][]float64{-1: {1e300, -1e300}, 0: {math.NaN()}, 2: {1e300, 0, math.Inf(-1)}} {
		if got := FirstNot(values); got != want || All(values...) != (want < 0) {
			t.Errorf("FirstNot(%v) = %d, want %d", values, got, want)
		}
	}
	if !All() {
		t.Error("no values are not all finite")
	}
}
