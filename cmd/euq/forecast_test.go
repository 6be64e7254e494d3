package main

import (
	"math"
	"strconv"
	"strings"
	"testing"
)

// forecastsNear compares the first line of a forecast.csv with a mean, an sd and a chance.
func (u user) forecastsNear(name string, tolerance float64, want ...float64) {
	u.Helper()
	lines := strings.Split(u.read(name), "\n")
	cells := strings.Split(lines[1], ",")
	for k, column := range []int{2, 3, 6}[:len(want)] {
		if got, err := strconv.ParseFloat(cells[column], 64); err != nil || math.Abs(got-want[k]) > tolerance ||
			lines[0] != "id,name,mean,sd,q05,q95,p_above" {
			u.Errorf("%s has %q, want %v", name, lines[:2], want)
		}
	}
}

func TestAnOutsideSimulatorsOutputIsForecastWithNoSolves(t *testing.T) {
	u := newUser(t, strings.Replace(commandProblem(), "steps = 300", "steps = 1000", 1)+"[forecast]\nsecond = { output = 'y2', limit = 0.6 }\n",
		"two.csv", "id,y1,y3\nfirst,1,2\nbad,x,1\n")
	// Given a = 1 and a + b = 2 with unit noise, b is N(0.6, 0.6).
	want := []float64{0.6, math.Sqrt(0.6), 0.5}
	u.euq("train p.toml -o m.euq")
	calls := u.calls()
	u.euq("infer m.euq two.csv --report -o alone")
	u.forecastsNear("alone/forecast.csv", 0.12, want...)
	if u.calls() != calls || !strings.Contains(u.read("alone/forecast.csv"), "bad,second,,,,,\n") ||
		!strings.Contains(u.read("alone/report.html"), "before any reading") {
		t.Errorf("%d more calls, and the forecasts %s", u.calls()-calls, u.read("alone/forecast.csv"))
	}
	u.euq("solve p.toml two.csv -o solved")
	u.forecastsNear("solved/forecast.csv", 1e-4, want...)
	u.euq("check m.euq --problem p.toml -o checked", "forecasts:")
	u.refused("solve p.toml two.csv --set forecast.second.output=y4 -o no", "y4")
	u.refused("infer m.euq two.csv --problem p.toml --set forecast.second.output=y1 -o no", "[forecast]")
}

func TestTheFlowOutOfAPlateIsWhatFlowsIn(t *testing.T) {
	u := newUser(t, plateProblem+"[forecast]\ntop = { flux = 'top' }\nmiddle = { at = [0.5, 0.5] }\n", "plate.csv", "2.9,2.8,2.5,2.1\n")
	u.euq("solve p.toml plate.csv -o out")
	u.forecastsNear("out/forecast.csv", 1e-6, -1, 0)
}
