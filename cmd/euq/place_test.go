package main

import (
	"math"
	"slices"
	"strconv"
	"testing"
)

// a and b have unit priors. "sum" is measured, and the candidates read a, twice b, and a again.
const placeProblem = `[forward]
kind = "affine"
matrix = [[1, 1], [1, 0], [0, 2], [1, 0]]
[prior]
kind = "gaussian"
sd = 1
[noise]
sd = [1, 1, 1, 10]
`

func TestPlaceChoosesAmongNamedOutputs(t *testing.T) {
	u := newUser(t, "", "p.toml", placeProblem, "c.csv", "name\ny4\nY2\ny3\n", "typo.csv", "name\ny5\n", "twice.csv", "name\ny2\ny2\n")
	u.euq("place p.toml --candidates c.csv -n 2 -o out")
	rows := u.table("out/placement.csv")
	for rank, want := range []struct {
		name     string
		variance float64 // half the trace of the inverse of [[2, 1], [1, 6]], and then of [[3, 1], [1, 6]]
	}{{"y3", 4.0 / 11}, {"Y2", 4.5 / 17}} {
		sd, _ := strconv.ParseFloat(rows[rank+1][2], 64)
		if rows[rank+1][1] != want.name || math.Abs(sd*sd-want.variance) > 1e-12 {
			t.Errorf("got %v, want %v", rows[rank+1], want)
		}
	}
	u.holds("out", "placement.csv", "placement.png")
	u.refused("place p.toml --candidates typo.csv -n 1 -o bad", "typo.csv", `"y5"`)
	u.refused("place p.toml --candidates twice.csv -n 1 -o bad", "both read y2")
	u.refused("place p.toml --candidates c.csv -n 4 -o bad", "only 3 candidates")
	u.refused("place p.toml --candidates c.csv -n 1 --forecast peak -o bad", `no forecast "peak"`)
}

func TestPlacePutsASensorWhereTheForecastIs(t *testing.T) {
	u := newUser(t, "", "p.toml", `[forward]
kind = "heat"
grid = [7, 7]
sensors = [[0.1, 0.9]]
boundary = { bottom = { flux = 1 }, top = { robin = 2 } }
[prior]
kind = "bilaplacian"
length = 0.3
sd = 1
[noise]
sd = 0.001
[forecast]
spot = { at = [0.8, 0.2] }
`, "c.csv", "name,y,x\nfar,0.2,0.1\nthere,0.2,0.8\nnear,0.4,0.7\n", "outside.csv", "name,x,y\nin,0,0\nout,2,0\n")
	u.euq("place p.toml --candidates c.csv -n 1 --forecast spot -o out")
	rows := u.table("out/placement.csv")
	sd, _ := strconv.ParseFloat(rows[1][4], 64)
	if !slices.Equal(rows[0], []string{"rank", "name", "x", "y", "sd"}) ||
		!slices.Equal(rows[1][:4], []string{"1", "there", "0.8", "0.2"}) || math.Abs(sd/0.001-1) > 0.01 {
		t.Errorf("got %v, want the forecast's own place, and the noise's sd", rows)
	}
	u.refused("place p.toml --candidates outside.csv -n 1 -o bad", "outside.csv", `"out"`, "outside the mesh")
}
