package app

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/check"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/app/report"
	"github.com/euqvae/euqvae/internal/app/results"
	"github.com/euqvae/euqvae/internal/format/table"
	"github.com/euqvae/euqvae/internal/system/atomicfile"
	"github.com/euqvae/euqvae/internal/system/console"
	"github.com/euqvae/euqvae/internal/system/fault"
	"github.com/euqvae/euqvae/internal/system/parallel"
)

// reportDraws make a smooth histogram, and are no more than the samplers keep anyway.
const reportDraws = 1000

// AnswerRequest asks for the posteriors of the rows of a file.
type AnswerRequest struct {
	// Readings is a path, or "-" for standard input.
	Readings string
	// Content, if set, is read in place of standard input, and Sink takes the results in place of the job's folder.
	Content []byte
	Sink    results.Sink
	// Options take their seed and workers from the job.
	Options infer.Options
	// Combine takes the rows as repeated measurements of one object.
	Combine     bool
	Report, VTU bool
	// Decoder has the model's decoder stand in for the forward model.
	Decoder bool

	overview bool // adds pictures of the first answers, and a quick check
}

// answering is a request that is checked, with its readings open.
type answering struct {
	AnswerRequest
	layout   results.Layout
	readings *results.Readings
	rows     int // 0 until counted
	fields   *results.Fields
	report   *report.Collector
	check    *check.Result // for the report
	// model, if set, is the content of the file that becomes the folder's model as the results are committed.
	model []byte
}

// Answer writes the posterior of each reading: by the subject's model or, if it has none, by solves alone.
func (j *Job) Answer(s Subject, request AnswerRequest) error {
	if s.Model == nil {
		if err := s.needForward("solve"); err != nil {
			return err
		}
	}
	r, err := j.prepare(s, request)
	if err != nil {
		return err
	}
	return j.answer(s, r)
}

// solvesFor names the first flag that asks for the forward model, or returns "".
func (r AnswerRequest) solvesFor(s Subject) string {
	switch {
	case r.Options.Refine > 0:
		return "--refine"
	case r.Options.Correct > 0:
		return "--correct"
	case r.Combine:
		return "--combine"
	case r.Options.Auto && (r.Decoder || !s.lacksLikelihood()):
		return "--auto"
	}
	return ""
}

// prepare finds every fault in the request, the readings' header and the output folder before any costly work.
func (j *Job) prepare(s Subject, request AnswerRequest) (r *answering, err error) {
	r = &answering{AnswerRequest: request}
	o := &r.Options
	o.Seed, o.Workers = j.Seed, parallel.Workers(j.Workers)
	o.Intervals = o.Intervals || s.Problem.Transforms() != nil
	switch d, _ := s.Problem.Dims(); {
	case s.Definition == nil && s.Model.Rank() < d && (o.Samples > 0 || o.Covariance):
		return nil, fault.Inputf("--samples and --cov need the whole prior, which %s does not hold, "+
			"having been defined in Go; pass a matching problem file with --problem", s.path)
	case s.Outdated != nil && (r.Decoder || o.Refine == 0 && o.Correct == 0):
		return nil, s.Outdated
	case r.solvesFor(s) != "" && s.Problem.Forward == nil && !r.Decoder:
		return nil, s.needForward(r.solvesFor(s))
	case r.VTU && s.heat() == nil:
		return nil, fault.Inputf("--vtu needs a mesh, which only a heat problem has")
	}
	solved := r.solvesFor(s) != "" || s.Model == nil && !r.overview
	weighted := o.Correct > 0 || o.Auto && solved
	r.layout = results.Layout{
		Solved: solved, Weighted: weighted, Chains: o.MCMC || weighted, Tempered: o.SMC, Chosen: o.Auto,
		Intervals: o.Intervals, Covariance: o.Covariance, Samples: o.Samples,
	}
	r.layout.Parameters, r.layout.Sensors = s.Problem.Names()
	r.layout.Parameters, r.layout.Fixed = s.Problem.Fixed.Among(r.layout.Parameters), s.Problem.Fixed
	r.layout.Inputs = s.Problem.InputNames()
	if f := s.Problem.Forecasts; f != nil {
		r.layout.Forecasts = f.Names
	}
	if r.Report && r.layout.Sampled() { // only the engine has the draws, from which the report's plots must come
		o.Intervals = true
		if report.ShowsDraws(reportContext(s, "")) {
			o.Samples = cmp.Or(o.Samples, min(reportDraws, cmp.Or(o.Correct, reportDraws)))
			r.layout.Draws = o.Samples - r.layout.Samples
		}
	}
	if err := cmp.Or(r.layout.Afford(), r.affordViews(s)); err != nil {
		return nil, err
	}
	j.stage("reading the readings")
	j.reads(r.Readings)
	columns := table.Columns{Names: r.layout.Columns(), MissingCodes: s.Problem.MissingCodes}
	if s.Definition != nil {
		columns.MissingWords = s.Definition.MissingWords()
	}
	if r.readings, err = results.Open(j.ctx, r.Readings, r.Content, columns); err != nil {
		return nil, err
	}
	j.closers = append(j.closers, func() error {
		if j.ctx.Err() != nil {
			return nil // a read may still be in progress
		}
		return r.readings.Close()
	})
	if r.Sink != nil {
		return r, nil
	}
	return r, j.willWrite(j.Output, slices.Concat(r.layout.Files(), r.viewFiles(s))...)
}

