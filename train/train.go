package train

import (
	"context"
	"fmt"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/infer"
)

// Train returns a model of p's posterior, with its accuracy on held-out simulations in its Info.
//
// A step whose loss or gradient is not finite is skipped and counted. A run that ends with a useless model returns
// an error that matches [ErrDiverged]. If ctx ends, Train saves the checkpoint, if there is one, and returns ctx's error.
func Train(ctx context.Context, p *bayes.Problem, s *Settings) (*infer.Model, error) {
	plan, err := newPlan(p, s)
	if err != nil {
		return nil, err
	}
	saved, err := plan.openCheckpoint(ctx)
	if err != nil {
		return nil, err
	}
	data, err := plan.prepare(ctx, saved.subspace())
	if err != nil {
		return nil, err
	}
	t, err := plan.newTrainer(ctx, data, saved)
	if err != nil {
		return nil, err
	}
	if err := t.loop.run(ctx); err != nil {
		return nil, err
	}
	if t, err = t.orMixture(ctx); err != nil {
		return nil, err
	}
	if t, err = t.orEmulated(ctx); err != nil {
		return nil, err
	}
	m, err := t.model(false)
	if err != nil {
		return nil, fmt.Errorf("%w: %s; try a lower train.rate", ErrDiverged, err.Error())
	}
	if !plan.SkipAccuracy {
		if err := plan.assess(ctx, m, data); err != nil {
			return nil, err
		}
	}
	if m, err = t.withForecaster(ctx, m); err != nil {
		return nil, err
	}
	m.Info.Evaluations = plan.ledger.total()
	return m, nil
}
