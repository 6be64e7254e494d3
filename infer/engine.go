package infer

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/system/fault"
	"github.com/euqvae/euqvae/internal/system/parallel"
)

// Options choose how an Engine answers. The zero value gives the mean and sd from the network alone or, with no
// network, from a converged Laplace approximation.
type Options struct {
	// Refine is the most Gauss-Newton steps to take from the network's answer.
	Refine int
	// Correct is the number of forward solves for importance sampling, which turns the Gaussian into the true
	// posterior. It is 0, or at least 100.
	Correct int
	// MCMC samples the true posterior with chains preconditioned by the Laplace approximation or, with Plain, by the
	// prior. Chains and Draws are as in bayes.MCMCSettings: by default, 8 chains run until they converge.
	MCMC, Plain   bool
	Chains, Draws int

	// Samples is the number of posterior draws to return.
	Samples int
	// Covariance asks for the D×D covariance, and Intervals for the central 90% intervals, which are always given if
	// any parameter is positive or bounded.
	Covariance, Intervals bool
	// Seed and a row's number fix all that is random in its answer.
	Seed uint64
	// Workers, if positive, is the most evaluations of a costly model at once, over all concurrent answers: one answer
	// uses the workers that the others leave idle. Otherwise each answer makes one call at a time.
	Workers int
}

// maxAnswerValues bounds the samples and the covariance of one answer, at 4 GB each.
const maxAnswerValues = 1 << 29

func (o Options) validate(d int) error {
	switch {
	case min(o.Refine, o.Correct, o.Samples, o.Chains, o.Draws) < 0:
		return fault.Inputf("the numbers of steps, solves, samples, chains and draws cannot be negative")
	case o.Correct > 0 && o.MCMC:
		return fault.Inputf("choose importance sampling or MCMC, not both")
	case !o.MCMC && (o.Plain || o.Chains > 0 || o.Draws > 0):
		return fault.Inputf("chains, draws and plain proposals are settings of MCMC, which was not asked for")
	case o.Samples > maxAnswerValues/d:
		return fault.Inputf("%d samples of %d parameters are too many; the limit is %d", o.Samples, d, maxAnswerValues/d)
	case o.Covariance && d > maxAnswerValues/d:
		return fault.Inputf("the covariance of %d parameters is too large to form; ask for samples", d)
	}
	return o.validateSampler()
}

func (o Options) needSolves() bool { return o.Refine > 0 || o.Correct > 0 || o.MCMC }

// Engine answers readings and judges each answer. It is safe for concurrent use.
type Engine struct {
	model   *Model
	problem *bayes.Problem
	options Options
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
	if o.Workers > 0 && p.Costly() {
		e.slots = parallel.NewSlots(o.Workers)
	}
	if m != nil {
		if err := m.Fits(p); err != nil {
			return nil, err
		}
	}
	if p.Forward == nil && (m == nil || o.needSolves()) {
		return nil, e.lacksForward("solving, refining or correcting")
	}
	return e, nil
}

func (e *Engine) lacksForward(task string) error {
	if e.model == nil || e.fromTables() {
		return fault.Inputf("%s needs a forward model, and this problem has only tables of simulations", task)
	}
	return fault.Inputf("%s needs the forward model, which a model file cannot hold: pass --problem", task)
}

func (e *Engine) fromTables() bool {
	return e.model.Definition != nil && e.model.Definition.Kind() == "data"
}

// Notes returns what a user should be told once about these options on this problem.
func (e *Engine) Notes() []string {
	var notes []string
	if e.model != nil && e.problem.EstimateNoiseScale && !e.options.needSolves() {
		notes = append(notes, "the network alone takes the noise as stated; --refine and --combine fit its scale")
	}
	switch {
	case e.samples() || !e.hasBounds():
	case e.model == nil:
		notes = append(notes, "the Laplace approximation is rough for a parameter near a bound; --method mcmc is not")
	case e.model.Info.Estimate == Moments && e.options.Refine > 0:
		notes = append(notes, "refinement moves this model's answers from the posterior's mean to its mode, "+
			"which is often worse near a bound; --correct improves them")
	}
	return notes
}

func (e *Engine) hasBounds() bool {
	return slices.ContainsFunc(e.problem.Transforms(), func(t bayes.Transform) bool { return t.Low < t.High })
}