const unchanged = "no results were written, and earlier ones are unchanged"

// answer writes the posterior of each reading.
func (j *Job) answer(s Subject, r *answering) (err error) {
	if r.Decoder {
		if s.Problem, err = s.Model.OnDecoder(s.Problem); err != nil {
			return fault.Inputf("--decoder: %w", err)
		}
		j.MaxEvaluations = 0 // which limits the simulator
	}
	engine, err := j.engine(s, r)
	if err != nil {
		return err
	}
	j.notes(engine.Notes())
	if engine, err = j.planAnswers(s, engine, r); err != nil {
		return err
	}
	folder, err := j.folder(r)
	if err != nil {
		return err
	}
	defer folder.Abort()
	j.startViews(s, r)
	done := 0
	folder.Observe = func(id string, y []float64, a *infer.Answer) {
		r.addToViews(j.ctx, id, y, a)
		done++
		j.progress("answering", done, r.rows)
	}
	j.progress("answering", 0, r.rows)
	if r.Combine {
		err = folder.Combine(j.ctx, spelling{engine}, r.readings, func(text string) { j.say(Warning, "%s", text) })
	} else {
		err = folder.Stream(j.ctx, spelling{engine}, r.readings, j.Workers)
	}
	if err != nil {
		return IfInterrupted(err, unchanged)
	}
	j.notes(r.readings.Notes())
	for _, doubt := range r.readings.Doubts() {
		j.say(Warning, "%s", doubt)
	}
	if err := j.commit(folder, r); err != nil {
		return IfInterrupted(err, unchanged)
	}
	return j.summarise(s.Problem, folder)
}

// engine keeps one that makes no plans with its subject, since making it takes longer than a few readings do.
func (j *Job) engine(s Subject, r *answering) (*infer.Engine, error) {
	if r.layout.Solved || r.Decoder || j.MaxEvaluations > 0 || s.engines == nil {
		return infer.NewEngine(s.Model, s.Problem, r.Options)
	}
	if engine := s.engines[r.Options]; engine != nil {
		return engine, nil
	}
	engine, err := infer.NewEngine(s.Model, s.Problem, r.Options)
	clear(s.engines)
	s.engines[r.Options] = engine
	return engine, err
}

