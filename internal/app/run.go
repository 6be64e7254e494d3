package app

import (
	"bytes"
	"os"
	"path/filepath"

	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/system/atomicfile"
)

const (
	modelFile    = "model.euq"
	newModelFile = "model.new.euq"
)

// Run trains, answers, and writes every view that applies, with the model beside them.
func (j *Job) Run(s Subject, request AnswerRequest, resume bool) error {
	request.Report, request.overview = true, true
	request.VTU = request.VTU || s.heat() != nil
	r, err := j.prepare(s, request)
	if err != nil {
		return err
	}
	// An engine without a network checks the same options. A random simulator has none, and refuses only solves.
	if o := r.Options; s.Problem.Forward != nil && (!s.Problem.Noise.IsSimulated() || !o.Auto && o.Refine+o.Correct > 0) {
		if _, err := infer.NewEngine(nil, s.Problem, r.Options); err != nil {
			return err
		}
	}
	if r.rows, err = r.readings.Count(j.ctx); err != nil {
		return err
	}
	path, spare := filepath.Join(j.Output, modelFile), filepath.Join(j.Output, newModelFile)
	if err := j.willWriteFile(spare); err != nil {
		return err
	}
	saved := path
	save := func(model *infer.Model) error {
		return atomicfile.Alone(j.Output, func() (err error) {
			if exists(path) && !holds(path, r.model) { // it belongs with earlier results until the new ones replace them
				saved = spare
			}
			if err = model.Save(saved); err == nil {
				r.model, err = os.ReadFile(saved)
			}
			return err
		})
	}
	if s.Model, err = j.train(s, path, resume, save); err != nil {
		return err
	}
	if r.check = j.quickCheck(s); r.check != nil && r.check.Remember(&s.Model.Info) {
		if err := save(s.Model); err != nil {
			return err
		}
	}
	err = j.answer(s, r)
	if holds(path, r.model) {
		if saved = path; holds(spare, r.model) {
			j.remove(spare)
		}
	}
	if err != nil {
		j.say(Warning, "the new model is saved: euq infer %s goes on from here without training again", saved)
	}
	return err
}

// holds reports whether the file has this content, and not that of another run in the same folder.
func holds(path string, content []byte) bool {
	text, err := os.ReadFile(path)
	return err == nil && bytes.Equal(text, content)
}
