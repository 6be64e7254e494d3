package bayes

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/numeric/random"
)

// annealing carries particles from the prior to the posterior. Each island moves by a mixture fitted to the others, so
// that no particle shapes its own proposal, and a mode that one island finds can spread to all.
type annealing struct {
	*walkers
	known, earlier mixture // the caller's modes, and what was fitted at some earlier stages
	mixtures       []mixture
	limit          int

	power         float64 // of the likelihood
	stages, moves int
	logEvidence   [islands]float64
	rushed, stuck bool
}

// anneal guesses the number of particles that the evaluations allow. If that leaves the evidence in doubt, and enough
// evaluations for twice as many, it starts again with what it has learned.
func anneal(ctx context.Context, t *target, known mixture, limit int, rng *rand.Rand) (*annealing, error) {
	const leastParticles, mostParticles, margin = 64, 4096, 1.3
	// Two parameters take about eight stages of three moves. Each further one adds stages, and slows the moves.
	d, _ := t.p.Dims()
	n := min(max(limit/(16+8*min(d, maxFitted)), leastParticles), limit/outerPart, mostParticles)
	for {
		a := &annealing{walkers: newWalkers(t, n/islands*islands, rng), known: known, limit: limit}
		a.jumping = 0.5
		if err := a.run(ctx); err != nil {
			return nil, err
		}
		n = min(int(float64(a.left()-2*limit/outerPart)/margin)/max(a.moves, 1), limit/outerPart, mostParticles)
		if _, standardError := a.evidence(); n < 2*a.n || d <= maxFitted && standardError < maxEvidenceError {
			return a, nil
		}
		if d <= maxFitted {
			known = known.with(a.fitted(), 0.5)
		}
	}
}

// fitted returns the mixture of all the particles, which is empty if they are too few.
func (a *annealing) fitted() mixture {
	return fitMixture(a.target.p.Prior, a.z, slices.Repeat([]float64{1}, a.n), float64(a.n))
}

func (a *annealing) left() int { return a.limit - a.target.evaluations }

// spare returns the moves of every particle that are left for the stages.
func (a *annealing) spare() int { return (a.left() - a.limit/outerPart) / a.n }

func (a *annealing) run(ctx context.Context) error {
	z, potential, err := a.drawPrior(ctx)
	if err != nil {
		return err
	}
	var fitted []mixture
	for ; a.power < 1; z, potential = slices.Clone(a.z), slices.Clone(a.potential) {
		before := a.power
		weights := a.cool(z, potential)
		a.shape(z, weights)
		a.resample(z, potential, weights)
		if a.stages++; a.power < 1 {
			fitted = append(fitted, a.mixtures[a.stages%islands])
		}
		// The power grows by about the same factor at each stage, which is 3.4 for two parameters.
		growth := 1 + 3/math.Sqrt(float64(a.d))
		if before > 0 {
			growth = a.power / before
		}
		if err := a.mix(ctx, max(int(float64(a.spare())/(1-math.Log(a.power)/math.Log(growth))), 1)); err != nil {
			return err
		}
	}
	const remembered = 5
	for k, m := range fitted[max(len(fitted)-remembered, 0):] {
		a.earlier = a.earlier.with(m, 1/float64(k+1))
	}
	return nil
}

// drawPrior returns more draws than there are particles, since they alone can find a narrow mode on flat ground. Those
// on which the model fails are left out, and lower the evidence.
func (a *annealing) drawPrior(ctx context.Context) (z, potential []float64, err error) {
	wanted := max(min(a.limit/outerPart, 2*maxBatchValues/a.d), a.n)
	drawn := 0
	for ; drawn+a.n <= wanted || len(potential) < a.n && a.left() >= a.limit/2+a.n; drawn += a.n {
		random.Normal(a.z, a.rng)
		if err := a.target.potentials(ctx, a.potential, make([]float64, len(a.z)), a.z); err != nil {
			return nil, nil, err
		}
		for i, v := range a.potential {
			if finite.Is(v) {
				z, potential = append(z, rowAt(a.z, i, a.d)...), append(potential, v)
			}
		}
	}
	n := len(potential) / islands * islands
	if n == 0 {
		return nil, nil, a.target.hopeless()
	}
	floats.AddConst(math.Log(float64(len(potential))/float64(drawn)), a.logEvidence[:])
	return z[:n*a.d], potential[:n], nil
}

