package app

import (
	"io"
	"os"
	"strings"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/app/standin"
	"github.com/euqvae/euqvae/internal/system/fault"
	"github.com/euqvae/euqvae/problem"
)

// Subject is what requests work on, for as long as the job that loaded it is open. There is no Model before training,
// and no Definition for a model that was defined in Go.
type Subject struct {
	Definition *problem.Definition
	Problem    *bayes.Problem
	Model      *infer.Model

	// Outdated, if not nil, says why the network alone must not answer: the simulator's inputs have changed.
	Outdated error

	// The model file's path, and what was there when it was read.
	path string
	file os.FileInfo

	engines map[infer.Options]*infer.Engine // the latest, for a model that answers again and again
}

// Adopt returns a model that another job loaded, under this job's limit on evaluations. Jobs that share a subject
// must not overlap.
func (j *Job) Adopt(s Subject) Subject {
	p := *s.Problem
	p.ParameterNames, p.SensorNames = s.Model.Names() // or each request would number them anew
	p.Budget, s.Problem = bayes.NewBudget(j.MaxEvaluations), &p
	return s
}

func (s Subject) heat() *problem.Heat {
	if s.Definition == nil {
		return nil
	}
	return s.Definition.Heat()
}

func (s Subject) tabulated() bool { return s.Definition != nil && s.Definition.FromTables() }

// LoadProblem reads a problem file, with --set, and opens its forward model.
func (j *Job) LoadProblem(path string) (s Subject, err error) {
	if s.Definition, err = j.loadDefinition(path); err != nil {
		return s, err
	}
	s.Problem, err = j.open(s.Definition)
	return s, err
}

func (j *Job) loadDefinition(path string) (*problem.Definition, error) {
	j.stage("loading the problem")
	d, err := problem.Load(path, j.Set...)
	if err != nil {
		return nil, err
	}
	j.notes(d.Notes())
	return d, nil
}

func (j *Job) open(d *problem.Definition) (*bayes.Problem, error) {
	p, err := d.Open(j.ctx)
	if err != nil {
		return nil, err
	}
	j.reads(d.Files()...)
	if closer, ok := p.Forward.(io.Closer); ok {
		j.closers = append(j.closers, closer.Close)
	}
	p.Budget = bayes.NewBudget(j.MaxEvaluations)
	return p, nil
}

// LoadModel reads a model file. Its problem is the one in problemFile, which must match, or else its own copy,
// which cannot run an outside simulator.
func (j *Job) LoadModel(path, problemFile string) (s Subject, err error) {
	j.stage("loading the model")
	s.path, s.engines = path, map[infer.Options]*infer.Engine{}
	s.file, _ = os.Stat(path) // Load says why not
	j.reads(path)
	if s.Model, err = infer.Load(path); err != nil {
		return s, err
	}
	if problemFile != "" {
		return j.withProblemFile(s, problemFile)
	}
	if s.Definition = s.Model.Definition; s.Definition == nil {
		if len(j.Set) > 0 {
			return s, fault.Inputf("--set needs --problem, since %s holds no problem", path)
		}
		s.Problem = standin.Problem(s.Model)
		return s, nil
	}
	if s.Problem, err = s.Definition.Offline(); err != nil {
		return s, fault.Inputf("%s: %w", path, err)
	}
	s.Problem.Budget = bayes.NewBudget(j.MaxEvaluations)
	for _, assignment := range j.Set {
		switch strings.NewReplacer(" ", "", `"`, "", "'", "").Replace(assignment) {
		case "noise.scale=estimate":
			s.Problem.EstimateNoiseScale = true
		case "noise.scale=fixed":
			s.Problem.EstimateNoiseScale = false
		default:
			return s, fault.Inputf("--set %s: a trained model can change only noise.scale, to fixed or estimate; "+
				"for another problem, train again", assignment)
		}
	}
	return s, nil
}

func (j *Job) withProblemFile(s Subject, path string) (_ Subject, err error) {
	if s.Definition, err = j.loadDefinition(path); err != nil {
		return s, err
	}
	mismatch := func(err error) error {
		return fault.Inputf("%s does not match the problem that the model was trained on: %w "+
			"(repeat any --set that training had)", path, err)
	}
	if trained := s.Model.Definition; trained != nil {
		if err := trained.Matches(s.Definition); err != nil {
			return s, mismatch(err)
		}
		if changed := trained.ChangedFiles(s.Definition); len(changed) > 0 {
			s.Outdated = fault.Inputf("%s in workdir has changed since %s was trained, so the network may answer for "+
				"the old simulator; train again, or use euq solve --auto", changed[0], s.path)
			j.say(Warning, "%s in workdir has changed since training", changed[0])
		} else if trained.Revision() != s.Definition.Revision() {
			j.say(Warning, "the simulator's code has changed since training; if its outputs have too, train again")
		}
	}
	if s.Problem, err = j.open(s.Definition); err != nil {
		return s, err
	}
	if err := s.Model.Fits(s.Problem); err != nil {
		return s, mismatch(err)
	}
	s.Problem.ParameterNames, s.Problem.SensorNames = s.Model.Names()
	return s, nil
}

// lacksLikelihood reports whether no problem file could give more than the network does.
func (s Subject) lacksLikelihood() bool { return s.tabulated() || s.Problem.Noise.IsSimulated() }

// needForward returns an error unless the forward model is at hand for what wants it, such as "--refine".
func (s Subject) needForward(what string) error {
	switch {
	case s.Problem.Forward != nil:
		return nil
	case s.Definition == nil:
		return fault.Inputf("%s needs the forward model, but this model was defined in Go and holds none; "+
			"pass a matching problem file with --problem", what)
	case s.tabulated():
		return fault.Inputf("%s needs a forward model, but a problem of kind data has only tables", what)
	}
	return fault.Inputf("%s needs the %s simulator, which a model file never starts; "+
		"pass the problem file with --problem", what, s.Definition.Kind())
}
