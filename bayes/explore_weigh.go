package bayes

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/internal/numeric/random"
)

// halo is a number of draws from a Gaussian whose sds are multiplied by width.
type halo struct {
	gaussian *Gaussian
	width    float64
	draws    int
}

// halos shares some draws among the modes: three quarters to the first if there are others. A quarter of each mode's
// are three times as wide, to find tails and the arms of a ridge.
func halos(modes []*LaplaceResult, draws int) (all []halo) {
	const mostModes, wide = 5, 3
	modes = modes[:min(len(modes), mostModes)]
	for k, mode := range modes {
		n := draws / 2 // a lone mode needs no more
		if k > 0 {
			n /= max(len(modes)-1, 2)
		}
		if mode.Posterior.inverse().matrix != nil {
			all = append(all, halo{mode.Posterior, 1, n / 8 * 6}, halo{mode.Posterior, wide, n / 8 * 2})
		}
	}
	return all
}

// weigh estimates the posterior's moments by importance sampling, from draws about the modes and those of the prior,
// each weighted against the mixture of all. The first mode's Gaussian is estimated from the same draws, and only the
// difference is believed. So a posterior that is Gaussian shows no error at all, however few the draws.
func (x *Exploration) weigh(ctx context.Context, t *target, prior scored, draws int, rng *rand.Rand) error {
	d, _ := t.p.Dims()
	first, parts := x.Modes[0].Posterior, halos(x.Modes, draws)
	if len(parts) == 0 || parts[0].gaussian != first || parts[0].draws == 0 {
		return nil
	}
	var z []float64
	for _, h := range parts {
		z = append(z, h.gaussian.mirroredDraws(h.draws/2, h.width, rng)...)
	}
	potential := make([]float64, len(z)/d)
	if err := t.potentials(ctx, potential, make([]float64, len(z)), z); err != nil {
		return err
	}
	for _, v := range potential[:parts[0].draws] {
		if math.IsInf(v, 1) {
			x.Failing += 1 / float64(parts[0].draws)
		}
	}
	z, potential = append(z, prior.z...), append(potential, prior.potential...)
	n := len(potential)
	truth, gaussian, far, terms := make([]float64, n), make([]float64, n), make([]bool, n), make([]float64, len(parts)+1)
	constant := float64(d) / 2 * math.Log(2*math.Pi)
	for k, v := range potential {
		point, distance := rowAt(z, k, d), 0.0
		terms[len(parts)] = math.Log(float64(len(prior.potential))) - sumSquares(point)/2
		for i, h := range parts {
			if i%2 == 0 {
				distance = h.gaussian.distance(point)
			}
			terms[i] = -math.Pow(distance/h.width, 2)/2 - h.gaussian.inverse().logDet - float64(d)*math.Log(h.width)
			if i == 0 {
				gaussian[k], far[k] = terms[0], distance > math.Sqrt(float64(d))+farSDs
			}
			terms[i] += math.Log(float64(h.draws))
		}
		mixture := floats.LogSumExp(terms)
		truth[k], gaussian[k] = constant-v-mixture, gaussian[k]-mixture
	}
	if x.LogEvidence = toWeights(truth) - toWeights(gaussian); math.IsInf(x.LogEvidence, 0) || math.IsNaN(x.LogEvidence) {
		x.Overlap, x.LogEvidence = 0, math.NaN()
		return nil
	}
	u, ofTruth, ofGaussian := make([]float64, len(z)), newMoments(d), newMoments(d)
	t.p.Parameters(u, z)
	x.Overlap = 0
	for k, w := range truth {
		ofTruth.add(rowAt(u, k, d), w)
		ofGaussian.add(rowAt(u, k, d), gaussian[k])
		if x.Overlap += min(w, gaussian[k]); far[k] {
			x.Elsewhere += w
		}
	}
	x.Mean, x.SD = make([]float64, d), make([]float64, d)
	first.Moments(x.Mean, x.SD)
	for i := range d {
		x.Mean[i] += ofTruth.mean[i] - ofGaussian.mean[i]
		if ofGaussian.squares[i] > 0 {
			x.SD[i] *= math.Sqrt(ofTruth.squares[i] / ofGaussian.squares[i])
		}
	}
	return nil
}

// farSDs beyond a Gaussian's typical radius, it has a probability under 10⁻⁵.
const farSDs = 5

// mirroredDraws returns so many pairs of opposite draws of z, with the sds multiplied by width.
func (g *Gaussian) mirroredDraws(pairs int, width float64, rng *rand.Rand) []float64 {
	d := len(g.mean)
	z := make([]float64, 2*pairs*d)
	for pair := range slices.Chunk(z, 2*d) {
		random.Normal(pair[:d], rng)
		floats.Scale(width, pair[:d])
		floats.ScaleTo(pair[d:], -1, pair[:d])
	}
	g.colour(z)
	return z
}

// toWeights turns log weights into weights that add up to 1, and returns the log of what they added up to.
func toWeights(logWeights []float64) float64 {
	total := floats.LogSumExp(logWeights)
	for i, v := range logWeights {
		logWeights[i] = math.Exp(v - total)
	}
	return total
}
