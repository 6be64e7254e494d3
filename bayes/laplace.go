package bayes

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/numeric/simd"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// LaplaceSettings controls Laplace. Nil, like the zero value, runs from the prior's centre to convergence.
type LaplaceSettings struct {
	// Start is the first guess, in z.
	Start []float64
	// MaxSteps limits the Gauss-Newton steps; 0 means 200. N steps take N + 1 Jacobians, and an evaluation for each
	// point that the line search adds.
	MaxSteps int
	// MaxEvaluations, if positive, ends the search before a step that might pass so many.
	MaxEvaluations int
	// CheckDifferences asks for DifferenceDoubt, which takes 2D more evaluations of a model that has no derivatives.
	CheckDifferences bool

	known destination
}

// LaplaceResult is a Laplace approximation, with the evidence on how well it explains the readings.
//
// Misfit, NoiseScale and Residuals describe the best fit of the model's tangent at the final point. At convergence
// that is the point itself; before it, they judge the readings and not the unfinished search.
type LaplaceResult struct {
	// Posterior has the final point as its mean, and the inverse of the Gauss-Newton Hessian there as its covariance.
	// For an affine model with an estimated noise scale, it has the exact mean and covariance.
	Posterior *Gaussian
	// Fitted is the model's noise-free output at the final point, for all O sensors. It is nil if none was read.
	Fitted []float64
	// Steps is the number of steps taken, and Converged tells whether another would be lost in rounding or change
	// the mean by less than 1e-4 posterior sds.
	Steps     int
	Converged bool
	// Remaining is the length of the step that was not taken: its root mean square over the parameters, in their
	// posterior sds.
	// LargestRemaining is its largest value.
	Remaining, LargestRemaining float64
	// LogEvidence is the logarithm of the density of the readings, in their own units, if the posterior is this
	// Gaussian. It counts this mode alone.
	LogEvidence float64
	// Objective is −2 log posterior at the final point, up to a constant. Of two results for the same readings, the
	// lower is the better mode.
	Objective float64
	// Misfit is |residuals|² + |z|² over the number of sensors read. If prior, model and noise are right, it is
	// χ² over its degrees of freedom, so near 1. It uses the fitted noise scale, if there is one.
	Misfit float64
	// Scatter is the mean square of repeated readings about their averages, in the same units; NaN without repeats,
	// and under noise that is not Gaussian of a fixed sd.
	Scatter float64
	// Freedom is the residuals' degrees of freedom: the sensors read, less the effective number of parameters.
	Freedom float64
	// NoiseScale is the factor on the noise's sds that the residuals imply. If the problem has EstimateNoiseScale, it is
	// the likeliest factor, NoiseScaleSD is the posterior sd of its logarithm, and Posterior's covariance and
	// LogEvidence are averages over all factors.
	NoiseScale, NoiseScaleSD float64
	// Residuals holds each sensor's residual divided by its own sd, which is the smaller the more the fit follows
	// that sensor. Each is standard normal if all is well, and NaN if the sensor is missing. With a fixed noise
	// scale and Gaussian noise, dropping a sensor would lower the χ² in Misfit by the square of its residual. Under
	// another law they start from normal scores, or from the innovations of a series.
	Residuals []float64
	// DifferenceDoubt has, for each parameter, how far finite differences of another step move its mean, in its sds,
	// or the logarithm of its sd, whichever is more. It is nil if they were not asked for, not needed or not affordable.
	DifferenceDoubt []float64

	tangent *curvature // at the likeliest noise scale
}

const (
	defaultMaxSteps = 200
	tolerance       = 1e-4 // on a step's length in posterior sds
)

// Laplace finds the mode of the posterior by Gauss-Newton steps in z, and the Gaussian approximation about it. One
// step is exact if the model is affine.
//
// The readings y are one row of O values, or several rows that are repeated readings of one object. NaN marks a
// missing sensor. With no sensors at all, the result is the prior.
func Laplace(ctx context.Context, p *Problem, y []float64, s *LaplaceSettings) (*LaplaceResult, error) {
	if s == nil {
		s = new(LaplaceSettings)
	}
	p, ob, err := p.prepare(y)
	if err != nil {
		return nil, err
	}
	d, _ := p.Dims()
	if s.MaxSteps < 0 {
		return nil, fault.Inputf("the number of steps is %d, and cannot be negative", s.MaxSteps)
	}
	if err := checkStart(s.Start, d); err != nil {
		return nil, err
	}
	if len(ob.sensors) == 0 {
		return priorResult(p), nil
	}
	f := newFit(p, ob)
	defer f.space.release()
	if f.known = s.known; s.MaxEvaluations > 0 {
		counted := *p
		counted.Budget, f.p, f.maxEvaluations = p.Budget.Within(0), &counted, s.MaxEvaluations
	}
	if err := f.run(ctx, s.Start, cmp.Or(s.MaxSteps, defaultMaxSteps)); err != nil {
		return nil, fmt.Errorf("fitting the readings: %w", err)
	}
	r := f.result()
	if s.CheckDifferences && !p.HasDerivatives() {
		r.DifferenceDoubt = f.differenceDoubt(ctx)
	}
	return r, ctx.Err()
}

func checkStart(z []float64, d int) error {
	if z != nil && (len(z) != d || !finite.All(z...)) {
		return fault.Inputf("the start must be %d finite values", d)
	}
	return nil
}

func priorResult(p *Problem) *LaplaceResult {
	d, o := p.Dims()
	nan := math.NaN()
	return &LaplaceResult{
		Posterior: NewGaussian(p.Prior, make([]float64, d), nil, nil),
		Converged: true, Misfit: nan, Scatter: nan, NoiseScale: nan, Residuals: slices.Repeat([]float64{nan}, o),
	}
}