func (j *Job) folder(r *answering) (*results.Folder, error) {
	if r.Sink != nil {
		return results.Into(r.Sink, r.layout)
	}
	return results.Create(j.Output, r.layout)
}

func (j *Job) commit(folder *results.Folder, r *answering) error {
	j.stage("writing the results")
	err := j.writeViews(r, folder)
	if err == nil && r.model != nil {
		err = folder.Add(modelFile, atomicfile.Bytes(r.model))
	}
	if err = cmp.Or(err, j.ctx.Err()); err != nil {
		return err
	}
	return folder.Commit(staleViews, j.isInput)
}

// planAnswers returns the engine that keeps to the limit on evaluations, if the readings can be answered within it.
func (j *Job) planAnswers(s Subject, engine *infer.Engine, r *answering) (_ *infer.Engine, err error) {
	p := s.Problem
	if !r.layout.Solved {
		return engine, nil
	}
	if r.Combine {
		r.rows = 1
	} else if r.rows == 0 {
		if r.rows, err = r.readings.Count(j.ctx); err != nil {
			return nil, err
		}
	}
	if engine, err = j.orEnsemble(s, engine, r); err != nil {
		return nil, err
	}
	least, most := engine.Evaluations(r.rows)
	if err := j.afford(p, least); err != nil || most == 0 {
		return engine, err
	}
	// Those that time the plan are set aside even if none are made, so that answers do not depend on being quiet.
	left, trials := p.Budget.Left(), mostTrials(p, least)
	if most += trials; j.MaxEvaluations > 0 {
		engine, most = engine.Within(max(least, left-trials), r.rows), min(most, left)
	}
	j.plan(p, least, most, r.rows, !r.layout.Sampled())
	return engine, j.ctx.Err()
}

// orEnsemble turns to an ensemble if the limit does not afford finite differences in every parameter of a field.
func (j *Job) orEnsemble(s Subject, engine *infer.Engine, r *answering) (*infer.Engine, error) {
	const dear = 2000 // evaluations of a costly model for one reading
	o := &r.Options
	if s.Model != nil || !infer.CanReduce(s.Problem) || o.Ensemble || o.MCMC || o.SMC {
		return engine, nil
	}
	least, _ := engine.Evaluations(r.rows)
	if o.Ensemble = j.afford(s.Problem, least) != nil; o.Ensemble {
		j.say(Note, "note: finite differences in every parameter would take %d evaluations, so this uses --method ensemble", least)
		return infer.NewEngine(nil, s.Problem, *o)
	}
	if s.Problem.Costly() && least > dear*r.rows {
		j.say(Note, "note: --method ensemble, with --max-evaluations, fits a smooth field in far fewer runs")
	}
	return engine, nil
}

func (j *Job) summarise(p *bayes.Problem, folder *results.Folder) error {
	t := folder.Tally()
	j.say(Result, "%s: %d ok, %d suspect, %d failed.",
		console.Count(t.Rows, "row"), t.Rows-t.Suspect-t.Failed, t.Suspect, t.Failed)
	if written := folder.Written(); len(written) > 0 {
		j.say(Result, "Wrote %s in %s", strings.Join(written, ", "), j.Output)
	}
	if p.Costly() && p.Budget.Spent() > 0 {
		j.say(Note, "Used %s of the forward model.", console.Count(p.Budget.Spent(), "evaluation"))
	}
	if t.Suspect > 0 {
		j.say(Warning, "%d suspect, with reasons in summary.csv; the first is row %s", t.Suspect, t.FirstSuspect)
	}
	switch {
	case t.Exhausted:
		return fmt.Errorf("some rows have no answer: %w", bayes.ErrBudget)
	case t.Failed == t.Rows:
		return fmt.Errorf("every row failed; the first is row %s", t.FirstFailed)
	case t.Failed > 0:
		j.say(Warning, "%d failed, with reasons in summary.csv; the first is row %s", t.Failed, t.FirstFailed)
	}
	return nil
}
