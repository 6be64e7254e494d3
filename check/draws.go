package check

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/infer"
)

// rankDraws is the number of draws among which a truth is ranked, where no closed form gives its rank.
const rankDraws = 255

// rankByDraws replaces what e took from the Gaussian of the same moments by what q's own draws show. The truth is z
// whitened and x latent. A family with no density keeps that Gaussian's.
func (t trial) rankByDraws(e *estimate, q infer.Distribution, gaussian *bayes.Gaussian, z, x []float64, rng *rand.Rand) {
	logProb := q.LogProb
	if math.IsNaN(logProb(z)) {
		logProb = gaussian.LogProb
	}
	// Outside the subspace the posterior is the prior, so that part of the density is left out.
	inside := func(z []float64) float64 {
		c := t.coordinates(z)
		return logProb(z) + (floats.Dot(z, z)-floats.Dot(c, c))/2
	}
	draws, white := make([]float64, rankDraws*t.d), make([]float64, t.d)
	q.Rand(draws, rng)
	e.ranks = make([]float64, t.d)
	var densities []float64
	for draw := range slices.Chunk(draws, t.d) {
		for i, v := range draw {
			e.ranks[i] += indicator(v < x[i])
		}
		floats.Sub(draw, t.basis.PriorMean)
		t.problem.Prior.Whiten(white, draw)
		densities = append(densities, inside(white))
	}
	for i, below := range e.ranks {
		e.ranks[i] = (below + rng.Float64()) / (rankDraws + 1)
	}
	r, atTruth := t.latent.Rank(), inside(z)
	denser := float64(floats.Count(func(v float64) bool { return v > atTruth }, densities))
	e.atTruth = logProb(z)
	e.peak = floats.Sum(densities)/rankDraws + float64(r)/2
	e.distance = chiSquare((denser+rng.Float64())/(rankDraws+1), r) + 2*max(slices.Min(densities)-atTruth, 0)
}
