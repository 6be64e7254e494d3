package random

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"
)

// Stored pools hold only the seeds of their samples. The values come from a separate implementation of SplitMix64 and
// PCG-DXSM.
func TestStreamsNeverChange(t *testing.T) {
	for _, c := range []struct {
		seed    uint64
		purpose string
		index   int
		want    uint64
	}{
		{0, "", 0, 0x53067875a7dea6ca},
		{1, "pool", 0, 0xbb625641fd857351},
		{1, "pool", 1, 0x8bc446b1615972ec},
		{9223372036854775813, "noise", 123456, 0xd451f98ae22f7ffa},
	} {
		if got := Stream(c.seed, c.purpose, c.index).Uint64(); got != c.want {
			t.Errorf("%+v: got %d", c, got)
		}
	}
}

// This records what Go's ziggurat draws, so that a release of Go which changes it is noticed.
func TestNormalDrawsNeverChange(t *testing.T) {
	got := make([]float64, 3)
	Normal(got, Stream(1, "pool", 0))
	if want := []float64{-0.029951885371461207, 1.1701421563409422, 0.6192479923234544}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestNeighbouringStreamsAreIndependentStandardNormals(t *testing.T) {
	const n = 20000
	limit := 4.5 / math.Sqrt(n)
	firstDraws := func(seed uint64, purpose string, from int) []float64 {
		x := make([]float64, n)
		for i := range x {
			Normal(x[i:i+1], Stream(seed, purpose, from+i))
		}
		return x
	}
	x := firstDraws(1, "a", 0)
	if mean, sd := stat.MeanStdDev(x, nil); math.Abs(mean) > limit || math.Abs(sd-1) > limit {
		t.Errorf("mean %v, sd %v", mean, sd)
	}
	for change, y := range map[string][]float64{
		"seed": firstDraws(2, "a", 0), "purpose": firstDraws(1, "b", 0), "index": firstDraws(1, "a", 1),
	} {
		if r := stat.Correlation(x, y, nil); math.Abs(r) > limit {
			t.Errorf("the correlation with the next %s is %v", change, r)
		}
	}
}
