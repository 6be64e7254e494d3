package bayes

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/internal/numeric/chainstats"
	"github.com/euqvae/euqvae/internal/numeric/random"
)

const (
	// Weights need a tenth of their draws to be effective, up to enoughESS, and half of them up to leastESS.
	leastESS, enoughESS = 100, 400
	// maxSDError is the standard error of an sd, as a share, at which it is within a quarter 19 times in 20.
	maxSDError = 0.12
	// Weights with this share of effective draws, beside those of the defence, show a proposal to be all but exact.
	evenShare = 0.97
)

// round is a series of draws from one mixture. It stores their weights only: each draw has a random stream of its
// own, so it can be made again when the weights are known.
type round struct {
	target     *target
	mixture    mixture
	seed       uint64
	logWeights []float64
}

func (r *round) dims() (d, batch int) {
	d, _ = r.target.p.Dims()
	return d, min(max(maxBatchValues/16/d, 8), 512)
}

// draw fills z with the draws from number first on.
func (r *round) draw(z []float64, first int) {
	d, _ := r.dims()
	for i := range len(z) / d {
		r.mixture.draw(rowAt(z, i, d), random.Stream(r.seed, "importance", first+i))
	}
}

// extend makes and weighs n more draws.
func (r *round) extend(ctx context.Context, n int) error {
	d, size := r.dims()
	z, u := make([]float64, size*d), make([]float64, size*d)
	logDensity, potentials := make([]float64, size), make([]float64, size)
	for ; n > 0; n -= size {
		size = min(size, n)
		r.draw(z[:size*d], len(r.logWeights))
		if err := r.target.potentials(ctx, potentials[:size], u[:size*d], z[:size*d]); err != nil {
			return err
		}
		s := newScratch()
		r.mixture.logDensity(logDensity[:size], z[:size*d], s)
		s.release()
		for i, potential := range potentials[:size] {
			r.logWeights = append(r.logWeights, -potential-logDensity[i])
		}
	}
	return nil
}

// weighing is what the draws of a round come to. Its sample is nil if no draw has any weight.
type weighing struct {
	sample                 *Sample
	ess, khat, logEvidence float64
	reliable               bool
}

// weigh takes the moments from all the draws, and keeps some by systematic resampling.
func (r *round) weigh(ctx context.Context, keep int) (weighing, error) {
	const parts = 16
	weights, count := slices.Clone(r.logWeights), float64(len(r.logWeights))
	w := weighing{logEvidence: floats.LogSumExp(weights) - math.Log(count)}
	heaviest := math.Exp(floats.Max(weights)-w.logEvidence) / count
	if w.ess, w.khat = chainstats.Smooth(weights); w.ess == 0 {
		return w, nil
	}
	d, size := r.dims()
	n := min(keptDraws(keep, d), max(keep, len(weights)))
	m, kept, z, u := newGroups(parts, d), make([]float64, 0, n*d), make([]float64, size*d), make([]float64, size*d)
	owed := random.Stream(r.seed, "resampling", 0).Float64()
	for lo := 0; lo < len(weights); lo += size {
		if err := ctx.Err(); err != nil {
			return w, err
		}
		batch := weights[lo:min(len(weights), lo+size)]
		r.draw(z[:len(batch)*d], lo)
		r.target.p.Parameters(u, z[:len(batch)*d])
		for i, weight := range batch {
			m[(lo+i)%parts].add(rowAt(u, i, d), weight)
			for owed += weight * float64(n); owed >= 1; owed-- {
				kept = append(kept, rowAt(u, i, d)...)
			}
		}
	}
	// Where no weight is over twice the typical one, the shape of their slight differences means nothing.
	tame := heaviest*w.ess < 2 || w.khat <= chainstats.ShapeLimit(len(weights))
	_, sdError := m.errors()
	w.sample = m.pooled().sample(kept)
	w.reliable = tame && w.ess >= max(min(enoughESS, count/10), min(leastESS, count/2)) &&
		sdError <= max(maxSDError, 2/math.Sqrt(count))
	return w, nil
}

// adapt improves p in some rounds of pilot draws. It returns the final proposal and its round, with any draws that
// this has already.
func (p proposal) adapt(ctx context.Context, pilots, size int, seed uint64) (proposal, *round, error) {
	const goodShare = 0.5
	r := &round{target: p.target, mixture: p.mixture(), seed: seed}
	d, _ := r.dims()
	size = min(size, max(2*maxBatchValues/d, minSolves))
	for k := range pilots {
		if err := r.extend(ctx, size); err != nil {
			return p, nil, err
		}
		weights := slices.Clone(r.logWeights)
		ess, _ := chainstats.Smooth(weights)
		share := ess / float64(size)
		if ess == 0 || share > evenShare*(1-defence) || share > goodShare && !p.light {
			break
		}
		if p.light = false; share <= goodShare {
			z := make([]float64, size*d)
			r.draw(z, 0)
			p = p.improved(z, weights, ess)
		}
		r = &round{target: p.target, mixture: p.mixture(), seed: random.Stream(seed, "round", k).Uint64()}
	}
	return p, r, nil
}

// maxEvidenceError is the standard error of a log evidence at which it is within 0.3 nineteen times in twenty.
const maxEvidenceError = 0.15

// bridge returns the log evidence from the round's draws and some of the posterior's, or NaN if they overlap too
// little. Each row of states is z and its potential, and ess of them are effective.
func (r *round) bridge(states []float64, ess float64) float64 {
	d, _ := r.dims()
	var logWeights []float64
	for state := range slices.Chunk(states, d+1) {
		s := newScratch()
		logDensity := s.take(1)
		r.mixture.logDensity(logDensity, state[:d], s)
		logWeights = append(logWeights, -state[d]-logDensity[0])
		s.release()
	}
	logEvidence, standardError := chainstats.Bridge(logWeights, r.logWeights, ess)
	if !(standardError <= maxEvidenceError) {
		return math.NaN()
	}
	return logEvidence
}
