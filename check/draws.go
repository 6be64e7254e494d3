package check

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/shape"
	"github.com/euqvae/euqvae/internal/numeric/simd"
	"github.com/euqvae/euqvae/internal/numeric/sketch"
)

// rankDraws is the number of draws among which a truth is ranked, where no closed form gives its rank.
const rankDraws = 255

// sampler draws a model's posteriors in the coordinates of its subspace. Outside that they are the prior.
type sampler struct {
	model   *infer.Model // whose parameters are those coordinates
	prior   bayes.Prior
	outside []float64 // the variance that the subspace leaves to each latent parameter
}

func newSampler(parts infer.Parts) (s sampler, err error) {
	r, identity := parts.Head.Rank, sketch.Identity(parts.Head.Rank)
	if s.prior, err = bayes.NewDiagonalPrior(nil, slices.Repeat([]float64{1}, r)); err != nil {
		return s, err
	}
	s.outside = parts.Basis.Outside()
	parts.Basis = infer.Basis{Directions: identity, Lift: identity, PriorMean: s.prior.Mean(), PriorVariance: s.prior.Variance()}
	parts.Transforms, parts.Probe, parts.Decoder, parts.ParameterNames = nil, nil, nil, parts.ParameterNames[:r]
	s.model, err = infer.New(parts)
	return s, err
}

// useDraws gives e what the posterior's own draws show of case one, whose latent parameters are x. For a family, that
// replaces what e took from the Gaussian of the same moments.
func (t trial) useDraws(e *estimate, one testCase, x []float64, rng *rand.Rand) error {
	q, err := t.sampler.model.Distribution(t.sampler.prior, one.y)
	if err != nil {
		return err
	}
	r := t.latent.Rank()
	points := append(t.coordinates(one.z), make([]float64, rankDraws*r)...)
	truth, draws := points[:r], points[r:]
	if q.Rand(draws, rng); t.latent.Parts().Family != nil {
		e.ranks = t.marginalRanks(draws, x, rng)
		if math.IsNaN(q.LogProb(truth)) { // with no density, that Gaussian's has to do
			if q, err = t.sampler.model.Posterior(t.sampler.prior, one.y); err != nil {
				return err
			}
		}
		rankByDensity(e, q, one.z, truth, draws, rng)
	}
	e.views = shape.Ranks(points, r, rng)
	return nil
}

func (t trial) marginalRanks(draws, x []float64, rng *rand.Rand) []float64 {
	latent, ranks := make([]float64, rankDraws*t.d), make([]float64, t.d)
	simd.Affine(latent, draws, t.basis.Lift, t.basis.PriorMean, rankDraws, t.d, t.latent.Rank())
	for i, variance := range t.sampler.outside {
		below, sd := rng.Float64(), math.Sqrt(variance)
		for at := i; at < len(latent); at += t.d {
			below += indicator(latent[at]+sd*rng.NormFloat64() < x[i])
		}
		ranks[i] = below / (rankDraws + 1)
	}
	return ranks
}

// rankByDensity takes the truth as z, whitened, and as its coordinates c.
func rankByDensity(e *estimate, q infer.Distribution, z, c, draws []float64, rng *rand.Rand) {
	// A truth that a family rules out counts as this far below its draws, in log density: lost, but finite.
	const lost = 1000
	r, densities := len(c), sampleOf(slices.Collect(slices.Chunk(draws, len(c))), q.LogProb)
	least, constant := slices.Min(densities), -float64(len(z)-r)*math.Log(2*math.Pi)/2
	atTruth := max(q.LogProb(c), least-lost)
	e.atTruth = atTruth + constant - (floats.Dot(z, z)-floats.Dot(c, c))/2
	e.peak = floats.Sum(densities)/rankDraws + constant + float64(r)/2
	denser := float64(floats.Count(func(v float64) bool { return v > atTruth }, densities))
	e.distance = chiSquare((denser+rng.Float64())/(rankDraws+1), r) + 2*max(least-atTruth, 0)
}
