package infer

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/euqvae/euqvae/internal/format/archive"
	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// Forecast is the distribution of one of a problem's forecasts, without sensor noise. Its values are NaN if unknown.
type Forecast struct {
	Mean, SD, Q05, Q95 float64
	// Above is the chance of exceeding the forecast's limit, or NaN if it has none.
	Above float64
}

// Forecaster gives forecasts from the features of a reading, with no solves. Its network gives a [Mixture] of one
// coordinate for each in turn.
type Forecaster struct {
	Mixture Mixture         `json:"mixture"`
	Scales  []ForecastScale `json:"scales"`
	// Offset is added to the network's outputs.
	Offset  []float64 `json:"offset"`
	Network *Network  `json:"-"`
}

// ForecastScale carries a coordinate c to the forecast Centre + Unit·c, or Centre + Unit·sinh c if its tails are Heavy.
type ForecastScale struct {
	Name   string  `json:"name"`
	Centre float64 `json:"centre"`
	Unit   float64 `json:"unit"`
	Heavy  bool    `json:"heavy,omitempty"`
	// Limit is the one that the problem had in training, if any.
	Limit *float64 `json:"limit,omitempty"`
	// Mean, SD and Quantiles, at evenly spaced chances from 0 to 1, describe the forecast under the prior.
	Mean      float64   `json:"mean"`
	SD        float64   `json:"sd"`
	Quantiles []float64 `json:"quantiles"`
}

// Coordinate returns that of a value of the forecast.
func (s ForecastScale) Coordinate(value float64) float64 {
	c := (value - s.Centre) / s.Unit
	if s.Heavy {
		return math.Asinh(c)
	}
	return c
}

func (s ForecastScale) value(c float64) float64 {
	if s.Heavy {
		c = math.Sinh(c)
	}
	return s.Centre + s.Unit*c
}

func (s ForecastScale) prior(limit float64) Forecast {
	f := summarised(slices.Clone(s.Quantiles), limit)
	f.Mean, f.SD = s.Mean, s.SD
	return f
}

// marginal is a mixture of one coordinate.
type marginal []component

func (m marginal) below(c float64) (chance float64) {
	for _, part := range m {
		chance += part.weight * distuv.UnitNormal.CDF((c-part.mean[0])/part.root[0])
	}
	return chance
}

func (m marginal) quantile(p float64) float64 {
	low, high := math.Inf(1), math.Inf(-1)
	for _, part := range m { // it lies among those of the parts
		own := part.mean[0] + part.root[0]*distuv.UnitNormal.Quantile(p)
		low, high = min(low, own), max(high, own)
	}
	for range halvings {
		if middle := (low + high) / 2; m.below(middle) < p {
			low = middle
		} else {
			high = middle
		}
	}
	return high
}

func (s ForecastScale) describe(m marginal, limit float64) Forecast {
	// A light component that is wider than the whole interval is the network's doubt of itself. It would swamp the sd.
	const light = 0.02
	low, high := m.quantile(0.05), m.quantile(0.95)
	heaviest := slices.MaxFunc(m, func(a, b component) int { return cmp.Compare(a.weight, b.weight) }).weight
	var mean, squares, total float64
	for _, part := range m {
		if part.weight < light*heaviest && part.root[0] > high-low {
			continue
		}
		own, variance := part.mean[0], part.root[0]*part.root[0]
		if s.Heavy { // the moments of sinh c
			own, variance = math.Sinh(own)*math.Exp(variance/2), math.Expm1(variance)*(math.Exp(variance)*math.Cosh(2*own)+1)/2
		}
		total += part.weight
		change := own - mean
		mean += part.weight / total * change
		squares += part.weight * (variance + change*(own-mean))
	}
	f := Forecast{
		Mean: s.Centre + s.Unit*mean, SD: s.Unit * math.Sqrt(squares/total), Q05: s.value(low), Q95: s.value(high),
		Above: min(max(1-m.below(s.Coordinate(limit)), 0), 1),
	}
	if s.SD == 0 { // it never varied
		return s.prior(limit)
	}
	return f
}

// Forecast returns the network's forecasts given the reading y, in the order of its Forecaster's Scales.
func (m *Model) Forecast(y []float64) ([]Forecast, error) {
	if m.parts.Forecaster == nil {
		return nil, fault.Inputf("the model was trained without forecasts")
	}
	marginals, err := m.marginals(y)
	var all []Forecast
	for k, marginal := range marginals {
		s := m.parts.Forecaster.Scales[k]
		all = append(all, s.describe(marginal, *cmp.Or(s.Limit, new(math.NaN()))))
	}
	return all, err
}

// marginals returns each forecast's coordinate, mixed over the rows of y.
func (m *Model) marginals(y []float64) ([]marginal, error) {
	f, o := m.parts.Forecaster, len(m.parts.SensorNames)+len(m.Inputs())
	s := m.scratch.Get().(*scratch)
	defer m.scratch.Put(s)
	all, outputs, width, rows := make([]marginal, len(f.Scales)), make([]float64, len(f.Offset)), f.Mixture.Outputs(1), max(len(y)/o, 1)
	for row := range rows {
		if err := m.features(s, y[row*len(y)/rows:][:len(y)/rows]); err != nil {
			return nil, err
		}
		if err := f.Network.Encode(outputs, s.features); err != nil {
			return nil, err
		}
		floats.Add(outputs, f.Offset)
		for k := range all {
			for _, part := range f.Mixture.components(nil, outputs[k*width:][:width], 1) {
				part.weight /= float64(rows)
				all[k] = append(all[k], part)
			}
		}
	}
	return all, nil
}

func (f *Forecaster) validate(features int) error {
	if f == nil {
		return nil
	}
	if f.Network == nil || len(f.Scales) == 0 || f.Mixture.validate() != nil {
		return errors.New("the forecaster lacks a part")
	}
	outputs := len(f.Scales) * f.Mixture.Outputs(1)
	if in, out := f.Network.Dims(); in != features || out != outputs {
		return fmt.Errorf("the forecaster maps %d values to %d, not %d to %d", in, out, features, outputs)
	}
	for _, s := range f.Scales {
		if !(s.Unit > 0) || len(s.Quantiles) == 0 || !finite.All(s.Centre, s.Unit, s.Mean, s.SD) {
			return fmt.Errorf("the forecast %.60q has no scale", s.Name)
		}
	}
	return sized("forecaster's offset", f.Offset, outputs)
}

const forecasterPrefix = "forecaster."

// storedForecaster is a Forecaster in a model file, but for its weights.
type storedForecaster struct {
	Forecaster
	Architecture Architecture `json:"network"`
}

func (f *Forecaster) store(arrays map[string]Array) *storedForecaster {
	if f == nil {
		return nil
	}
	for name, a := range f.Network.Weights() {
		arrays[forecasterPrefix+name] = a
	}
	return &storedForecaster{*f, f.Network.Architecture()}
}

func (s *storedForecaster) load(features int, arrays map[string]Array) (_ *Forecaster, err error) {
	if s == nil {
		return nil, nil
	}
	s.Network, err = NewNetwork(s.Architecture, features, len(s.Offset), archive.WithPrefix(arrays, forecasterPrefix))
	return &s.Forecaster, err
}
