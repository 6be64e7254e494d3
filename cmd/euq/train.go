package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/system/console"
	"github.com/euqvae/euqvae/train"
)

func trainCommand() *cli.Command {
	return &cli.Command{
		Name:      "train",
		Usage:     "train a model for a problem",
		ArgsUsage: "PROBLEM -o MODEL [flags]",
		Description: describe(`Ends by printing the accuracy on held-out simulations. After Ctrl-C or a crash, --resume
goes on to the same model as an unbroken run.`,
			"euq train problem.toml -o model.euq --set train.steps=5000"),
		Flags: slices.Concat([]cli.Flag{outputFlag("write the file `MODEL`"), resumeFlag()}, commonFlags()),
		Action: action(func(j *job) error {
			s, err := j.loadProblem(j.args[0])
			if err == nil {
				_, err = j.train(s, j.output, j.output)
			}
			return err
		}),
	}
}

func resumeFlag() cli.Flag {
	return switchFlag("resume", "go on from the checkpoint of an interrupted training")
}

// train keeps the checkpoint and a costly model's simulations beside path, the model's name, and saves it as saveAs.
func (j *job) train(s subject, path, saveAs string) (*infer.Model, error) {
	settings := train.FromFile(s.definition)
	settings.Seed, settings.Workers = j.Uint64("seed"), j.Int("workers")
	settings.Checkpoint, settings.Resume = path+".checkpoint", j.Bool("resume")
	if s.problem.Costly() {
		// A folder for each set of draws, so that a change to the problem neither mixes with nor loses earlier ones.
		name := fmt.Sprintf("%.8s%.4s-seed%d", s.definition.Fingerprint(), s.definition.Revision(), settings.Seed)
		settings.PoolDir = filepath.Join(path+".pool", name)
	}
	settings.Hooks = j.trainingHooks(s, exists(settings.PoolDir))
	for _, file := range []string{path, saveAs, settings.Checkpoint} {
		if err := j.willWriteFile(file); err != nil {
			return nil, err
		}
	}
	if !settings.Resume && exists(settings.Checkpoint) {
		j.Note("note: starting afresh; --resume would go on from %s", settings.Checkpoint)
	}

	start := time.Now()
	model, err := train.Train(j.ctx, s.problem, settings)
	if err != nil {
		return nil, ifInterrupted(err, "run the same command with --resume to go on from here")
	}
	if err := model.Save(saveAs); err != nil {
		return nil, err
	}
	j.remove(settings.Checkpoint)
	j.print("Trained %s in %s: rank %d, %s, %s of the forward model.", path,
		console.Seconds(time.Since(start).Seconds()),
		model.Rank(), console.Count(model.Info.Steps, "step"), console.Count(s.problem.Budget.Spent(), "evaluation"))
	j.printAccuracy(model.Info.Accuracy)
	return model, nil
}

// trainingHooks refuses a plan beyond --max-evaluations, unless saved simulations may make most of it needless.
func (j *job) trainingHooks(s subject, saved bool) train.Hooks {
	checked := saved
	return train.Hooks{
		Plan: func(evaluations int, each time.Duration) error {
			if !checked {
				checked = true
				if err := j.afford(s.problem, evaluations); err != nil {
					return fmt.Errorf("%w (train.simulations and train.steps set how many training takes)", err)
				}
			}
			if saved && each == 0 {
				j.Note("Training takes up to %d evaluations of the forward model, less those saved before.", evaluations)
			} else {
				j.announce(evaluations, each, evaluations)
			}
			return nil
		},
		Progress: j.Progress,
		Warn:     func(message string) { j.Warn("%s", message) },
	}
}

// remove deletes a file that has served its turn. Failing to is no reason to fail the command.
func (j *job) remove(path string) {
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		j.Warn("%v", err)
	}
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}
