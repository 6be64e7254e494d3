package main

import (
	"fmt"
	"math"
	"os"
	"runtime"
	"strconv"
	"strings"
	"testing"
)

var simulationFiles = []string{"parameters.csv", "clean.csv", "readings.csv"}

func TestSimulateDrawsFromThePriorAndTheNoise(t *testing.T) {
	const n = 4000
	u := newUser(t, sumProblem)
	u.euq(fmt.Sprint("simulate p.toml -o sim --set prior.sd=3 --set noise.sd=0.5 -n ", n), "4000 good")
	cells := func(name string) (values []float64) {
		for _, row := range u.table("sim/" + name)[1:] {
			for _, cell := range row[1:] {
				v, _ := strconv.ParseFloat(cell, 64)
				values = append(values, v)
			}
		}
		return values
	}
	parameters, clean, noisy := cells("parameters.csv"), cells("clean.csv"), cells("readings.csv")
	var spread, noise float64
	for i := range n {
		a, b := parameters[2*i], parameters[2*i+1]
		if math.Abs(clean[3*i+2]-(a+b)) > 1e-12 {
			t.Fatalf("row %d: %g is not %g + %g", i+1, clean[3*i+2], a, b)
		}
		spread += a * a / n
		e := noisy[3*i] - clean[3*i]
		noise += e * e / n
	}
	if math.Abs(spread/9-1) > 0.1 || math.Abs(noise/0.25-1) > 0.1 {
		t.Errorf("variances %g and %g, want 9 and 0.25", spread, noise)
	}
}

func TestGivenParametersKeepTheirIDsAndFailAlone(t *testing.T) {
	u := newUser(t, commandProblem("picky"), "u.csv", "id,b,a\nfirst,2,1\nbad,0,5\nthird,4,-3\n")
	u.euq("simulate p.toml --parameters u.csv -o sim", "2 good simulations, 1 failed", "warning:")
	if got, want := u.read("sim/clean.csv"), "id,y1,y2,y3\nfirst,1,2,3\nthird,-3,4,1\n"; got != want {
		t.Errorf("clean.csv = %q, want %q", got, want)
	}
}

func TestShardsMakeTheUnshardedPool(t *testing.T) {
	u := newUser(t, sumProblem)
	u.euq("simulate p.toml -n 500 -o whole")
	u.euq("simulate p.toml -n 500 -o parts --shard 2/3")
	if u.has("parts/clean.csv") {
		t.Error("an unfinished pool has tables")
	}
	u.refused("train p.toml -o m.euq --set train.pool=parts", "shard")
	first := u.command("simulate p.toml -n 500 -o parts --shard 1/3")
	if err := first.Start(); err != nil {
		t.Fatal(err)
	}
	u.euq("simulate p.toml -n 500 -o parts --shard 3/3")
	u.finish(first, exitDone)
	for _, name := range simulationFiles {
		if u.read("whole/"+name) != u.read("parts/"+name) {
			t.Errorf("%s differs", name)
		}
	}
	u.euq("train p.toml -o m.euq --set train.pool=parts --set train.simulations= --set noise.sd=0.5")
	u.refused("train p.toml -o m.euq --set train.pool=parts --set prior.sd=2", "prior")
}

func TestSimulatedTablesMakeADataProblem(t *testing.T) {
	u := newUser(t, sumProblem, "data.toml",
		"[forward]\nkind = 'data'\nparameters = 'sim/parameters.csv'\noutputs = 'sim/clean.csv'\n"+sumRest)
	u.euq("simulate p.toml -n 1000 -o sim")
	u.refused("run data.toml y.csv -o out --refine 1", "only tables")
	const warning = "do not look drawn from the prior"
	if said := u.euq("run data.toml y.csv -o out").stderr.String(); strings.Contains(said, warning) {
		t.Errorf("draws from the prior gave:\n%s", said)
	}
	mean, _ := sumPosterior(1, 1, 0, 2)
	u.near("out/mean.csv", 1, mean, 0.25)
	u.euq("train data.toml -o m.euq --quiet --set prior.mean=0,2", warning, "b is centred 2.0 prior sds off")
	u.euq("train data.toml -o m.euq --quiet --set prior.sd=2,1", warning, "a is centred 0.0 prior sds off, with 0.")
}

// interrupt starts euq, and presses Ctrl-C once it is ready.
func (u user) interrupt(line string, ready func() bool) *process {
	u.Helper()
	if runtime.GOOS == "windows" {
		u.Skip("Windows cannot send an interrupt to one process")
	}
	p := u.command(line)
	if err := p.Start(); err != nil {
		u.Fatal(err)
	}
	u.await(ready)
	if err := p.Process.Signal(os.Interrupt); err != nil {
		u.Fatal(err)
	}
	return p
}

func TestInterruptedSimulationsAreNotRepeated(t *testing.T) {
	u := newUser(t, commandProblem("slow"))
	const line = "simulate p.toml -n 60 -o sim --workers 1"
	u.finish(u.interrupt(line, func() bool { return u.calls() >= 30 }), exitFailed, "interrupted", "same command")
	before := u.calls()
	if u.euq(line, "60 good"); u.calls()-before >= 60 {
		t.Errorf("all simulations ran again, after %d", before)
	}
}

func TestSimulateTakesTheSamplesOfAnAnswer(t *testing.T) {
	u := newUser(t, sumProblem)
	u.euq("solve p.toml y.csv -o out --samples 4")
	u.euq("simulate p.toml --parameters out/samples.npy -o sim", "12 good")
	drawn := u.row("sim/parameters.csv", 12)
	u.near("sim/clean.csv", 12, []float64{drawn[0], drawn[1], drawn[0] + drawn[1]}, 1e-12)
}

func TestTrainingTakesSavedJacobians(t *testing.T) {
	u := newUser(t, plateProblem)
	u.euq("simulate p.toml -n 80 -o pool --jacobians", "80 good Jacobians")
	u.euq("train p.toml -o m.euq --set train.pool=pool --set train.simulations= --set train.decoder_steps=100", "Trained")
}
