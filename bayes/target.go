package bayes

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// target is the true posterior of one object, as the samplers see it. It is for one goroutine.
type target struct {
	p          *Problem
	ob         *observation
	noiseScale float64 // 0 if it is integrated out
	g, r       []float64

	evaluations, failures int
	firstFailure          error
}

// newTarget takes a noiseScale of 0 for the problem's own: unknown if it has EstimateNoiseScale, and otherwise 1.
func newTarget(p *Problem, y []float64, noiseScale float64) (*target, error) {
	p, ob, err := p.prepare(y)
	if err != nil {
		return nil, err
	}
	if !(noiseScale >= 0 && finite.Is(noiseScale)) {
		return nil, fault.Inputf("the noise scale is %g, and must be positive", noiseScale)
	}
	if noiseScale == 0 && !p.EstimateNoiseScale {
		noiseScale = 1
	}
	if _, ok := ob.score.(*pointScore); ok && noiseScale != 1 {
		return nil, fault.Inputf("only Gaussian noise of a fixed sd, with no reading beyond a limit, takes a scale")
	}
	g, r := make([]float64, p.Noise.Dim()), make([]float64, len(ob.sensors))
	return &target{p: p, ob: ob, noiseScale: noiseScale, g: g, r: r}, nil
}

// isGaussian reports whether the posterior is known to be exactly Gaussian in z.
func (t *target) isGaussian() bool { return t.p.IsAffine() && t.noiseScale > 0 }

// potentials sets dst to −log(prior × likelihood) at each row of z, so that exp(−potential) integrates over z to the
// evidence, and u to the parameters there. Where the model fails, the posterior is taken to be zero.
func (t *target) potentials(ctx context.Context, dst, u, z []float64) error {
	s := newScratch()
	defer s.release()
	d, o := t.p.Dims()
	outputs, errs := s.take(len(dst)*o), make([]error, len(dst))
	t.p.Parameters(u, z)
	t.p.Evaluate(ctx, outputs, u, errs)
	if err := fatal(ctx, errs...); err != nil {
		return err
	}
	t.evaluations += len(dst)
	for i, err := range errs {
		if err == nil {
			err = t.whiten(t.g, rowAt(outputs, i, o))
		}
		if err == nil {
			dst[i] = t.potentialOf(t.g, rowAt(z, i, d))
		} else {
			dst[i] = t.fail(err)
		}
	}
	return nil
}

// gradient returns the potential at z and sets dst to its derivative, for a model with derivatives.
func (t *target) gradient(ctx context.Context, dst, z []float64) (float64, error) {
	s := newScratch()
	defer s.release()
	p := t.p
	clean, weights := s.take(len(t.g)), s.take(len(t.g))
	var jac []float64
	var err error
	if _, ok := p.Forward.(Adjointer); ok {
		err = p.evaluateAt(ctx, clean, z)
	} else {
		jac = s.take(len(clean) * len(z))
		err = p.differentiate(ctx, clean, jac, z, nil)
	}
	t.evaluations++
	if err == nil {
		err = t.whiten(t.g, clean)
	}
	if err != nil {
		return t.fail(err), fatal(ctx, err)
	}
	cost := t.misfit(t.g, weights)
	if math.IsInf(cost, 1) {
		return cost, nil
	}
	if jac != nil {
		matTVec(dst, jac, weights)
	} else if err := p.pullBack(ctx, dst, z, weights, clean); err != nil {
		return t.fail(err), fatal(ctx, err)
	}
	floats.SubTo(dst, z, dst)
	return cost + priorPotential(z), nil
}

// fail counts a failure of the model, and returns the potential there.
func (t *target) fail(err error) float64 {
	if t.failures++; t.failures == 1 {
		t.firstFailure = err
	}
	return math.Inf(1)
}

// whiten is Noise.WhitenOutput for one row, of which only the sensors that were read can be at fault.
func (t *target) whiten(g, clean []float64) error {
	return t.p.Noise.WhitenOutput(g, t.p.readOnly(clean))
}

// potentialOf returns the potential at z, where the whitened outputs are g.
func (t *target) potentialOf(g, z []float64) float64 {
	return t.misfit(g, nil) + priorPotential(z)
}

func priorPotential(z []float64) float64 { return sumSquares(z)/2 + float64(len(z))*logRootTwoPi }

// misfit returns −log likelihood at the whitened outputs g. If pull is not nil, it gets minus the derivative by g.
func (t *target) misfit(g, pull []float64) float64 {
	if s := t.ob.unknownCorrelation(); s != nil {
		return t.overCorrelations(s, g, pull)
	}
	excess := t.ob.residual(t.r, g)
	cost, precision := t.scaled(sumSquares(t.r) + t.ob.scatter)
	if !finite.Is(cost + excess) {
		return math.Inf(1)
	}
	if pull != nil {
		t.ob.pull(pull, t.r, g)
		floats.Scale(precision, pull)
	}
	return cost + excess/2 + t.ob.constant
}

// scaled returns what a sum of squares adds to −log likelihood at the noise's scale, and twice the derivative of that.
func (t *target) scaled(squares float64) (cost, precision float64) {
	switch {
	case !(squares < maxObjective):
		return math.Inf(1), 0
	case t.noiseScale == 0:
		return marginalise(squares, t.ob.count())
	}
	precision = 1 / (t.noiseScale * t.noiseScale)
	return precision*squares/2 + float64(t.ob.count())*math.Log(t.noiseScale), precision
}

// hopeless is the error of a sampler that found no point with a posterior above zero.
func (t *target) hopeless() error {
	if t.firstFailure == nil {
		return fault.Inputf("no draw comes near enough to the readings to compute with")
	}
	return fmt.Errorf("the forward model failed on %d of %d draws: %w", t.failures, t.evaluations, t.firstFailure)
}
