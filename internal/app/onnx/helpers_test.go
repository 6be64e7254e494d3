package onnx

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/numeric/sketch"
)

// design chooses among the kinds of each part. A model of any design has random weights.
type design struct {
	Seed                              uint64
	D, O, Rank, Stretches, Components int
	Correlated, LogNormal, Asinh      bool
	Architecture                      infer.Architecture
	Coupling, Rho                     float64
	Carried                           bool     // the head has a Matrix and a Shift
	Kinds                             []string // of transform, repeated over the parameters
}

const (
	features = 3
	rows     = 3
)

var plain = design{D: 2, O: 2, Rank: 2}

var designs = rapid.Custom(func(t *rapid.T) design {
	flag := func(name string) bool { return rapid.Bool().Draw(t, name) }
	c := design{
		Seed: rapid.Uint64().Draw(t, "seed"), D: rapid.SampledFrom([]int{1, 2, 5, block + 3}).Draw(t, "D"),
		O: rapid.IntRange(1, 4).Draw(t, "O"), Stretches: rapid.IntRange(0, 2).Draw(t, "stretches"),
		Correlated: flag("correlated"), LogNormal: flag("log-normal"), Asinh: flag("asinh"), Carried: flag("carried"),
		Coupling: rapid.SampledFrom([]float64{0, 0.3}).Draw(t, "coupling"),
		Rho:      rapid.SampledFrom([]float64{0, 1, 9}).Draw(t, "rho"),
		Kinds:    rapid.SliceOfN(rapid.SampledFrom([]string{"", "exp", "bounded"}), 0, 4).Draw(t, "kinds"),
	}
	c.Rank, c.Architecture.Skip = rapid.IntRange(1, min(c.D, 5)).Draw(t, "rank"), flag("skip")
	if flag("mixture") {
		c.D, c.Components = min(c.D, 6), rapid.IntRange(1, 3).Draw(t, "components")
	}
	width := features
	for range rapid.IntRange(0, 3).Draw(t, "layers") {
		layer := infer.Layer{Width: width, Residual: flag("residual")}
		layer.Activation = rapid.SampledFrom([]string{"silu", "relu", "tanh", "linear"}).Draw(t, "activation")
		if !layer.Residual {
			layer.Width = rapid.IntRange(1, 6).Draw(t, "width")
		}
		c.Architecture.Layers, width = append(c.Architecture.Layers, layer), layer.Width
	}
	return c
})

func (c design) normal(purpose string, n int, sd float64) []float64 {
	values := make([]float64, n)
	random.Normal(values, random.Stream(c.Seed, purpose, 0))
	floats.Scale(sd, values)
	return values
}

func (c design) readings() []float64 {
	y := c.normal("readings", rows*c.O, 1)
	for i, v := range y {
		y[i] = choose(c.LogNormal, math.Exp(v), v)
	}
	return y
}

func (c design) parts() infer.Parts {
	r := c.Rank
	head := infer.Head{Rank: r, Coupling: c.Coupling, Stretches: c.Stretches, Rho: c.Rho}
	head.Offset = c.normal("offset", head.Outputs(), 0.1)
	if c.Carried {
		entries := c.normal("head", r*r, 0.4)
		head.Matrix = square(r, func(i, j int) float64 { return choose(j <= i, entries[i*r+j], 0) })
		head.Shift = c.normal("head shift", r, 0.3)
	}
	var family infer.Family
	if c.Components > 0 {
		family = infer.Mixture{Components: c.Components}
		head = infer.Head{Rank: r, Offset: c.normal("offset", family.Outputs(r), 0.5)}
		floats.Scale(10/infer.WeightGain, head.Offset[:c.Components]) // so that some weights are negligible
	}
	unit := infer.Input{Matrix: sketch.Identity(c.O), Shift: make([]float64, c.O)}
	p := infer.Parts{
		Noise: c.noise(), Encoder: c.network(len(head.Offset)), Head: head, Family: family,
		Input: infer.Input{
			Matrix: c.normal("input", c.O*features, 0.3), Shift: c.normal("shift", features, 0.3), Asinh: c.Asinh,
		},
		Basis: infer.Basis{
			Directions: make([]float64, r*c.D), Lift: c.normal("lift", r*c.D, 0.1),
			PriorMean: c.normal("prior", c.D, 1), PriorVariance: slices.Repeat([]float64{0.1}, c.D),
		},
		Support: infer.Support{
			Input: unit, Standardise: unit, Limit: 1,
			Axes: unit.Matrix, Centre: unit.Shift, Mean: make([]float64, c.O), Loadings: sketch.Identity(c.O),
		},
		ParameterNames: numbered("u", c.D), SensorNames: numbered("y", c.O),
	}
	for i := 0; len(c.Kinds) > 0 && i < c.D; i++ {
		p.Transforms = append(p.Transforms, bayes.Transform{Kind: c.Kinds[i%len(c.Kinds)], Low: -1, High: float64(i)})
	}
	return p
}

func (c design) noise() *bayes.Noise {
	mean := c.normal("noise", c.O, 0.3)
	noise := succeeded(bayes.NewNoise(mean, floats.Span(make([]float64, c.O+1), 1, 2)[1:]))
	if c.Correlated {
		cov := square(c.O, func(i, j int) float64 { return 1 + float64(min(i, j)) })
		noise = succeeded(bayes.NewCorrelatedNoise(mean, mat.NewSymDense(c.O, cov)))
	}
	if c.LogNormal {
		return noise.LogNormal()
	}
	return noise
}

func (c design) network(outputs int) *infer.Network {
	weights, width := map[string]infer.Array{}, features
	add := func(name string, n int, sd float64) { weights[name] = infer.Array{Data: c.normal(name, n, sd)} }
	for i, layer := range c.Architecture.Layers {
		add(fmt.Sprintf("layer%d.weight", i+1), width*layer.Width, 0.4)
		add(fmt.Sprintf("layer%d.bias", i+1), layer.Width, 0.3)
		width = layer.Width
	}
	add("output.weight", width*outputs, 0.1)
	add("output.bias", outputs, 0.1)
	add("skip.weight", features*outputs, 0.1)
	return succeeded(infer.NewNetwork(c.Architecture, features, outputs, weights))
}

func numbered(prefix string, n int) (names []string) {
	for i := range n {
		names = append(names, fmt.Sprint(prefix, i+1))
	}
	return names
}

func succeeded[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// disagreement compares a graph's answers with Predict's, which must be NaN where Predict refuses the reading. A mean
// is held to tolerance sds, beside the rounding of its own size.
func disagreement(m *infer.Model, y, mean, sd []float64, tolerance float64) error {
	d, o := m.Dims()
	if len(mean) != len(y)/o*d || len(sd) != len(mean) {
		return fmt.Errorf("%d means and %d sds for %d readings", len(mean), len(sd), len(y)/o)
	}
	wantMean, wantSD := make([]float64, d), make([]float64, d)
	for row := range len(y) / o {
		refused := m.Predict(wantMean, wantSD, y[row*o:][:o]) != nil
		for i, s := range wantSD {
			gotMean, gotSD := mean[row*d+i], sd[row*d+i]
			agrees := math.Abs(gotMean-wantMean[i]) <= tolerance*s+1e-12*math.Abs(gotMean) && math.Abs(gotSD-s) <= tolerance*s
			if refused && !(math.IsNaN(gotMean) && math.IsNaN(gotSD)) || !refused && !agrees {
				return fmt.Errorf("row %d (refused: %t), parameter %d: %v ± %v, want %v ± %v",
					row, refused, i, gotMean, gotSD, wantMean[i], s)
			}
		}
	}
	return nil
}
