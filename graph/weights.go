package graph

import (
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// Weights are the named arrays that training changes. Programs that share them may run concurrently.
type Weights struct {
	seed   uint64
	mu     sync.Mutex
	arrays map[string]Array
}

// NewWeights returns an empty set. A weight's first values depend only on the seed and its name.
func NewWeights(seed uint64) *Weights {
	return &Weights{seed: seed, arrays: map[string]Array{}}
}

// Arrays returns the weights by name. Their data is live: writing to it changes every program built on w.
func (w *Weights) Arrays() map[string]Array {
	w.mu.Lock()
	defer w.mu.Unlock()
	return maps.Clone(w.arrays)
}

func (w *Weights) array(name string, init Init, shape []int) Array {
	w.mu.Lock()
	defer w.mu.Unlock()
	a, ok := w.arrays[name]
	if !ok {
		a = Array{Shape: slices.Clone(shape), Data: simd.Make(size(shape))}
		if init != nil {
			init(a, random.Stream(w.seed, "weight "+name, 0))
		}
		w.arrays[name] = a
	}
	return a
}

// Init fills a new weight. A nil Init leaves it zero.
type Init func(dst Array, rng *rand.Rand)

// Xavier draws uniformly from ±gain·√(6/(rows + columns)).
func Xavier(gain float64) Init {
	return func(dst Array, rng *rand.Rand) {
		bound := gain * math.Sqrt(6/float64(dst.Shape[0]+dst.Shape[len(dst.Shape)-1]))
		for i := range dst.Data {
			dst.Data[i] = bound * (2*rng.Float64() - 1)
		}
	}
}

// Values starts a weight at a copy of values.
func Values(values []float64) Init {
	return func(dst Array, _ *rand.Rand) {
		need(len(values) == len(dst.Data), "%d first values for a weight of shape %v", len(values), dst.Shape)
		copy(dst.Data, values)
	}
}
