package infer

import (
	"cmp"
	"math"
	"sync"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/simulation/cost"
)

const (
	toConvergence = 0  // as a limit on steps
	typicalSteps  = 10 // from a cold start to convergence
	// A costly model's differences are rarely precise enough to gain from more than costlySteps.
	cheapSteps, costlySteps = 200, 40
	// trialsPerStep is the most points that a step's line searches try.
	trialsPerStep = 28

	usualChains = 8
	// typicalDraws is about how long a preconditioned chain takes to converge. The others are the longest that one may
	// run unasked.
	typicalDraws, cheapDraws, costlyDraws = 1000, 50000, 5000
	// usualSolves give importance sampling's means to about 0.02 sd.
	usualSolves = 4000
	// particleSolves let SMC reach the answer for a few parameters, and gradientSolves NUTS for a hard field.
	particleSolves, gradientSolves = 40000, 4000000
	// fewParameters is the most for which particles from the prior are likelier to find the posterior than chains.
	fewParameters = 12
)

// effort is all that depends on what an evaluation costs, settled once for an Engine. Counts are of evaluations for
// one reading.
type effort struct {
	// steps limits the Gauss-Newton steps for one reading, and logSteps those for repeated readings. searchSteps
	// stands in for toConvergence.
	steps, logSteps, searchSteps int
	solvesUnasked                bool // to fill gaps, or to find a faulty sensor
	sharesWorkers                bool
	trusting                     bool // of what training found, so that exploring can be left out

	explore    bayes.ExploreEffort
	probe      int // once, for all readings
	forecast   int // the least
	refit      int // without one sensor
	importance int
	sampler    int // SMC, NUTS or MCMC, whichever is asked for or follows importance sampling
	asked      int // of those two, about what the options demand
	// least is what a reading takes if all goes well and nothing is tested, and most what it cannot pass.
	least, most int
	// cushion is what each reading leaves of a limit, since a fit can take several times its plan, and must not fail for
	// what tests have spent. A fit that ends by fitSolves, if that is not 0, needs none.
	cushion, fitSolves int
}

func newEffort(p *bayes.Problem, o Options, hasNetwork bool) effort {
	if p.Forward == nil || p.Noise.IsSimulated() {
		return effort{}
	}
	d, _ := p.Dims()
	jacobian := cost.Jacobian(p)
	f := effort{steps: o.Refine, searchSteps: cheapSteps, solvesUnasked: true, trusting: !o.Auto, importance: o.Correct}
	longest, patience, asked := cheapDraws, 50, o.Correct
	if o.MCMC {
		asked = chainSolves(o.Chains, cmp.Or(o.Draws, typicalDraws))
	}
	if p.Costly() {
		f.logSteps, f.searchSteps, f.solvesUnasked, f.sharesWorkers = o.Refine, costlySteps, false, o.Workers > 0
		if longest, patience = costlyDraws, 4; hasNetwork && o.Refine == 0 && asked > 0 {
			// Sampling needs a good Gaussian to start from, but not at more than a quarter of its own cost.
			f.steps = min(max(asked/(4*jacobian), 1), typicalSteps/2)
		}
	}
	switch {
	case o.MCMC:
		f.sampler = chainSolves(o.Chains, cmp.Or(o.Draws, longest))
	case o.SMC:
		f.sampler, asked = bayes.SMCCost(p), particleSolves/10
	case o.Auto:
		f.steps, f.logSteps, f.importance, asked = toConvergence, toConvergence, cmp.Or(o.Correct, usualSolves), 0
		if f.sampler = particleSolves; d > fewParameters && p.HasDerivatives() && !p.Costly() {
			f.sampler = gradientSolves
		} else if d > fewParameters {
			f.sampler = chainSolves(0, longest)
		}
	default:
		f.sampler = patience * o.Correct
	}
	if f.asked = asked; !p.IsAffine() {
		f.explore = bayes.UsualExploreEffort(p.Prior, jacobian)
	}
	if !p.IsAffine() && !p.HasDerivatives() {
		usual, most := bayes.ProbeCost(p)
		f.probe = usual + (most-usual)/d*min(d, fewParameters) // a few rough parameters tell as much as all
	}
	if f.solvesUnasked && !p.IsAffine() {
		f.refit = (refitSteps + 2) * (jacobian + 2)
	}
	if !hasNetwork || o.needSolves() {
		steps := min(f.steps, math.MaxInt32)
		f.least = (cmp.Or(min(steps, 1000), typicalSteps)+1)*jacobian + asked
		f.most = (cmp.Or(steps, f.searchSteps)+2)*(2*jacobian+trialsPerStep) + f.explore.Search + f.explore.Shape +
			suspects*f.refit + f.importance + f.sampler
		least, most := forecastEffort(p, o)
		f.forecast, f.least, f.most = least, f.least+least, f.most+most
		f.cushion = 3 * (f.least - f.asked)
	}
	return f
}

