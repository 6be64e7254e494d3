package infer

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/numeric/random"
)

// A leg is one way to estimate a posterior, with the tests of its estimate.
type leg struct {
	method   string // empty if it only prepares for the next leg
	estimate func(*inquiry, context.Context) error
	tests    []test
	// possible, if given, reports whether the leg can be taken.
	possible func(*inquiry) bool
	solves   bool // as the first leg, it needs a worker of a costly model
}

// A route is the legs that a reading may go through. It ends at the first answer that passes its tests.
type route []*leg

var (
	priorRoute, networkRoute, gapsRoute = route{&byPrior}, route{&byNetwork}, route{&byImputation}
	modeRoute                           = route{&byFit, &byLaplace}
	importanceRoute                     = route{&byFit, &byImportance}
	chainsRoute, particlesRoute         = route{&byFit, &byChains}, route{&byFit, &byParticles}
	autoRoute                           = route{&byFit, &byExactLaplace, &byImportance, &byBestSampler}
	proposedRoute                       = append(route{&byProposal}, autoRoute...)
	ensembleRoute                       = route{&byEnsemble}
)

// inquiry is one object on its way to an answer: its readings, and what the legs have found so far.
type inquiry struct {
	*Engine
	dst *Answer
	row int
	y   []float64 // one or more rows, with NaN for a missing sensor

	novelty   float64 // of the reading, by Model.Novelty
	distance  float64 // of the network's whitened mean from the prior's centre
	maxSteps  int
	fit       *bayes.LaplaceResult
	suspects  []culprit
	explored  *bayes.Exploration // nil if that was not needed, or not possible
	flaw      flaw
	doubt     string // of a leg that answers by another engine
	sampler   sampler
	posterior posterior // the last that was described

	counted  bayes.Problem // whose budget counts this reading's evaluations
	promised int           // evaluations, to a sampler that is yet to run
	shrunk   bool          // exploring had less than its usual effort
}

func (e *Engine) inquire(q *inquiry, dst *Answer, row int, y []float64) *inquiry {
	dst.reset()
	*q = inquiry{Engine: e, dst: dst, row: row, y: y}
	return q
}

var inquiries = sync.Pool{New: func() any { return new(inquiry) }}

// answer takes the readings one way: they are inspected, and then each leg of their route estimates and is judged,
// and may escalate to the next.
// An error that concerns these readings alone becomes their verdict.
func (e *Engine) answer(ctx context.Context, dst *Answer, row int, y []float64) error {
	q := e.inquire(inquiries.Get().(*inquiry), dst, row, y)
	defer func() { *q = inquiry{}; inquiries.Put(q) }()
	missing, err := q.inspect()
	if err == nil {
		if r := q.choose(missing); e.slots != nil && r[0].solves {
			err = e.slots.Hold(ctx, func(ctx context.Context) error { return q.follow(ctx, r) })
		} else {
			err = q.follow(ctx, r)
		}
	}
	if err != nil {
		dst.fail(err.Error())
	}
	if dst.Evaluations = q.counted.Budget.Spent(); err == nil {
		return nil
	}
	if errors.Is(err, bayes.ErrBudget) {
		return bayes.ErrBudget
	}
	return ctx.Err()
}

// choose returns the route, and sets the limit on its Gauss-Newton steps.
func (q *inquiry) choose(missing int) route {
	switch {
	case missing == len(q.y):
		return priorRoute
	case len(q.y) > q.o:
		q.maxSteps = q.effort.logSteps
	case q.model == nil || q.options.needSolves():
		q.maxSteps = q.effort.steps
	case missing == 0:
		return networkRoute
	case q.effort.solvesUnasked:
		q.dst.note("gaps", q.missingSensors()+", so the forward model was fitted to the others")
	default:
		return gapsRoute
	}
	switch {
	case q.options.Ensemble:
		return ensembleRoute
	case q.options.Auto && q.proposer != nil:
		return proposedRoute
	case q.options.Auto:
		return autoRoute
	case q.options.SMC:
		return particlesRoute
	case q.options.MCMC:
		return chainsRoute
	case q.options.Correct > 0:
		return importanceRoute
	}
	return modeRoute
}

// follow escalates from leg to leg. A new answer takes back the doubts about the one before, but not those about the
// readings.
func (q *inquiry) follow(ctx context.Context, r route) error {
	dst := q.dst
	if r[0].solves {
		q.counted = *q.problem
		q.counted.Budget = q.problem.Budget.Within(0)
	}
	status, reason, code := dst.Status, dst.Reason, dst.Code
	for _, l := range r {
		if dst.Method != "" && l.possible != nil && !l.possible(q) {
			continue
		}
		dst.Status, dst.Reason, dst.Code, dst.Method = status, reason, code, l.method
		if err := l.estimate(q, ctx); err != nil {
			return err
		}
		if doubted := q.judge(ctx, l.tests...); l.method == "" {
			status, reason, code = dst.Status, dst.Reason, dst.Code
		} else if !doubted {
			break
		}
	}
	return q.forecast(ctx)
}

func (q *inquiry) stream(purpose string) *rand.Rand {
	return random.Stream(q.options.Seed, purpose, q.row)
}

// consult answers the readings of another engine's inquiry, which have been inspected.
func (e *Engine) consult(ctx context.Context, dst *Answer, asked *inquiry) (*inquiry, error) {
	q := e.inquire(new(inquiry), dst, asked.row, asked.y)
	return q, q.follow(ctx, q.choose(0))
}

// adopt takes over the verdict and the diagnostics of another engine's answer.
func (q *inquiry) adopt(a *Answer) {
	dst := q.dst
	if a.Status == Suspect {
		dst.Status = Suspect
	}
	if a.Reason != "" {
		dst.note(a.Code, a.Reason)
	}
	dst.Fitted = append(dst.Fitted[:0], a.Fitted...)
	dst.Steps, dst.Misfit, dst.NoiseScale, dst.LogEvidence = a.Steps, a.Misfit, a.NoiseScale, a.LogEvidence
	dst.ESS, dst.KHat, dst.RHat = a.ESS, a.KHat, a.RHat
}
