package train

import (
	"context"
	"fmt"
	"math"
	"strings"

	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/models"
)

const (
	decoderBatch  = 64
	decoderRate   = 5e-4
	decoderChecks = 50
)

// untrainedDecoder predicts the encoder's features.
func (t *trainer) untrainedDecoder() models.NetworkDecoder {
	return models.NetworkDecoder{
		Network: t.style.network(t.recipe.DecoderHidden, t.recipe.Activation, false, 1),
		In:      t.style.decoderInput(t.plan, t.data, t.parts.Basis),
		Out:     t.data.scaling.back,
	}
}

// trainDecoder fits d to the pool by each sample's root mean squared error. It keeps the weights, and the held-out
// value of that error.
func (t *trainer) trainDecoder(ctx context.Context, d models.NetworkDecoder) error {
	data := t.data
	r, f := data.space.rank(), data.scaling.forward.Features()
	tableOf := func(p pairs) *table {
		rows := newTable(p.n, map[string]int{inFeatures: f})
		data.scaling.forward.Apply(rows.columns[inFeatures], p.w)
		rows.columns[inTruth] = p.truth
		return rows
	}
	rootMean := func(sum float64) (float64, float64) {
		root := math.Sqrt(sum/float64(f) + 1e-12)
		return root, 1 / (2 * root * float64(f))
	}
	weights := graph.NewWeights(t.Seed)
	step, err := newStepper(weights, func(g *graph.Graph, rows int) *graph.Node {
		miss := g.Sub(d.Scaled(g, g.Input(inTruth, rows, r)), g.Input(inFeatures, rows, f))
		return g.Map(rootMean, g.SumSquares(miss))
	}, decoderBatch, t.Workers)
	if err != nil {
		return err
	}
	l := t.sideLoop(step, weights, tableOf(data.pool), tableOf(data.heldPool), decoderBatch, t.recipe.DecoderSteps)
	if err := l.run(ctx); err != nil {
		return fmt.Errorf("the decoder: %w", err)
	}
	t.frozen, t.decoderError = map[string]graph.Array{}, l.Best
	for name, a := range weights.Arrays() {
		t.frozen[strings.TrimPrefix(name, models.DecoderScope)] = a
	}
	return nil
}

// sideLoop fits a network other than the encoder to a fixed table, and keeps the weights that do best on another.
func (p *plan) sideLoop(step *stepper, weights *graph.Weights, pool, held *table, batch, steps int) *loop {
	perRound := max(pool.n/batch, 16)
	step.solver = newSolver()
	return &loop{
		stepper: step, weights: weights, stage: "training the decoder", seed: p.Seed,
		hooks:   Hooks{Progress: p.Hooks.Progress},
		round:   func(context.Context, int) (*table, error) { return pool, nil },
		heldOut: func(context.Context) (*table, error) { return held, nil },
		batch:   batch, steps: steps, rate: decoderRate, best: map[string][]float64{},
		stepsPerRound: perRound, stepsPerCheck: checkSpacing(steps, perRound, decoderChecks),
	}
}
