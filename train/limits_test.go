package train_test

import (
	"context"
	"errors"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/system/fault"
	"github.com/euqvae/euqvae/internal/system/memory"
	"github.com/euqvae/euqvae/problem"
	"github.com/euqvae/euqvae/train"
)

func TestATrainingThatCannotFitIsRefusedBeforeAnyEvaluation(t *testing.T) {
	if memory.Available().Bytes > 500e9 {
		t.Skip("the limit is unknown or vast")
	}
	vast := slices.Repeat([]int{16384}, 64)
	for key, asked := range map[string]problem.Train{
		"train.hidden":         {Hidden: vast},
		"train.decoder_hidden": {DecoderHidden: vast, Decoder: "network"},
		"train.batch":          {Rank: 289, Batch: 1 << 16},
		"train.points":         {Points: 1 << 20, Decoder: "network", DecoderHidden: []int{16384, 1, 16384}},
	} {
		p, s := heat17()
		p.Budget, s.Train = bayes.NewBudget(0), asked
		_, err := train.Train(t.Context(), p, s)
		if !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), key) || p.Budget.Spent() > 0 {
			t.Errorf("after %d evaluations got %v, want an input error with %s", p.Budget.Spent(), err, key)
		}
	}
}

// Each route is cancelled from within the model, at counts that fall in each of its phases.
func TestCancellingStopsTheEvaluationsAndKeepsTheRunExact(t *testing.T) {
	a := newAffine(2, 3, 1)
	for _, asked := range []problem.Train{{Decoder: "exact"}, {Decoder: "exact", Points: 16}} {
		asked.Steps, asked.Simulations, asked.Batch, asked.Hidden = 6, 50, 16, []int{4}
		s := &train.Settings{Train: asked, Workers: 1, SkipAccuracy: true}
		whole := trained(t, a.blackBox(), s)
		s.Checkpoint, s.Resume = filepath.Join(t.TempDir(), "checkpoint"), true
		for _, at := range []int{20, 100, 2000, whole.Info.Evaluations / 2} {
			ctx, cancel := context.WithCancel(t.Context())
			p, calls := a.blackBox(), 0
			p.Forward = bayes.Func(2, 3, func(dst, u []float64) error {
				if calls++; calls == at {
					cancel()
				}
				return a.Forward.Eval(t.Context(), dst, u)
			})
			_, err := train.Train(ctx, p, s)
			if cancel(); calls >= at && (!errors.Is(err, context.Canceled) || calls > at+64) {
				t.Errorf("cancelled at call %d, it ended at %d with %v", at, calls, err)
			}
		}
		if !sameWeights(whole, trained(t, a.blackBox(), s)) {
			t.Errorf("%d points: the resumed run has other weights", asked.Points)
		}
	}
}
