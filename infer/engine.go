package infer

import (
	"context"
	"errors"
	"fmt"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/system/fault"
	"github.com/euqvae/euqvae/internal/system/parallel"
)

// ErrNoForward matches the error of an Engine that needs a forward model which its caller could have supplied.
var ErrNoForward = errors.New("the forward model, which a model file cannot hold")

// Engine answers readings and judges each answer. It is safe for concurrent use.
type Engine struct {
	model   *Model
	problem *bayes.Problem
	options Options
	effort  effort
	sensors []string
	d, o    int
	slots   *parallel.Slots // nil unless answers share workers
}

// NewEngine returns the engine for a trained model and its problem. With a nil model it solves each reading from the
// prior's centre. The problem needs a forward model only if the options ask for solves.
func NewEngine(m *Model, p *bayes.Problem, o Options) (*Engine, error) {
	if err := p.Validate(); err != nil {
		return nil, err
	}
	e := &Engine{model: m, problem: p, options: o}
	e.d, e.o = p.Dims()
	_, e.sensors = p.Names()
	e.options.Intervals = o.Intervals || p.Transforms() != nil
	if err := o.validate(e.d); err != nil {
		return nil, err
	}
	if m != nil {
		if err := m.Fits(p); err != nil {
			return nil, err
		}
	}
	if p.Forward == nil && (m == nil || o.needSolves()) {
		return nil, e.lacksForward("solving, refining or correcting")
	}
	if e.effort = newEffort(p, o, m != nil); e.effort.sharesWorkers {
		e.slots = parallel.NewSlots(o.Workers)
	}
	return e, nil
}

func (e *Engine) lacksForward(task string) error {
	if e.model == nil || e.fromTables() {
		return fault.Inputf("%s needs a forward model, and this problem has only tables of simulations", task)
	}
	return fault.Inputf("%s needs %w", task, ErrNoForward)
}

func (e *Engine) fromTables() bool {
	return e.model.Definition != nil && e.model.Definition.FromTables()
}

// Notes returns what a user should be told once about these options on this problem.
func (e *Engine) Notes() []string {
	var notes []string
	if e.model != nil && e.problem.EstimateNoiseScale && !e.options.needSolves() {
		notes = append(notes, "the network alone takes the noise as stated; refining or combining fits its scale")
	}
	switch {
	case e.options.samples() || !e.problem.HasBounds():
	case e.model == nil:
		notes = append(notes, "the Laplace approximation is rough for a parameter near a bound; MCMC is not")
	case e.model.Info.Estimate == Moments && e.options.Refine > 0:
		notes = append(notes, "refinement moves this model's answers from the posterior's mean to its mode, "+
			"which is often worse near a bound; correction improves them")
	}
	return notes
}

// PlannedEvaluations returns about how many evaluations of the forward model a reading will take. A bad fit, or
// importance weights that need MCMC, can take more; a bayes.Budget sets a hard limit.
func (e *Engine) PlannedEvaluations() int { return e.effort.planned }

// Answer fills dst with the posterior given the reading y, in which NaN marks a missing sensor. Row numbers the
// reading, for its random streams. A reading that cannot be answered makes dst.Status Failed and is not an error:
// the only errors are the context's and bayes.ErrBudget.
func (e *Engine) Answer(ctx context.Context, dst *Answer, row int, y []float64) error {
	if len(y) != e.o {
		dst.fail(fmt.Sprintf("the reading has %d values, but the problem has %d sensors", len(y), e.o))
		return nil
	}
	return e.answer(ctx, dst, row, y)
}

// Combine fills dst with the one posterior given rows, which are repeated readings of one object in the order in
// which they were taken. Their noise is taken to be independent from row to row.
//
// An average is more precise than any reading that the network was trained on, so the network only starts the fit,
// and a problem with no forward model is an input error. The fit runs to convergence, unless the model is costly
// and Refine sets a limit. Other errors are as for Answer.
func (e *Engine) Combine(ctx context.Context, dst *Answer, rows []float64) error {
	dst.reset()
	if len(rows) == 0 || len(rows)%e.o != 0 {
		return fault.Inputf("there are %d values to combine, which do not make rows of %d sensors", len(rows), e.o)
	}
	if len(rows) > e.o && e.problem.Forward == nil {
		return e.lacksForward("combining readings")
	}
	return e.answer(ctx, dst, 0, rows)
}
