package bayes

import (
	"math"
	"slices"

	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// Forecasts are quantities that follow from the parameters, and are never measured.
type Forecasts struct {
	Names []string
	// Limits, unless nil, has for each the level whose chance of being exceeded is wanted, or NaN.
	Limits []float64
	// Model gives the forecasts. It is nil when no model is at hand.
	Model Forward
	// Outputs, unless nil, says that one run gives both readings and forecasts. Model is then that whole simulator, the
	// forecasts are these of its outputs, and the problem's Forward is [Select] of all the others: see [Forecasts.Sensors].
	Outputs []int
}

// Limit returns that of forecast k, or NaN.
func (f *Forecasts) Limit(k int) float64 {
	if f.Limits == nil {
		return math.NaN()
	}
	return f.Limits[k]
}

// Sensors returns those among a simulator's outputs, so many in all, that are not forecasts.
func (f *Forecasts) Sensors(outputs int) (sensors []int) {
	for i := range outputs {
		if !slices.Contains(f.Outputs, i) {
			sensors = append(sensors, i)
		}
	}
	return sensors
}

// outputs returns the number that Model has, beside o sensors.
func (f *Forecasts) outputs(o int) int {
	if f.Outputs == nil {
		return len(f.Names)
	}
	return o + len(slices.Compact(slices.Sorted(slices.Values(f.Outputs))))
}

func (f *Forecasts) validate(d, o int) error {
	if f == nil {
		return nil
	}
	n, all := len(f.Names), f.outputs(o)
	if n == 0 || f.Limits != nil && len(f.Limits) != n || f.Outputs != nil && len(f.Outputs) != n {
		return fault.Inputf("the forecasts have %d names, %d limits and %d outputs", n, len(f.Limits), len(f.Outputs))
	}
	if f.Outputs != nil && (slices.Min(f.Outputs) < 0 || slices.Max(f.Outputs) >= all) {
		return fault.Inputf("the forecasts are the outputs %v, but the simulator has %d", f.Outputs, all)
	}
	if f.Model != nil {
		if parameters, outputs := f.Model.Dims(); parameters != d || outputs != all {
			return fault.Inputf("the forecasts' model maps %d values to %d, not %d to %d", parameters, outputs, d, all)
		}
	}
	return checkNames("forecast", f.Names, n)
}

// withOutputs returns p with another model, whose outputs are not whitened.
func (p *Problem) withOutputs(model Forward, outputs int, names []string) *Problem {
	other := *p
	other.Forward, other.SensorNames, other.Forecasts, other.EstimateNoiseScale, other.unread = model, names, nil, false, nil
	other.Noise, _ = NewNoise(nil, slices.Repeat([]float64{1}, outputs)) // cannot fail
	return &other
}

// Forecasting returns the problem whose outputs are p's forecasts, to evaluate and linearise on p's budget.
func (p *Problem) Forecasting() *Problem {
	f := p.Forecasts
	model := f.Model
	if model != nil && f.Outputs != nil {
		model = Select(model, f.Outputs)
	}
	return p.withOutputs(model, len(f.Names), f.Names)
}

// Whole returns the problem whose outputs are all that one run of the simulator gives: p itself, unless some of them are
// forecasts. It serves only to simulate.
func (p *Problem) Whole() *Problem {
	f := p.Forecasts
	if f == nil || f.Outputs == nil {
		return p
	}
	all := f.outputs(p.Noise.Dim())
	names, sd := make([]string, all), slices.Repeat([]float64{1}, all)
	for k, i := range f.Sensors(all) {
		names[i], sd[i] = p.sensorName(k), p.Noise.sd[k]
	}
	for k, i := range f.Outputs {
		names[i] = f.Names[k]
	}
	whole := p.withOutputs(f.Model, all, names)
	whole.Noise.sd, whole.Noise.logNormal = sd, p.Noise.logNormal // by which absurd outputs are told
	return whole
}

// VarianceAlong returns the variance of v·z.
func (g *Gaussian) VarianceAlong(v []float64) float64 {
	sub, across := g.subspace(), slices.Clone(v)
	if sub.k == 0 {
		return sumSquares(v)
	}
	along, scaled := make([]float64, sub.k), make([]float64, sub.k)
	if sub.remove(across, along, len(v)); sub.k == len(v) {
		clear(across) // it is rounding
	}
	matrix.Row(scaled).Mul(matrix.Row(along), matrix.Square(sub.factor, sub.k))
	return sumSquares(scaled) + sumSquares(across)
}