// Answer fills dst with the posterior given the reading y, in which NaN marks a missing sensor. Row numbers the
// reading, for its random streams. A reading that cannot be answered makes dst.Status Failed and is not an error:
// the only errors are the context's and bayes.ErrBudget.
func (e *Engine) Answer(ctx context.Context, dst *Answer, row int, y []float64) error {
	dst.reset()
	if len(y) != e.o {
		dst.fail(fmt.Sprintf("the reading has %d values, but the problem has %d sensors", len(y), e.o))
		return nil
	}
	missing, err := e.inspect(y)
	switch {
	case err != nil:
	case missing == e.o:
		err = e.answerPrior(dst, row)
	case e.model == nil || e.options.needSolves():
		err = e.solve(ctx, dst, row, y, e.maxSteps())
	case missing == 0:
		err = e.answerByNetwork(dst, row, y)
	case e.isCheap():
		dst.note(e.missingSensors(y) + ", so the forward model was fitted to the others")
		err = e.solve(ctx, dst, row, y, toConvergence)
	default:
		err = e.answerByImputation(dst, row, y)
	}
	return settle(ctx, dst, err)
}

// settle makes an error that concerns one row into its verdict, and returns any other.
func settle(ctx context.Context, dst *Answer, err error) error {
	if err == nil {
		return nil
	}
	dst.fail(err.Error())
	if errors.Is(err, bayes.ErrBudget) {
		return bayes.ErrBudget
	}
	return ctx.Err()
}

func (e *Engine) isCheap() bool { return e.problem.Forward != nil && !e.problem.Costly() }

// inspect counts the missing sensors, and refuses a value that the noise cannot give.
func (e *Engine) inspect(y []float64) (missing int, err error) {
	positive := e.problem.Noise.IsLogNormal()
	for i, v := range y {
		switch {
		case math.IsNaN(v):
			missing++
		case math.IsInf(v, 0):
			return 0, fmt.Errorf("sensor %s reads %g, which is not finite", e.sensors[i], v)
		case positive && v <= 0:
			return 0, fmt.Errorf("sensor %s reads %g, but under log-normal noise a reading must be positive",
				e.sensors[i], v)
		}
	}
	return missing, nil
}

func (e *Engine) answerPrior(dst *Answer, row int) error {
	dst.doubt("no sensors were read, so this is the prior")
	return e.describe(dst, row, bayes.NewGaussian(e.problem.Prior, make([]float64, e.d), nil, nil))
}

func (e *Engine) answerByNetwork(dst *Answer, row int, y []float64) error {
	novelty, err := e.model.Novelty(y)
	if err != nil {
		return err
	}
	if novelty > 1 {
		dst.doubt(noveltyReason(novelty))
	}
	distance, err := e.model.predict(resize(&dst.Mean, e.d), resize(&dst.SD, e.d), y)
	if novelty <= 1 {
		judgeDistance(dst, distance, e.model.Rank())
	}
	if o := e.options; err == nil && (o.Intervals || o.Covariance || o.Samples > 0) {
		var g *bayes.Gaussian
		if g, err = e.model.Posterior(e.problem.Prior, y); err == nil {
			err = e.describeExtras(dst, row, g)
		}
	}
	if errors.Is(err, errOverflow) || errors.Is(err, errTooLarge) {
		dst.doubt("the network's answer overflows, so this is the prior")
		return e.describe(dst, row, bayes.NewGaussian(e.problem.Prior, make([]float64, e.d), nil, nil))
	}
	return err
}

// posterior is a bayes.Gaussian or a bayes.Sample.
type posterior interface {
	Moments(mean, sd []float64)
	Quantile(dst []float64, p float64)
	Covariance(dst []float64)
	Rand(u []float64, rng *rand.Rand)
}

var errTooLarge = errors.New("the posterior overflows: the reading is far beyond what the prior allows")

func (e *Engine) describe(dst *Answer, row int, q posterior) error {
	q.Moments(resize(&dst.Mean, e.d), resize(&dst.SD, e.d))
	return e.describeExtras(dst, row, q)
}

func (e *Engine) describeExtras(dst *Answer, row int, q posterior) error {
	if e.options.Intervals {
		q.Quantile(resize(&dst.Q05, e.d), 0.05)
		q.Quantile(resize(&dst.Q95, e.d), 0.95)
	}
	if e.options.Covariance {
		q.Covariance(resize(&dst.Covariance, e.d*e.d))
	}
	if n := e.options.Samples; n > 0 {
		q.Rand(resize(&dst.Samples, n*e.d), e.stream("samples", row))
	}
	if !dst.isFinite() {
		return errTooLarge
	}
	return nil
}

func (e *Engine) stream(purpose string, row int) *rand.Rand {
	return random.Stream(e.options.Seed, purpose, row)
}
