package bayes

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/numeric/simd"
)

const (
	maxDoublings = 10
	// divergence is a rise in energy that only an unstable leapfrog can cause.
	divergence = 1000
)

// hamiltonian moves chains along trajectories, drawing from each in proportion to its density (Betancourt,
// arXiv:1701.02434). Momenta are in coordinates in which the metric is standard.
type hamiltonian struct {
	target *target
	capped bool // the limit on evaluations is that of the settings, and not the caller's Budget
	metric component
	step   float64
	chains []state
	rng    *rand.Rand

	moves       acceptance
	divergences int
}

// state is a point with its potential and the gradient of that. Its slices never change.
type state struct {
	z, slope  []float64
	potential float64
}

// phase is a state with its momentum.
type phase struct {
	state
	momentum []float64
}

func (p phase) energy() float64 { return p.potential + sumSquares(p.momentum)/2 }

// stretch is a piece of a trajectory, from its first point to its last in the order that they were reached.
type stretch struct {
	first, last phase
	chosen      state
	momentum    []float64 // summed
	logMass     float64
	ended       bool // it turned back or diverged
}

// move makes one move of each chain, and returns their z and potentials.
func (h *hamiltonian) move(ctx context.Context) (z, potential []float64, err error) {
	for i, at := range h.chains {
		t := &trajectory{hamiltonian: h}
		if at, err = t.run(ctx, at); errors.Is(err, ErrBudget) && h.capped {
			err = fmt.Errorf("%w: %w", errSpent, err)
		}
		if err != nil {
			return nil, nil, err
		}
		h.chains[i], h.moves = at, h.moves.plus(acceptance{1, t.steps.rate()})
		z, potential = append(z, at.z...), append(potential, at.potential)
	}
	return z, potential, nil
}

type trajectory struct {
	*hamiltonian
	energy float64 // at its start
	steps  acceptance
}

func (t *trajectory) run(ctx context.Context, from state) (state, error) {
	start := phase{from, make([]float64, len(from.z))}
	random.Normal(start.momentum, t.rng)
	t.energy = start.energy()
	whole, step := stretch{first: start, last: start, chosen: from, momentum: start.momentum}, t.step
	for depth := 0; depth < maxDoublings && !whole.ended; depth++ {
		if t.rng.IntN(2) == 0 {
			whole.first, whole.last, step = whole.last, whole.first, -step
		}
		next, err := t.extend(ctx, whole.last, step, depth)
		if err != nil || next.ended {
			return whole.chosen, err
		}
		// Favouring the new half moves further, and keeps the posterior.
		whole = join(whole, next, whole.logMass-next.logMass < t.rng.ExpFloat64())
	}
	return whole.chosen, nil
}

// extend takes 2^depth leapfrog steps.
func (t *trajectory) extend(ctx context.Context, from phase, step float64, depth int) (stretch, error) {
	if depth == 0 {
		return t.leapfrog(ctx, from, step)
	}
	near, err := t.extend(ctx, from, step, depth-1)
	if err != nil || near.ended {
		return near, err
	}
	far, err := t.extend(ctx, near.last, step, depth-1)
	if err != nil || far.ended {
		return far, err
	}
	return join(near, far, t.rng.Float64()*(1+math.Exp(near.logMass-far.logMass)) < 1), nil
}

// join also looks for a U-turn over each half with one point of the other, which the whole can hide.
func join(near, far stretch, chooseFar bool) stretch {
	turned := func(a, b phase, sum, more []float64) bool {
		return simd.Dot(a.momentum, sum)+simd.Dot(a.momentum, more) <= 0 ||
			simd.Dot(b.momentum, sum)+simd.Dot(b.momentum, more) <= 0
	}
	joined := stretch{
		first: near.first, last: far.last, chosen: near.chosen,
		momentum: floats.AddTo(make([]float64, len(near.momentum)), near.momentum, far.momentum),
		logMass:  floats.LogSumExp([]float64{near.logMass, far.logMass}),
		ended: turned(near.first, far.last, near.momentum, far.momentum) ||
			turned(near.first, far.first, near.momentum, far.first.momentum) ||
			turned(near.last, far.last, far.momentum, near.last.momentum),
	}
	if chooseFar {
		joined.chosen = far.chosen
	}
	return joined
}

func (t *trajectory) leapfrog(ctx context.Context, from phase, step float64) (stretch, error) {
	to := phase{state{z: slices.Clone(from.z), slope: make([]float64, len(from.z))}, slices.Clone(from.momentum)}
	t.metric.addScaled(to.momentum, -step/2, from.slope)
	t.metric.addScaled(to.z, step, to.momentum)
	var err error
	if to.potential, err = t.target.gradient(ctx, to.slope, to.z); err != nil {
		return stretch{}, err
	}
	t.metric.addScaled(to.momentum, -step/2, to.slope)
	rise := to.energy() - t.energy
	if t.steps.tried++; !(rise < divergence) {
		t.divergences++
		return stretch{ended: true}, nil
	}
	t.steps.accepted += min(1, math.Exp(-rise))
	return stretch{first: to, last: to, chosen: to.state, momentum: to.momentum, logMass: -rise}, nil
}

// addScaled adds by·S·v to dst, where S is the symmetric root of c's covariance.
func (c *component) addScaled(dst []float64, by float64, v []float64) {
	s := newScratch()
	defer s.release()
	along := s.take(len(c.sd))
	matVec(along, c.axes, v)
	for j, sd := range c.sd {
		along[j] *= sd - 1
	}
	simd.Axpy(by, v, dst)
	addMatTVec(dst, by, c.axes, along)
}
