package main

import (
	"math"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

func TestAnAnswerHasBothModesOrIsSuspect(t *testing.T) {
	var out strings.Builder
	if err := run(t.Context(), &out); err != nil {
		t.Fatal(err)
	}
	// Each mode has the sd noise/2. Two modes at ±1 with weights 0.6 and 0.4 have the sd √0.96.
	const one, both = noiseSD / 2, 0.98
	lines := regexp.MustCompile(`± (\S+)(.*)`).FindAllStringSubmatch(out.String(), -1)
	if len(lines) != 7 {
		t.Fatalf("unexpected output:\n%s", &out)
	}
	for i, want := range []struct {
		sd    float64
		words string
	}{{both, ""}, {both, "ok"}, {one, "suspect modes"}, {both, "ok"}, {one, "suspect modes"}, {both, "ok"}, {both, "ok"}} {
		sd, _ := strconv.ParseFloat(lines[i][1], 64)
		if math.Abs(sd/want.sd-1) > 0.15 || !strings.Contains(lines[i][2], want.words) {
			t.Errorf("line %d should have the sd %g and %q:\n%s", i+1, want.sd, want.words, &out)
		}
	}
}
