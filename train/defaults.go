package train

import (
	"cmp"
	"math"
	"slices"

	"github.com/euqvae/euqvae/bayes"
)

const (
	minPool      = 16   // fewer simulations cannot be split to train, hold out and calibrate
	maxFullHead  = 1024 // parameters, up to which a D×D matrix is cheap
	smallPool    = 5000 // simulations, up to which an encoder overfits them
	maxRank      = 128
	defaultDepth = 4
	usualReuse   = 4
	fullRank     = 16   // parameters, up to which every direction is kept
	poolValues   = 80e6 // parameter values that a default pool draws, which bounds its time
)

// defaultSimulations is the size of the pool. A loss that learns from true parameters overfits a small one.
func (p *plan) defaultSimulations() int {
	switch {
	case p.affords.capped:
		return 4096
	case p.problem.Noise.IsSimulated(): // each gives one reading, where stated noise gives endless ones
		return min(max(poolValues/(p.d+p.o), 16384), 65536)
	case p.needs.Truth && p.affords.tangents:
		return min(max(poolValues/p.d, 16384), 262144)
	case p.usesNetworkDecoder() || p.needs.Truth:
		return 16384
	}
	return min(max(p.recipe.Steps*4, 8192), max(poolValues/p.d, 16384), 131072)
}

// defaultSteps grows with dof, the number of directions in which readings outweigh the prior.
func (p *plan) defaultSteps(dof float64) int {
	if p.needs.Truth && p.recipe.Simulations > 0 {
		return min(max(p.recipe.Simulations/2, 6000), 8000)
	}
	if p.needs.Truth && p.standIn != nil { // whose simulations are endless
		return 8000
	}
	if p.problem.IsAffine() {
		return 4000
	}
	return 100 * int(min(max(6*dof, 20), 80))
}

// truncation is the relative error in the mean that the subspace may cause: less as the network gets more steps.
func (p *plan) truncation() float64 {
	if p.problem.IsAffine() {
		return 1e-6
	}
	share := 0.005 * math.Pow(1500/float64(max(p.recipe.Steps, 300)), 0.25)
	if p.standIn != nil && !p.needs.Truth { // few Jacobians leave the network a larger error of its own
		return 4 * share
	}
	return share
}

// chooseRank also settles the steps, on which it depends.
func (p *plan) chooseRank(space subspace, prior bayes.Prior) int {
	p.recipe.Steps = cmp.Or(p.recipe.Steps, p.defaultSteps(space.dof()))
	if p.d <= fullRank && !p.problem.IsAffine() {
		return cmp.Or(p.recipe.Rank, p.d)
	}
	return cmp.Or(p.recipe.Rank, min(space.rankFor(prior, p.truncation()), maxRank))
}

// chooseNetwork settles the encoder and the optimiser, once the subspace is known.
func (p *plan) chooseNetwork(space subspace) {
	p.sizeForFamily()
	r := &p.recipe
	r.Steps = cmp.Or(r.Steps, p.defaultSteps(space.dof()))
	if r.Hidden == nil {
		r.Hidden = slices.Repeat([]int{defaultWidth(r.Steps)}, defaultDepth)
	}
	if r.DecoderHidden == nil {
		r.DecoderHidden = defaultDecoder()
	}
	r.Activation = cmp.Or(r.Activation, p.style.activation)
	r.Residual = cmp.Or(r.Residual, new(false))
	if p.needs.Truth && p.standIn != nil { // true parameters make a noisy gradient, and here samples cost nothing
		r.Batch = cmp.Or(r.Batch, familyBatch)
	}
	r.Batch = cmp.Or(r.Batch, 64)
	r.Reuse = cmp.Or(r.Reuse, p.defaultReuse())
	r.Rate = cmp.Or(r.Rate, p.defaultRate())
	r.DecoderSteps = cmp.Or(r.DecoderSteps, min(max(2*r.Simulations, 4000), 20000))
}

func defaultDecoder() []int { return []int{128, 128, 128} }

// defaultWidth grows slowly with the steps, since a wider network pays only if it has the time to learn.
func defaultWidth(steps int) int {
	return 32 * int(min(max(math.Round(2*math.Cbrt(float64(steps)/1500)), 2), 8))
}

// defaultReuse lets a linearisation serve a few steps, over which its reading's estimate hardly moves.
func (p *plan) defaultReuse() int {
	if p.needs.Tangent && p.Fixed == nil {
		return usualReuse
	}
	return 1
}

// defaultRate needs nothing from the problem when gradients are balanced, as they then have one length whatever the
// noise. Wide layers and long runs want smaller steps.
func (p *plan) defaultRate() float64 {
	width := slices.Max(append([]int{64}, p.recipe.Hidden...))
	rate := 2e-3 * math.Pow(64/float64(width), 0.5) * math.Pow(1500/float64(max(p.recipe.Steps, 1500)), 0.25)
	if !p.needs.Balanced {
		rate /= 3
	}
	return rate * p.style.rateFactor
}
