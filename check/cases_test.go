package check_test

import (
	"context"
	"errors"
	"math"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/check"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/problem"
	"github.com/euqvae/euqvae/train"
)

func TestCasesAreNotThoseOfTraining(t *testing.T) {
	var (
		lock     sync.Mutex
		trained  = map[float64]bool{}
		checking bool
		reused   int
	)
	p := scalar(func(u float64) float64 {
		lock.Lock()
		defer lock.Unlock()
		if !checking {
			trained[u] = true
		} else if trained[u] {
			reused++
		}
		return u
	})
	must(train.Prepare(t.Context(), p, &train.Settings{Seed: 3, Train: problem.Train{Simulations: 500}}))
	checking = true
	must(check.NewCases(t.Context(), p, &check.Settings{Seed: 3, References: -1}))
	if len(trained) < 500 || reused > 0 {
		t.Errorf("%d of the cases are among training's %d", reused, len(trained))
	}
}

func TestEvaluationsArePlannedAndLimited(t *testing.T) {
	for _, c := range []struct {
		name              string
		costly            bool
		limit             int
		cases             int
		solves, exactPlan bool
	}{
		{"costly", true, 0, 200, false, true},
		{"costly and limited", true, 60, 60, false, true},
		{"cheap and limited", false, 1200, 1000, false, true},
		{"cheap with room to solve", false, 9000, 1000, true, false},
	} {
		p, simulator := diagonal(c.costly)
		planned := 0
		settings := &check.Settings{MaxEvaluations: c.limit, Plan: func(n int, _ time.Duration) {
			if planned == 0 && simulator.calls.Load() == 0 {
				planned = n
			}
		}}
		cases := must(check.NewCases(t.Context(), p, settings))
		s, calls := must(cases.Score(t.Context(), byFormula(p, infer.Mode, 3, exact))), int(simulator.calls.Load())
		if s.Cases != c.cases || (s.FromMode != nil) != c.solves || calls > planned || c.exactPlan && calls != planned ||
			c.limit > 0 && planned > c.limit {
			t.Errorf("%s: %d cases, %d evaluations of %d planned, references %v", c.name, s.Cases, calls, planned, s.FromMode)
		}
	}
}

func TestABudgetThatRunsOutCostsOnlyTheReferences(t *testing.T) {
	p, simulator := diagonal(false)
	p.Budget = bayes.NewBudget(1500)
	r := must(must(check.NewCases(t.Context(), p, nil)).Judge(t.Context(), byFormula(p, infer.Mode, 3, exact)))
	if r.Cases != 1000 || r.Laplace != nil || len(r.Notes) != 1 || simulator.calls.Load() > 1500 {
		t.Errorf("%d cases after %d evaluations, with notes %q", r.Cases, simulator.calls.Load(), r.Notes)
	}
}

func TestSavedSimulationsAreNotPaidForTwice(t *testing.T) {
	p, simulator := diagonal(true)
	settings := &check.Settings{Dir: t.TempDir(), Fingerprint: "diagonal"}
	const replays = 2 // each reuse runs so many again, to see that the simulator is the same
	for _, step := range []struct{ cases, calls int }{{50, 50}, {50, 50 + replays}, {80, 80 + 2*replays}, {30, 80 + 3*replays}} {
		settings.Cases = step.cases
		s := must(must(check.NewCases(t.Context(), p, settings)).Score(t.Context(), byFormula(p, infer.Mode, 3, exact)))
		if calls := int(simulator.calls.Load()); s.Cases != step.cases || calls != step.calls {
			t.Errorf("asked for %d cases: got %d after %d evaluations, want %d", step.cases, s.Cases, calls, step.calls)
		}
	}
}

func TestFailedAndAbsurdSimulationsAreLeftOutWithANote(t *testing.T) {
	p := scalar(func(u float64) float64 {
		switch {
		case u > 2:
			return math.NaN()
		case u < -2.5:
			return 1e30
		}
		return 3 * u
	})
	cases := must(check.NewCases(t.Context(), p, &check.Settings{References: -1}))
	r := must(cases.Judge(t.Context(), byFormula(p, infer.Moments, 1, exact)))
	near(t, "usable cases", float64(r.Cases), 971, 20)
	if !r.Passed || len(r.Notes) != 2 || r.ErrorInSDs > 1.1 {
		t.Errorf("error %g, notes %q: %s", r.ErrorInSDs, r.Notes, r.Verdict)
	}
}

func TestTablesStandInForTheForwardModel(t *testing.T) {
	p := scalar(nil)
	p.Forward = nil
	for spread, warned := range map[float64]bool{1: false, 0.3: true} {
		s := &check.Settings{Parameters: make([]float64, 500), Outputs: make([]float64, 500)}
		random.Normal(s.Parameters, random.Stream(1, "table", 0))
		for i := range s.Parameters {
			s.Parameters[i] *= spread
			s.Outputs[i] = 3 * s.Parameters[i]
		}
		r := must(must(check.NewCases(t.Context(), p, s)).Judge(t.Context(), byFormula(p, infer.Moments, 1, exact)))
		noted := strings.Contains(strings.Join(r.Notes, ""), "not draws from the prior")
		if r.Cases != 500 || !warned && !r.Passed || warned != noted {
			t.Errorf("spread %g: %d cases, notes %q: %s", spread, r.Cases, r.Notes, r.Verdict)
		}
	}
}

func TestBadSettingsAreInputErrorsAndCostNothing(t *testing.T) {
	p, simulator := diagonal(true)
	offline := *p
	offline.Forward = nil
	rows := func(n, width int) []float64 { return make([]float64, n*width) }
	for want, c := range map[string]struct {
		p *bayes.Problem
		s check.Settings
	}{
		"at least 20":             {p, check.Settings{Cases: 5}},
		"4 GB":                    {p, check.Settings{Cases: 1 << 30}},
		"the limit is 99":         {p, check.Settings{Cases: 100, MaxEvaluations: 99}},
		"the limit is 3":          {p, check.Settings{MaxEvaluations: 3}},
		"needs a forward model":   {&offline, check.Settings{}},
		"not as many rows":        {p, check.Settings{Parameters: rows(30, 4), Outputs: rows(29, 3)}},
		"row 1 of the parameters": {p, check.Settings{Parameters: rows(30, 4), Outputs: rows(30, 3)}},
		"references need":         {&offline, check.Settings{Parameters: rows(30, 4), Outputs: rows(30, 3), References: 9}},
	} {
		_, err := check.NewCases(t.Context(), c.p, &c.s)
		if !errors.Is(err, bayes.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an input error about %q", err, want)
		}
	}
	if calls := simulator.calls.Load(); calls > 0 {
		t.Errorf("%d evaluations were spent", calls)
	}
}

func TestCancellingEndsTheWork(t *testing.T) {
	for _, stage := range []string{"simulating", "solving"} {
		p, _ := diagonal(false)
		ctx, cancel := context.WithCancel(t.Context())
		_, err := check.NewCases(ctx, p, &check.Settings{Progress: func(now string, _, _ int) {
			if now == stage {
				cancel()
			}
		}})
		if cancel(); !errors.Is(err, context.Canceled) {
			t.Errorf("while %s: %v", stage, err)
		}
	}
}
