package main

import (
	"io"
	"strings"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/app/standin"
	"github.com/euqvae/euqvae/internal/system/fault"
	"github.com/euqvae/euqvae/problem"
)

// subject is what a command works on. There is no model before training, and no definition for a model that was
// defined in Go.
type subject struct {
	definition *problem.Definition
	problem    *bayes.Problem
	model      *infer.Model
}

// loadProblem reads a problem file, with --set, and opens its forward model.
func (j *job) loadProblem(path string) (s subject, err error) {
	if s.definition, err = j.loadDefinition(path); err != nil {
		return s, err
	}
	s.problem, err = j.open(s.definition)
	return s, err
}

func (j *job) loadDefinition(path string) (*problem.Definition, error) {
	d, err := problem.Load(path, j.StringSlice("set")...)
	if err != nil {
		return nil, err
	}
	j.notes(d.Notes())
	return d, nil
}

func (j *job) open(d *problem.Definition) (*bayes.Problem, error) {
	p, err := d.Open(j.ctx)
	if err != nil {
		return nil, err
	}
	j.reads(d.Files()...)
	if closer, ok := p.Forward.(io.Closer); ok {
		j.closers = append(j.closers, closer)
	}
	p.Budget = bayes.NewBudget(j.Int("max-evaluations"))
	return p, nil
}

// loadModel reads a model file. Its problem is the one that --problem names, which must match, or else its own copy,
// which cannot run an outside simulator.
func (j *job) loadModel(path string) (s subject, err error) {
	j.reads(path)
	if s.model, err = infer.Load(path); err != nil {
		return s, err
	}
	if j.IsSet("problem") {
		return j.withProblemFile(s.model, j.String("problem"))
	}
	if s.definition = s.model.Definition; s.definition == nil {
		if j.IsSet("set") {
			return s, j.usage("--set needs --problem, since %s holds no problem", path)
		}
		if d, _ := s.model.Dims(); s.model.Rank() < d && (j.Int("samples") > 0 || j.Bool("cov")) {
			return s, fault.Inputf("--samples and --cov need the whole prior, which %s does not hold, "+
				"having been defined in Go; pass a matching problem file with --problem", path)
		}
		s.problem = standin.Problem(s.model)
		return s, nil
	}
	if s.problem, err = s.definition.Offline(); err != nil {
		return s, fault.Inputf("%s: %w", path, err)
	}
	s.problem.Budget = bayes.NewBudget(j.Int("max-evaluations"))
	for _, assignment := range j.StringSlice("set") {
		switch strings.NewReplacer(" ", "", `"`, "", "'", "").Replace(assignment) {
		case "noise.scale=estimate":
			s.problem.EstimateNoiseScale = true
		case "noise.scale=fixed":
			s.problem.EstimateNoiseScale = false
		default:
			return s, fault.Inputf("--set %s: a trained model can change only noise.scale, to fixed or estimate; "+
				"for another problem, train again", assignment)
		}
	}
	return s, nil
}

func (j *job) withProblemFile(model *infer.Model, path string) (s subject, err error) {
	s.model = model
	if s.definition, err = j.loadDefinition(path); err != nil {
		return s, err
	}
	mismatch := func(err error) error {
		return fault.Inputf("%s does not match the problem that the model was trained on: %w "+
			"(repeat any --set that training had)", path, err)
	}
	if trained := model.Definition; trained != nil {
		if err := trained.Matches(s.definition); err != nil {
			return s, mismatch(err)
		}
		if trained.Revision() != s.definition.Revision() {
			j.Warn("the simulator's code has changed since training; if its outputs have too, train again")
		}
	}
	if s.problem, err = j.open(s.definition); err != nil {
		return s, err
	}
	if err := model.Fits(s.problem); err != nil {
		return s, mismatch(err)
	}
	s.problem.ParameterNames, s.problem.SensorNames = model.Names()
	return s, nil
}

// needForward returns an error unless the forward model is at hand for what wants it, such as "--refine".
func (s subject) needForward(what string) error {
	switch {
	case s.problem.Forward != nil:
		return nil
	case s.definition == nil:
		return fault.Inputf("%s needs the forward model, but this model was defined in Go and holds none; "+
			"pass a matching problem file with --problem", what)
	case s.definition.Kind() == "data":
		return fault.Inputf("%s needs a forward model, but a problem of kind data has only tables", what)
	}
	return fault.Inputf("%s needs the %s simulator, which a model file never starts; "+
		"pass the problem file with --problem", what, s.definition.Kind())
}
