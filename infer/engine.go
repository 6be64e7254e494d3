package infer

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/format/table"
	"github.com/euqvae/euqvae/internal/system/fault"
	"github.com/euqvae/euqvae/internal/system/parallel"
)

// ErrNoForward matches the error of an Engine that needs a forward model which its caller could have supplied.
var ErrNoForward = errors.New("the forward model, which a model file cannot hold")

// Engine answers readings and judges each answer. It is safe for concurrent use.
type Engine struct {
	model               *Model
	problem             *bayes.Problem
	options             Options
	effort              effort
	parameters, sensors []string
	d, o                int
	networkOnly         bool            // Auto was asked for, and has nothing else to choose
	slots               *parallel.Slots // nil unless answers share workers

	probe      *probe
	explorer   func() *bayes.Explorer
	explorers  *explorers                       // in its place, for a problem with inputs
	reduction  func() (*bayes.Reduction, error) // for Options.Ensemble
	proposer   func() (*Engine, error)          // on the model's decoder; nil if that is not worth asking
	fewerDraws bool                             // than the usual effort has
	// allowance, unless it is 0, is each reading's share of a limit on evaluations. Reserve is the part of the
	// problem's budget that tests leave alone.
	allowance, reserve int
}

// NewEngine returns the engine for a trained model and its problem. With a nil model it solves each reading from the
// prior's centre. The problem needs a forward model only if the options ask for solves.
func NewEngine(m *Model, p *bayes.Problem, o Options) (*Engine, error) {
	if err := p.Validate(); err != nil {
		return nil, err
	}
	e := &Engine{model: m, problem: p, options: o}
	e.d, e.o = p.Dims()
	e.parameters, e.sensors = p.Names()
	e.options.Intervals = o.Intervals || p.Transforms() != nil
	if err := o.validate(e.d); err != nil {
		return nil, err
	}
	if m != nil {
		if err := m.Fits(p); err != nil {
			return nil, err
		}
	}
	if (p.Forward == nil || p.Noise.IsSimulated()) && m != nil && o.Auto {
		e.options.Auto, e.options.Refine, e.options.Correct = false, 0, 0
		e.networkOnly = true
	}
	if o = e.options; m == nil || o.needSolves() {
		if err := e.canSolve("solving, refining or correcting"); err != nil {
			return nil, err
		}
	}
	if err := e.checkForecasts(); err != nil {
		return nil, err
	}
	if e.effort = newEffort(p, o, m != nil); e.effort.sharesWorkers {
		e.slots = parallel.NewSlots(o.Workers)
	}
	if left := p.Budget.Left(); left < math.MaxInt && !o.Auto && !o.SMC {
		e.reserve = left - left/4
	}
	if o.Ensemble {
		return e, e.planEnsemble()
	}
	e.share(p.Budget.Left()-e.reserve, 1)
	e.planProposals()
	return e, nil
}

func (e *Engine) canSolve(task string) error {
	switch {
	case e.problem.Noise.IsSimulated():
		return fault.Inputf("%s: %w", task, bayes.ErrNoLikelihood)
	case e.problem.Forward != nil:
		return nil
	case e.model == nil || e.fromTables():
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
	if e.networkOnly {
		notes = append(notes, "with no likelihood at hand, the auto option has only the network to answer with")
	}
	if e.model != nil && e.problem.EstimateNoiseScale && !e.options.needSolves() {
		notes = append(notes, "the network alone takes the noise as stated; the auto option fits its scale")
	}
	switch {
	case e.options.samples() || !e.problem.HasBounds():
	case e.model == nil:
		notes = append(notes, "the Laplace approximation is rough for a parameter near a bound; the auto option is not")
	case e.model.Info.Estimate == Moments && e.options.Refine > 0:
		notes = append(notes, "refinement moves this model's answers from the posterior's mean to its mode, "+
			"which is often worse near a bound; the auto option improves them")
	}
	return notes
}

// Answer fills dst with the posterior given the reading y, in which NaN marks a missing sensor. The values of any
// known inputs end y. Row numbers the reading, for its random streams. A reading that cannot be answered makes dst.Status Failed and is not an error:
// the only errors are the context's and bayes.ErrBudget.
func (e *Engine) Answer(ctx context.Context, dst *Answer, row int, y []float64) error {
	y = e.withoutCodes(y)
	if k := len(e.problem.Inputs); k > 0 {
		if len(y) == e.o+k {
			return e.answerWithInputs(ctx, dst, row, y)
		}
		dst.fail(fmt.Sprintf("the reading has %d values, but the problem has %d sensors and %d inputs", len(y), e.o, k))
		return nil
	}
	if len(y) != e.o {
		dst.fail(fmt.Sprintf("the reading has %d values, but the problem has %d sensors", len(y), e.o))
		return nil
	}
	return e.answer(ctx, dst, row, y)
}

func (e *Engine) withoutCodes(y []float64) []float64 {
	if codes := e.problem.MissingCodes; len(codes) > 0 {
		y = slices.Clone(y)
		table.BlankCodes(y, codes)
	}
	return y
}

// Combine fills dst with the one posterior given rows, which are repeated readings of one object in the order in
// which they were taken. Their noise is taken to be independent from row to row.
//
// An average is more precise than any reading that the network was trained on, so the network only starts the fit,
// and a problem with no forward model is an input error. The fit runs to convergence, unless the model is costly
// and Refine sets a limit. Other errors are as for Answer.
func (e *Engine) Combine(ctx context.Context, dst *Answer, rows []float64) error {
	dst.reset()
	rows = e.withoutCodes(rows)
	width := e.o + len(e.problem.Inputs)
	if len(rows) == 0 || len(rows)%width != 0 {
		return fault.Inputf("there are %d values to combine, which do not make rows of %d sensors", len(rows), width)
	}
	if err := e.canSolve("combining readings"); len(rows) > width && err != nil {
		return err
	}
	if width > e.o {
		return e.answerWithInputs(ctx, dst, 0, rows)
	}
	return e.answer(ctx, dst, 0, rows)
}
