package train_test

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gorgonia.org/gorgonia"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/system/fault"
	"github.com/euqvae/euqvae/losses"
	"github.com/euqvae/euqvae/models"
	"github.com/euqvae/euqvae/problem"
	"github.com/euqvae/euqvae/train"
)

// interrupt ends a run at the given step, which leaves a checkpoint.
func interrupt(t *testing.T, r route, at int) {
	t.Helper()
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	r.settings.Hooks.Step = func(step int, _ float64) error {
		if step == at {
			cancel()
		}
		return nil
	}
	if _, err := train.Train(ctx, r.problem, &r.settings); !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v from an interrupted run", err)
	}
}

// resuming returns r set to resume, and the place where it will note its first step.
func resuming(r route) (_ route, first *int) {
	first = new(int)
	r.settings.Resume = true
	r.settings.Hooks.Step = func(step int, _ float64) error {
		if *first == 0 {
			*first = step
		}
		return nil
	}
	return r, first
}

func TestResumingEndsWithTheWeightsOfAnUnbrokenRun(t *testing.T) {
	for _, r := range routes() {
		t.Run(r.name, func(t *testing.T) {
			whole := trained(t, r.problem, &r.settings)
			r.settings.Checkpoint = filepath.Join(t.TempDir(), "checkpoint")
			interrupt(t, r, 13)
			r.settings.Resume, r.settings.Workers = true, 1
			interrupt(t, r, 48)
			r, first := resuming(r)
			resumed := trained(t, r.problem, &r.settings)
			if *first != 49 || !sameWeights(whole, resumed) {
				t.Errorf("went on from step %d; same weights: %v", *first, sameWeights(whole, resumed))
			}
			if resumed.Info.Evaluations < whole.Info.Evaluations {
				t.Errorf("counted %d evaluations, fewer than an unbroken run's %d", resumed.Info.Evaluations, whole.Info.Evaluations)
			}
			if !reflect.DeepEqual(whole.Info.History, resumed.Info.History) {
				t.Errorf("the history is\n%v, want\n%v", resumed.Info.History, whole.Info.History)
			}
		})
	}
}

func TestAnotherRunsCheckpointIsRefusedWithTheReason(t *testing.T) {
	r := routes()[0]
	r.settings.Checkpoint = filepath.Join(t.TempDir(), "checkpoint")
	interrupt(t, r, 13)
	for _, c := range []struct {
		want   string
		change func(r *route)
	}{
		{"another seed", func(r *route) { r.settings.Seed++ }},
		{"another [train] section", func(r *route) { r.settings.Train.Steps++ }},
		{"another noise", func(r *route) { r.problem, _ = heat17("forward.grid=[5,5]", "noise.sd=2") }},
		{"another model or prior", func(r *route) { r.problem, _ = heat17("forward.grid=[5,5]", "prior.gamma=0.2") }},
		{"truncated", func(r *route) { must(0, os.Truncate(r.settings.Checkpoint, 1000)) }},
	} {
		other, _ := resuming(r)
		c.change(&other)
		_, err := train.Train(context.Background(), other.problem, &other.settings)
		if !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want an input error with %q", err, c.want)
		}
	}
}

func TestACheckpointKnowsTheBoundsAndTablesOfAProblemDefinedInGo(t *testing.T) {
	run := func(high float64, tableSeed uint64, path string) error {
		p := newAffine(1, 2, 1).blackBox()
		p.Prior = must(bayes.NewIndependentPrior(bayes.Uniform(0, 1)))
		table := examples(p, 40, tableSeed, false)
		p.Prior = must(bayes.NewIndependentPrior(bayes.Uniform(0, high)))
		_, err := train.Train(t.Context(), p, &train.Settings{
			Train: problem.Train{Steps: 20, DecoderSteps: 20, Hidden: []int{4}}, Simulations: table,
			Checkpoint: path, Resume: true, SkipAccuracy: true,
			Hooks: train.Hooks{Step: func(int, float64) error { return train.ErrStop }},
		})
		return err
	}
	path := filepath.Join(t.TempDir(), "checkpoint")
	must(0, run(1, 1, path))
	must(0, run(1, 1, path))
	for want, err := range map[string]error{"another model or prior": run(2, 1, path), "another table": run(1, 2, path)} {
		if !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an input error with %q", err, want)
		}
	}
}

