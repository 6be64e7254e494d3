package experiments

import (
	"cmp"
	"context"
	"errors"
	"os"
	"runtime/debug"
	"slices"

	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/losses"
	"github.com/euqvae/euqvae/train"
)

const (
	// uqvaePatience is in epochs. UQ-VAE overfits within a few, and its validation loss does not come back.
	uqvaePatience = 20
	refinements   = 2
	clockSaving   = 5 // seconds between saves of the time spent, as between checkpoints
)

// How a training ended.
const (
	endedEarly    = "early stopping"
	endedSteps    = "all steps"
	endedTime     = "time limit"
	endedDiverged = "diverged"
)

// trial is one method's answers to the test readings, and what they cost.
type trial struct {
	Name            string
	Estimates       []estimate
	Offline, Online cost

	// These describe a training. Epochs is 0 unless it was on the fixed set.
	Steps, Epochs, Rank int
	Ending              string
	DecoderError        float64
	History             []infer.Record
	// Refined is the same network with Gauss-Newton steps, where that was asked for. Basis then has its directions.
	Refined *trial
	Basis   []float64

	// ESS is the median effective sample size of MCMC.
	ESS float64
}

// euqvae is the paper's recipe for section 3.3, with a whitened head. The rate decays to 0 over a fixed number of epochs.
func (s *study) euqvae(p *plate) *train.Settings {
	size := s.size.heat
	c := s.published(unbalanced{losses.EUQ{Alpha: paperAlpha, Points: size.points, Raw: true}}, p.fixed, p.validation)
	c.Simulations = p.decoderSet
	t := &c.Train
	t.Head, t.Scaling, t.Hidden = "whitened", "readings", []int{size.width, size.width}
	t.Decoder, t.DecoderHidden, t.DecoderSteps = "network", slices.Repeat([]int{100}, 6), size.decoderSteps
	t.Batch, t.Steps, t.Rate = size.batch, size.epochs*size.stepsPerEpoch(), s.size.rates.euqvae
	return c
}

// nodal is euqvae with the head as the paper writes it, on the scaled values at the nodes.
func (s *study) nodal(p *plate) *train.Settings {
	c := s.euqvae(p)
	c.Train.Head, c.Train.Rate = "full", s.size.rates.nodal
	return c
}

func (s *study) uqvae(p *plate) *train.Settings {
	c := s.euqvae(p)
	c.Loss, c.Train.Rate, c.Train.Patience = losses.UQVAE{Alpha: paperAlpha}, s.size.rates.uqvae, uqvaePatience
	return c
}

func (h heatScale) stepsPerEpoch() int { return (h.encoderSamples + h.batch - 1) / h.batch }

// network trains a network, or finds its saved trial. One that the time limit ended goes on if the limit has risen.
func (s *study) network(ctx context.Context, p *plate, key, name string, c *train.Settings, refine bool) (*trial, error) {
	path := s.savedPath("heat-"+key, []any{s.size.heat, c.Train.Rank, c.Train.Rate})
	if t, found := load[trial](path); found && (t.Ending != endedTime || s.overTime(t.Offline)) {
		s.reused++
		t.Name = name
		return &t, nil
	}
	s.note("3.3: training: %s", name)
	debug.FreeOSMemory() // two of the paper's encoders with their optimisers would not fit in 4 GB
	t := &trial{Name: name}
	m, err := s.trainTimed(ctx, p, c, path, t)
	switch {
	case errors.Is(err, train.ErrDiverged):
		t.Ending, t.Estimates = endedDiverged, make([]estimate, len(p.readings))
		for i := range t.Estimates {
			t.Estimates[i] = failed(len(p.Prior.Mean()))
		}
	case err != nil:
		return nil, err
	default:
		if err := t.answer(ctx, p, m, refine); err != nil {
			return nil, err
		}
	}
	if err := save(path, t); err != nil {
		return nil, err
	}
	if t.Ending != endedTime {
		os.Remove(path + ".checkpoint")
		os.Remove(path + ".clock")
	}
	return t, nil
}

