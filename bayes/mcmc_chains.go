package bayes

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// chains are n pCN chains that move in step. They live in coordinates ξ in which the proposal Gaussian is standard.
// The move ξ' = √(1 − β²)·ξ + β·noise leaves that Gaussian unchanged, so only the posterior's excess over it decides
// whether a move is accepted (Cotter, Roberts, Stuart and White, arXiv:1202.0709).
//
// Along the heavy coordinates the moves leave a Student-t unchanged instead, or a chain that strayed into the tail
// would stick there. A Student-t is a Gaussian of random variance, so each move first draws that variance given ξ.
type chains struct {
	target   *target
	proposal *Gaussian
	heavy    heavyTail
	axes     []float64 // the rows of the heavy coordinates
	n, d     int
	step     float64 // β
	rngs     []*rand.Rand
	now      chainState
	next     chainState
	z, spare []float64
}

// chainState has a row, or a value, for each chain.
type chainState struct{ standard, u, potential []float64 }

func startChains(ctx context.Context, t *target, s *MCMCSettings) (*chains, error) {
	d, _ := t.p.Dims()
	n := cmp.Or(s.Chains, 8)
	c := &chains{target: t, proposal: s.Proposal, n: n, d: d, step: 0.5, z: make([]float64, n*d)}
	if c.proposal == nil {
		c.proposal = NewGaussian(t.p.Prior, make([]float64, d), nil, nil)
	}
	if !t.p.IsAffine() {
		c.proposal, c.heavy = c.proposal.principalAxes()
		c.axes = c.proposal.subspace().basis[:int(c.heavy)*d]
	}
	c.spare = make([]float64, 2*int(c.heavy)+c.heavy.freedom())
	for _, state := range []*chainState{&c.now, &c.next} {
		*state = chainState{make([]float64, n*d), make([]float64, n*d), make([]float64, n)}
	}
	for i := range n {
		c.rngs = append(c.rngs, random.Stream(s.Seed, "chain", i))
		if row := rowAt(c.now.standard, i, d); s.Start == nil {
			random.Normal(row, c.rngs[i])
		} else {
			copy(row, s.Start)
			c.proposal.standardise(row)
		}
	}
	return c, c.evaluate(ctx, c.now)
}

func (c *chains) evaluate(ctx context.Context, state chainState) error {
	copy(c.z, state.standard)
	c.proposal.colour(c.z)
	return c.target.potentials(ctx, state.potential, state.u, c.z)
}

// move makes one Metropolis-Hastings move of each chain, and returns the share that were accepted.
func (c *chains) move(ctx context.Context) (float64, error) {
	for i, rng := range c.rngs {
		row := rowAt(c.next.standard, i, c.d)
		// Shorter moves, mixed in at random, free a chain from a place where the posterior is far narrower than usual.
		step := c.step
		if rng.IntN(4) == 0 {
			step *= math.Exp(-2 * rng.Float64())
		}
		for j := range row {
			row[j] = step * rng.NormFloat64()
		}
		c.widen(row, rowAt(c.now.standard, i, c.d), rng)
		simd.Axpy(math.Sqrt(1-step*step), rowAt(c.now.standard, i, c.d), row)
	}
	if err := c.evaluate(ctx, c.next); err != nil {
		return 0, err
	}
	accepted := 0
	for i, rng := range c.rngs {
		if c.excess(c.next, i)-c.excess(c.now, i) < rng.ExpFloat64() {
			c.adopt(i, c.next, i)
			accepted++
		}
	}
	return float64(accepted) / float64(c.n), nil
}

// widen scales the heavy coordinates of a move's noise by a draw of the Student-t's sd, given the present point.
func (c *chains) widen(noise, present []float64, rng *rand.Rand) {
	if c.heavy == 0 {
		return
	}
	along, chi := c.spare[:c.heavy], c.spare[c.heavy:]
	random.Normal(chi, rng)
	sd := math.Sqrt((float64(c.heavy.freedom()) + c.squaredRadius(present)) / sumSquares(chi))
	matVec(along, c.axes, noise)
	addMatTVec(noise, sd-1, c.axes, along)
}

func (c *chains) squaredRadius(standard []float64) float64 {
	along := c.spare[:c.heavy]
	matVec(along, c.axes, standard)
	return sumSquares(along)
}

// excess returns chain i's potential less that of the distribution which the moves leave unchanged.
func (c *chains) excess(s chainState, i int) float64 {
	standard := rowAt(s.standard, i, c.d)
	radius := c.squaredRadius(standard)
	return s.potential[i] - (sumSquares(standard)-radius)/2 - c.heavy.potential(radius)
}

// adopt puts chain i where chain j of another state is.
func (c *chains) adopt(i int, from chainState, j int) {
	copy(rowAt(c.now.standard, i, c.d), rowAt(from.standard, j, c.d))
	copy(rowAt(c.now.u, i, c.d), rowAt(from.u, j, c.d))
	c.now.potential[i] = from.potential[j]
}

// warmUp tunes the step by the Robbins-Monro rule. It is fixed afterwards, so the chains that count are exact.
func (c *chains) warmUp(ctx context.Context, moves int) error {
	const acceptance, leastStep = 0.35, 1e-9 // between the best rates for one parameter and for many
	for k := range moves {
		accepted, err := c.move(ctx)
		if err != nil {
			return err
		}
		c.step = min(max(c.step*math.Exp(2*(accepted-acceptance)/math.Sqrt(float64(k+4))), leastStep), 1)
		c.rescue()
	}
	return nil
}

// rescue moves any chain that began where the model fails to the best of the others.
func (c *chains) rescue() {
	best := slices.Index(c.now.potential, slices.Min(c.now.potential))
	for i, potential := range c.now.potential {
		if math.IsInf(potential, 1) {
			c.adopt(i, c.now, best)
		}
	}
	if math.IsInf(c.now.potential[best], 1) {
		c.step = 1 // nothing is known yet, so look everywhere
	}
}
