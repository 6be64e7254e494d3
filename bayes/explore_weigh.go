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

// halos shares some draws among the modes: half to the first, or enough for it if it is alone. Some are wider, to
// find tails, the arms of a ridge, and modes too near for the prior's draws to part.
func halos(modes []*LaplaceResult, draws int) (all []halo) {
	const mostModes, enough, wide = 5, 128, 3.0
	modes = modes[:min(len(modes), mostModes)]
	for k, mode := range modes {
		n := (draws - len(modes)) / 2
		if k > 0 {
			n /= max(len(modes)-1, 2)
		} else if len(modes) == 1 {
			n = min(draws-1, enough)
		}
		if mode.Posterior.inverse().matrix != nil {
			all = append(all, halo{mode.Posterior, 1, n / 4 * 2},
				halo{mode.Posterior, wide, n / 8 * 2}, halo{mode.Posterior, wide * wide, n / 8 * 2})
		}
	}
	return all
}

// weigh estimates the posterior's moments by importance sampling, from draws about the modes and those of the prior,
// each weighted against the mixture of all. The first mode's Gaussian is estimated from the same draws, and only the
// difference is believed. So a posterior that is Gaussian shows no error at all, however few the draws.
// It returns a draw that may lead to another mode: the best of those that are far likelier than any mode's Gaussian
// allows, as beside a saddle or a near twin.
func (x *Exploration) weigh(ctx context.Context, t *target, prior scored, draws int, rng *rand.Rand) (lead []float64, _ error) {
	d, _ := t.p.Dims()
	first, parts := x.Modes[0].Posterior, halos(x.Modes, draws)
	if len(parts) == 0 || parts[0].gaussian != first || parts[0].draws == 0 {
		return nil, nil
	}
	var z []float64
	for _, h := range parts {
		z = append(z, h.gaussian.mirroredDraws(h.draws/2, h.width, rng)...)
	}
	drawn := len(z) / d
	for _, h := range parts {
		if h.width == 1 {
			z = append(z, h.gaussian.mean...)
		}
	}
	potential := make([]float64, len(z)/d)
	if err := t.potentials(ctx, potential, make([]float64, len(z)), z); err != nil {
		return nil, err
	}
	top := floats.Min(potential[drawn:])
	z, potential = z[:drawn*d], potential[:drawn]
	for _, v := range potential[:parts[0].draws] {
		if math.IsInf(v, 1) {
			x.Failing += 1 / float64(parts[0].draws)
		}
	}
	z, potential = append(z, prior.z...), append(potential, prior.potential...)
	n := len(potential)
	truth, gaussian, far, terms := make([]float64, n), make([]float64, n), make([]bool, n), make([]float64, len(parts)+1)
	lowest := float64(hopeless) / 2
	constant := float64(d) / 2 * math.Log(2*math.Pi)
	for k, v := range potential {
		point, distance, nearest := rowAt(z, k, d), 0.0, math.Inf(1)
		terms[len(parts)] = math.Log(float64(len(prior.potential))) - sumSquares(point)/2
		for i, h := range parts {
			if h.width == 1 {
				distance = h.gaussian.distance(point)
				nearest = min(nearest, distance)
			}
			terms[i] = -distance*distance/(2*h.width*h.width) - h.gaussian.inverse().logDet - float64(d)*math.Log(h.width)
			if i == 0 {
				gaussian[k], far[k] = terms[0], distance > math.Sqrt(float64(d))+farSDs
			}
			terms[i] += math.Log(float64(h.draws))
		}
		// A Gaussian's potential rises by distance²/2. A quarter of that, less a margin, is no longer its valley.
		if rise := v - top; rise < min(lowest, (nearest*nearest-1)/8) {
			lead, lowest = point, rise
		}
		mixture := floats.LogSumExp(terms)
		truth[k], gaussian[k] = constant-v-mixture, gaussian[k]-mixture
	}
	if x.LogEvidence = toWeights(truth) - toWeights(gaussian); math.IsInf(x.LogEvidence, 0) || math.IsNaN(x.LogEvidence) {
		x.Overlap, x.LogEvidence = 0, math.NaN()
		return lead, nil
	}
	u, ofTruth, ofGaussian := make([]float64, len(z)), newMoments(d), newMoments(d)
	t.p.Parameters(u, z)
	x.Overlap, x.ESS = 0, 1/sumSquares(truth)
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
	return lead, nil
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
