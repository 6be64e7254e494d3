package train

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"math"
	"os"
	"slices"

	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/numeric/shape"
	"github.com/euqvae/euqvae/losses"
	"github.com/euqvae/euqvae/models"
)

const (
	// worthTrying is the least gap, in nats and beyond chance, between the Gaussian and its held-out truths for which a
	// mixture is trained. It is kept if it raises their mean log density by worthKeeping.
	worthTrying, worthKeeping = 0.02, 0.05
	// A mixture that is chosen has mostComponents, or as many as need no more than mostOutputs of the encoder.
	mostComponents, mostOutputs = 16, 2500
	// A mixture's components each learn from their own share of a batch, so it needs larger ones than a Gaussian.
	familyBatch, familyWidth, familyRate = 256, 128, 5e-4
)

// sizeForFamily fills in what the recipe leaves open, for a posterior that is not one Gaussian.
func (p *plan) sizeForFamily() {
	if p.family() == nil {
		return
	}
	r := &p.recipe
	r.Batch = cmp.Or(r.Batch, familyBatch)
	steps, depth := familySteps(r.Simulations), defaultDepth
	if p.emulator != nil { // endless samples repay a longer and deeper training
		steps, depth = 5*steps/2, 3*depth/2
	}
	r.Steps = cmp.Or(r.Steps, steps)
	r.Rate = cmp.Or(r.Rate, familyRate)
	if r.Hidden == nil {
		r.Hidden = slices.Repeat([]int{familyWidth}, depth)
	}
}

func familySteps(simulations int) int { return min(max(simulations/10, 4000), 12000) }

// surprise is minus twice the log density of each row of x, under the member of f that outputs plus start choose.
func surprise(g *graph.Graph, f models.Family, x, outputs *graph.Node, start []float64) *graph.Node {
	shape := outputs.Shape()
	return g.Scale(-2, f.LogDensity(g, x, g.Add(outputs, g.Constant(slices.Repeat(start, shape[0]), shape...))))
}

// weightDecay holds back a flexible family from learning a random simulator's pool by heart. Stated noise does that
// itself, by being fresh each time.
func (p *plan) weightDecay() float64 {
	const decay = 4e-4
	if p.family() == nil || p.emulator != nil || !p.problem.Noise.IsSimulated() {
		return 0
	}
	return decay
}

// orMixture returns t, which has trained one Gaussian, or the trainer of a mixture that does better on the held-out
// simulations. It looks for one only for a black box whose method the caller left open.
func (t *trainer) orMixture(ctx context.Context) (*trainer, error) {
	components := min(mostComponents, mostOutputs/(t.parts.Head.Outputs()+1))
	open := t.Train.Components == 0 && t.Family == nil && t.Loss == nil && t.Encoder == nil && t.Solver == nil && t.Fixed == nil
	if !open || t.loop.stoppedByHook() || t.affords.tangents || t.loss != (losses.Moments{}) || t.parts.Head.Matrix != nil || components < 2 {
		return t, nil
	}
	gap, err := t.shapeGap()
	if err != nil || gap.Low < worthTrying {
		return t, err
	}
	mixed, err := t.again(ctx, "mixture", components, nil)
	if errors.Is(err, ErrDiverged) {
		return t, nil
	} else if err != nil {
		return nil, err
	}
	// Both losses are minus twice a log density, but the Gaussian's lacks the constant.
	constant := float64(t.parts.Head.Rank) * math.Log(2*math.Pi)
	if len(mixed.loop.History) == 0 || (t.loop.Best+constant-mixed.loop.Best)/2 < worthKeeping {
		return t, nil
	}
	return mixed, nil
}

// orEmulated returns a trainer of t's mixture that had an emulator's readings too, or t if that is clearly worse on the
// held-out simulations. Those are too few to show what t has missed in the pool's rare corners.
func (t *trainer) orEmulated(ctx context.Context) (*trainer, error) {
	components := t.recipe.Components
	if !t.problem.Noise.IsSimulated() || components < 2 || t.Family != nil || t.Solver != nil || t.Fixed != nil || t.inputs() > 0 ||
		t.emulatorFamily().Components == 0 || t.loop.stoppedByHook() {
		return t, nil
	}
	e, err := t.fitEmulator(ctx)
	var better *trainer
	if err == nil {
		better, err = t.again(ctx, "emulated", components, e)
	}
	if errors.Is(err, ErrDiverged) || err == nil && (len(better.loop.History) == 0 || (better.loop.Best-t.loop.Best)/2 > worthKeeping) {
		return t, nil
	}
	return better, err
}

// shapeGap compares the held-out truths, standardised by their Gaussians, with standard normal draws.
func (t *trainer) shapeGap() (shape.Gap, error) {
	const draws = 127 // enough to whiten the 48 coordinates of a black box
	held, r := t.data.heldOut, t.parts.Head.Rank
	p, err := graph.Compile(t.weights, func(g *graph.Graph) []*graph.Node {
		q := models.Head(g, t.parts.Head, t.encode(g, held.n))
		return []*graph.Node{g.BatchMul(q.InverseFactor(g), g.Sub(g.Constant(held.truth, held.n, r), q.Mean))}
	})
	if err == nil {
		t.parts.Apply(p.Input(inFeatures), held.w, held.known)
		err = p.Run()
	}
	if err != nil {
		return shape.Gap{}, err
	}
	var ranks [][]float64
	points, rng := make([]float64, (1+draws)*r), random.Stream(t.Seed, "shape", 0)
	for truth := range slices.Chunk(p.Output(0), r) {
		random.Normal(points[copy(points, truth):], rng)
		ranks = append(ranks, shape.Ranks(points, r, rng))
	}
	return shape.Worst(ranks, r), nil
}

// again trains a mixture on the same data, and the emulator's if there is one. Its checkpoint has the suffix, and lies
// beside t's until it has finished.
func (t *trainer) again(ctx context.Context, suffix string, components int, e *emulator) (*trainer, error) {
	s := t.Settings
	if s.Train.Components = components; t.loop.save != nil {
		if err := t.loop.save(); err != nil {
			return nil, err
		}
		s.Checkpoint += "." + suffix
		_, err := os.Stat(s.Checkpoint)
		s.Resume = s.Resume && !errors.Is(err, fs.ErrNotExist)
	}
	p, err := newPlan(t.problem, &s)
	if err != nil {
		return nil, err
	}
	p.recipe.Simulations, p.emulator = t.recipe.Simulations, e
	saved, err := p.openCheckpoint(ctx)
	if err != nil {
		return nil, err
	}
	p.chooseNetwork(t.data.space)
	mixed, err := p.newTrainer(ctx, t.data, saved)
	if err != nil {
		return nil, err
	}
	mixed.loop.stage = "training the mixture"
	if err = mixed.loop.run(ctx); saved != nil && ctx.Err() == nil {
		_ = os.Remove(s.Checkpoint) // a short run saves none
	}
	return mixed, err
}
