package main

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"
)

func TestSolveAndRefinementGiveTheClosedForm(t *testing.T) {
	u := newUser(t, sumProblem)
	u.euq("train p.toml -o m.euq", "network alone", "--refine")
	mean, sd := sumPosterior(1, 1, 0, 2)
	for line, tolerance := range map[string]float64{
		"solve p.toml y.csv -o out":                              1e-9,
		"infer m.euq y.csv -o out --refine 1":                    1e-9,
		"infer m.euq y.csv -o out":                               0.15,
		"infer m.euq y.csv -o out --correct 2000":                0.06,
		"solve p.toml y.csv -o out --method mcmc --samples 2000": 0.08,
	} {
		u.euq(line, "3 rows: 3 ok")
		u.near("out/mean.csv", 1, mean, tolerance)
		u.near("out/sd.csv", 1, sd, tolerance)
		rows := u.table("out/mean.csv")
		if !slices.Equal(rows[0], []string{"id", "a", "b"}) || rows[1][0] != "007" || rows[2][0] != "x,y" {
			t.Errorf("euq %s: mean.csv = %v", line, rows)
		}
	}
}

func TestOptionalFilesComeAndGo(t *testing.T) {
	u := newUser(t, sumProblem)
	u.euq("solve p.toml y.csv -o out --samples 5 --cov --intervals --report")
	u.holds("out", "mean.csv", "sd.csv", "q05.csv", "q95.csv", "fitted.csv", "summary.csv", "samples.npy", "cov.npy",
		"report.html")
	mean, sd := sumPosterior(1, 1, 0, 2)
	u.near("out/q95.csv", 1, []float64{mean[0] + 1.644854*sd[0], mean[1] + 1.644854*sd[1]}, 1e-6)
	u.near("out/fitted.csv", 1, []float64{mean[0], mean[1], mean[0] + mean[1]}, 1e-9)
	for file, shape := range map[string]string{"out/samples.npy": "(3, 5, 2)", "out/cov.npy": "(3, 2, 2)"} {
		if !strings.Contains(u.read(file), shape) {
			t.Errorf("%s is not %s", file, shape)
		}
	}
	u.write("out/notes.txt", "mine")
	u.euq("solve p.toml y.csv -o out")
	u.holds("out", "mean.csv", "sd.csv", "fitted.csv", "summary.csv", "notes.txt")
}

func TestAUsersFileIsNotTakenForAStaleOutput(t *testing.T) {
	u := newUser(t, sumProblem)
	u.euq("solve p.toml y.csv -o out")
	u.write("out/cov.npy", "\x93NUMPY\x01\x00\x76\x00{'descr': '<f8', 'fortran_order': False, 'shape': (3, 3), }")
	u.write("out/q05.csv", "depth,flow\n1,2\n")
	u.euq("solve p.toml y.csv -o out")
	u.holds("out", "mean.csv", "sd.csv", "fitted.csv", "summary.csv", "cov.npy", "q05.csv")
}

func TestSimulateSparesMeasuredReadings(t *testing.T) {
	const measured = "y1,y2,y3\n1,0,2\n"
	u := newUser(t, sumProblem, "readings.csv", measured)
	u.refused("simulate p.toml -n 5 -o .", "readings.csv is not from euq simulate")
	if got := u.read("readings.csv"); got != measured {
		t.Errorf("readings.csv = %q", got)
	}
}

func TestABadRowFailsAlone(t *testing.T) {
	u := newUser(t, sumProblem, "y.csv", "y1,y2,y3\n1,0,2\n1,oops,2\n1,0\n1,,\n", "hopeless.csv", "y1,y2,y3\n1,2,x\n")
	u.euq("solve p.toml y.csv -o out --samples 2", "2 ok, 0 suspect, 2 failed")
	summary, means := u.table("out/summary.csv"), u.table("out/mean.csv")
	if summary[2][1] != "failed" || !strings.Contains(summary[2][2], "oops") ||
		!slices.Equal(means[3], []string{"3", "", ""}) {
		t.Errorf("summary %v, means %v", summary, means)
	}
	u.near("out/sd.csv", 4, []float64{math.Sqrt(0.5), 1}, 1e-9)

	before := u.files("out")
	u.refused("solve p.toml hopeless.csv -o out", "hopeless.csv")
	if !maps.Equal(before, u.files("out")) {
		t.Error("a failed run changed the earlier results")
	}
}

