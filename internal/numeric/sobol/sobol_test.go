package sobol

import (
	"math"
	"strconv"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/euqvae/euqvae/internal/format/table"
)

// testdata/check.csv holds SciPy's first points, in the dimensions that its header names.
func TestFirstPointsEqualSciPys(t *testing.T) {
	want, err := table.ReadAll("testdata/check.csv", table.Columns{})
	if err != nil {
		t.Fatal(err)
	}
	points, err := Points(0, 16, MaxDim)
	if err != nil {
		t.Fatal(err)
	}
	compared := 0
	for column, name := range want.Names {
		dim, err := strconv.Atoi(name[1:])
		if err != nil {
			continue
		}
		for i := range 16 {
			if compared++; points[i*MaxDim+dim-1] != want.Row(i)[column] {
				t.Errorf("point %d, dimension %d: %v, want %v", i, dim, points[i*MaxDim+dim-1], want.Row(i)[column])
			}
		}
	}
	if compared != 16*16 {
		t.Errorf("compared %d values, want 256", compared)
	}
}

func TestALatePointEqualsSciPys(t *testing.T) {
	points, err := Points(99990, 11, MaxDim)
	if err != nil {
		t.Fatal(err)
	}
	for dim, want := range map[int]float64{1: 262307840, 2: 462061568, 8: 153518080, 4096: 367689728} {
		if got := points[10*MaxDim+dim-1] * (1 << 32); got != want {
			t.Errorf("point 100000, dimension %d: %.0f, want %.0f", dim, got, want)
		}
	}
}

func TestNormalPointsAreStandard(t *testing.T) {
	points, err := Normal(4095, 5)
	if err != nil {
		t.Fatal(err)
	}
	if mean, sd := stat.MeanStdDev(points, nil); !(math.Abs(mean) < 1e-9 && math.Abs(sd-1) < 0.005) {
		t.Errorf("mean %g and sd %g", mean, sd)
	}
}

func TestTooManyDimensionsAreRefused(t *testing.T) {
	if _, err := Normal(4, MaxDim+1); err == nil {
		t.Error("no error")
	}
}
