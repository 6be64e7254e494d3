package onnx

import (
	"errors"
	"maps"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/dev/property"
)

// trial is a model, and readings on which its graph must agree with Predict.
type trial struct {
	name      string
	parts     infer.Parts
	readings  []float64
	edge      Type
	tolerance float64
}

func (c trial) export() (*infer.Model, []byte) {
	m := succeeded(infer.New(c.parts))
	return m, succeeded(Export(m, c.edge, "test"))
}

func (c trial) run() error {
	m, file := c.export()
	mean, sd := evaluate(file, len(c.readings)/c.parts.Noise.Dim(), c.readings)
	return disagreement(m, c.readings, mean, sd, c.tolerance)
}

func (c design) trial(name string) trial { return trial{name, c.parts(), c.readings(), Float64, 1e-7} }

func TestEveryDesignAgreesWithPredict(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		if err := designs.Draw(t, "design").trial("").run(); err != nil {
			t.Fatal(err)
		}
	})
}

func TestHardCasesAgreeWithPredict(t *testing.T) {
	for _, c := range hardCases() {
		if err := c.run(); err != nil {
			t.Errorf("%s: %v", c.name, err)
		}
	}
}

func hardCases() []trial {
	narrow := plain.trial("float32")
	narrow.edge, narrow.tolerance = Float32, 1e-5
	empty := plain.trial("no rows")
	empty.readings = nil

	relu := plain
	relu.LogNormal, relu.Architecture.Layers = true, []infer.Layer{{Width: 4, Activation: "relu"}}
	unusable := relu.trial("an unusable reading makes its own row NaN")
	unusable.readings = []float64{1, math.NaN(), 1, 2, 0, 1, -1, 1, math.Inf(1), 1, 3, 4}

	steep := plain
	steep.Asinh, steep.Architecture.Layers = true, []infer.Layer{{Width: 4, Activation: "silu"}}
	far := steep.trial("readings far from zero")
	far.readings = []float64{1e12, 1e12, -1e12, -1e12}

	return []trial{
		narrow, empty, unusable, far, offsetReadings(), latent("offset parameters", "", 1e5, 0.01),
		latent("tiny parameters", "", 1e-60, 1e-61), latent("huge parameters", "exp", 200, 1),
		latent("a narrow positive parameter", "exp", 0, 1e-7), latent("a narrow bounded parameter", "bounded", 0.1, 1e-7),
		latent("near the lower bound", "bounded", -9, 0.01), latent("near the upper bound", "bounded", 5, 1),
		latent("a wide bounded parameter", "bounded", 0, 30),
	}
}

// latent has parameters whose Gaussians have about the given mean and sd.
func latent(name, kind string, mean, sd float64) trial {
	c := plain.trial(name)
	floats.Scale(10*sd, c.parts.Basis.Lift)
	c.parts.Basis.PriorMean = []float64{mean, mean}
	c.parts.Transforms = slices.Repeat([]bayes.Transform{{Kind: kind, High: 1e3}}, plain.D)
	return c
}

// offsetReadings reads 1e5 ± 0.01.
func offsetReadings() trial {
	c := plain.trial("offset readings")
	c.parts.Noise = succeeded(bayes.NewNoise([]float64{1e5, 1e5}, []float64{0.01, 0.01}))
	for _, values := range [][]float64{c.readings, c.parts.Support.Mean, c.parts.Support.Loadings} {
		floats.Scale(0.01, values)
	}
	floats.AddConst(1e5, c.readings)
	floats.AddConst(1e5, c.parts.Support.Mean)
	return c
}

func TestFloat32IsChosenOnlyWhereRoundingDoesNotShow(t *testing.T) {
	logNormal := plain
	logNormal.LogNormal = true
	for want, trials := range map[Type][]trial{
		Float32: {plain.trial("plain"), logNormal.trial("log-normal"), latent("small", "", 1e-5, 1e-6)},
		Float64: {
			offsetReadings(), latent("offset", "", 1e5, 0.01), latent("large", "", 1e5, 1e4),
			latent("narrow", "", 1, 1e-6), latent("underflow", "", 1e-60, 1e-61), latent("overflow", "exp", 200, 1),
		},
	} {
		for _, c := range trials {
			if got := Narrowest(succeeded(infer.New(c.parts))); got != want {
				t.Errorf("%s: %v, want %v", c.name, got, want)
			}
		}
	}
}

func TestMetadataNamesTheColumns(t *testing.T) {
	c := plain.trial("")
	c.parts.SensorNames = []string{`a "b", c`, "θ"}
	_, file := c.export()
	got := map[string]string{}
	for _, pair := range decode(file).nested[14] {
		got[decode(pair).text(1)] = decode(pair).text(2)
	}
	want := map[string]string{"sensors": `["a \"b\", c","θ"]`, "parameters": `["u1","u2"]`, "estimate": ""}
	if !maps.Equal(got, want) {
		t.Errorf("metadata %v, want %v", got, want)
	}
}

type ownEncoder struct{ infer.Encoder }

func (ownEncoder) Name() string { return "mine" }

func TestOwnEncoderIsRefusedByName(t *testing.T) {
	parts := plain.parts()
	parts.Encoder = ownEncoder{parts.Encoder}
	_, err := Export(succeeded(infer.New(parts)), Float64, "test")
	if !errors.Is(err, bayes.ErrInput) || !strings.Contains(err.Error(), `"mine"`) {
		t.Errorf("error %v", err)
	}
}

func TestATransformWithNoONNXFormIsRefusedByName(t *testing.T) {
	parts := plain.parts()
	parts.Transforms = slices.Repeat([]bayes.Transform{{Kind: "loguniform", Low: 1, High: 2}}, plain.D)
	_, err := Export(succeeded(infer.New(parts)), Float64, "test")
	if !errors.Is(err, bayes.ErrInput) || !strings.Contains(err.Error(), "loguniform") {
		t.Errorf("error %v", err)
	}
}
