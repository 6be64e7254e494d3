package main

import (
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// solidProblem is a cube that warms from below. Its first sensor is on its last node.
const solidProblem = `[forward]
kind = "heat"
grid = [3, 3, 3]
sensors = [[1, 1, 1], [0.3, 0.6, 0.2]]
capacity = "c"
initial = 0

[forward.time]
step = 0.1
readings = [0.2, 0.5, 1]

[forward.boundary]
bottom = { flux = "q" }
top = { robin = 0.5 }

[prior]
kind = "bilaplacian"
length = 0.7
sd = 0.1
parameters = [{ name = "c", lognormal = [0, 0.2] }, { name = "q", lognormal = [0, 0.2] }]

[noise]
sd = 0.01
`

// array returns the values of a VTU file's array.
func (u user) array(file, name string) (values []float64) {
	u.Helper()
	match := regexp.MustCompile(`Name="` + name + `"[^>]*>([^<]*)`).FindStringSubmatch(u.read(file))
	if match == nil {
		u.Fatalf("%s has no %s", file, name)
	}
	data, _ := base64.StdEncoding.DecodeString(match[1])
	for word := range slices.Chunk(data[8:], 8) { // after the length
		values = append(values, math.Float64frombits(binary.LittleEndian.Uint64(word)))
	}
	return values
}

func TestTheStateOfASolidInTimePassesThroughTheFittedReadings(t *testing.T) {
	u := newUser(t, solidProblem)
	u.euq("simulate p.toml -n 1 -o sim")
	u.euq("solve p.toml sim/readings.csv -o out --vtu --report --cov", "state.pvd")
	mean, field := u.row("out/mean.csv", 1), u.array("out/fields.vtu", "mean_1")
	if !slices.Equal(field, mean[:len(mean)-2]) {
		t.Errorf("the field is %v of the means %v", field, mean)
	}
	for i, want := range u.row("out/fitted.csv", 1)[:3] {
		state := u.array(fmt.Sprintf("out/state-%d.vtu", i+1), "state_1")
		if got := state[len(state)-1]; math.Abs(got-want) > 1e-8 {
			t.Errorf("at time %d the state is %g at the sensor, whose fitted reading is %g", i+1, got, want)
		}
	}
	for _, words := range []string{"The slices meet", ">q<", "correlations of the answer", "Lines join the fitted"} {
		if !strings.Contains(u.read("out/report.html"), words) {
			t.Errorf("the report lacks %q", words)
		}
	}
	u.euq("solve p.toml sim/readings.csv -o out")
	u.holds("out", "mean.csv", "sd.csv", "q05.csv", "q95.csv", "fitted.csv", "summary.csv")
}