func TestCombineGivesOnePosterior(t *testing.T) {
	u := newUser(t, sumProblem)
	u.euq("solve p.toml y.csv -o out --combine", "1 row:")
	mean, sd := sumPosterior(3, 0.2, 0.8, 1)
	u.near("out/mean.csv", 1, mean, 1e-9)
	u.near("out/sd.csv", 1, sd, 1e-9)
}

func TestStandardInputIsLikeAFile(t *testing.T) {
	u := newUser(t, sumProblem)
	u.euq("solve p.toml y.csv -o file")
	p := u.command("solve p.toml - -o piped --quiet")
	p.Stdin = strings.NewReader(sumReadings)
	if u.finish(p, exitDone); !maps.Equal(u.files("file"), u.files("piped")) || p.stderr.Len() > 0 {
		t.Errorf("the results differ, or --quiet is not: %s", &p.stderr)
	}
}

func TestWorkersDoNotChangeAnyOutput(t *testing.T) {
	u := newUser(t, plateProblem)
	for _, workers := range []int{1, 3} {
		for _, line := range []string{
			"simulate p.toml -n 600 -o sim%d", "train p.toml -o train%d/m.euq",
			"infer train1/m.euq sim1/readings.csv --samples 2 -o fast%d",
			"infer train1/m.euq sim1/readings.csv --refine 2 -o refined%d",
		} {
			u.euq(fmt.Sprintf(line+" --seed 7 --workers %[1]d", workers))
		}
	}
	for _, dir := range []string{"train", "fast", "refined"} {
		if !maps.Equal(u.files(dir+"1"), u.files(dir+"3")) {
			t.Errorf("%s depends on the number of workers", dir)
		}
	}
	if u.read("sim1/readings.csv") != u.read("sim3/readings.csv") || len(u.table("fast3/mean.csv")) != 601 {
		t.Error("the simulations depend on the number of workers, or rows are lost")
	}
}

func TestOutputsNeverReplaceInputs(t *testing.T) {
	u := newUser(t, sumProblem, "mean.csv", "0,0\n", "fitted.csv", sumReadings, "q05.csv", sumReadings)
	u.refused("solve p.toml y.csv -o . --set prior.mean=mean.csv", "mean.csv is an input")
	u.refused("solve p.toml fitted.csv -o .", "fitted.csv is an input")
	u.refused("train p.toml -o p.toml", "p.toml is an input")
	u.euq("solve p.toml q05.csv -o .")
	u.euq("solve p.toml q05.csv -o .")
	if u.read("q05.csv") != sumReadings || u.read("p.toml") != sumProblem {
		t.Error("an input has changed")
	}
}

func TestMaxEvaluationsIsObeyed(t *testing.T) {
	u := newUser(t, commandProblem())
	u.refused("solve p.toml y.csv -o out --max-evaluations 5", "--max-evaluations")
	u.refused("simulate p.toml -n 50 -o out --max-evaluations 5", "--max-evaluations")
	u.refused("train p.toml -o m.euq --max-evaluations 5", "--max-evaluations")
	if u.calls() > 0 {
		t.Errorf("work that was refused made %d evaluations", u.calls())
	}
	p := u.euq("solve p.toml y.csv -o out --max-evaluations 1000", "Planning")
	if used := fmt.Sprintf("Used %d evaluations", u.calls()); !strings.Contains(p.stderr.String(), used) {
		t.Errorf("no %q in %s", used, &p.stderr)
	}
}

