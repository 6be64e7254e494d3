package bayes

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// Mode is one peak of a posterior, for a sampler to draw from.
type Mode struct {
	Gaussian *Gaussian
	// LogMass is the logarithm of its probability, up to a constant, such as a LaplaceResult's LogEvidence. A poor
	// guess costs only time.
	LogMass float64
}

// mixture is a distribution of z that can be drawn from and has a density. Its weights sum to 1.
type mixture struct {
	parts   []component
	weights []float64
}

const (
	// evenly is the share of a mixture's draws that its modes get alike, since their masses may be misjudged.
	evenly = 0.2
	// defence is the share of draws from the prior. It bounds every weight by the likelihood, over that share.
	defence = 0.05
	// newerShare is that of what was learned last, beside all that was known before.
	newerShare = 0.7
)

func only(c component) mixture { return mixture{[]component{c}, []float64{1}} }

// newMixture returns the mixture of the modes' Gaussians, which is empty if there are none.
func newMixture(modes []Mode, d int) (mixture, error) {
	var m mixture
	for _, mode := range modes {
		if g := mode.Gaussian; g == nil || len(g.mean) != d || g.inverse().matrix == nil {
			return m, fault.Inputf("the proposal must be a Gaussian on %d parameters, with a covariance that is not singular", d)
		}
		if !finite.Is(mode.LogMass) {
			return m, fault.Inputf("the log mass of a mode is %g, and must be finite", mode.LogMass)
		}
		m.parts, m.weights = append(m.parts, newComponent(mode.Gaussian)), append(m.weights, mode.LogMass)
	}
	if len(modes) > 0 {
		normalise(m.weights)
		m.level()
	}
	return m, nil
}

// level gives each part its even share.
func (m mixture) level() {
	floats.Scale(1-evenly, m.weights)
	floats.AddConst(evenly/float64(len(m.weights)), m.weights)
}

// normalise turns logarithms into weights that sum to 1, and returns the logarithm of what their sum was.
func normalise(logs []float64) float64 {
	largest := floats.Max(logs)
	for i, v := range logs {
		logs[i] = math.Exp(v - largest)
	}
	sum := floats.Sum(logs)
	floats.Scale(1/sum, logs)
	return largest + math.Log(sum)
}

// effectiveSize is that of a sample with these weights.
func effectiveSize(weights []float64) float64 {
	sum := floats.Sum(weights)
	return sum * sum / sumSquares(weights)
}

// with returns the mixture that draws from other with the given probability. Either may be empty.
func (m mixture) with(other mixture, share float64) mixture {
	if len(m.parts) == 0 {
		return other
	}
	if len(other.parts) == 0 {
		return m
	}
	joined := mixture{slices.Concat(m.parts, other.parts), slices.Concat(m.weights, other.weights)}
	floats.Scale(1-share, joined.weights[:len(m.parts)])
	floats.Scale(share, joined.weights[len(m.parts):])
	return joined
}

func (m mixture) withTails() mixture {
	parts := make([]component, len(m.parts))
	for i, c := range m.parts {
		parts[i] = c.withTails()
	}
	return mixture{parts, m.weights}
}

func (m mixture) defended(prior Prior) mixture { return m.with(only(priorComponent(prior)), defence) }

// draw sets z to one draw.
func (m mixture) draw(z []float64, rng *rand.Rand) {
	m.parts[choose(m.weights, rng)].move(z, nil, 1, rng)
}

func choose(weights []float64, rng *rand.Rand) int {
	left := rng.Float64()
	for i, w := range weights {
		if left -= w; left < 0 {
			return i
		}
	}
	return floats.MaxIdx(weights)
}

// logDensity sets dst to the log density at each row of z. It returns, in a row for each, the parts' shares of that.
func (m mixture) logDensity(dst, z []float64, s *scratch) []float64 {
	n, k := len(dst), len(m.parts)
	shares := s.take(n * k)
	for j := range m.parts {
		m.parts[j].logDensity(dst, z)
		logWeight := math.Log(m.weights[j])
		for i, v := range dst {
			shares[i*k+j] = v + logWeight
		}
	}
	for i := range dst {
		dst[i] = normalise(rowAt(shares, i, k))
	}
	return shares
}

// adapted is one step of expectation-maximisation towards the weighted rows of z, with ess effective draws among them.
func (m mixture) adapted(z, weights []float64, ess float64) mixture {
	s := newScratch()
	defer s.release()
	k, own := len(m.parts), s.take(len(weights))
	shares, next := m.logDensity(own, z, s), mixture{slices.Clone(m.parts), make([]float64, k)}
	for j := range k {
		for i, w := range weights {
			own[i] = w * shares[i*k+j]
		}
		if next.weights[j] = floats.Sum(own); next.weights[j]*ess > 1 {
			floats.Scale(1/next.weights[j], own)
			next.parts[j] = m.parts[j].adapted(z, own, min(effectiveSize(own), next.weights[j]*ess))
		}
	}
	next.level()
	return next
}

// proposal is what a sampler knows of the posterior: the modes that it was given, and shapes learned from its draws.
type proposal struct {
	target         *target
	modes, learned mixture
	light          bool // the Gaussians serve as they are
}

func (p proposal) mixture() mixture {
	m := p.modes.with(p.learned, newerShare)
	if !p.light {
		m = m.withTails()
	}
	if p.light && p.target.isGaussian() {
		return m
	}
	return m.defended(p.target.p.Prior)
}

// improved returns p adapted to the weighted rows of z.
func (p proposal) improved(z, weights []float64, ess float64) proposal {
	if len(p.modes.parts) > 0 {
		p.modes = p.modes.withTails().adapted(z, weights, ess)
	}
	if fitted := fitMixture(p.target.p.Prior, z, weights, ess); len(fitted.parts) > 1 {
		p.learned = p.learned.with(fitted, newerShare)
	}
	p.light = false
	return p
}
