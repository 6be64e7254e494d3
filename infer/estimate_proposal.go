package infer

import (
	"cmp"
	"context"
	"math"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/euqvae/euqvae/bayes"
)

// byProposal samples on the model's decoder, and keeps that answer if a few runs of the real model confirm it.
var byProposal = leg{method: "decoder", solves: true, tests: []test{{
	code: "rough-decoder", objection: func(q *inquiry, _ context.Context) string { return q.doubt },
}}}

// The estimate is set here, since it leads back to the routes.
func init() { byProposal.estimate = (*inquiry).propose }

const (
	// firstConfirming solves turn down most proposals that would fail, and confirming ones accept the others.
	firstConfirming, confirming = 8, 48
	// confirmed is the sd of the log ratio of the two likelihoods, over the posterior. No mean can be off by more of its
	// own sds than that, by Cauchy and Schwarz.
	confirmed = 0.2
)

// planProposals lets the decoder go first where the real model is costly.
func (e *Engine) planProposals() {
	p := e.problem
	if e.model == nil || e.model.parts.Decoder == nil || !p.Costly() || len(p.Inputs) > 0 || !e.options.needSolves() {
		return
	}
	e.proposer = sync.OnceValues(func() (*Engine, error) {
		on, err := e.model.OnDecoder(p)
		if err != nil {
			return nil, err
		}
		on.Forecasts, on.Smoothness = nil, nil
		return NewEngine(e.model, on, Options{Auto: true, Seed: e.options.Seed})
	})
	if e.options.Auto {
		e.effort.most += confirming
	}
}

// improvedOnDecoder moves the network's guess to the decoder's mode, which saves solves.
func (q *inquiry) improvedOnDecoder(ctx context.Context, start []float64) []float64 {
	if q.proposer == nil || start == nil {
		return start
	}
	if on, err := q.proposer(); err == nil {
		if fit, err := bayes.Laplace(ctx, on.problem, q.y, &bayes.LaplaceSettings{Start: start}); err == nil && !testFit(fit).badFit {
			return fit.Posterior.Whitened()
		}
	}
	return start
}

func (q *inquiry) propose(ctx context.Context) error {
	q.doubt = "the real model did not confirm the decoder"
	on, err := q.proposer()
	spare := min(q.problem.Budget.Left(), cmp.Or(q.allowance, math.MaxInt)) - q.effort.least // a fit must still be possible
	if err != nil || spare < confirming || q.problem.EstimateNoiseScale {
		return nil
	}
	var a Answer
	inner, err := on.consult(ctx, &a, q)
	if err != nil || a.Status != OK {
		return ctx.Err()
	}
	var ratios []float64
	u := make([]float64, confirming*q.d)
	inner.posterior.Rand(u, q.stream("confirming"))
	for _, rows := range [][]float64{u[:firstConfirming*q.d], u[firstConfirming*q.d:]} {
		solved := q.logLikelihoods(ctx, &q.counted, rows)
		floats.Sub(solved, q.logLikelihoods(ctx, on.problem, rows))
		ratios = append(ratios, solved...)
		// So few draws know an sd only to 1/√(2n) of itself.
		doubt := 2 / math.Sqrt(2*float64(len(ratios)))
		if sd := stat.StdDev(ratios, nil); !(sd < confirmed*(1+doubt)) || len(ratios) == confirming && sd > confirmed {
			return ctx.Err()
		}
	}
	q.doubt = ""
	q.adopt(&a)
	q.dst.LogEvidence += floats.LogSumExp(ratios) - math.Log(confirming)
	q.fit = inner.fit
	return q.describe(inner.posterior)
}

// logLikelihoods gives NaN for each row of u if any cannot be scored.
func (q *inquiry) logLikelihoods(ctx context.Context, p *bayes.Problem, u []float64) []float64 {
	errs := make([]error, len(u)/q.d)
	g, values := make([]float64, len(errs)*q.o), make([]float64, len(errs))
	p.Evaluate(ctx, g, u, errs)
	if cmp.Or(errs...) != nil || p.Noise.WhitenOutput(g, g) != nil || p.LogLikelihood(values, q.y, g) != nil {
		floats.AddConst(math.NaN(), values)
	}
	return values
}
