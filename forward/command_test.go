package forward

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/system/fault"
	"github.com/euqvae/euqvae/internal/system/meter"
)

// evaluate checks that every answer is its own row's, and returns the errors.
func evaluate(ctx context.Context, t *testing.T, c *Command, acts []int) []error {
	t.Helper()
	dst, errs := make([]float64, 2*len(acts)), make([]error, len(acts))
	c.EvalBatch(ctx, dst, rowsFor(acts), errs)
	for i, err := range errs {
		if x := float64(i + 1); err == nil && !slices.Equal(row(dst, i, 2), []float64{x * x, -x}) {
			t.Errorf("acts %v: row %d has the outputs %v", acts, i, row(dst, i, 2))
		}
	}
	return errs
}

func checkOnlyMishapsFail(t *testing.T, acts []int, errs []error) {
	t.Helper()
	for i, act := range acts {
		if sound := act == behave || act == chatter; sound != (errs[i] == nil) {
			t.Errorf("acts %v: row %d has the error %v", acts, i, errs[i])
		}
	}
}

func TestAMishapCostsItsOwnSampleAndIsExplained(t *testing.T) {
	reasons := map[int]string{
		crash: "exit status 3", quit: "printed nothing", skip: "printed nothing", sayNaN: "printed nan",
		sayTooFew: "on a line: 1,", sayText: "no convergence", answerTwice: "several lines",
		dieMidLine: "singular matrix", answerThenCrash: "exit status 3", hang: "timed out", flood: "many more lines",
	}
	for act, reason := range reasons {
		t.Run(fmt.Sprint(act, reason), func(t *testing.T) {
			t.Parallel()
			var spec CommandSpec
			if act == hang {
				spec.Timeout = time.Second
			}
			acts := []int{behave, chatter, behave, act, behave, behave}
			errs := evaluate(t.Context(), t, newSimulator(t, spec), acts)
			checkOnlyMishapsFail(t, acts, errs)
			if text := fmt.Sprint(errs[3]); !strings.Contains(text, reason) || len(text) > 2*stderrBytes {
				t.Errorf("the error is %q, want a short one with %q", text, reason)
			}
		})
	}
}

func TestAnswersNeverShiftOntoOtherSamples(t *testing.T) {
	mishaps := []int{crash, quit, skip, sayNaN, sayTooFew, sayText, chatter, dieMidLine, answerThenCrash}
	for seed := range 16 {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			rng, acts := rand.New(rand.NewPCG(1, uint64(seed))), make([]int, 12)
			for range 1 + seed%4 {
				acts[rng.IntN(len(acts))] = mishaps[rng.IntN(len(mishaps))]
			}
			c := newSimulator(t, CommandSpec{}, []string{"flushed", "buffered"}[seed/4%2])
			checkOnlyMishapsFail(t, acts, evaluate(t.Context(), t, c, acts))
		})
	}
}

func TestAFailureThatDoesNotRepeatShiftsNothing(t *testing.T) {
	c := newSimulator(t, CommandSpec{Dir: t.TempDir()}, "flaky")
	if errs := evaluate(t.Context(), t, c, []int{0, 0, 0, 0, 0, 0, crash}); errs[6] == nil || errs[4] != nil {
		t.Errorf("errors: %v", errs)
	}
}

func countEvaluations(t *testing.T, dir string) int {
	log, err := os.ReadFile(filepath.Join(dir, "log"))
	if err != nil {
		t.Fatal(err)
	}
	return strings.Count(string(log), "\n")
}

func TestRetriesAreFewAndCounted(t *testing.T) {
	for _, c := range []struct {
		act, most int
		mode      string
	}{{sayNaN, 0, ""}, {crash, 2, ""}, {sayTooFew, 3, ""}, {skip, 9, ""}, {quit, 9, ""}, {crash, 128, "buffered"}, {crash, 16, "briefly"}} {
		acts, dir, extra := make([]int, 64), t.TempDir(), 0
		acts[41] = c.act
		ctx := meter.With(t.Context(), func(n int) error { extra += n; return nil })
		checkOnlyMishapsFail(t, acts, evaluate(ctx, t, newSimulator(t, CommandSpec{Dir: dir}, "log", c.mode), acts))
		made, counted := countEvaluations(t, dir), len(acts)+extra
		if extra > c.most || made != counted {
			t.Errorf("%+v: %d evaluations were made, and %d counted", c, made, counted)
		}
	}
}

