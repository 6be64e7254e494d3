package train

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/models"
)

// emulator draws a random simulator's readings given the coordinates, from a mixture that a network gives. A simulator
// is often far simpler than its inverse, so a pool that the encoder would learn by heart can be enough to fit this.
type emulator struct {
	network         *infer.Network
	family          infer.Mixture
	offset          []float64
	middles, widths []float64 // of each whitened output
	// levels has the sorted values of each output that takes few, as a count does, and is nil for the others.
	levels [][]float64
	r      int
}

const (
	emulatorComponents, emulatorWidth, emulatorDepth = 8, 64, 3
	repeatsOfALevel                                  = 10 // on average, from which an output is taken to have no values between them
	emulatorDecay                                    = 2e-4
)

// emulatorFamily has no components if the readings are too many for one.
func (p *plan) emulatorFamily() infer.Mixture {
	return infer.Mixture{Components: min(emulatorComponents, mostOutputs/infer.Mixture{Components: 1}.Outputs(p.o))}
}

// inputs are the coordinates and their quantiles, in which a bounded parameter is linear.
func (e *emulator) inputs(c []float64) []float64 {
	x := make([]float64, 0, 2*len(c))
	for row := range slices.Chunk(c, e.r) {
		x = append(x, row...)
		for _, v := range row {
			x = append(x, math.Sqrt(3)*math.Erf(v/math.Sqrt2))
		}
	}
	return x
}

func (e *emulator) tableOf(p pairs) *table {
	scaled := slices.Clone(p.w)
	for row := range slices.Chunk(scaled, len(e.widths)) {
		floats.Div(floats.SubTo(row, row, e.middles), e.widths)
	}
	return &table{n: p.n, columns: map[string][]float64{inFeatures: e.inputs(p.truth), inReadings: scaled}, failed: make([]bool, p.n)}
}

// fitEmulator maximises the density of the pool's readings.
func (t *trainer) fitEmulator(ctx context.Context) (*emulator, error) {
	data := t.data
	e := &emulator{family: t.emulatorFamily(), r: data.space.rank()}
	e.offset = mixtureStart(e.family, t.o, t.Seed)
	e.middles, e.widths = eachColumn(data.pool.w, t.o, func(column []float64) (_, _ float64) {
		median, width := quartiles(column)
		levels := slices.Compact(slices.Sorted(slices.Values(column)))
		if len(levels) > len(column)/repeatsOfALevel {
			levels = nil
		}
		e.levels = append(e.levels, levels)
		return median, cmp.Or(width, 1/unitShare)
	})
	network := t.style.network(slices.Repeat([]int{emulatorWidth}, emulatorDepth), t.recipe.Activation, false, 1e-4)
	weights, batch := graph.NewWeights(t.Seed), min(familyBatch, data.pool.n)
	step, err := newStepper(weights, func(g *graph.Graph, rows int) *graph.Node {
		outputs := network.Build(g, g.Input(inFeatures, rows, 2*e.r), len(e.offset))
		return surprise(g, models.Mixture{Mixture: e.family}, g.Input(inReadings, rows, t.o), outputs, e.offset)
	}, batch, t.Workers)
	if err != nil {
		return nil, err
	}
	l := t.sideLoop(step, weights, e.tableOf(data.pool), e.tableOf(data.heldPool), batch, cmp.Or(t.Train.DecoderSteps, t.Train.Steps, familySteps(data.pool.n)))
	l.rate, l.decay = familyRate, emulatorDecay
	if err := l.run(ctx); err != nil {
		return nil, fmt.Errorf("the simulator's stand-in: %w", err)
	}
	e.network, err = infer.NewNetwork(network.Architecture, 2*e.r, len(e.offset), weights.Arrays())
	return e, err
}

func (e *emulator) simulate(n int, rng *rand.Rand) (pairs, error) {
	o := len(e.widths)
	p, outputs := pairs{n: n, w: make([]float64, n*o), truth: make([]float64, n*e.r)}, make([]float64, n*len(e.offset))
	random.Normal(p.truth, rng)
	if err := e.network.Encode(outputs, e.inputs(p.truth)); err != nil {
		return p, err
	}
	for i := range n {
		row, w := outputs[i*len(e.offset):][:len(e.offset)], p.w[i*o:][:o]
		floats.Add(row, e.offset)
		e.family.Rand(w, row, rng)
		floats.Mul(w, e.widths)
		floats.Add(w, e.middles)
		for j, levels := range e.levels {
			if levels != nil {
				w[j] = nearest(levels, w[j])
			}
		}
	}
	return p, nil
}

func nearest(sorted []float64, v float64) float64 {
	i, _ := slices.BinarySearch(sorted, v)
	if i == len(sorted) || i > 0 && v-sorted[i-1] < sorted[i]-v {
		i--
	}
	return sorted[i]
}
