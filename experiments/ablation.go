package experiments

import (
	"context"
	"fmt"

	"github.com/euqvae/euqvae/train"
)

// change is one step from the published recipe towards the fast path.
type change struct {
	key, name, detail string
	apply             func(c *train.Settings)
}

// rung is a row of the ablation.
type rung struct {
	*trial
	change, detail string
}

// changes ends one step short of the fast path, which also balances the gradients. The cheapening ones come first.
func changes(rank, steps int) []change {
	return []change{
		{"subspace", "informed subspace", fmt.Sprintf("a head on %d directions", rank),
			func(c *train.Settings) { c.Train.Head, c.Train.Rank = "", rank }},
		{"linearised", "linearised misfit", "one Jacobian in place of the Sobol points",
			func(c *train.Settings) { c.Loss = tangentLoss }},
		{"exact", "exact model", "the heat model in place of the decoder",
			func(c *train.Settings) { c.Train.Decoder = "" }},
		{"pool", "pool", "thousands of simulations with fresh noise, for the fast path's steps and batch",
			func(c *train.Settings) {
				c.Fixed, c.Test, c.Simulations = nil, nil, nil
				c.Train.Steps, c.Train.Batch, c.Train.Scaling = steps, 0, "unit"
			}},
		{"scaling", "robust inputs", "principal components scaled by their quartiles, in place of [0, 1]",
			func(c *train.Settings) { c.Train.Scaling = "" }},
		{"layers", "narrow layers", "the fast path's widths and depth", func(c *train.Settings) { c.Train.Hidden = nil }},
		{"optimiser", "higher rate", "the default, which narrow layers bear", func(c *train.Settings) { c.Train.Rate = 0 }},
		{"silu", "SiLU", "in place of ReLU", func(c *train.Settings) { c.Train.Activation = "silu" }},
		{"start", "skip and start", "a linear skip, a factor that stretches with the mean, and a start near the posterior",
			func(c *train.Settings) { c.Train.Init = "" }},
	}
}

// ablation returns the trials from the published recipe to the refined fast path, each one change from the last.
func (s *study) ablation(ctx context.Context, p *plate, m methods) ([]rung, error) {
	rungs := []rung{
		{nil, "nodal head", "the head as the paper writes it"},
		{m.published, "whitened head", "in the coordinates of the prior's Cholesky factor; this is eUQ-VAE"},
	}
	all := changes(m.fast.Rank, s.size.heat.fastSteps)
	for i, last := range all {
		c := s.euqvae(p)
		for _, change := range all[:i+1] {
			change.apply(c)
		}
		t, err := s.network(ctx, p, last.key, "+ "+last.name, c, false)
		if err != nil {
			return nil, err
		}
		rungs = append(rungs, rung{t, last.name, last.detail})
	}
	var err error
	if rungs[0].trial, err = s.network(ctx, p, "nodal", "nodal head", s.nodal(p), false); err != nil { // the longest, so last
		return nil, err
	}
	return append(rungs,
		rung{m.fast, "balanced gradients", "each sample's gradient has one length; this is the fast path"},
		rung{m.fast.Refined, "refinement", fmt.Sprintf("%d Gauss-Newton steps for each reading", refinements)}), nil
}
