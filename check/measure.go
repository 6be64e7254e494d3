package check

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/numeric/simd"
	"github.com/euqvae/euqvae/internal/system/parallel"
)

const (
	rankBins = 20
	chunk    = 50 // cases whose sums are kept together, so that the number of workers cannot change a rounding
	// farthest caps an error, in sds, in the sums by parameter, so that one wild case cannot decide them.
	farthest = 2.0
)

// levels are the probabilities of the central intervals; level90 indexes the one that is judged.
var levels = [...]float64{0.5, 0.9, 0.95}

const level90 = 1

// outcome is how one posterior did against the truth. Errors are mean squares over the parameters.
type outcome struct {
	errorInSDs, errorInPriorSDs float64
	covered                     [len(levels)]float64 // shares of the parameters
	distance                    float64              // squared, of the truth, within the model's subspace
	logDensity, priorLogDensity float64
	information                 float64 // the prior's entropy less the posterior's
	shrinkage                   float64
	views                       []float64 // the truth's ranks in the views of package shape
	// The mean square error of the prior's mean, and that which the posterior's sds claim, in the prior's sds.
	priorError, claimedError float64
}

func (o outcome) gain() float64 { return o.logDensity - o.priorLogDensity }

// comparison is a model's answer beside the Laplace approximation. Errors are root mean squares in the latter's sds.
type comparison struct {
	model, laplace outcome
	errorInSDs     float64
	truncation     float64 // the error that the subspace would cause alone
	sdError        float64 // root mean square of the logarithm of the ratio of the sds
	logSDRatio     float64 // and its mean
	rival          bool
}

// tally holds sums over the cases.
type tally struct {
	ranks [rankBins]float64
	// These are by parameter. The last two are over the cases with a reference.
	covered, rank, shrinkage []float64
	fromMode, logSDRatio     []float64
}

func newTally(d int) *tally {
	row := func() []float64 { return make([]float64, d) }
	return &tally{covered: row(), rank: row(), shrinkage: row(), fromMode: row(), logSDRatio: row()}
}

func (t *tally) add(u *tally) {
	floats.Add(t.ranks[:], u.ranks[:])
	floats.Add(t.covered, u.covered)
	floats.Add(t.rank, u.rank)
	floats.Add(t.shrinkage, u.shrinkage)
	floats.Add(t.fromMode, u.fromMode)
	floats.Add(t.logSDRatio, u.logSDRatio)
}

// measurements are all that is known of a model on some cases.
type measurements struct {
	outcomes, laplaceOutcomes []outcome
	comparisons               []comparison
	model, laplace            *tally
	suspect, unanswered       int
}

func newMeasurements(d int) *measurements {
	return &measurements{model: newTally(d), laplace: newTally(d)}
}

// trial measures one model.
type trial struct {
	*Cases
	latent  *infer.Model // the model without its transforms
	basis   infer.Basis
	sampler sampler // empty for a Gaussian about the mode, which needs no draws
}

func (c *Cases) measure(ctx context.Context, m *infer.Model) (*measurements, error) {
	if err := m.Fits(c.problem); err != nil {
		return nil, err
	}
	parts := m.Parts()
	parts.Transforms = nil
	latent, err := infer.New(parts)
	if err != nil {
		return nil, err
	}
	t, pieces := trial{Cases: c, latent: latent, basis: parts.Basis}, make([]*measurements, (len(c.cases)+chunk-1)/chunk)
	if parts.Family != nil || m.Info.Estimate != infer.Mode {
		if t.sampler, err = newSampler(parts); err != nil {
			return nil, err
		}
	}
	if err := parallel.Chunks(ctx, c.workers, len(c.cases), chunk, func(_, lo, hi int) error {
		pieces[lo/chunk] = newMeasurements(c.d)
		for i := lo; i < hi; i++ {
			t.run(pieces[lo/chunk], i)
		}
		return nil
	}); err != nil {
		return nil, err
	}
	all := newMeasurements(c.d)
	for _, p := range pieces {
		all.outcomes, all.comparisons = append(all.outcomes, p.outcomes...), append(all.comparisons, p.comparisons...)
		all.suspect, all.unanswered = all.suspect+p.suspect, all.unanswered+p.unanswered
		all.laplaceOutcomes = append(all.laplaceOutcomes, p.laplaceOutcomes...)
		all.model.add(p.model)
		all.laplace.add(p.laplace)
	}
	if len(all.outcomes) < 2 {
		return nil, fmt.Errorf("the model gives no finite answer on %d of %d cases", all.unanswered, len(c.cases))
	}
	if len(all.comparisons) < fewestReferences {
		all.comparisons = nil
	}
	return all, nil
}

