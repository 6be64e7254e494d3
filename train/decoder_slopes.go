package train

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/models"
)

const (
	slopeBatch = 16
	// slopeDirections is the number of random directions along which a step compares each Jacobian.
	slopeDirections = 8
	// knee is where asinh starts to compress the outputs, in interquartile ranges. At 1 it bends them all, which the
	// network then has to learn.
	knee = 4
)

// fitToSlopes trains a decoder on values and Jacobians, and measures it on those that are held out.
func (p *plan) fitToSlopes(ctx context.Context, s *sloped) (_ *infer.Decoder, blur []float64, _ error) {
	r, held := s.space.rank(), len(s.held.y)
	heldOut := s.rows(0, held)
	w, warps := p.newWarp(s.pairs)
	if warps {
		s = w.apply(s)
	}
	sample := s.rows(0, min(s.n, maxFitted))
	c, err := principalComponents(sample, p.readAll(sample, "spreads"), p.Seed)
	if err != nil {
		return nil, nil, err
	}
	floats.Scale(knee, c.widths)
	scale := c.robust(c.informative(), !p.problem.IsAffine() && !warps)
	f := slopeFit{MLP: models.NewMLP(p.decoderWidths(), cmp.Or(p.recipe.Activation, "silu"), false), outputs: scale.forward.Features()}
	for _, informed := range s.space.informed {
		f.gains = append(f.gains, math.Pow(max(informed/s.space.informed[0], informedShare), 0.25))
	}
	weights := graph.NewWeights(p.Seed)
	step, err := newStepper(weights, f.objective, slopeBatch, p.Workers)
	if err != nil {
		return nil, nil, err
	}
	step.solver = newSolver()
	unseen, seen := s.table(scale.forward, 0, held), s.table(scale.forward, held, s.n)
	steps, perRound := cmp.Or(p.recipe.DecoderSteps, min(max(10*s.n, 4000), 10000)), max(seen.n/slopeBatch, 16)
	l := &loop{
		stepper: step, weights: weights, stage: "training the decoder", seed: p.Seed, hooks: Hooks{Progress: p.Hooks.Progress},
		round:   func(context.Context, int) (*table, error) { return seen, nil },
		heldOut: func(context.Context) (*table, error) { return unseen, nil },
		batch:   slopeBatch, steps: steps, rate: 1.5 * decoderRate, best: map[string][]float64{},
		stepsPerRound: perRound, stepsPerCheck: checkSpacing(steps, perRound, wantedChecks),
	}
	if err := l.run(ctx); err != nil {
		return nil, nil, fmt.Errorf("the decoder: %w", err)
	}
	folded := f.folded(weights.Arrays())
	if warps {
		scale = w.fold(folded, scale.back)
	}
	network, err := infer.NewNetwork(f.Architecture, r, scale.forward.Features(), folded)
	if err != nil {
		return nil, nil, err
	}
	return p.measuredDecoder(network, scale, s.projection, heldOut)
}

func (p *plan) decoderWidths() []int {
	if p.recipe.DecoderHidden != nil || p.problem.IsAffine() {
		return p.recipe.DecoderHidden
	}
	return defaultDecoder()
}

// slopeFit is the decoder while it trains.
type slopeFit struct {
	models.MLP
	// gains shrink the inputs that can change little, so that the network starts out nearly blind to them.
	gains   []float64
	outputs int
}

// objective adds the length of the error in the outputs to that in their Jacobian, which random directions estimate.
func (f slopeFit) objective(g *graph.Graph, rows int) *graph.Node {
	const m = slopeDirections
	r := len(f.gains)
	directions := g.Constant(fixedNormals(rows*m*r, "directions"), rows, m, r)
	if g.Training() {
		directions = g.Random(func(dst graph.Array, rng *rand.Rand) { random.Normal(dst.Data, rng) }, rows, m, r)
	}
	shrunk := func(x *graph.Node) *graph.Node { return g.Mul(x, g.Broadcast(g.Constant(f.gains, r), x.Shape()...)) }
	length := func(got, want *graph.Node) *graph.Node {
		return g.Map(func(sum float64) (float64, float64) {
			root := math.Sqrt(sum + 1e-12)
			return root, 0.5 / root
		}, g.SumSquares(g.Sub(got, g.Scale(knee, want))))
	}
	values, slopes := f.BuildWithSlopes(g, shrunk(g.Input(inTruth, rows, r)), shrunk(directions), f.outputs)
	wanted := g.BatchMul(directions, g.Input(inJacobian, rows, r, f.outputs))
	return g.Add(length(values, g.Input(inFeatures, rows, f.outputs)), g.Scale(1/math.Sqrt(m), length(slopes, wanted)))
}

// folded moves the objective's two scalings into the weights.
func (f slopeFit) folded(weights map[string]graph.Array) map[string]graph.Array {
	first := "layer1.weight"
	if len(f.Layers) == 0 {
		first = "output.weight"
	}
	for _, a := range []graph.Array{weights[first], weights["skip.weight"]} {
		for i := range a.Data {
			a.Data[i] *= f.gains[i/a.Shape[1]]
		}
	}
	for _, name := range []string{"output.weight", "output.bias", "skip.weight"} {
		floats.Scale(1.0/knee, weights[name].Data)
	}
	return weights
}

// table scales simulations lo to hi, and their transposed Jacobians, as the decoder's outputs are.
func (s *sloped) table(scale infer.Input, lo, hi int) *table {
	r, k, o := s.space.rank(), scale.Features(), len(s.w)/s.n
	t := newTable(hi-lo, map[string]int{inFeatures: k, inJacobian: r * k})
	t.columns[inTruth] = s.rows(lo, hi).truth
	scale.Apply(t.columns[inFeatures], s.rows(lo, hi).w)
	for i := range t.n {
		jacobian := t.rows(inJacobian, i, i+1)
		matrix.Of(jacobian, k).Mul(matrix.New(s.jacobians[(lo+i)*o*r:], o, r).T(), matrix.Of(scale.Matrix, k))
		for j, x := range t.rows(inFeatures, i, i+1) {
			for at, slope := j, 1/math.Cosh(x); at < r*k && scale.Asinh; at += k {
				jacobian[at] *= slope
			}
		}
	}
	return t
}
