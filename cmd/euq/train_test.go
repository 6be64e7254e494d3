package main

import (
	"bufio"
	"encoding/json"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/problem"
	"github.com/euqvae/euqvae/train"
)

func TestRunTrainsAnswersAndDraws(t *testing.T) {
	u := newUser(t, plateProblem, "y.csv", "2.9,2.8,2.5,2.1\n")
	u.euq("run p.toml y.csv -o out --refine 3", "Planning", "network alone", "1 row: 1 ok")
	u.holds("out", "model.euq", "mean.csv", "sd.csv", "fitted.csv", "summary.csv", "report.html", "fields.vtu",
		"posterior-1.png")
	u.euq("solve p.toml y.csv -o exact")
	u.near("out/mean.csv", 1, u.row("exact/mean.csv", 1), 1e-3)

	u.euq("infer out/model.euq y.csv -o out")
	u.holds("out", "model.euq", "mean.csv", "sd.csv", "summary.csv")

	var about struct {
		Kind                string
		Parameters, Sensors int
	}
	err := json.Unmarshal(u.euq("info out/model.euq --json").stdout.Bytes(), &about)
	if err != nil || about.Kind != "heat" || about.Parameters != 25 || about.Sensors != 4 {
		t.Errorf("info = %+v, %v", about, err)
	}
	u.euq("info out/model.euq", "25 (u1, u2, u3, ..., u25)", "network alone")
}

func TestAFailedRunLeavesTheEarlierModelWithItsResults(t *testing.T) {
	u := newUser(t, sumProblem)
	u.euq("run p.toml y.csv -o out")
	model, mean := u.read("out/model.euq"), u.read("out/mean.csv")
	const again = "run p.toml y.csv -o out --set noise.sd=0.5 --quiet"
	u.finish(u.command(again+" --correct 4000 --max-evaluations 5000"), exitBadInput, "model.new.euq")
	if u.read("out/model.euq") != model || u.read("out/mean.csv") != mean {
		t.Error("the earlier model or its results changed")
	}
	u.euq("infer out/model.new.euq y.csv -o rescued")
	u.euq(again)
	u.euq("infer out/model.euq y.csv -o replaced")
	if want := u.read("out/mean.csv"); u.read("rescued/mean.csv") != want || u.read("replaced/mean.csv") != want ||
		want == mean || u.has("out/model.new.euq") {
		t.Error("the folder's model is not that of its results, or the spare is left")
	}
}

func TestFaultsAreFoundBeforeTraining(t *testing.T) {
	u := newUser(t, commandProblem(), "short.csv", "1,2\n", "words.csv", "y1,y2,y3\n1,2,x\n")
	if err := os.MkdirAll(filepath.Join(u.dir, "taken", "sd.csv"), 0o700); err != nil {
		t.Fatal(err)
	}
	u.refused("run p.toml short.csv -o out", "short.csv")
	u.refused("run p.toml words.csv -o out", "words.csv")
	u.refused("run p.toml y.csv -o out --samples 100000000 --correct 5")
	u.refused("run p.toml y.csv -o taken", "sd.csv")
	u.refused("run p.toml y.csv -o y.csv/out", "y.csv")
	u.refused("train p.toml -o taken", "taken")
	u.refused("train p.toml -o y.csv/m.euq", "y.csv")
	if u.calls() > 0 {
		t.Errorf("the simulator ran %d times", u.calls())
	}
}

func TestResumeEndsWithTheUnbrokenModel(t *testing.T) {
	u := newUser(t, commandProblem(), "broken.euq", "an earlier model")
	const line = "train p.toml --set train.steps=4000 --workers 1 -o "
	p := u.interrupt(line+"broken.euq", func() bool { return u.calls() > 500 })
	if u.finish(p, exitFailed, "--resume"); u.read("broken.euq") != "an earlier model" {
		t.Error("an interrupted training changed the earlier model")
	}
	u.euq(line + "broken.euq --resume")
	u.euq(line + "whole.euq")
	u.euq("infer broken.euq y.csv -o broken")
	u.euq("infer whole.euq y.csv -o whole")
	if u.read("broken/mean.csv") != u.read("whole/mean.csv") || u.has("broken.euq.checkpoint") {
		t.Error("the resumed model differs, or its checkpoint is left")
	}
}

