package onnx

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/random"
)

const (
	probes = 250
	// slack is a tenth of the 1e-4 that an export aims for, which leaves room for rarer readings.
	slack = 1e-5
)

// Narrowest returns Float32, which most programs expect of an ONNX file, unless rounding readings and answers to it
// would show. That is tried on readings like those of training. A tenth of them may fail, since Gaussian draws
// include readings that no parameters could give, where a network may be steep.
func Narrowest(m *infer.Model) Type {
	rng, failures := random.Stream(0, "export", 0), 0
	for range probes {
		if !survivesRounding(m, plausibleReading(m, rng)) {
			failures++
		}
	}
	if failures > probes/10 {
		return Float64
	}
	return Float32
}

// survivesRounding reports whether float32 moves no mean or sd by more than slack, nor by 10·slack of the sd.
func survivesRounding(m *infer.Model, y []float64) bool {
	d, _ := m.Dims()
	exact, rounded := make([]float64, 2*d), make([]float64, 2*d)
	if m.Predict(exact[:d], exact[d:], y) != nil || m.Predict(rounded[:d], rounded[d:], round(y)) != nil {
		return false
	}
	for i, v := range round(rounded) {
		if sd := exact[d+i%d]; math.Abs(v-exact[i]) > slack*min(1, 10*sd) {
			return false
		}
	}
	return true
}

// plausibleReading draws from the Gaussian that the model keeps of the readings in training.
func plausibleReading(m *infer.Model, rng *rand.Rand) []float64 {
	support, noise := m.Parts().Support, m.Parts().Noise
	y := slices.Clone(support.Mean)
	for loading := range slices.Chunk(support.Loadings, len(y)) {
		floats.AddScaled(y, rng.NormFloat64(), loading)
	}
	for i, mean := range noise.Mean() { // Perturb adds it again
		y[i] = noise.FromAdditive(y[i] - mean)
	}
	noise.Perturb(y, y, rng)
	return y
}

// round narrows values in place.
func round(values []float64) []float64 {
	for i, v := range values {
		values[i] = float64(float32(v))
	}
	return values
}