func TestRetriesKeepWithinTheBudget(t *testing.T) {
	acts, dir := []int{0, 0, crash, 0, 0, crash, 0, 0}, t.TempDir()
	prior, _ := bayes.NewDiagonalPrior([]float64{0, 0}, []float64{1, 1})
	noise, _ := bayes.NewNoise(nil, []float64{1, 1})
	c := newSimulator(t, CommandSpec{Dir: dir}, "log")
	p := bayes.Problem{Forward: c, Prior: prior, Noise: noise, Budget: bayes.NewBudget(10)}
	errs := make([]error, len(acts))
	p.Evaluate(t.Context(), make([]float64, 2*len(acts)), rowsFor(acts), errs)
	if made := countEvaluations(t, dir); made > 10 || p.Budget.Spent() != 10 || !errors.Is(errs[7], bayes.ErrBudget) {
		t.Errorf("made %d and counted %d of 10; errors: %v", made, p.Budget.Spent(), errs)
	}
}

func TestWorkdirIsPrivateAndKeptOnlyOnFailure(t *testing.T) {
	dir, temp := t.TempDir(), t.TempDir()
	t.Setenv("TMPDIR", temp)
	t.Setenv("TMP", temp)
	deck := filepath.Join("inputs", "deck")
	if err := errors.Join(os.MkdirAll(filepath.Join(dir, "case", "inputs"), 0o777),
		os.WriteFile(filepath.Join(dir, "case", deck), []byte("cards"), 0o444)); err != nil {
		t.Fatal(err)
	}
	c := newSimulator(t, CommandSpec{Dir: dir, Workdir: "case"}, "log")
	errs := evaluate(t.Context(), t, c, []int{0, 0, crash, 0})
	kept, _ := filepath.Glob(filepath.Join(temp, "*"))
	if len(kept) != 1 || !strings.Contains(fmt.Sprint(errs[2]), kept[0]) {
		t.Fatalf("kept %v, with the error %v", kept, errs[2])
	}
	text, _ := os.ReadFile(filepath.Join(kept[0], deck))
	if string(text) != "cards" || countEvaluations(t, kept[0]) != 1 {
		t.Error("the kept folder is not that of the failed sample alone")
	}
	if _, err := os.Stat(filepath.Join(dir, "case", "log")); err == nil {
		t.Error("the simulator wrote in the template")
	}
}

func TestCancellingAndClosingStopAHungProgram(t *testing.T) {
	c, dst, u := newSimulator(t, CommandSpec{}), make([]float64, 2), []float64{1, hang}
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	if err := c.Eval(ctx, dst, u); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("after the deadline: %v", err)
	}
	time.AfterFunc(50*time.Millisecond, func() { c.Close() })
	if err := c.Eval(t.Context(), dst, u); !errors.Is(err, errClosed) {
		t.Errorf("after Close: %v", err)
	}
}

func TestBadCommandsAreRefusedWithTheCause(t *testing.T) {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "mine"), nil, 0o777); err != nil {
		t.Fatal(err)
	}
	for want, spec := range map[string]CommandSpec{
		"no program":        {},
		`"euq-nonesuch"`:    {Run: []string{"euq-nonesuch"}},
		`write "./mine"`:    {Run: []string{"mine"}},
		"each word":         {Run: []string{"python3 model.py"}},
		"workdir":           {Run: []string{"x"}, Workdir: "nonesuch"},
		"timeout":           {Run: []string{"x"}, Timeout: -1},
		"step must be a po": {Run: []string{"x"}, Step: math.NaN()},
	} {
		spec.Dir, spec.Parameters, spec.Outputs = dir, 1, 1
		if _, err := NewCommand(spec); !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an input error with %q", err, want)
		}
	}
}

func TestBlocksHoldASecondOrDwarfTheStartUp(t *testing.T) {
	for _, c := range []struct{ start, each, least, most float64 }{
		{0.02, 0.05, 15, 25}, {0.02, 0.001, 800, 1200}, {0.1, 0.05, 30, 45}, {3, 0.01, 1500, 2500},
		{0.02, 3, 1, 1}, {0.02, 3600, 1, 1},
	} {
		var p pace
		for range 200 {
			n := p.size()
			elapsed := time.Duration((c.start + c.each*float64(n)) * float64(time.Second))
			p.record(n, &outcome{transcript: transcript{answers: make([]answer, n)}}, elapsed)
		}
		if n := float64(p.size()); n < c.least || n > c.most {
			t.Errorf("%+v: blocks of %v lines", c, n)
		}
	}
}