func (s *study) overTime(c cost) bool { return s.TimeLimit > 0 && c.Wall >= s.TimeLimit.Seconds() }

// trainTimed records the training in t. One on the fixed set may be long, so it has a checkpoint and the time limit.
func (s *study) trainTimed(ctx context.Context, p *plate, c *train.Settings, path string, t *trial) (*infer.Model, error) {
	var before cost
	if c.Fixed != nil {
		c.Checkpoint = path + ".checkpoint"
		if _, err := os.Stat(c.Checkpoint); err == nil {
			c.Resume = true
			before, _ = load[cost](path + ".clock")
			s.note("3.3: going on from a checkpoint")
		}
	}
	elapsed := stopwatch(before)
	c.Hooks.Progress = s.Progress
	if c.Fixed != nil {
		c.Hooks = s.epochHooks(elapsed, path+".clock", t)
	}
	m, err := train.Train(ctx, p.Problem, c)
	if t.Offline = elapsed(); c.Fixed != nil {
		err = cmp.Or(save(path+".clock", t.Offline), err)
	}
	if err != nil {
		return nil, err
	}
	info := m.Info
	t.Steps, t.Rank, t.DecoderError, t.History = info.Steps, m.Rank(), info.DecoderError, info.History
	if c.Fixed != nil {
		t.Epochs = t.Steps / s.size.heat.stepsPerEpoch()
	}
	if t.Ending == "" && info.StoppedEarly {
		t.Ending = endedEarly
	}
	t.Ending = cmp.Or(t.Ending, endedSteps)
	return m, nil
}

// epochHooks keep to the time limit, and save the time spent every few seconds in case the process is killed.
func (s *study) epochHooks(elapsed func() cost, clockPath string, t *trial) train.Hooks {
	saved := elapsed()
	return train.Hooks{Check: func(r infer.Record, _ func() (*infer.Model, error)) error {
		s.progress("epochs", r.Step/s.size.heat.stepsPerEpoch(), s.size.heat.epochs)
		switch now := elapsed(); {
		case s.overTime(now):
			t.Ending = endedTime
			return train.ErrStop
		case now.Wall > saved.Wall+clockSaving:
			saved = now
			return save(clockPath, now)
		}
		return nil
	}}
}

// answer fills in the network's estimates, and if asked the refined ones.
func (t *trial) answer(ctx context.Context, p *plate, m *infer.Model, refine bool) error {
	err := t.timeAnswers(p, func(_ int, y []float64) (estimate, error) { return predict(m, y), ctx.Err() })
	if err != nil || !refine {
		return err
	}
	engine, err := infer.NewEngine(m, p.Problem, infer.Options{Refine: refinements})
	if err != nil {
		return err
	}
	refined := *t
	refined.Name, t.Refined, t.Basis = t.Name+", refined", &refined, m.Parts().Basis.Directions
	return refined.timeAnswers(p, func(i int, y []float64) (estimate, error) {
		var a infer.Answer
		if err := engine.Answer(ctx, &a, i, y); err != nil || a.Status == infer.Failed {
			return failed(len(p.Prior.Mean())), err
		}
		return estimate{a.Mean, a.SD}, nil
	})
}

// timeAnswers answers the test readings one after another, and keeps the cheapest of three passes.
func (t *trial) timeAnswers(p *plate, answer func(row int, y []float64) (estimate, error)) (err error) {
	t.Estimates = make([]estimate, len(p.readings))
	debug.FreeOSMemory() // or the clean-up after training would count
	for pass := range 3 {
		elapsed := stopwatch(cost{})
		for i, y := range p.readings {
			if t.Estimates[i], err = answer(i, y); err != nil {
				return err
			}
		}
		if spent := elapsed(); pass == 0 || spent.CPU < t.Online.CPU {
			t.Online = spent
		}
	}
	return nil
}
