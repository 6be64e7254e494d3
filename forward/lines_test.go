package forward

import (
	"math"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/euqvae/euqvae/internal/dev/property"
)

func TestLinesAreReadAsProgramsPrintThem(t *testing.T) {
	nan := math.NaN()
	for line, want := range map[string][]float64{
		"1, 2.5 ,-3e2,": {1, 2.5, -300}, "1.5D+03  -.25d-1\t+2.": {1500, -0.025, 2},
		"0.15-100 1.0+100":               {0.15e-100, 1e100},
		"NaN,-nan,-nan(ind),1.#QNAN0,NA": {nan, nan, nan, nan, nan}, "1.0 ******": {1, math.Inf(1)},
		"2024-123": nil, "1,,2": nil, "1,5 2,5": nil, "1,5;2,5": nil, "*** ***": nil, "[1, 2]": nil, "t = 3": nil,
	} {
		if got := parseLine(line); !(answer{values: got}).equal(answer{values: want}) {
			t.Errorf("%q: got %v, want %v", line, got, want)
		}
	}
}

func TestMarksAndLongLinesHideNoAnswer(t *testing.T) {
	var got transcript
	got.read(strings.NewReader("\ufeff1,2\r\n"+strings.Repeat("0", 1<<18)+"8,9\n3,4"), 2, 10, func() {})
	want := []answer{{values: []float64{1, 2}}, {values: []float64{3, 4}}}
	if !slices.EqualFunc(got.answers, want, answer.equal) || !got.unfinished {
		t.Errorf("got %+v", got)
	}
}

func TestParametersReadBackExactly(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		u := rapid.SliceOfN(rapid.Float64(), 1, 8).Draw(t, "u")
		if line := string(appendDecimals(nil, u)); !slices.Equal(parseLine(line), u) {
			t.Fatalf("%v became %q", u, line)
		}
	})
}
