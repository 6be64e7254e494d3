package censored

import (
	"math"
	"testing"
)

func TestALimitAndItsSideComeBack(t *testing.T) {
	for _, want := range []float64{0, 0.01, -273.15, 1e-300, math.MaxFloat64} {
		for side, v := range map[int]float64{-1: Below(want), 1: Above(want)} {
			if limit, got := Of(v); !math.IsNaN(v) || got != side || math.Abs(limit-want) > 2e-11*math.Abs(want) {
				t.Errorf("%g on side %d came back as %g on side %d", want, side, limit, got)
			}
		}
		for _, v := range []float64{want, math.NaN(), want * math.Inf(1), -math.NaN()} {
			if _, side := Of(v); side != 0 {
				t.Errorf("%x has a side", math.Float64bits(v))
			}
		}
	}
}