// cool raises the power as far as leaves enough draws effective, and returns their weights, which sum to 1 on each
// island. With no moves to spare, it goes all the way.
func (a *annealing) cool(z, potential []float64) []float64 {
	n := len(potential)
	misfit, weights := make([]float64, n), make([]float64, n)
	for i, v := range potential {
		misfit[i] = v - priorPotential(rowAt(z, i, a.d))
	}
	enough := func(rise float64) bool {
		normalise(floats.ScaleTo(weights, -rise, misfit))
		return effectiveSize(weights) >= stageShare*float64(min(n, 2*a.n))
	}
	rise, last := 1-a.power, true
	if a.spare() < 2 {
		a.rushed = !enough(rise)
	} else if last = enough(rise); !last {
		// Bisection of the logarithm, from a rise that leaves any finite misfit with no effect.
		low, high := -math.Log(maxObjective), math.Log(rise)
		for high-low > 0.01 {
			if middle := (low + high) / 2; enough(math.Exp(middle)) {
				low = middle
			} else {
				high = middle
			}
		}
		rise = math.Exp(low)
	}
	floats.ScaleTo(weights, -rise, misfit)
	for k := range islands {
		a.logEvidence[k] += normalise(rowAt(weights, k, n/islands)) - math.Log(float64(n/islands))
	}
	if a.power += rise; last {
		a.power = 1
	}
	return weights
}

// shape gives each island its mixture.
func (a *annealing) shape(z, weights []float64) {
	const knownShare = 0.1
	prior := a.target.p.Prior
	a.mixtures = make([]mixture, islands)
	for k := range islands {
		others := slices.Clone(weights)
		clear(rowAt(others, k, len(others)/islands))
		floats.Scale(1.0/(islands-1), others)
		ess := effectiveSize(others)
		m := fitMixture(prior, z, others, ess)
		if len(m.parts) == 0 && len(a.known.parts) > 0 {
			m = a.tempered().adapted(z, others, ess)
		}
		if len(m.parts) == 0 {
			m = only(priorComponent(prior))
		}
		a.mixtures[k] = m.with(a.known, knownShare).withTails().defended(prior)
	}
}

// tempered returns the known modes as they are at the present power, for a model that is linear about each.
func (a *annealing) tempered() mixture {
	m := mixture{weights: a.known.weights}
	for _, c := range a.known.parts {
		narrow, _ := slices.BinarySearch(c.sd, narrowSD)
		axes, sd := c.axes[:narrow*a.d], slices.Clone(c.sd[:narrow])
		along, mean := make([]float64, narrow), make([]float64, a.d)
		matVec(along, axes, c.gaussian.mean)
		for j, whole := range sd {
			sd[j] = 1 / math.Sqrt(1+a.power*(1/(whole*whole)-1))
			along[j] *= a.power * sd[j] * sd[j] / (whole * whole)
		}
		matTVec(mean, axes, along)
		m.parts = append(m.parts, onAxes(c.gaussian.prior, mean, axes, sd))
	}
	return m
}

// resample is systematic, on each island.
func (a *annealing) resample(z, potential, weights []float64) {
	from, each := len(weights)/islands, a.n/islands
	for k := range islands {
		i, passed := k*from, a.rng.Float64()/float64(each)
		for to := k * each; to < (k+1)*each; to, passed = to+1, passed+1/float64(each) {
			for ; passed >= weights[i] && i+1 < (k+1)*from; i++ {
				passed -= weights[i]
			}
			copy(rowAt(a.z, to, a.d), rowAt(z, i, a.d))
			a.potential[to], a.memory[to] = potential[i], 1
		}
	}
}

// mix moves the particles until they have forgotten where they were, or so many times at most.
func (a *annealing) mix(ctx context.Context, most int) error {
	memory := 1.0
	for k := 0; k < most && memory > stageMemory && a.left() >= a.n; k++ {
		local, jumps, err := a.move(ctx, a.mixtures, a.power)
		if err != nil {
			return err
		}
		a.moves++
		a.tuneStep(local, 2)
		a.tuneJumps(jumps)
		memory = stat.Mean(a.memory, nil)
	}
	a.stuck = a.stuck || memory > stuckMemory
	return nil
}