func stopAt(at int) func(int, float64) error {
	return func(step int, _ float64) error { return map[int]error{at: train.ErrStop}[step] }
}

func TestErrStopFromAStepLeavesACheckpointThatResumesExactly(t *testing.T) {
	r := routes()[0]
	r.settings.Train.Patience = 50
	whole := trained(t, r.problem, &r.settings)
	r.settings.Checkpoint, r.settings.Resume = filepath.Join(t.TempDir(), "checkpoint"), true
	for _, at := range []int{5, 7, 32, 100} { // twice within a round, before a check, and at the end
		r.settings.Hooks.Step = stopAt(at)
		if m := trained(t, r.problem, &r.settings); m.Info.Steps != at {
			t.Fatalf("stopped at step %d, want %d", m.Info.Steps, at)
		}
	}
	r, first := resuming(r)
	resumed := trained(t, r.problem, &r.settings)
	if *first != 0 || !sameWeights(whole, resumed) || !reflect.DeepEqual(whole.Info.History, resumed.Info.History) {
		t.Errorf("went on from step %d to other weights or another history", *first)
	}
}

// scaled keeps its setting in a closure, where no printing would find it.
type scaled struct{ gain func() float64 }

func (scaled) Name() string { return "scaled" }

func (e scaled) Build(g *graph.Graph, x *graph.Node, outputs int) *graph.Node {
	return models.Output(g, models.Dense(g, "hidden", g.Scale(e.gain(), x), 4, "tanh"), outputs)
}

// dropping asks for readings in order, and draws in training.
type dropping struct{ chance float64 }

func (dropping) Name() string  { return "dropping" }
func (dropping) InOrder() bool { return true }

func (e dropping) Build(g *graph.Graph, x *graph.Node, outputs int) *graph.Node {
	return models.Output(g, g.Dropout(models.Dense(g, "hidden", x, 8, "tanh"), e.chance), outputs)
}

func TestOnlyASolverThatCanBeSavedTakesACheckpoint(t *testing.T) {
	s := &train.Settings{Solver: gorgonia.NewAdamSolver(), Checkpoint: filepath.Join(t.TempDir(), "checkpoint")}
	if _, err := train.Train(t.Context(), newAffine(2, 3, 1).Problem, s); !errors.Is(err, fault.ErrInput) {
		t.Errorf("got %v, want an input error", err)
	}
}

func TestAdamAndDropoutResumeExactlyOnOtherWorkers(t *testing.T) {
	r := routes()[0]
	run := func(workers int, chance float64, stop int) (*infer.Model, error) {
		s, adam := r.settings, &graph.Adam{Rate: 0.01}
		s.Workers, s.Encoder, s.Solver = workers, dropping{chance}, adam
		s.Hooks.Step = func(step int, loss float64) error {
			adam.Rate *= 0.99
			return stopAt(stop)(step, loss)
		}
		return train.Train(t.Context(), r.problem, &s)
	}
	whole := must(run(1, 0.2, 0))
	if sameWeights(whole, must(run(1, 0, 0))) {
		t.Error("dropout changed nothing")
	}
	r.settings.Checkpoint, r.settings.Resume = filepath.Join(t.TempDir(), "checkpoint"), true
	must(run(2, 0.2, 41))
	if _, err := run(2, 0.3, 0); err == nil || !strings.Contains(err.Error(), "encoder's settings") {
		t.Errorf("another chance of dropout: got %v", err)
	}
	if !sameWeights(whole, must(run(3, 0.2, 0))) {
		t.Error("the resumed run has other weights")
	}
}

func correlated(c float64) bayes.Prior {
	return must(bayes.NewGaussianPrior(nil, mat.NewSymDense(2, []float64{1, c, c, 1})))
}

// change makes a run differ in the one thing that a refusal must name.
type change struct {
	want  string
	apply func(*bayes.Problem, *train.Settings)
}

