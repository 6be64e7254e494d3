package app

import (
	"cmp"
	"fmt"
	"path/filepath"
	"time"

	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/system/console"
	"github.com/euqvae/euqvae/train"
)

// Train writes a model to the job's output. With resume it goes on from the checkpoint of an interrupted training.
func (j *Job) Train(s Subject, resume bool) (*infer.Model, error) {
	return j.train(s, j.Output, resume, func(model *infer.Model) error { return model.Save(j.Output) })
}

// train keeps the checkpoint and a costly model's simulations beside path, which is the model's name.
func (j *Job) train(s Subject, path string, resume bool, save func(*infer.Model) error) (*infer.Model, error) {
	settings := train.FromFile(s.Definition)
	settings.Seed, settings.Workers = j.Seed, j.Workers
	settings.Checkpoint, settings.Resume = path+".checkpoint", resume
	if err := cmp.Or(j.willWriteFile(path), j.willWriteFile(settings.Checkpoint)); err != nil {
		return nil, err
	}
	if !settings.Resume && exists(settings.Checkpoint) {
		j.say(Note, "note: starting afresh; --resume would go on from %s", settings.Checkpoint)
	}
	if s.Problem.Costly() {
		// A folder for each set of draws, so that a change to the problem neither mixes with nor loses earlier ones.
		name := fmt.Sprintf("%.8s%.4s-seed%d", s.Definition.Fingerprint(), s.Definition.Revision(), settings.Seed)
		settings.PoolDir = filepath.Join(path+".pool", name)
	}
	settings.Hooks = j.trainingHooks(s, exists(settings.PoolDir))

	j.stage("preparing to train")
	start := time.Now()
	model, err := train.Train(j.ctx, s.Problem, settings)
	if err != nil {
		return nil, IfInterrupted(err, "run the same command with --resume to go on from here")
	}
	if err := save(model); err != nil {
		return nil, err
	}
	j.remove(settings.Checkpoint)
	j.say(Result, "Trained %s in %s: rank %d, %s, %s of the forward model.", path,
		console.Seconds(time.Since(start).Seconds()),
		model.Rank(), console.Count(model.Info.Steps, "step"), console.Count(s.Problem.Budget.Spent(), "evaluation"))
	j.ShowAccuracy(model.Info.Accuracy)
	return model, nil
}

// trainingHooks refuses a plan beyond --max-evaluations, unless saved simulations may make most of it needless.
func (j *Job) trainingHooks(s Subject, saved bool) train.Hooks {
	checked := saved
	return train.Hooks{
		Plan: func(evaluations int, each time.Duration) error {
			if !checked {
				checked = true
				if err := j.afford(s.Problem, evaluations); err != nil {
					return fmt.Errorf("%w (train.budget, or train.simulations and train.steps, set how many training takes)", err)
				}
			}
			if saved && each == 0 {
				j.say(Note, "Training takes up to %d evaluations of the forward model, less those saved before.", evaluations)
			} else {
				j.announce(evaluations, each)
			}
			return nil
		},
		Progress: j.progress,
		Warn:     func(message string) { j.say(Warning, "%s", Spell(message)) },
	}
}