// chainSolves counts MCMC's evaluations, with its usual warm-up.
func chainSolves(chains, draws int) int {
	return cmp.Or(chains, usualChains) * (1 + draws + min(500, draws/4))
}

// Evaluations returns how many evaluations of the forward model so many readings take: about the least with which they
// can be answered, and the most that they can use. Most readings take far fewer than that. Readings with missing
// sensors are solved even if no option asks for it, unless the model is costly; those are not counted.
func (e *Engine) Evaluations(readings int) (least, most int) {
	if e.effort.most == 0 {
		return 0, 0
	}
	return readings * e.effort.least, readings*e.effort.most + e.explorations(readings)*e.effort.explore.Draws + e.effort.probe
}

// PlannedEvaluations returns about the least evaluations with which a reading can be answered. [Engine.Evaluations]
// also gives the most.
func (e *Engine) PlannedEvaluations() int { return e.effort.least }

// Within returns an engine whose tests and samplers shrink, so that so many readings fit in so many evaluations. An
// answer says what was left out of it. Without this, tests use up to a quarter of a limited bayes.Budget, first come
// first served.
func (e *Engine) Within(evaluations, readings int) *Engine {
	least, _ := e.Evaluations(readings)
	limited := *e
	if limited.reserve = 0; e.options.Ensemble {
		limited.allowance = max(1, evaluations/max(readings, 1))
		limited.reduce()
		return &limited
	}
	limited.allowance = max(1, (evaluations-limited.share(evaluations-least-readings*e.effort.cushion, readings))/max(readings, 1))
	return &limited
}

// share sets up the probe and the explorer's draws, which all readings share, within two thirds of the spare
// evaluations. It returns how many they may take.
func (e *Engine) share(spare, readings int) int {
	spare = max(spare, 0) / 3
	e.probe = &probe{evaluations: min(e.effort.probe, spare)}
	draws := min(e.effort.explore.Draws, (2*spare-e.probe.evaluations)/e.explorations(readings))
	e.fewerDraws = draws < e.effort.explore.Draws
	e.explorer = sync.OnceValue(func() *bayes.Explorer { return bayes.NewExplorer(e.problem, draws, e.options.Seed) })
	if inputs := e.problem.Inputs; len(inputs) > 0 {
		e.explorers, e.probe.problem = &explorers{draws: draws}, e.problem.Given(typicalInputs(inputs))
	}
	return e.explorations(readings)*draws + e.probe.evaluations
}

// explorations returns how many sets of the explorer's draws so many readings may need.
func (e *Engine) explorations(readings int) int {
	if len(e.problem.Inputs) > 0 {
		return max(readings, 1)
	}
	return 1
}

// left returns the evaluations that this reading may yet spend on what it could do without.
func (q *inquiry) left() int {
	left := q.problem.Budget.Left() - q.reserve
	if q.allowance > 0 {
		// A sampler that was asked for comes first.
		left = min(left, q.allowance-q.effort.cushion-q.counted.Budget.Spent()-q.promised-q.effort.forecast)
	}
	return max(left, 0)
}

// within returns the problem with a budget of so many evaluations, if this reading can spare them.
func (q *inquiry) within(evaluations int) (*bayes.Problem, bool) {
	p := q.counted
	p.Budget = p.Budget.Within(evaluations)
	return &p, evaluations > 0 && evaluations <= q.left()
}