func TestAModelNeedsItsProblemToRunASimulator(t *testing.T) {
	u := newUser(t, commandProblem())
	u.euq("train p.toml -o m.euq")
	trained := u.calls()
	u.euq("infer m.euq y.csv -o out")
	u.refused("infer m.euq y.csv -o out --refine 2", "--problem")
	u.refused("infer m.euq y.csv -o out --refine 2 --problem p.toml --set prior.sd=2", "different prior")
	u.refused("infer m.euq y.csv -o out --refine 2 --problem p.toml --set noise.sd=2", "different noise")
	if trained > 1000 || u.calls() != trained {
		t.Errorf("%d evaluations in training, and %d after it", trained, u.calls()-trained)
	}
	u.euq("infer m.euq y.csv -o out --refine 2 --problem p.toml")
	mean, _ := sumPosterior(1, 1, 0, 2)
	u.near("out/mean.csv", 1, mean, 1e-3)
}

func TestAGuessThatShiftsIDsIsAWarning(t *testing.T) {
	u := newUser(t, sumProblem, "gap.csv", "y1,y2,y3\n1,0,2\n,,\n0,1,2\n", "first.csv", "y1,y2,y3\n,,\n0,1,2\n",
		"pandas.csv", "0,1\n0.5,0.7\n")
	u.euq("solve p.toml gap.csv -o out --quiet", "warning", "line 3", "write NA")
	u.euq("solve p.toml first.csv -o out --quiet", "warning", "line 2", "write NA")
	u.euq("solve p.toml pandas.csv -o out --quiet --set forward.matrix=[[1,0],[0,1]]", "warning", "line 1", "pandas")
}

func TestAutoAndSMCGiveTheClosedFormAndItsEvidence(t *testing.T) {
	u := newUser(t, sumProblem)
	mean, sd := sumPosterior(1, 1, 0, 2)
	// The readings' covariance has the determinant 8, and yᵀC⁻¹y = yᵀy − mean·Aᵀy.
	evidence := -(3*math.Log(2*math.Pi) + math.Log(8) + 5 - 3*mean[0] - 2*mean[1]) / 2
	for _, line := range []string{"run --auto", "solve --auto", "solve --method smc --report"} {
		u.euq(line+" p.toml y.csv -o out", "3 ok")
		u.near("out/mean.csv", 1, mean, 0.1)
		u.near("out/sd.csv", 1, sd, 0.1)
		summary := u.table("out/summary.csv")
		last := len(summary[0]) - 1
		got, err := strconv.ParseFloat(summary[1][last], 64)
		if !slices.Equal(summary[0][last-3:], []string{"code", "method", "evaluations", "log_evidence"}) ||
			err != nil || math.Abs(got-evidence) > 0.15 {
			t.Errorf("%s: %v, want the log evidence %g", line, summary[:2], evidence)
		}
	}
	if !strings.Contains(u.read("out/report.html"), "samples of the posterior") || u.has("out/samples.npy") {
		t.Error("the report's plots are not from draws, or those were written unasked")
	}
	u.refused("solve p.toml y.csv -o out --auto --method mcmc", "chooses the method")
}

func TestAPlanIsNeverPassed(t *testing.T) {
	u := newUser(t, commandProblem(), "y.csv", "y1,y2,y3\n9,9,-9\n") // a bad fit takes the longest way
	var planned int
	said := u.euq("solve p.toml y.csv -o out").stderr.String()
	_, plan, _ := strings.Cut(said, "Planning ")
	if _, err := fmt.Sscan(plan, &planned); err != nil || u.calls() > planned {
		t.Errorf("%d evaluations after:\n%s", u.calls(), said)
	}
}

func TestTheDecoderStandsInForTheSimulator(t *testing.T) {
	u := newUser(t, commandProblem())
	u.euq("train p.toml -o m.euq --set train.components=1")
	calls := u.calls()
	u.euq("infer m.euq y.csv -o out --decoder --refine 3 --max-evaluations 1", "fitted.csv")
	mean, _ := sumPosterior(1, 1, 0, 2)
	if u.near("out/mean.csv", 1, mean, 0.1); u.calls() != calls {
		t.Error("the simulator ran")
	}
}
