package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/app/results"
	"github.com/euqvae/euqvae/internal/system/console"
	"github.com/euqvae/euqvae/internal/system/parallel"
)

// answerFlags are those of every command that writes posteriors.
func answerFlags() []cli.Flag {
	return []cli.Flag{
		outputFlag("write the results to the folder `DIR`"),
		countFlag("samples", 1e8, "write `N` draws from each posterior to samples.npy", "none"),
		switchFlag("cov", "write each posterior's covariance to cov.npy"),
		switchFlag("intervals", "write the 90% intervals to q05.csv and q95.csv"),
		switchFlag("combine", "take the rows as repeated measurements of one object, and give one posterior"),
		switchFlag("report", "write report.html"),
		switchFlag("vtu", "write fields.vtu, for ParaView"),
	}
}

// refineFlags ask for solves after the network.
func refineFlags() []cli.Flag {
	return []cli.Flag{
		countFlag("refine", 10000, "take up to `N` Gauss-Newton steps from the network's answer", "none"),
		countFlag("correct", 1e7, "correct to the true posterior by importance sampling with `N` solves", "none"),
	}
}

// request is what the flags of run, infer or solve ask for, checked, with the readings open.
type request struct {
	options  infer.Options
	layout   results.Layout
	readings *results.Readings
	rows     int // 0 until counted
	views    views
	// newModel, if set, is a file that becomes the folder's model as the results are committed.
	newModel string
}

// prepare finds every fault in the flags, the readings' header and the output folder before any costly work.
func (j *job) prepare(s subject, readings string) (r *request, err error) {
	r = &request{options: infer.Options{
		Refine: j.Int("refine"), Correct: j.Int("correct"), Samples: j.Int("samples"), Seed: j.Uint64("seed"),
		Covariance: j.Bool("cov"), Intervals: j.Bool("intervals") || s.problem.Transforms() != nil,
		MCMC: j.String("method") == "mcmc", Plain: j.Bool("plain"), Chains: j.Int("chains"), Draws: j.Int("draws"),
		Workers: parallel.Workers(j.Int("workers")),
	}}
	solved := j.Command.Name == "solve"
	for _, flag := range []string{"refine", "correct", "combine"} {
		if j.Int(flag) > 0 || j.Bool(flag) {
			if solved, err = true, s.needForward("--"+flag); err != nil {
				return nil, err
			}
		}
	}
	o := r.options
	r.layout = results.Layout{
		Solved: solved, Weighted: o.Correct > 0, Chains: o.MCMC || o.Correct > 0,
		Intervals: o.Intervals, Covariance: o.Covariance, Samples: o.Samples,
	}
	r.layout.Parameters, r.layout.Sensors = s.problem.Names()
	if r.views, err = j.chooseViews(s); err != nil {
		return nil, err
	}
	j.reads(readings)
	if r.readings, err = results.Open(j.ctx, readings, r.layout.Sensors); err != nil {
		return nil, err
	}
	j.closers = append(j.closers, closerFunc(func() error {
		if j.ctx.Err() != nil {
			return nil // a read may still be in progress
		}
		return r.readings.Close()
	}))
	return r, j.willWrite(j.output, slices.Concat(r.layout.Files(), r.views.files())...)
}

type closerFunc func() error

func (f closerFunc) Close() error { return f() }

// answer writes the posterior of each reading.
func (j *job) answer(s subject, r *request) error {
	engine, err := infer.NewEngine(s.model, s.problem, r.options)
	if err != nil {
		return err
	}
	j.notes(engine.Notes())
	if err := j.planAnswers(s.problem, engine, r); err != nil {
		return err
	}
	folder, err := results.Create(j.output, r.layout)
	if err != nil {
		return err
	}
	defer folder.Abort()
	r.views.start(j, s)
	done := 0
	folder.Observe = func(id string, y []float64, a *infer.Answer) {
		r.views.add(id, y, a)
		done++
		j.Progress("answering", done, r.rows)
	}
	j.Progress("answering", 0, r.rows)
	if j.Bool("combine") {
		err = folder.Combine(j.ctx, engine, r.readings, j.Warn)
	} else {
		err = folder.Stream(j.ctx, engine, r.readings, j.Int("workers"))
	}
	if err != nil {
		return ifInterrupted(err, "no results were written, and earlier ones are unchanged")
	}
	j.notes(r.readings.Notes())
	for _, doubt := range r.readings.Doubts() {
		j.Warn("%s", doubt)
	}
	if err := r.views.write(j, folder); err != nil {
		return err
	}
	if err := j.commit(folder, r); err != nil {
		return err
	}
	return j.summarise(s.problem, folder)
}

func (j *job) commit(folder *results.Folder, r *request) error {
	if r.newModel != "" {
		if err := folder.AddCopy(modelFile, r.newModel); err != nil {
			return err
		}
	}
	err := folder.Commit(staleViews(j.output), j.isInput)
	if err == nil && r.newModel != "" {
		j.remove(r.newModel)
	}
	return err
}

func (j *job) planAnswers(p *bayes.Problem, engine *infer.Engine, r *request) (err error) {
	if !r.layout.Solved {
		return nil
	}
	if j.Bool("combine") {
		r.rows = 1
	} else if r.rows == 0 {
		if r.rows, err = r.readings.Count(j.ctx); err != nil {
			return err
		}
	}
	return j.plan(p, r.rows*engine.PlannedEvaluations(), r.rows, !r.layout.Chains)
}

func (j *job) summarise(p *bayes.Problem, folder *results.Folder) error {
	t := folder.Tally()
	j.print("%s: %d ok, %d suspect, %d failed.",
		console.Count(t.Rows, "row"), t.Rows-t.Suspect-t.Failed, t.Suspect, t.Failed)
	j.print("Wrote %s in %s", strings.Join(folder.Written(), ", "), j.output)
	if p.Costly() && p.Budget.Spent() > 0 {
		j.Note("Used %s of the forward model.", console.Count(p.Budget.Spent(), "evaluation"))
	}
	if t.Suspect > 0 {
		j.Warn("%d suspect, with reasons in summary.csv; the first is row %s", t.Suspect, t.FirstSuspect)
	}
	switch {
	case t.Exhausted:
		return fmt.Errorf("some rows have no answer: %w", bayes.ErrBudget)
	case t.Failed == t.Rows:
		return fmt.Errorf("every row failed; the first is row %s", t.FirstFailed)
	case t.Failed > 0:
		j.Warn("%d failed, with reasons in summary.csv; the first is row %s", t.Failed, t.FirstFailed)
	}
	return nil
}
