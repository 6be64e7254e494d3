package bayes

import (
	"context"
	"math"
	"math/rand/v2"
)

// walkers are points that make Metropolis-Hastings moves in step, so that the model gets them as one batch. A move
// is a jump to a fresh draw from a mixture, or a local one about a part of it, chosen by its share of the density
// there. Both leave the mixture unchanged, so only the posterior's excess over it decides whether they are accepted.
type walkers struct {
	target       *target
	n, d         int
	z, potential []float64
	// memory is how much each walker still shares with where it was when this was last set to 1.
	memory []float64
	// step is the length of a local move, in (0, 1], and jumping the share of jumps.
	step, jumping float64
	rng           *rand.Rand
}

func newWalkers(t *target, n int, rng *rand.Rand) *walkers {
	d, _ := t.p.Dims()
	return &walkers{target: t, n: n, d: d, step: 0.5, rng: rng,
		z: make([]float64, n*d), potential: make([]float64, n), memory: make([]float64, n)}
}

// acceptance counts moves.
type acceptance struct{ tried, accepted float64 }

func (a acceptance) rate() float64 { return a.accepted / max(a.tried, 1) }

func (a acceptance) plus(b acceptance) acceptance {
	return acceptance{a.tried + b.tried, a.accepted + b.accepted}
}

// move moves each walker once, under prior × likelihood^power. Equal runs of walkers use each of the mixtures.
func (w *walkers) move(ctx context.Context, mixtures []mixture, power float64) (local, jumps acceptance, err error) {
	s := newScratch()
	defer s.release()
	n, d, run := w.n, w.d, w.n/len(mixtures)
	trial, potential, steps, here, there := s.take(n*d), s.take(n), s.take(n), s.take(n), s.take(n)
	for k, m := range mixtures {
		shares := m.logDensity(rowAt(here, k, run), rowAt(w.z, k, run*d), s)
		for r := range run {
			i := k*run + r
			steps[i] = w.propose(rowAt(trial, i, d), rowAt(w.z, i, d), m, rowAt(shares, r, len(m.parts)))
		}
		m.logDensity(rowAt(there, k, run), rowAt(trial, k, run*d), s)
	}
	if err := w.target.potentials(ctx, potential, s.take(n*d), trial); err != nil {
		return local, jumps, err
	}
	for i, step := range steps {
		count, kept := &local, math.Sqrt(1-step*step)
		if step == jump {
			count, kept = &jumps, 0
		}
		count.tried++
		from, to := rowAt(w.z, i, d), rowAt(trial, i, d)
		rise := power*(potential[i]-w.potential[i]) + (1-power)*(sumSquares(to)-sumSquares(from))/2
		if rise+there[i]-here[i] < w.rng.ExpFloat64() {
			copy(from, to)
			w.potential[i] = potential[i]
			w.memory[i] *= kept
			count.accepted++
		}
	}
	return local, jumps, nil
}

// jump stands for the step of a move that is not local.
const jump = -1

func (w *walkers) propose(dst, from []float64, m mixture, shares []float64) (step float64) {
	if w.rng.Float64() < w.jumping {
		m.draw(dst, w.rng)
		return jump
	}
	// Shorter moves, mixed in at random, free a walker from a place where the posterior is far narrower than usual.
	if step = w.step; w.rng.IntN(4) == 0 {
		step *= math.Exp(-2 * w.rng.Float64())
	}
	m.parts[choose(shares, w.rng)].move(dst, from, step, w.rng)
	return step
}

// tuneStep is a step of the Robbins-Monro rule.
func (w *walkers) tuneStep(local acceptance, gain float64) {
	const best, leastStep = 0.35, 1e-9 // between the best rates for one parameter and for many
	if local.tried > 0 {
		w.step = min(max(w.step*math.Exp(gain*(local.rate()-best)), leastStep), 1)
	}
}

// tuneJumps jumps more often the better it works. Even rare jumps carry walkers between modes.
func (w *walkers) tuneJumps(jumps acceptance) {
	const least, most = 0.1, 0.8
	w.jumping = min(max(3*jumps.rate(), least), most)
}
