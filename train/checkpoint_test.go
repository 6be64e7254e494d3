package train_test

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/system/fault"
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
			if *first <= 48 || !sameWeights(whole, resumed) {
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
