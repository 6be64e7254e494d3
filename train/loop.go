package train

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/system/parallel"
)

// loop trains one network, the decoder or the encoder, in rounds of steps on one table of samples.
type loop struct {
	*stepper
	progress
	weights *graph.Weights
	stage   string
	seed    uint64
	hooks   Hooks

	round   func(ctx context.Context, i int) (*table, error)
	heldOut func(ctx context.Context) (*table, error)
	// anchor holds the weights at the round's start, if the round depends on them and there is a checkpoint.
	anchor map[string][]float64

	batch, steps, stepsPerRound, stepsPerCheck int
	rate                                       float64              // the schedule's peak; 0 leaves the solver alone
	decay                                      float64              // the share by which weights shrink in a step at that peak
	patience                                   int                  // 0 never stops early
	best                                       map[string][]float64 // nil unless the best weights are kept

	snapshot func() (*infer.Model, error)
	save     func() error // nil if there is no checkpoint
}

// progress is the state of a loop besides its weights and its solver.
type progress struct {
	Step     int  `json:"step"`
	Skipped  int  `json:"skipped"`
	Streak   int  `json:"streak"` // of skipped steps
	Stopped  bool `json:"stopped"`
	CheckDue bool `json:"check_due,omitzero"`
	// LossSum and LossCount cover the steps since the last check.
	LossSum   float64 `json:"loss_sum"`
	LossCount int     `json:"loss_count"`
	// Best is the least held-out score so far, and Stale the number of checks since.
	Best    float64        `json:"best"`
	Stale   int            `json:"stale"`
	History []infer.Record `json:"history"`
}

const (
	warmUpSteps = 100
	maxStreak   = 50          // of skipped steps, after which none will be finite
	reportEvery = time.Second // within a long round
	saveEvery   = 5 * time.Second
)

// newSolver returns the fast path's RMSProp, whose rate the loop sets.
func newSolver() *graph.RMSProp {
	return &graph.RMSProp{Decay: 0.99, Momentum: 0.9, Clip: 5}
}

// schedule is a linear warm-up times a cosine decay.
func schedule(step, steps int) float64 {
	warm := min(1, float64(step+1)/min(warmUpSteps, float64(steps)/5))
	return warm * (1 + math.Cos(math.Pi*float64(step)/float64(steps))) / 2
}

