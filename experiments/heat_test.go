package experiments

import (
	"context"
	"errors"
	"math"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"testing"
	"time"
)

func TestSection33(t *testing.T) {
	s := smallStudy(t)
	outcome := written(t, s, 2, "times.csv", "errors.csv", "ablation.csv", "sample-errors.csv", "node-errors.csv",
		"losses.csv", "fields.csv", "sample-1.png", "sample-2.png", "sample-3.png", "errors.png", "ablation.png", "losses.png")
	wantVerdict(t, outcome.Claims, true, "MCMC is the most accurate", "tends to overestimate")

	var errs []float64
	for _, row := range readCSV(t, filepath.Join(s.dir, "3.3", "ablation.csv")) {
		errs = append(errs, must(strconv.ParseFloat(row[1], 64)))
	}
	n := len(errs)
	if published, fast, refined := errs[0], errs[n-2], errs[n-1]; !(refined < fast/3 && fast < published/3) {
		t.Errorf("the ablation's errors in the mean are %v", errs)
	}
	if slices.Sort(errs); len(slices.Compact(errs)) != n {
		t.Errorf("a change changed nothing: %v", errs)
	}
}

func TestTrainingGoesOnAfterATimeLimitAndAnInterruption(t *testing.T) {
	s := smallStudy(t)
	p := must(s.newPlate(t.Context()))
	if err := makeWritable(s.savedPath("x", 0)); err != nil {
		t.Fatal(err)
	}
	run := func(ctx context.Context, key string) (*trial, error) {
		return s.network(ctx, p, key, key, s.euqvae(p), false)
	}
	unbroken := must(run(t.Context(), "unbroken"))

	s.TimeLimit = time.Nanosecond
	for range 2 { // the second time, the limit is already spent
		if cut := must(run(t.Context(), "broken")); cut.Ending != endedTime || cut.Epochs != 1 {
			t.Fatalf("%d epochs, ended by %s", cut.Epochs, cut.Ending)
		}
	}
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	var epochs []int
	s.TimeLimit, s.Progress = 0, func(_ string, epoch, _ int) {
		if epochs = append(epochs, epoch); epoch == 4 {
			interrupt()
		}
	}
	if _, err := run(ctx, "broken"); !errors.Is(err, context.Canceled) {
		t.Fatalf("an interrupted training returned %v", err)
	}
	resumed := must(run(t.Context(), "broken"))
	if !slices.Equal(epochs, []int{2, 3, 4, 5, 6, 7, 8, 9, 10}) {
		t.Errorf("after the first epoch came %v", epochs)
	}
	if !reflect.DeepEqual(resumed.Estimates, unbroken.Estimates) {
		t.Error("the resumed training gives other answers than an unbroken one")
	}
	if left, _ := filepath.Glob(filepath.Join(s.dir, savedName, "*.c*")); left != nil {
		t.Errorf("finished trainings left %v", left)
	}
}

func TestADivergedMethodIsReportedAndDrawn(t *testing.T) {
	s := smallStudy(t)
	s.size.rates.euqvae, s.size.heat.epochs = 1e3, 40
	p, out := must(s.newPlate(t.Context())), &page{dir: s.dir}
	if err := makeWritable(s.savedPath("x", 0)); err != nil {
		t.Fatal(err)
	}
	m := must(s.compare(t.Context(), p))
	if m.published.Ending != endedDiverged || !math.IsInf(p.score(m.published).averages()[0], 1) {
		t.Fatalf("ended by %s, with errors %v", m.published.Ending, p.score(m.published).averages())
	}
	p.judge(out, m)
	wantVerdict(t, out.Claims, false, "capture the trends", "capture the scale", "tends to overestimate",
		"slightly larger", "consistent", "UQ-VAE is poor", "several times as long")
	rungs := []rung{{trial: m.published}, {trial: m.fast}}
	p.tabulate(out, m, rungs)
	if err := errors.Join(p.draw(out, m, rungs), out.write()); err != nil {
		t.Error(err)
	}
}

func TestErrorRulesGoBothWays(t *testing.T) {
	scored := func(errs ...float64) score { return score{mean: errs, variance: errs} }
	claims := []string{"most accurate", "slightly larger", "consistent", "UQ-VAE is poor"}
	var asClaimed, otherwise page
	judgeErrors(&asClaimed, scored(0.11, 0.13), scored(0.5, 0.7), scored(0.1, 0.1))
	judgeErrors(&otherwise, scored(0.1, 0.9), scored(0.05, 0.07), scored(0.1, 0.1))
	wantVerdict(t, asClaimed.Claims, true, claims...)
	wantVerdict(t, otherwise.Claims, false, claims...)
}

func TestErrorsAreThePapers(t *testing.T) {
	p := must(smallStudy(t).newPlate(t.Context()))
	d := len(p.Prior.Mean())
	want := estimate{make([]float64, d), slices.Repeat([]float64{2}, d)}
	got := estimate{make([]float64, d), slices.Clone(want.SD)}
	want.Mean[0], got.Mean[0], got.Mean[1], got.SD[2] = -4, -4, 1, 1
	p.reference = []estimate{want}
	one := &trial{Estimates: []estimate{got}}
	nodes := p.nodeScores(one)
	for i, c := range []struct{ got, want []float64 }{
		{p.score(one).averages(), []float64{0.25, 0.75}},
		{nodes[0].averages(), []float64{0, 0}},
		{nodes[1].averages(), []float64{0.25, 0}},
		{nodes[2].averages(), []float64{0, 0.75}},
	} {
		if !slices.Equal(c.got, c.want) {
			t.Errorf("case %d: errors %v, want %v", i, c.got, c.want)
		}
	}
}
