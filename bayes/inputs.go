package bayes

import (
	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// Input is a value that the forward model takes and that is known for each reading, such as a pumping rate.
type Input struct {
	Name string `json:"name"`
	// Low and High bound the range that training covers, evenly.
	Low  float64 `json:"low"`
	High float64 `json:"high"`
}

var errOpenInputs = fault.Inputf("this needs a value for each of the problem's known inputs, and has none")

func (p *Problem) checkInputs() error {
	if len(p.Inputs) == 0 {
		return nil
	}
	for _, in := range p.Inputs {
		if !(in.Low < in.High) || !finite.Is(in.High-in.Low) {
			return fault.Inputf("input %s needs a finite range, not %g to %g", in.Name, in.Low, in.High)
		}
	}
	parameters, sensors := p.Names()
	for _, names := range [][]string{parameters, sensors} {
		names = append(names, p.InputNames()...)
		if err := checkNames("value", names, len(names)); err != nil {
			return fault.Inputf("an input needs a name of its own: %w", err)
		}
	}
	return nil
}

// InputNames returns the names of the inputs, which head the columns of a reading after its sensors'.
func (p *Problem) InputNames() (names []string) {
	for _, in := range p.Inputs {
		names = append(names, in.Name)
	}
	return names
}

// Given returns the problem, without inputs, in which they have the given values. It shares p's budget. It panics
// unless there is one value for each input.
func (p *Problem) Given(values []float64) *Problem {
	if len(values) != len(p.Inputs) {
		panic("bayes: wrong number of inputs")
	}
	if len(values) == 0 {
		return p
	}
	given := *p
	d, _ := p.Dims()
	known := make(FixedValues, len(values))
	for k, v := range values {
		known[k] = Fixed{Column: d + k, Value: v}
	}
	if given.Inputs, given.Forward = nil, known.Bind(p.Forward); p.Forecasts != nil {
		given.Forecasts = new(*p.Forecasts)
		given.Forecasts.Model = known.Bind(p.Forecasts.Model)
	}
	return &given
}

// Joint returns the problem in which the inputs are further parameters, uniform over their ranges. Its draws from the
// prior are the simulations that a problem with inputs is trained and checked on. p must be valid.
func (p *Problem) Joint() *Problem {
	if len(p.Inputs) == 0 {
		return p
	}
	ranges := make([]Marginal, len(p.Inputs))
	for k, in := range p.Inputs {
		ranges[k] = Uniform(in.Low, in.High)
	}
	inputs, err := NewIndependentPrior(ranges...)
	if err != nil {
		panic(err)
	}
	joint := *p
	parameters, _ := p.Names()
	joint.Prior, joint.ParameterNames = JoinPriors(p.Prior, inputs), append(parameters, p.InputNames()...)
	joint.Inputs, joint.Smoothness = nil, nil
	return &joint
}
