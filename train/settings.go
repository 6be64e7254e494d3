package train

import (
	"errors"
	"fmt"
	"time"

	"gorgonia.org/gorgonia"

	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/losses"
	"github.com/euqvae/euqvae/models"
	"github.com/euqvae/euqvae/problem"
)

// Settings controls training. Nil, like the zero value, chooses everything automatically.
type Settings struct {
	// Train holds the keys of a problem file's [train] section.
	Train problem.Train

	// Loss and Encoder, if given, replace those that Train describes.
	Loss    losses.Loss
	Encoder models.Encoder
	// Family, if given, replaces the Gaussian. It is fitted by the moments loss, minus twice the truth's log density.
	Family models.Family
	// Solver, if given, replaces RMSProp with its schedule and clipping; a Step hook may change its rate. With a
	// Checkpoint it must be a [graph.Resumable], as graph.RMSProp and graph.Adam are.
	Solver gorgonia.Solver

	Seed    uint64
	Workers int // 0 means all cores

	// Definition is the problem file, if there is one. The model keeps it, and it identifies pools and checkpoints.
	Definition *problem.Definition
	// Simulations are finished, noise-free simulations to use in place of new ones.
	Simulations *Examples
	// Forecasts are rows of the problem's forecasts, one for each of those Simulations. If nil, their model gives them.
	Forecasts []float64
	// Readings are rows of measured readings. They replace the simulated ones, unless Train.Simulations or Train.Pool
	// is given too; then they join them.
	Readings []float64
	// Fixed and Test, given together, are noisy readings to train on in epochs, as the paper does, and to hold out.
	Fixed, Test *Examples
	// Data, from [Prepare], gives several trainings the same pool, subspace and held-out readings.
	Data *Data

	// PoolDir is where the simulations of a costly model are saved as they finish, and found again. If the model
	// no longer gives them, new ones go beside it, in PoolDir-2 and so on.
	PoolDir string
	// Checkpoint is a file to save the state to, every few seconds and when the context ends. The caller removes it.
	Checkpoint string
	// Resume continues from Checkpoint, to the same weights as an unbroken run.
	Resume bool
	// SkipAccuracy leaves out the final measurement, and so returns even a model that is no better than the prior.
	SkipAccuracy bool

	Hooks Hooks
}

// Examples are rows of parameters in natural units, each with its row of outputs.
type Examples struct {
	Parameters, Outputs []float64
}

// Hooks are called as training goes, one at a time. Any may be nil. An error from one ends the training.
type Hooks struct {
	// Plan is told how many evaluations of the forward model are to come, before the costly ones. It is called again
	// when the time that each takes on one worker is known, if it was not the first time.
	Plan func(evaluations int, each time.Duration) error
	// Progress reports on the stages "finding the subspace", "simulating", "training the decoder" and "training".
	Progress func(stage string, done, total int)
	// Warn receives what the user should know, such as that simulations failed.
	Warn func(message string)
	// Step follows each step of the encoder, with the batch's unweighted loss, which is NaN if the step was skipped.
	Step func(step int, loss float64) error
	// Check follows each measurement of the held-out loss: each epoch of a Fixed set, and otherwise some tens of times
	// a run. Calling snapshot makes a model from a copy of the present weights.
	Check func(r infer.Record, snapshot func() (*infer.Model, error)) error
}

var (
	// ErrStop ends the loop early and keeps the model, if a Step or Check hook returns it. Resume goes on from there.
	ErrStop = errors.New("stopped by a hook")
	// ErrDiverged is the cause of the error from a run that would have given a useless model.
	ErrDiverged = errors.New("training diverged")
)

// FromFile returns the settings that a problem file asks for, with its tables and readings.
func FromFile(d *problem.Definition) *Settings {
	s := &Settings{Train: d.Train, Definition: d, Readings: d.Readings(), Forecasts: d.SimulatedForecasts()}
	if parameters, outputs := d.Simulations(); parameters != nil {
		s.Simulations = &Examples{parameters, outputs}
	}
	return s
}

func (h Hooks) plan(evaluations int, each time.Duration) error {
	if h.Plan == nil || evaluations == 0 {
		return nil
	}
	return h.Plan(evaluations, each)
}

func (h Hooks) progress(stage string, done, total int) {
	if h.Progress != nil {
		h.Progress(stage, done, total)
	}
}

func (h Hooks) warn(format string, args ...any) {
	if message := fmt.Sprintf(format, args...); h.Warn != nil && message != "" {
		h.Warn(message)
	}
}
