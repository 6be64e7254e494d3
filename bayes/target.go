package bayes

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// target is the true posterior of one object, as the samplers see it. It is for one goroutine.
type target struct {
	p          *Problem
	ob         *observation
	noiseScale float64

	evaluations, failures int
	firstFailure          error
}

func newTarget(p *Problem, y []float64, noiseScale float64) (*target, error) {
	ob, err := p.prepare(y)
	if err != nil {
		return nil, err
	}
	if !(noiseScale >= 0 && finite.Is(noiseScale)) {
		return nil, fault.Inputf("the noise scale is %g, and must be positive", noiseScale)
	}
	return &target{p: p, ob: ob, noiseScale: cmp.Or(noiseScale, 1)}, nil
}

// potentials sets dst to −log posterior at each row of z, up to a constant, and u to the parameters there. Where the
// model fails, the posterior is taken to be zero.
func (t *target) potentials(ctx context.Context, dst, u, z []float64) error {
	s := newScratch()
	defer s.release()
	d, o := t.p.Dims()
	outputs, residual, errs := s.take(len(dst)*o), s.take(len(t.ob.sensors)), make([]error, len(dst))
	t.p.Parameters(u, z)
	t.p.Evaluate(ctx, outputs, u, errs)
	if err := fatal(ctx, errs...); err != nil {
		return err
	}
	t.evaluations += len(dst)
	for i, err := range errs {
		g := rowAt(outputs, i, o)
		if err == nil {
			err = t.p.Noise.WhitenOutput(g, g)
		}
		if err != nil {
			if dst[i], t.failures = math.Inf(1), t.failures+1; t.failures == 1 {
				t.firstFailure = err
			}
			continue
		}
		t.ob.scaledResidual(residual, g, t.noiseScale)
		if dst[i] = (sumSquares(residual) + sumSquares(rowAt(z, i, d))) / 2; math.IsNaN(dst[i]) {
			dst[i] = math.Inf(1)
		}
	}
	return nil
}

// hopeless is the error of a sampler that found no point with a posterior above zero.
func (t *target) hopeless() error {
	if t.firstFailure == nil {
		return fault.Inputf("no draw comes near enough to the readings to compute with")
	}
	return fmt.Errorf("the forward model failed on %d of %d draws: %w", t.failures, t.evaluations, t.firstFailure)
}
