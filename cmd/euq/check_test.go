package main

import (
	"encoding/json"
	"fmt"
	"math"
	"path/filepath"
	"strings"
	"testing"

	"github.com/euqvae/euqvae/check"
	"github.com/euqvae/euqvae/infer"
)

func (u user) checked(dir string) (r check.Result) {
	u.Helper()
	if err := json.Unmarshal([]byte(u.read(filepath.Join(dir, "check.json"))), &r); err != nil {
		u.Fatal(err)
	}
	if page := u.read(filepath.Join(dir, "report.html")); !strings.Contains(page, "Scores") {
		u.Errorf("the report in %s has no scores", dir)
	}
	return r
}

func TestCheckPassesASoundModelAndFailsOneWithHalvedVariances(t *testing.T) {
	u := newUser(t, sumProblem)
	u.euq("train p.toml -o m.euq")
	sound := u.read("m.euq")
	if u.euq("check m.euq -o sound", "The model passes", "Planning"); u.read("m.euq") != sound {
		t.Error("a check that found nothing changed the model")
	}
	_, sd := sumPosterior(1, 0, 0, 0)
	if r := u.checked("sound"); !r.Passed || r.Cases != 1000 || math.Abs(r.Shrinkage-sd[0]) > 0.03 {
		t.Errorf("%+v", r)
	}

	model, err := infer.Load(filepath.Join(u.dir, "m.euq"))
	if err != nil {
		t.Fatal(err)
	}
	parts := model.Parts()
	parts.Head.Rho *= 2
	halved, err := infer.New(parts)
	if err != nil {
		t.Fatal(err)
	}
	halved.Info, halved.Definition = model.Info, model.Definition
	if err := halved.Save(filepath.Join(u.dir, "halved.euq")); err != nil {
		t.Fatal(err)
	}
	u.finish(u.command("check halved.euq -o halved --quiet"), exitFailed, "Do not trust", "train.")
	if u.checked("halved").Passed {
		t.Error("check.json says that the model passed")
	}
	u.euq("info halved.euq", "did not pass its check")
	u.euq("infer halved.euq y.csv -o alone", "3 suspect")
	u.euq("infer halved.euq y.csv -o mended --auto", "3 ok")
	u.near("mended/sd.csv", 1, sd, 0.03)
}

func TestCheckOfAnOutsideSimulatorKeepsToItsLimitAndItsSimulations(t *testing.T) {
	u := newUser(t, commandProblem())
	u.euq("train p.toml -o m.euq")
	trained := u.calls()
	u.refused("check m.euq -o out", "--problem")
	u.refused("check m.euq -o out --problem p.toml --cases 100 --max-evaluations 60", "100", "60")
	for _, want := range []int{60, 62} { // saved simulations are tried twice before they are reused
		u.euq("check m.euq -o out --problem p.toml --max-evaluations 60", "Planning 60 evaluations")
		if calls, cases := u.calls()-trained, u.checked("out").Cases; calls != want || cases != 60 {
			t.Errorf("%d cases took %d evaluations, want 60 and %d", cases, calls, want)
		}
	}
}

func TestCheckOfTablesUsesOnlyRowsThatTrainingDidNotFit(t *testing.T) {
	tables := "[forward]\nkind = 'data'\nparameters = 'pool/parameters.csv'\noutputs = 'pool/clean.csv'\n" + sumRest
	u := newUser(t, sumProblem, "data.toml", tables)
	u.euq("simulate p.toml -n 1000 -o pool")
	u.euq("simulate p.toml -n 300 -o fresh --seed 1")
	u.euq("train data.toml -o m.euq")
	u.refused("check m.euq -o out", "--problem", "--parameters")
	for flags, want := range map[string]int{
		"--problem data.toml": 100, "--parameters fresh/parameters.csv --outputs fresh/clean.csv": 300,
	} {
		if u.euq("check m.euq -o out "+flags, "fresh noise"); u.checked("out").Cases != want {
			t.Errorf("%s: %d cases, want %d", flags, u.checked("out").Cases, want)
		}
	}
	u.refused("check m.euq -o out --parameters fresh/parameters.csv", "go together")
	u.refused("check m.euq -o out --parameters fresh/parameters.csv --outputs pool/clean.csv", "300", "1000")
	u.refused("check m.euq -o out --problem data.toml --references 10", "only tables")
}

func TestRunDrawsTheFirstRowsAndChecksTheNetwork(t *testing.T) {
	u := newUser(t, sumProblem, "one.csv", "0,0,0\n")
	u.euq("run p.toml y.csv -o out")
	page := u.read("out/report.html")
	if !strings.Contains(page, "passed its check") || !strings.Contains(page, "Row 1: 007") {
		t.Error("the report lacks the check or the first row")
	}
	u.euq("run p.toml one.csv -o out")
	for row := 1; row <= 3; row++ {
		if name := fmt.Sprintf("out/posterior-%d.png", row); u.has(name) != (row == 1) {
			t.Errorf("after a run of one row, %s exists: %v", name, u.has(name))
		}
	}
	u.euq("check out/model.euq -o out --quiet", "warning", "will replace")
}