func (l *loop) run(ctx context.Context) error {
	due := time.Now().Add(saveEvery)
	for (l.Step < l.steps || l.CheckDue) && !l.Stopped {
		next := l.runRound
		if l.CheckDue {
			next = l.check
		}
		err := next(ctx)
		paused := errors.Is(err, ErrStop)
		if err != nil && !paused && ctx.Err() == nil {
			return err
		}
		if start := time.Now(); l.save != nil && (start.After(due) || paused || ctx.Err() != nil) {
			if err := l.save(); err != nil {
				return fmt.Errorf("saving the checkpoint: %w", err)
			}
			due = time.Now().Add(max(saveEvery, 30*time.Since(start)))
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
		l.Stopped = l.Stopped || paused // after the checkpoint, which must be able to go on
	}
	if l.Skipped > l.Step/2 {
		return fmt.Errorf("%w: %d of %d steps were not finite; try a lower train.rate", ErrDiverged, l.Skipped, l.Step)
	}
	if len(l.History) > 0 {
		l.restore(l.best)
	}
	l.hooks.progress(l.stage, l.steps, l.steps)
	return nil
}

func (l *loop) stoppedByHook() bool { return l.Stopped && (l.patience == 0 || l.Stale < l.patience) }

// samples returns the present round's table. Within a round, as on resuming, it is made with the anchor's weights.
func (l *loop) samples(ctx context.Context) (*table, error) {
	if l.Step%l.stepsPerRound == 0 {
		l.keep(l.anchor)
	} else if l.anchor != nil {
		present := map[string][]float64{}
		l.keep(present)
		l.restore(l.anchor)
		defer l.restore(present)
	}
	return l.round(ctx, l.Step/l.stepsPerRound)
}

func (l *loop) runRound(ctx context.Context) error {
	number := l.Step / l.stepsPerRound
	t, err := l.samples(ctx)
	if err != nil {
		return err
	}
	usable := t.usable()
	if len(usable) == 0 {
		return fmt.Errorf("%w: the model fails at every estimate; try a lower train.rate", ErrDiverged)
	}
	order := shuffled(usable, l.stepsPerRound*l.batch, random.Stream(l.seed, l.stage, number))
	team := parallel.NewTeam(min(parallel.Workers(l.workers), len(l.shards)))
	defer team.Close()
	reported := time.Now()
	for l.Step < min(l.steps, (number+1)*l.stepsPerRound) {
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if l.rate > 0 {
			l.solver.(*graph.RMSProp).Rate = l.rate * schedule(l.Step, l.steps)
		}
		loss, err := l.step(team, l.Step, t, order[l.Step%l.stepsPerRound*l.batch:][:l.batch])
		if err != nil {
			return err
		}
		l.shrinkWeights()
		if err := l.count(loss); err != nil {
			return err
		}
		if l.Step%l.stepsPerRound == 0 || time.Since(reported) > reportEvery {
			l.hooks.progress(l.stage, l.Step, l.steps)
			reported = time.Now()
		}
	}
	return nil
}

func (l *loop) shrinkWeights() {
	if l.decay == 0 {
		return
	}
	for name, a := range l.weights.Arrays() {
		if strings.HasSuffix(name, "weight") {
			floats.Scale(1-l.decay*schedule(l.Step, l.steps), a.Data)
		}
	}
}

func (l *loop) count(loss float64) error {
	l.Step++
	l.CheckDue = l.Step%l.stepsPerCheck == 0 || l.Step == l.steps
	if math.IsNaN(loss) {
		l.Skipped++
		l.Streak++
	} else {
		l.Streak = 0
		l.LossSum = min(l.LossSum+loss, math.MaxFloat64)
		l.LossCount++
	}
	if l.Streak >= maxStreak {
		return fmt.Errorf("%w: the loss was not finite for %d steps, up to step %d; try a lower train.rate",
			ErrDiverged, l.Streak, l.Step)
	}
	if l.hooks.Step == nil {
		return nil
	}
	return l.hooks.Step(l.Step, loss)
}

// judge returns the mean held-out loss, and the score by which weights are compared. That is the same, except for a
// linearised loss: it moves with its tangent, and can be lower at a worse estimate.
func (l *loop) judge(ctx context.Context) (loss, score float64, err error) {
	t, err := l.heldOut(ctx)
	if err != nil {
		return 0, 0, err
	}
	values, err := l.losses(ctx, t)
	loss = stat.Mean(values, nil)
	costs, linearised := t.columns[modeCost]
	if !linearised {
		return loss, loss, err
	}
	for _, row := range t.usable() {
		score += costs[row] / float64(len(values))
	}
	return loss, score, err
}

// check records the held-out loss, and stops the loop when its score has not fallen for patience checks.
func (l *loop) check(ctx context.Context) error {
	heldOut, score, err := l.judge(ctx)
	if err != nil {
		return err
	}
	record := infer.Record{Step: l.Step, Train: l.LossSum / float64(l.LossCount), HeldOut: heldOut}
	l.LossSum, l.LossCount, l.CheckDue = 0, 0, false
	l.Stale++
	sound := finite.All(record.Train, heldOut, score)
	if sound && (len(l.History) == 0 || score < l.Best) {
		l.Best, l.Stale = score, 0
		l.keep(l.best)
	}
	l.Stopped = l.patience > 0 && l.Stale >= l.patience
	if !sound {
		return nil
	}
	l.History = append(l.History, record)
	if l.hooks.Check == nil {
		return nil
	}
	return l.hooks.Check(record, l.snapshot)
}

// keep copies the weights to store, unless that is nil.
func (l *loop) keep(store map[string][]float64) {
	for name, a := range l.weights.Arrays() {
		if store != nil {
			store[name] = append(store[name][:0], a.Data...)
		}
	}
}

func (l *loop) restore(store map[string][]float64) {
	for name, a := range l.weights.Arrays() {
		copy(a.Data, store[name])
	}
}

// checkSpacing returns the whole number of rounds, in steps, that gives about the wanted number of checks.
func checkSpacing(steps, stepsPerRound, checks int) int {
	return stepsPerRound * max(1, steps/stepsPerRound/checks)
}
