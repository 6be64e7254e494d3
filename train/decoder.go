package train

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/sketch"
	"github.com/euqvae/euqvae/models"
)

const (
	decoderBatch = 64
	decoderRate  = 5e-4
)

// untrainedDecoder sees scaled parameters under the paper's full head, and otherwise the coordinates themselves. It
// predicts the encoder's features.
func (j *job) untrainedDecoder(data *Data, basis infer.Basis) models.NetworkDecoder {
	r := data.space.rank()
	d := models.NetworkDecoder{
		Network: models.NewMLP(j.recipe.DecoderHidden, j.recipe.Activation, false),
		In:      infer.Input{Matrix: sketch.Identity(r), Shift: make([]float64, r)},
		Out:     data.scaling.back,
	}
	if j.recipe.Init == "paper" {
		d.Network.Skip, d.Network.OutputGain = false, 1
	}
	if j.recipe.Head == "full" {
		origin, unit := j.latentScaling(data, basis)
		d.In.Matrix = slices.Clone(basis.Lift)
		for row := range slices.Chunk(d.In.Matrix, r) {
			floats.Div(row, unit)
		}
		floats.Scale(-1, floats.DivTo(d.In.Shift, origin, unit))
	}
	return d
}

// trainDecoder fits d to the pool by each sample's root mean squared error. It returns the weights, and the held-out
// value of that error.
func (j *job) trainDecoder(ctx context.Context, data *Data, d models.NetworkDecoder) (map[string]graph.Array, float64, error) {
	r, f := data.space.rank(), data.scaling.forward.Features()
	tableOf := func(p pairs) *table {
		t := newTable(p.n, map[string]int{inFeatures: f})
		data.scaling.forward.Apply(t.columns[inFeatures], p.w)
		t.columns[inTruth] = p.truth
		return t
	}
	rootMean := func(sum float64) (float64, float64) {
		root := math.Sqrt(sum/float64(f) + 1e-12)
		return root, 1 / (2 * root * float64(f))
	}
	weights := graph.NewWeights(j.Seed)
	step, err := newStepper(weights, func(g *graph.Graph, rows int) *graph.Node {
		miss := g.Sub(d.Scaled(g, g.Input(inTruth, rows, r)), g.Input(inFeatures, rows, f))
		return g.Map(rootMean, g.SumSquares(miss))
	}, decoderBatch, j.Workers)
	if err != nil {
		return nil, 0, err
	}
	step.solver = newSolver()
	pool, held, perRound := tableOf(data.pool), tableOf(data.heldPool), max(data.pool.n/decoderBatch, 16)
	l := &loop{
		stepper: step, weights: weights, stage: "training the decoder", seed: j.Seed,
		hooks:   Hooks{Progress: j.Hooks.Progress},
		round:   func(context.Context, int) (*table, error) { return pool, nil },
		heldOut: func(context.Context) (*table, error) { return held, nil }, stateless: true,
		batch: decoderBatch, steps: j.recipe.DecoderSteps, rate: decoderRate, best: map[string][]float64{},
		stepsPerRound: perRound, stepsPerCheck: checkSpacing(j.recipe.DecoderSteps, perRound, 50),
	}
	if err := l.run(ctx); err != nil {
		return nil, 0, fmt.Errorf("the decoder: %w", err)
	}
	frozen := map[string]graph.Array{}
	for name, a := range weights.Arrays() {
		frozen[strings.TrimPrefix(name, models.DecoderScope)] = a
	}
	return frozen, l.Best, nil
}