// run adds case i to dst.
func (t trial) run(dst *measurements, i int) {
	one := t.cases[i]
	truth := t.toLatent(one.z)
	e, err := t.estimate(one, truth, i)
	if err != nil || !e.isSound() {
		dst.unanswered++
		return
	}
	if novelty, err := t.latent.Novelty(one.y); err != nil || novelty > 1 {
		dst.suspect++
	}
	o := t.assess(dst.model, &e, one.z, truth)
	dst.outcomes = append(dst.outcomes, o)
	if r := one.laplace; r != nil {
		laplace := r.estimate
		t.rankInGaussian(&laplace, one.z, truth)
		c := t.compare(dst.model, &e, &laplace)
		c.model, c.laplace, c.rival = o, t.assess(dst.laplace, &laplace, one.z, truth), r.rival
		dst.comparisons, dst.laplaceOutcomes = append(dst.comparisons, c), append(dst.laplaceOutcomes, c.laplace)
	}
}

// estimate answers case i, whose latent parameters are x.
func (t trial) estimate(one testCase, x []float64, i int) (estimate, error) {
	prior := struct{ bayes.Prior }{t.problem.Prior} // hides the transforms
	g, err := t.latent.Posterior(prior, one.y)
	if err != nil {
		return estimate{}, err
	}
	e := newEstimate(g, one.z)
	if err := t.latent.Predict(e.mean, e.sd, one.y); err != nil { // as a user's means and sds are made
		return e, err
	}
	if t.rankInGaussian(&e, one.z, x); t.sampler.model != nil && e.isSound() {
		err = t.useDraws(&e, one, x, random.Stream(0, "check draws", i))
	}
	return e, err
}

// rankInGaussian ranks the truth in closed form, as if among endless draws.
func (t trial) rankInGaussian(e *estimate, z, x []float64) {
	e.ranks = make([]float64, t.d)
	for i, v := range x {
		e.ranks[i] = distuv.UnitNormal.CDF((v - e.mean[i]) / e.sd[i])
	}
	// Outside the subspace the posterior is the prior, so that part of the whole distance is plain length.
	off := floats.SubTo(make([]float64, t.d), z, e.centre)
	inside := t.coordinates(off)
	e.distance = max(2*(e.peak-e.atTruth)-floats.Dot(off, off)+floats.Dot(inside, inside), 0)
}

func (t trial) toLatent(z []float64) []float64 {
	x := make([]float64, t.d)
	t.problem.Prior.Root(x, z)
	floats.Add(x, t.problem.Prior.Mean())
	return x
}

// coordinates returns the part of z that lies in the model's subspace.
func (t trial) coordinates(z []float64) []float64 {
	c := make([]float64, t.latent.Rank())
	matrix.Row(c).Mul(matrix.Row(z), matrix.Of(t.basis.Directions, t.d).T())
	return c
}

// assess scores e against the truth, which is z whitened and x latent.
func (t trial) assess(sums *tally, e *estimate, z, x []float64) outcome {
	priorPeak, share := -0.5*float64(t.d)*math.Log(2*math.Pi), 1/float64(t.d)
	o := outcome{logDensity: e.atTruth, priorLogDensity: priorPeak - floats.Dot(z, z)/2, information: e.peak - priorPeak}
	o.distance, o.views = e.distance, e.views
	priorMean := t.problem.Prior.Mean()
	for i, variance := range t.problem.Prior.Variance() {
		off, rank, shrinkage := x[i]-e.mean[i], e.ranks[i], e.sd[i]/math.Sqrt(variance)
		for k, level := range levels {
			o.covered[k] += share * indicator(math.Abs(2*rank-1) <= level)
		}
		o.errorInSDs += share * off * off / (e.sd[i] * e.sd[i])
		o.errorInPriorSDs += share * off * off / variance
		o.shrinkage += share * shrinkage
		o.priorError += share * (x[i] - priorMean[i]) * (x[i] - priorMean[i]) / variance
		o.claimedError += share * shrinkage * shrinkage
		sums.ranks[min(int(rank*rankBins), rankBins-1)]++
		sums.covered[i] += indicator(math.Abs(2*rank-1) <= levels[level90])
		sums.rank[i] += rank
		sums.shrinkage[i] += shrinkage
	}
	return o
}

func (t trial) compare(sums *tally, e, laplace *estimate) comparison {
	var c comparison
	nearest, r := make([]float64, t.d), t.latent.Rank()
	simd.Affine(nearest, t.coordinates(laplace.centre), t.basis.Lift, t.basis.PriorMean, 1, t.d, r)
	for i, sd := range laplace.sd {
		off, cut, ratio := (e.mean[i]-laplace.mean[i])/sd, (nearest[i]-laplace.mean[i])/sd, math.Log(e.sd[i]/sd)
		c.errorInSDs, c.truncation = c.errorInSDs+off*off, c.truncation+cut*cut
		c.sdError, c.logSDRatio = c.sdError+ratio*ratio, c.logSDRatio+ratio
		sums.fromMode[i] += min(math.Abs(off), farthest)
		sums.logSDRatio[i] += min(max(ratio, -farthest), farthest)
	}
	d := float64(t.d)
	c.errorInSDs, c.truncation = math.Sqrt(c.errorInSDs/d), math.Sqrt(c.truncation/d)
	c.sdError, c.logSDRatio = math.Sqrt(c.sdError/d), c.logSDRatio/d
	return c
}