var otherProblems = []change{
	{"forward model", func(p *bayes.Problem, _ *train.Settings) { p.Forward = newAffine(2, 3, 2).Forward }},
	{"correlation in the prior", func(p *bayes.Problem, _ *train.Settings) { p.Prior = correlated(0.6) }},
	{"noise", func(p *bayes.Problem, _ *train.Settings) { p.Noise = newAffine(2, 3, 2).Noise }},
	{"set of readings", func(_ *bayes.Problem, s *train.Settings) { s.Readings = []float64{1, 2, 3} }},
}

func wantRefusals(t *testing.T, p *bayes.Problem, s train.Settings, changes ...change) {
	t.Helper()
	for _, c := range slices.Concat(otherProblems, changes) {
		p, s := *p, s
		c.apply(&p, &s)
		if _, err := train.Train(t.Context(), &p, &s); !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want an input error with %q", err, c.want)
		}
	}
	trained(t, p, &s)
}

func TestACheckpointKnowsTheSettingsOfTheCallersCode(t *testing.T) {
	p := newAffine(2, 3, 1).Problem
	p.Prior = correlated(0.5)
	s := train.Settings{
		Train: problem.Train{Steps: 20, Simulations: 100}, SkipAccuracy: true,
		Loss: losses.EUQ{Alpha: 0.6, Points: 4}, Encoder: scaled{func() float64 { return 1 }}, Solver: &graph.RMSProp{Rate: 1e-3},
		Checkpoint: filepath.Join(t.TempDir(), "checkpoint"), Resume: true, Hooks: train.Hooks{Step: stopAt(3)},
	}
	trained(t, p, &s)
	wantRefusals(t, p, s,
		change{"alpha", func(_ *bayes.Problem, s *train.Settings) { s.Loss = losses.EUQ{Alpha: 0.7, Points: 4} }},
		change{"loss's settings", func(_ *bayes.Problem, s *train.Settings) { s.Loss = losses.EUQ{Alpha: 0.6, Points: 4, Raw: true} }},
		change{"encoder's settings", func(_ *bayes.Problem, s *train.Settings) { s.Encoder = scaled{func() float64 { return 2 }} }},
		change{"another encoder;", func(_ *bayes.Problem, s *train.Settings) { s.Encoder = nil }},
		change{"another solver;", func(_ *bayes.Problem, s *train.Settings) { s.Solver = nil }},
		change{"another solver;", func(_ *bayes.Problem, s *train.Settings) { s.Solver = &graph.RMSProp{Rate: 1e-3, Momentum: 0.5} }},
		change{"solver's rate", func(_ *bayes.Problem, s *train.Settings) { s.Solver = &graph.RMSProp{Rate: 1e-2} }},
		change{"number of simulations", func(p *bayes.Problem, s *train.Settings) { s.Data = must(train.Prepare(t.Context(), p, s)) }},
	)
}

func TestDataIsRefusedForWhatItWasNotPreparedFor(t *testing.T) {
	p := newAffine(2, 3, 1).Problem
	p.Prior = correlated(0.5)
	s := train.Settings{Train: problem.Train{Steps: 20, Simulations: 100, Rank: 1}, SkipAccuracy: true}
	s.Data = must(train.Prepare(t.Context(), p, &s))
	s.Train.Rank, s.Seed = 0, 7
	wantRefusals(t, p, s,
		change{"train.head", func(_ *bayes.Problem, s *train.Settings) { s.Train.Head = "full" }},
		change{"train.scaling", func(_ *bayes.Problem, s *train.Settings) { s.Train.Scaling = "unit" }},
		change{"train.rank", func(_ *bayes.Problem, s *train.Settings) { s.Train.Rank = 2 }},
		change{"train.simulations", func(_ *bayes.Problem, s *train.Settings) { s.Train.Simulations = 200 }},
		change{"set of simulations", func(p *bayes.Problem, s *train.Settings) { s.Simulations = examples(p, 100, 1, false) }},
		change{"from Prepare", func(_ *bayes.Problem, s *train.Settings) { s.Data = &train.Data{} }},
	)
}
