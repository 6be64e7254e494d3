package bayes

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Pairs of draws are pulled back leastPairs at first, and up to mostPairs if those show any bend.
const leastPairs, mostPairs = 4, 32

// pullBack estimates the posterior's moments where there are too many parameters to weigh draws. Precise readings then
// confine the posterior to a thin, curved sheet, which every draw from the Gaussian misses even where its means and
// sds are right. So each draw is moved back by the Gauss-Newton step that undoes the model's departure from its
// tangent. That is the first step of randomise-then-optimise (Bardsley et al., SIAM J. Sci. Comput. 36, 2014).
func (x *Exploration) pullBack(ctx context.Context, t *target, evaluations int, rng *rand.Rand) error {
	const straight = 0.35 // a root mean square move, in sds, that cannot add up to an error that matters
	d, _ := t.p.Dims()
	first := x.Modes[0]
	b := &bend{centre: make([]float64, d), squares: make([]float64, d), before: newMoments(d), after: newMoments(d)}
	latent(b.centre, first.Posterior.mean, t.p.Prior)
	for _, pairs := range []int{leastPairs, min(mostPairs, evaluations/2) - leastPairs} {
		if err := b.add(ctx, t, first, first.Posterior.mirroredDraws(pairs, 1, rng)); err != nil {
			return err
		}
		if b.failed == 0 && floats.Max(b.squares) < straight*straight*b.draws {
			break
		}
	}
	if x.Failing = b.failed / (b.failed + b.draws); b.draws == 0 {
		return nil
	}
	x.Mean, x.SD = make([]float64, d), make([]float64, d)
	first.Posterior.Moments(x.Mean, x.SD)
	transforms, variances := t.p.Transforms(), first.Posterior.variance()
	for i, sd := range x.SD {
		// Only the change in the draws is believed. Their own scatter counts for little until there are many.
		steady := 2 * leastPairs * sd * sd
		shift := b.after.mean[i] - b.before.mean[i]
		stretch := math.Sqrt((b.after.squares[i] + steady) / (b.before.squares[i] + steady))
		if transforms != nil && transforms[i].Kind == kindBounded {
			mean, pressed := transforms[i].pressedMoments(b.centre[i], variances[i], t.p.Prior, i)
			if math.Abs(math.Log(pressed/sd)) > math.Abs(math.Log(stretch)) {
				shift, stretch = mean-x.Mean[i], pressed/sd
			}
		}
		if sd > 0 {
			x.Mean[i], x.SD[i] = x.Mean[i]+shift, sd*stretch
		}
	}
	x.addOtherModes()
	return nil
}

// bend holds the moments of the draws in natural units, before and after they are moved, and the sum of the squares of
// each latent parameter's moves, in its sds.
type bend struct {
	centre, squares []float64
	before, after   *moments
	draws, failed   float64
}

func (b *bend) add(ctx context.Context, t *target, fit *LaplaceResult, z []float64) error {
	d, o := t.p.Dims()
	g, n, scale := fit.Posterior, len(t.ob.sensors), 1.0
	if t.p.EstimateNoiseScale {
		scale = fit.NoiseScale
	}
	u, clean, errs := make([]float64, len(z)), make([]float64, len(z)/d*o), make([]error, len(z)/d)
	latent(u, z, t.p.Prior)
	after, transforms := slices.Clone(u), t.p.Transforms()
	applyTransforms(u, transforms)
	t.p.Evaluate(ctx, clean, u, errs)
	atMode, defect := make([]float64, n), make([]float64, n)
	residual := func(dst, clean []float64) bool {
		if t.whiten(t.g, clean) != nil {
			return false
		}
		t.ob.scaledResidual(dst, t.g, scale)
		return true
	}
	if err := fatal(ctx, errs...); err != nil || !residual(atMode, fit.Fitted) {
		return err
	}
	var sound []int
	steps, offset := make([]float64, len(z)), make([]float64, d)
	for k, err := range errs {
		if err != nil || !residual(defect, rowAt(clean, k, o)) {
			b.failed++
			continue
		}
		floats.SubTo(offset, rowAt(z, k, d), g.mean)
		floats.Sub(defect, atMode)
		addMatVec(defect, 1, fit.tangent.jac, offset)
		fit.tangent.solve(rowAt(steps, k, d), defect, nil)
		sound = append(sound, k)
	}
	moves := make([]float64, len(z))
	t.p.Prior.Root(moves, steps)
	floats.Add(after, moves)
	applyTransforms(after, transforms)
	for _, k := range sound {
		for i, variance := range g.variance() {
			if move := moves[k*d+i]; variance > 0 {
				b.squares[i] += move * move / variance
			}
		}
		b.before.add(rowAt(u, k, d), 1)
		b.after.add(rowAt(after, k, d), 1)
		b.draws++
	}
	return nil
}

// pressedMoments returns the mean and sd of bounded parameter i, if the readings are linear in it and not in its latent
// value, whose Laplace approximation has the given mean and variance. Near a bound that is far nearer the truth.
func (t Transform) pressedMoments(mode, variance float64, prior Prior, i int) (mean, sd float64) {
	const nodes, reach = 400, 8 // in sds
	centre, priorVariance := prior.Mean()[i], prior.Variance()[i]
	pull, precision := (mode-centre)/priorVariance, max(1/variance-1/priorVariance, 0)
	// The likelihood is a Gaussian in the parameter, with that slope and curvature at the mode.
	at, slope := t.Apply(mode), t.Slope(mode)
	width := reach * slope / max(math.Sqrt(precision), math.Abs(pull), 1e-9)
	low, high := t.latentOf(max(at-2*width, t.Low)), t.latentOf(min(at+2*width, t.High))
	m := newMoments(1)
	for k := range nodes {
		x := low + (high-low)*(float64(k)+0.5)/nodes
		s := (t.Apply(x) - at) / slope
		logPrior := -(x - mode) * (x + mode - 2*centre) / (2 * priorVariance) // beside the mode's
		m.add([]float64{t.Apply(x)}, math.Exp(pull*s-precision*s*s/2+logPrior))
	}
	return m.mean[0], math.Sqrt(m.squares[0] / m.weight)
}

// addOtherModes mixes the moments so far, which are the first mode's, with the others' by their evidence.
func (x *Exploration) addOtherModes() {
	d, shares := len(x.Mean), make([]float64, len(x.Modes))
	for k, mode := range x.Modes {
		shares[k] = mode.LogEvidence
	}
	toWeights(shares)
	between, within := newMoments(d), make([]float64, d)
	for k, mode := range x.Modes {
		if k > 0 {
			mode.Posterior.Moments(x.Mean, x.SD)
			x.Elsewhere += shares[k]
		}
		between.add(x.Mean, shares[k])
		for i, sd := range x.SD {
			within[i] += shares[k] * sd * sd
		}
	}
	for i := range d {
		x.Mean[i], x.SD[i] = between.mean[i], math.Sqrt(within[i]+between.squares[i])
	}
}