func TestTrainingAgainReusesCostlySimulations(t *testing.T) {
	u := newUser(t, commandProblem())
	u.euq("train p.toml -o m.euq")
	first := u.calls()
	if u.euq("train p.toml -o m.euq --set noise.sd=0.5"); u.calls()-first > first/10 {
		t.Errorf("%d evaluations, after %d the first time", u.calls()-first, first)
	}
}

func TestAModelDefinedInGoAnswersByTheNetwork(t *testing.T) {
	u := newUser(t, sumProblem)
	prior, _ := bayes.NewDiagonalPrior([]float64{0, 0}, []float64{1, 1})
	noise, _ := bayes.NewNoise(nil, []float64{1, 1, 1})
	sum := bayes.Func(2, 3, func(y, u []float64) error {
		y[0], y[1], y[2] = u[0], u[1], u[0]+u[1]
		return nil
	})
	model, err := train.Train(t.Context(), &bayes.Problem{Forward: sum, Prior: prior, Noise: noise},
		&train.Settings{Train: problem.Train{Hidden: []int{16, 16}, Steps: 300, Simulations: 6000}})
	if err == nil {
		err = model.Save(filepath.Join(u.dir, "m.euq"))
	}
	if err != nil {
		t.Fatal(err)
	}
	mean, sd := make([]float64, 2), make([]float64, 2)
	if err := model.Predict(mean, sd, []float64{1, 0, 2}); err != nil {
		t.Fatal(err)
	}
	u.euq("infer m.euq y.csv -o out --intervals --report")
	u.near("out/mean.csv", 1, mean, 0)
	u.near("out/q95.csv", 1, []float64{mean[0] + 1.644854*sd[0], mean[1] + 1.644854*sd[1]}, 1e-6)
	u.refused("infer m.euq y.csv -o out --refine 1", "--problem")
	u.euq("infer m.euq y.csv -o out --refine 1 --problem p.toml")
}

func TestInitWritesAProblemThatSolves(t *testing.T) {
	u := newUser(t, sumProblem)
	u.euq("init affine blur", "euq run")
	u.euq("solve blur/problem.toml blur/readings.csv -o out", " 0 failed")
	u.write("blur/problem.toml", "edited")
	if u.refused("init affine blur", "problem.toml"); u.read("blur/problem.toml") != "edited" {
		t.Error("init replaced an edited file")
	}
}

func TestServeAnswersLikeInferAndStopsCleanly(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows cannot send an interrupt to one process")
	}
	u := newUser(t, sumProblem)
	u.euq("train p.toml -o m.euq")
	u.euq("infer m.euq y.csv -o out")
	p := u.command("serve m.euq --listen 127.0.0.1:0")
	p.Stdout = nil
	stdout, err := p.StdoutPipe()
	if err != nil || p.Start() != nil {
		t.Fatal("cannot start the server", err)
	}
	line, _ := bufio.NewReader(stdout).ReadString('\n')
	address, ok := strings.CutPrefix(strings.TrimSpace(line), "Listening on ")
	if !ok {
		t.Fatalf("the server said %q", line)
	}
	response, err := http.Post(address+"/infer", "application/json", strings.NewReader(`{"readings": [1, 0, 2]}`))
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body)
	var reply struct{ Results []struct{ Mean []float64 } }
	if json.Unmarshal(body, &reply) != nil || len(reply.Results) != 1 ||
		!slices.Equal(reply.Results[0].Mean, u.row("out/mean.csv", 1)) {
		t.Errorf("reply = %s", body)
	}
	if err := p.Process.Signal(os.Interrupt); err != nil {
		t.Fatal(err)
	}
	u.finish(p, exitDone)
}

func TestAClosedOutputDoesNotLoseATraining(t *testing.T) {
	u := newUser(t, sumProblem)
	reader, writer, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	reader.Close()
	defer writer.Close()
	for _, line := range []string{"run p.toml y.csv -o out", "info out/model.euq --json"} {
		p := u.command(line)
		p.Stdout, p.Stderr = writer, writer
		u.finish(p, exitDone)
	}
	if !u.has("out/mean.csv") {
		t.Error("there are no results")
	}
}
