package main

import (
	"fmt"
	"math"
	"path/filepath"
	"strings"
	"testing"
)

func TestTheFlowPassesItsCheckAndItsDrawsLieOnTheRidge(t *testing.T) {
	var out strings.Builder
	run(t.Context(), &out, filepath.Join(t.TempDir(), "flow.euq"))
	verdict, list, _ := strings.Cut(out.String(), "[")
	if !strings.HasPrefix(verdict, "The model passes:") {
		t.Error(verdict)
	}
	draws := strings.NewReader(strings.Replace(list, "]", "", 1))
	for range 5 { // a Gaussian's would be about 0.4 off it
		var a, b float64
		if _, err := fmt.Fscan(draws, &a, &b); err != nil || !(math.Abs(b-0.3*a*a) < 0.15) {
			t.Errorf("the draw (%g, %g) is off the ridge (%v)", a, b, err)
		}
	}
}
