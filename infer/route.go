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
	estimate func(*inquiry, context.Context) error
	tests    []test
}

// A route is the legs that a reading goes through. Each builds on the estimate before it.
type route []*leg

var (
	priorRoute, networkRoute, gapsRoute = route{&byPrior}, route{&byNetwork}, route{&byImputation}
	modeRoute                           = route{&byFit, &byLaplace}
	importanceRoute, chainsRoute        = route{&byFit, &byImportance}, route{&byFit, &byChains}
)

// inquiry is one object on its way to an answer: its readings, and what the legs have found so far.
type inquiry struct {
	*Engine
	dst *Answer
	row int
	y   []float64 // one or more rows, with NaN for a missing sensor

	novelty  float64 // of the reading, by Model.Novelty
	distance float64 // of the network's whitened mean from the prior's centre
	maxSteps int
	fit      *bayes.LaplaceResult
	sampler  sampler
}

var inquiries = sync.Pool{New: func() any { return new(inquiry) }}

// answer takes the readings one way: they are inspected, and then each leg of their route estimates and is judged.
// An error that concerns these readings alone becomes their verdict.
func (e *Engine) answer(ctx context.Context, dst *Answer, row int, y []float64) error {
	dst.reset()
	q := inquiries.Get().(*inquiry)
	*q = inquiry{Engine: e, dst: dst, row: row, y: y}
	defer func() { *q = inquiry{}; inquiries.Put(q) }()
	missing, err := q.inspect()
	if err == nil {
		if r := q.choose(missing); e.slots != nil && r[0] == &byFit {
			err = e.slots.Hold(ctx, func(ctx context.Context) error { return q.follow(ctx, r) })
		} else {
			err = q.follow(ctx, r)
		}
	}
	if err == nil {
		return nil
	}
	if dst.fail(err.Error()); errors.Is(err, bayes.ErrBudget) {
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
		q.dst.note(q.missingSensors() + ", so the forward model was fitted to the others")
	default:
		return gapsRoute
	}
	switch {
	case q.options.MCMC:
		return chainsRoute
	case q.options.Correct > 0:
		return importanceRoute
	}
	return modeRoute
}

func (q *inquiry) follow(ctx context.Context, r route) error {
	for _, s := range r {
		if err := s.estimate(q, ctx); err != nil {
			return err
		}
		q.judge(ctx, s.tests...)
	}
	return nil
}

func (q *inquiry) stream(purpose string) *rand.Rand {
	return random.Stream(q.options.Seed, purpose, q.row)
}