func (f *fit) result() *LaplaceResult {
	ob, at := f.ob, f.at
	c := f.curvature
	c.jac = slices.Clone(c.jac)
	r := &LaplaceResult{
		Posterior:  c.gaussian(f.p.Prior, slices.Clone(at.z)),
		Fitted:     slices.Clone(at.clean),
		Steps:      f.steps,
		Converged:  f.converged,
		Freedom:    c.residualFreedom(),
		tangent:    c,
		Objective:  at.objective(),
		Scatter:    math.NaN(),
		NoiseScale: f.noiseScale,
	}
	next := f.space.clone(at.z)
	simd.Axpy(1, f.newton, next)
	least := sumSquares(f.predicted) + sumSquares(next) + at.excess
	points, isPoints := ob.score.(*pointScore)
	if isPoints {
		f.predictNormalScores(points)
	}
	r.Residuals = f.standardisedResiduals(r.Freedom)
	r.Misfit = (sumSquares(f.predicted) + sumSquares(next)) / float64(c.n)
	scatter := ob.scatter / (f.noiseScale * f.noiseScale)
	repeats := ob.repeats
	if isPoints {
		repeats = 0 // their scatter is in the excess
	}
	if repeats > 0 {
		r.Scatter = scatter / float64(ob.repeats)
	}
	if f.p.EstimateNoiseScale {
		r.Objective += scatter + 2*float64(ob.count())*math.Log(f.noiseScale)
	} else {
		r.NoiseScale = math.Sqrt((sumSquares(f.predicted) + scatter) / (r.Freedom + float64(repeats)))
	}
	r.LogEvidence = -(least+scatter)/2 - logDiagonal(c.lower, min(c.n, c.d)) - ob.constant
	if f.evidence != nil {
		f.averageOverScales(r)
	}
	r.LogEvidence += f.overCorrelations
	f.p.Prior.Root(next, f.newton)
	for i, v := range r.Posterior.variance() {
		if v > 0 {
			r.Remaining += next[i] * next[i] / v
			r.LargestRemaining = max(r.LargestRemaining, next[i]*next[i]/v)
		}
	}
	r.Remaining, r.LargestRemaining = math.Sqrt(r.Remaining/float64(c.d)), math.Sqrt(r.LargestRemaining)
	return r
}

// predictNormalScores puts the readings' normal scores in place of the residuals that the fit worked with, so that
// tests made for Gaussian noise hold under any law.
func (f *fit) predictNormalScores(s *pointScore) {
	g, scores := f.space.take(len(f.at.clean)), f.space.take(len(f.predicted))
	_ = f.p.Noise.WhitenOutput(g, f.p.readOnly(f.at.clean)) // these outputs have passed before
	s.normalScores(scores, g)
	floats.Sub(scores, f.at.residual)
	floats.Add(f.predicted, scores)
}

// standardisedResiduals tests each sensor for an offset of its own. The residuals at the mode have the covariance
// (I + J·Jᵀ)⁻¹, so along the offset's direction a, the score is aᵀr / sd(aᵀr).
func (f *fit) standardisedResiduals(freedom float64) []float64 {
	const worthRefitting = 1.3 // a smaller score cannot be hiding a fault in the scale
	n := len(f.ob.sensors)
	scores := slices.Repeat([]float64{math.NaN()}, f.p.Noise.Dim())
	freedom += float64(f.ob.repeats)
	var variances []float64
	if f.ob.faults == nil {
		variances = f.curvature.residualVariances()
	}
	for k, i := range f.ob.sensors {
		var score float64
		var direction []float64
		if variances != nil {
			score = f.predicted[k] / math.Sqrt(variances[k])
		} else {
			direction = rowAt(f.ob.faults, k, n)
			score = simd.Dot(direction, f.predicted) / math.Sqrt(f.curvature.residualVariance(slices.Clone(direction)))
		}
		if f.evidence != nil && freedom > 2 && math.Abs(score) > worthRefitting {
			// Bartlett's factor makes the likelihood ratio χ², though the scale rests on few residuals.
			gain := f.evidence.offsetGain(slices.Clone(direction), k, f.noiseScale) * (freedom - 1.5) / freedom
			score = math.Copysign(math.Sqrt(max(gain, score*score)), score)
		}
		scores[i] = score
	}
	return scores
}

// differenceDoubt takes the Jacobian at the final point again, with a step whose ratio to the first is not round. A
// step that is long already is shortened, since it is curvature that could spoil it.
func (f *fit) differenceDoubt(ctx context.Context) []float64 {
	const longer, shorter = math.E, 1 / math.Phi
	if f.stencil.each != nil || f.stencil.step > defaultStep*longer {
		f.stencil.step *= shorter
	} else {
		f.stencil.step *= longer
	}
	first, other := f.curvature, f.spare
	copy(other.z, f.at.z)
	copy(other.clean, f.at.clean)
	if f.p.IsAffine() || f.linearise(ctx, other, true) != nil {
		return nil
	}
	second := &curvature{n: first.n, d: first.d}
	second.factorise(other.jac)
	step, shift := f.space.take(first.d), f.space.clone(other.z)
	floats.Scale(-1, shift)
	second.solve(step, other.residual, shift)
	floats.Sub(step, f.newton)
	f.p.Prior.Root(shift, step)
	doubt := slices.Clone(second.gaussian(f.p.Prior, other.z).variance())
	for i, v := range first.gaussian(f.p.Prior, other.z).variance() {
		doubt[i] = max(math.Abs(math.Log(doubt[i]/v))/2, math.Abs(shift[i])/math.Sqrt(v))
	}
	return doubt
}
