package experiments

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/losses"
	"github.com/euqvae/euqvae/problem"
	"github.com/euqvae/euqvae/train"
)

// The paper's noise level and weight in sections 3.2 and 3.3, and its patience in epochs.
const (
	paperNoise    = 0.05
	paperAlpha    = 0.5
	paperPatience = 100
)

// decay is RMSProp's under section 3.2's constant rate. The paper gives none of the optimiser's constants.
const decay = 0.9

// unbalanced is the eUQ-VAE loss as published: a plain mean over the batch.
type unbalanced struct{ losses.EUQ }

func (l unbalanced) Needs() losses.Needs {
	needs := l.EUQ.Needs()
	needs.Balanced = false
	return needs
}

// tangentLoss takes the expectation through the model's tangent, which is exact for a linear model.
var tangentLoss = unbalanced{losses.EUQ{Alpha: paperAlpha}}

// published returns the paper's recipe: the full Cholesky head, [0, 1] scaling, its start, ReLU, and RMSProp on a
// fixed set of readings. With no hidden layers, it is the encoder of sections 3.1 and 3.2.
func (s *study) published(loss losses.Loss, fixed, test *train.Examples) *train.Settings {
	return &train.Settings{
		Train: problem.Train{Head: "full", Scaling: "unit", Init: "paper", Hidden: []int{}},
		Loss:  loss, Fixed: fixed, Test: test,
		Seed: s.Seed, Workers: s.Workers, SkipAccuracy: true,
	}
}

// simulate returns n draws from p's prior with their noise-free outputs. It does not need p's noise.
func simulate(ctx context.Context, p *bayes.Problem, n int, rng *rand.Rand) (*train.Examples, error) {
	d, o := p.Forward.Dims()
	e := &train.Examples{Parameters: make([]float64, n*d), Outputs: make([]float64, n*o)}
	z, errs := make([]float64, n*d), make([]error, n)
	random.Normal(z, rng)
	p.Parameters(e.Parameters, z)
	for i := range n {
		errs[i] = p.Forward.Eval(ctx, e.Outputs[i*o:][:o], e.Parameters[i*d:][:d])
	}
	return e, cmp.Or(errs...)
}

// addNoise turns noise-free outputs into readings.
func addNoise(noise *bayes.Noise, rng *rand.Rand, sets ...*train.Examples) {
	for _, e := range sets {
		noise.Perturb(e.Outputs, e.Outputs, rng)
	}
}

// noiseOf returns the noise whose sd at each sensor is level times its largest output.
func noiseOf(level float64, outputs []float64, sensors int) (*bayes.Noise, error) {
	sd := make([]float64, sensors)
	for i, v := range outputs {
		sd[i%sensors] = max(sd[i%sensors], level*math.Abs(v))
	}
	return bayes.NewNoise(nil, sd)
}
