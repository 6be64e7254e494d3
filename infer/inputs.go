package infer

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// Features returns the number of values that the encoder takes: those of Input, and then one for each known input.
func (p *Parts) Features() int { return p.Input.Features() + len(p.Inputs) }

// Apply sets each row of dst to the features of a row of whitened readings w, and of a row of known inputs. Over its
// range, an input's feature has mean 0 and sd 1.
func (p *Parts) Apply(dst, w, inputs []float64) {
	if len(p.Inputs) == 0 {
		p.Input.Apply(dst, w)
		return
	}
	f, k := p.Input.Features(), len(p.Inputs)
	rows := len(dst) / (f + k)
	for i := range rows {
		row := dst[i*(f+k):][:f+k]
		p.Input.Apply(row[:f], w[i*len(w)/rows:][:len(w)/rows])
		for j, in := range p.Inputs {
			row[f+j] = math.Sqrt(12) * ((inputs[i*k+j]-in.Low)/(in.High-in.Low) - 0.5)
		}
	}
}

// Inputs returns the known inputs whose values follow the sensors' in each reading that the model is given.
func (m *Model) Inputs() []bayes.Input {
	if m.given != nil {
		return nil
	}
	return m.parts.Inputs
}

// Given returns the model for readings whose inputs have these values, and which therefore hold only their sensors'.
// It panics unless there is one value for each of Inputs.
func (m *Model) Given(values []float64) *Model {
	if len(values) != len(m.Inputs()) {
		panic("infer: wrong number of inputs")
	}
	if len(values) == 0 {
		return m
	}
	given := *m
	given.given = slices.Clone(values)
	return &given
}

// split parts a reading into its sensors' values and its inputs'.
func (m *Model) split(y []float64) (sensors, inputs []float64, err error) {
	o, open := len(m.parts.SensorNames), m.Inputs()
	switch {
	case len(y) != o && len(open) == 0:
		return nil, nil, fault.Inputf("the reading has %d values, but the model has %d sensors", len(y), o)
	case len(open) == 0:
		return y, m.given, nil
	case len(y) != o+len(open):
		return nil, nil, fault.Inputf("the reading has %d values, but the model has %d sensors and %d inputs", len(y), o, len(open))
	}
	return y[:o], y[o:], checkInputs(open, y[o:])
}

func checkInputs(inputs []bayes.Input, values []float64) error {
	if k := finite.FirstNot(values); k >= 0 {
		return fault.Inputf("the input %s is missing, and nothing can be said without it", inputs[k].Name)
	}
	return nil
}

// typicalInputs returns values inside the ranges, and off their centres, where a model may be degenerate.
func typicalInputs(inputs []bayes.Input) (values []float64) {
	for _, in := range inputs {
		values = append(values, in.Low+(in.High-in.Low)/math.Phi)
	}
	return values
}

// explorers keeps the explorers of the latest values of the inputs, whose draws the readings at those values share.
type explorers struct {
	sync.Mutex
	draws   int
	byValue map[string]func() *bayes.Explorer
}

func (x *explorers) of(given *bayes.Problem, values []float64, seed uint64) func() *bayes.Explorer {
	const most = 64
	x.Lock()
	defer x.Unlock()
	key := fmt.Sprint(values)
	if x.byValue[key] == nil {
		if len(x.byValue)%most == 0 {
			x.byValue = map[string]func() *bayes.Explorer{}
		}
		x.byValue[key] = sync.OnceValue(func() *bayes.Explorer { return bayes.NewExplorer(given, x.draws, seed) })
	}
	return x.byValue[key]
}

// given returns the engine for readings whose inputs have these values.
func (e *Engine) given(values []float64) *Engine {
	if len(values) == 0 {
		return e
	}
	given := *e
	if given.problem = e.problem.Given(values); e.model != nil {
		given.model = e.model.Given(values)
	}
	given.explorer = func() *bayes.Explorer { return e.explorers.of(given.problem, values, e.options.Seed)() }
	return &given
}

// answerWithInputs answers rows that each end with the same inputs.
func (e *Engine) answerWithInputs(ctx context.Context, dst *Answer, row int, rows []float64) error {
	inputs := e.problem.Inputs
	var y, values []float64
	for reading := range slices.Chunk(rows, e.o+len(inputs)) {
		if err := checkInputs(inputs, reading[e.o:]); err != nil {
			dst.fail(err.Error())
			return nil
		}
		if values != nil && !slices.Equal(values, reading[e.o:]) {
			return fault.Inputf("readings can be combined only if their inputs are the same, but some have %v and some %v",
				values, reading[e.o:])
		}
		y, values = append(y, reading[:e.o]...), reading[e.o:]
	}
	err := e.given(values).answer(ctx, dst, row, y)
	for k, in := range inputs {
		if v := values[k]; dst.Status != Failed && (v < in.Low || v > in.High) {
			dst.doubt("input-range", fmt.Sprintf("the input %s is %g, outside its range of %g to %g: check its unit, or "+
				"widen the range", in.Name, v, in.Low, in.High))
		}
	}
	return err
}

// Fixed returns the parameters that its problem file holds at one value. They are not among the model's own.
func (m *Model) Fixed() bayes.FixedValues {
	if m.Definition == nil {
		return nil
	}
	return m.Definition.Fixed()
}
