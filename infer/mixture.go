package infer

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// Mixture is the family of weighted sums of Gaussians. The encoder gives a value w for each, whose weight is in
// proportion to exp(WeightGain·w). Then for each it gives r means m, r log scales s, and the strict lower part L of a
// matrix row by row. Under that component, diag(exp −s)·(I + L)·(c − m) is standard normal.
type Mixture struct {
	Components int `json:"components"`
}

// WeightGain makes the weights learn slowly. At 1, a few components take all the weight before the others have found
// a use, and those never do.
const WeightGain = 0.05

// NegligibleWeight is that below which a component is left out of moments, intervals and draws. Training hardly
// constrains such a one, and from far away it would swamp the sd of a narrow posterior.
const NegligibleWeight = 1e-3

func init() { RegisterFamily(Mixture{}) }

// Name returns "mixture".
func (Mixture) Name() string { return "mixture" }

// Outputs implements [Family].
func (f Mixture) Outputs(rank int) int {
	means, _, _ := f.Columns(rank, f.Components)
	return means
}

// Columns returns where the means, the log scales and the lower part of component k start among the outputs.
func (f Mixture) Columns(rank, k int) (means, scales, lower int) {
	scales, lower, size := Head{Rank: rank}.Columns()
	means = f.Components + k*size
	return means, means + scales, means + lower
}

func (f Mixture) plain() Mixture { return f }

func (f Mixture) validate() error {
	if f.Components < 1 || f.Components >= 1/NegligibleWeight {
		return fmt.Errorf("the mixture has %d components", f.Components)
	}
	return nil
}

// logTotal returns what must be taken from WeightGain·w to give the logarithm of a weight.
func (f Mixture) logTotal(outputs []float64) float64 {
	largest, sum := slices.Max(outputs[:f.Components]), 0.0
	for _, w := range outputs[:f.Components] {
		sum += math.Exp(WeightGain * (w - largest))
	}
	return WeightGain*largest + math.Log(sum)
}

// Rand implements [Family].
func (f Mixture) Rand(c, outputs []float64, rng *rand.Rand) {
	// Each component in turn takes over by its share of the weight so far.
	k, total, sum := 0, f.logTotal(outputs), 0.0
	for next, w := range outputs[:f.Components] {
		if weight := math.Exp(WeightGain*w - total); weight >= NegligibleWeight {
			if sum += weight; rng.Float64()*sum < weight {
				k = next
			}
		}
	}
	random.Normal(c, rng)
	f.colour(c, outputs, k)
	means, _, _ := f.Columns(len(c), k)
	simd.Axpy(1, outputs[means:][:len(c)], c)
}

// colour multiplies e by component k's factor, (I + L)⁻¹·diag(exp s).
func (f Mixture) colour(e, outputs []float64, k int) {
	_, scales, lower := f.Columns(len(e), k)
	for i := range e {
		if e[i] != 0 { // spares most exponentials in a unit vector
			e[i] *= math.Exp(outputs[scales+i])
		}
		for j, before := range e[:i] {
			e[i] -= outputs[lower+j] * before
		}
		lower += i
	}
}

// LogProb implements [Density].
func (f Mixture) LogProb(c, outputs []float64) float64 {
	terms := make([]float64, f.Components)
	for k := range terms {
		means, scales, lower := f.Columns(len(c), k)
		terms[k] = WeightGain * outputs[k]
		for i, v := range c {
			off := v - outputs[means+i]
			for j, before := range c[:i] {
				off += outputs[lower+j] * (before - outputs[means+j])
			}
			off *= math.Exp(-outputs[scales+i])
			terms[k], lower = terms[k]-off*off/2-outputs[scales+i], lower+i
		}
	}
	return floats.LogSumExp(terms) - f.logTotal(outputs) - float64(len(c))*math.Log(2*math.Pi)/2
}

// components fills dst with those that are not negligible, in the memory that it has.
func (f Mixture) components(dst []component, outputs []float64, r int) []component {
	if dst = dst[:0]; cap(dst) < f.Components {
		dst = make([]component, 0, f.Components)
	}
	total, kept := f.logTotal(outputs), 0.0
	for k := range f.Components {
		weight := math.Exp(WeightGain*outputs[k] - total)
		if weight < NegligibleWeight {
			continue
		}
		dst = dst[:len(dst)+1]
		c := &dst[len(dst)-1]
		means, _, _ := f.Columns(r, k)
		c.weight, c.mean, kept = weight, append(c.mean[:0], outputs[means:][:r]...), kept+weight
		clear(resize(&c.root, r*r))
		for i := range r {
			c.root[i*r+i] = 1
			f.colour(c.root[i*r:][:r], outputs, k)
		}
	}
	for k := range dst {
		dst[k].weight /= kept
	}
	return dst
}
