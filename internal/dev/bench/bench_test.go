package main

import (
	"slices"
	"testing"
)

func TestTheErrorIsThePapersMeasureAveragedOverRows(t *testing.T) {
	want := answers{2, []float64{1, -4, 10, 0}, []float64{2, 1, 1, 1}}
	got := answers{2, []float64{2, -4, 10, 0.5}, []float64{2, 1.02, 1, 1}}
	if e := got.against(want).String(); e != "15% / 0.50%" {
		t.Errorf("got %s, want (1/4 + 0.5/10)/2 and (0.02/2)/2", e)
	}
}

func TestRatesAreMediansInTheOrderRun(t *testing.T) {
	r := parseRates("goos: linux\nBenchmarkZ/a \t 10\t 5 ns/op\t 9.5 GFLOP/s\nBenchmarkNone \t 1\t 5 ns/op\n" +
		"BenchmarkA \t 10\t 5 ns/op\t 100 GFLOP/s\nBenchmarkA \t 10\t 5 ns/op\t 1 GFLOP/s\nBenchmarkA \t 10\t 5 ns/op\t 7 GFLOP/s\n")
	if !slices.Equal(r.names, []string{"Z/a", "A"}) || r.of("Z/a") != 9.5 || r.of("A") != 7 {
		t.Errorf("got %v", r)
	}
}
