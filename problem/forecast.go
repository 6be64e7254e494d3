package problem

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/system/suggest"
	"github.com/euqvae/euqvae/pde"
)

// forecastSpec is one key of [forecast]. Pack stores it as it is.
type forecastSpec struct {
	Name  string   `json:"name"`
	Limit *float64 `json:"limit,omitempty"`
	// Heat is nil unless the model is heat. For any other, Output counts from 0.
	Heat   *pde.Output `json:"heat,omitempty"`
	Output int         `json:"output"`
}

// readForecasts keeps the order of the file.
func (d *Definition) readForecasts() {
	section := d.root.get("forecast")
	names := section.keys()
	section.check(checkNames(names))
	line := func(name string) int { return cmp.Or(section.doc.line(join(section.key, name)), math.MaxInt) }
	slices.SortStableFunc(names, func(a, b string) int { return cmp.Compare(line(a), line(b)) })
	for _, name := range names {
		e, f := section.get(name), forecastSpec{Name: name}
		if heat := d.heat(); heat != nil {
			e.allow("at", "flux", "time", "limit")
			f.Heat = new(heat.readOutput(e))
		} else {
			e.allow("output", "limit")
			f.Output = d.readOutputName(e.get("output").required())
		}
		if e.get("limit").present() {
			f.Limit = new(e.get("limit").number())
		}
		d.forecasts = append(d.forecasts, f)
	}
	if section.doc.err != nil || d.forecasts == nil {
		return
	}
	if d.sensors().size == 0 {
		section.fail("leaves no output to be measured")
	}
	_, err := d.builtForecast()
	section.check(err)
}

func (d *Definition) readOutputName(e entry) int {
	if d.forward.Outputs == 0 {
		e.fail("needs forward.outputs, to name the server's outputs")
	}
	name, known := e.text(), axis{size: d.forward.Outputs, names: d.forward.Names, prefix: "y"}.labels()
	i := slices.IndexFunc(known, func(other string) bool { return strings.EqualFold(name, other) })
	if i < 0 {
		e.fail("the model has no output %.60q; %s", name, suggest.Hint(name, known))
	}
	return i
}

// described returns the forecasts without their model, or nil.
func (d *Definition) described() *bayes.Forecasts {
	if d.forecasts == nil {
		return nil
	}
	all := &bayes.Forecasts{}
	for _, f := range d.forecasts {
		all.Names, all.Limits = append(all.Names, f.Name), append(all.Limits, *cmp.Or(f.Limit, new(math.NaN())))
		if f.Heat == nil {
			all.Outputs = append(all.Outputs, f.Output)
		}
	}
	return all
}

// sensors are the model's outputs, less those that are forecasts. Each keeps its name.
func (d *Definition) sensors() axis {
	sensors := axis{size: d.forward.Outputs, names: d.forward.Names, noun: "sensors", prefix: "y"}
	if f := d.described(); f != nil && f.Outputs != nil {
		sensors.names = picked(sensors.labels(), sensors.size, f.Sensors(sensors.size))
		sensors.size = len(sensors.names)
	}
	return sensors
}

// picked returns the given columns of rows of the given width.
func picked[T any](rows []T, width int, columns []int) (kept []T) {
	for row := range slices.Chunk(rows, width) {
		for _, i := range columns {
			kept = append(kept, row[i])
		}
	}
	return kept
}

// buildForecast returns nil unless the forecasts need a model of their own.
func (d *Definition) buildForecast() (bayes.Forward, error) {
	if d.heat() == nil || d.forecasts == nil {
		return nil, nil
	}
	var outputs []pde.Output
	for _, f := range d.forecasts {
		outputs = append(outputs, *f.Heat)
	}
	return d.heat().modelOf(outputs)
}

// setModel gives p the whole simulator, which may be nil, as its sensors and its forecasts.
func (d *Definition) setModel(p *bayes.Problem, model bayes.Forward) (err error) {
	model = p.Fixed.Bind(model)
	p.Forward, p.Forecasts = model, d.described()
	switch f := p.Forecasts; {
	case f == nil || model == nil:
	case f.Outputs == nil:
		f.Model, err = d.builtForecast()
		f.Model = p.Fixed.Bind(f.Model)
	default:
		p.Forward, f.Model = bayes.Select(model, f.Sensors(d.forward.Outputs)), model
	}
	return err
}

// SimulatedForecasts returns the forecasts' columns of a data problem's tables, beside the rows of Simulations.
func (d *Definition) SimulatedForecasts() []float64 {
	if f, ok := d.kind.(*dataKind); ok && d.forecasts != nil {
		return picked(f.outputs, f.Outputs, d.described().Outputs)
	}
	return nil
}

// forecastDigest leaves out the limits, for which no training is needed.
func (d *Definition) forecastDigest() string {
	g := newDigest()
	for _, f := range slices.SortedFunc(slices.Values(d.forecasts), func(a, b forecastSpec) int { return cmp.Compare(a.Name, b.Name) }) {
		if g.text(f.Name).integers(f.Output); f.Heat != nil {
			g.text(f.Heat.Flux).numbers(f.Heat.At[:], []float64{f.Heat.Time})
		}
	}
	return g.sum()
}

func (d *Definition) checkUnpackedForecasts() error {
	if len(d.forecasts) == 0 {
		d.forecasts = nil
		return nil
	}
	for _, f := range d.forecasts {
		if (f.Heat == nil) != (d.heat() == nil) || f.Output < 0 || f.Output >= d.forward.Outputs {
			return fmt.Errorf("the forecast %.60q does not fit the forward model", f.Name)
		}
	}
	if d.sensors().size == 0 {
		return errors.New("every output is a forecast")
	}
	return checkNames(d.described().Names)
}
