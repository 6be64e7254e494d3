package pde

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// Output is y at a point or, if Flux names a boundary, the total flow in through that. In a transient model it is taken
// at Time, by linear interpolation between steps.
type Output struct {
	At   [3]float64 `json:"at,omitzero"`
	Flux string     `json:"flux,omitzero"`
	Time float64    `json:"time,omitzero"`
	// Name is for messages about a point. The default is "sensor" with the point's number.
	Name string `json:"name,omitzero"`
}

// gauge measures a state: it is the sum over its parts of amplitude · (values·state + offset).
type gauge []part

type part struct {
	*term
	offset float64
}

// reading is one gauge at one time.
type reading struct {
	gauge int
	time  float64
	taps  []tap
}

// sample is the share of a step's state in an output.
type sample struct {
	output int
	weight float64
}

// outputs is how a Model's outputs follow from its states.
type outputs struct {
	gauges   []gauge
	readings []reading  // by output
	due      [][]sample // by step
}

// lastTime checks the outputs' times.
func lastTime(list []Output, transient bool) (last float64, err error) {
	if len(list) == 0 {
		return 0, fault.Inputf("the heat model needs at least one sensor")
	}
	for i, o := range list {
		if o.Time < 0 || !finite.Is(o.Time) {
			return 0, fault.Inputf("output %d is at time %v, but the model starts at 0", i+1, o.Time)
		}
		if !transient && o.Time != 0 {
			return 0, fault.Inputf("output %d is at time %v, but the model is steady: it has no time steps", i+1, o.Time)
		}
		last = max(last, o.Time)
	}
	return last, nil
}

func newOutputs(list []Output, e *equation, steps timeline) (*outputs, error) {
	o := &outputs{due: make([][]sample, len(steps))}
	var distinct []Output
	index := map[Output]int{}
	for i, output := range list {
		time, taps := output.Time, steps.taps(output.Time)
		switch earliest := taps[len(taps)-1].step; {
		case earliest == 0 && len(taps) > 1:
			return nil, fault.Inputf("the time step of %.6g is too coarse for the reading at %v, which comes before the "+
				"first step ends; take several steps before the first reading", steps[1].size, time)
		case output.Flux != "" && steps[earliest].matrix == given:
			return nil, fault.Inputf("the flow through %q is not defined at time 0, where the state is given", output.Flux)
		}
		output.Time = 0
		if _, known := index[output]; !known {
			index[output], distinct = len(distinct), append(distinct, output)
		}
		o.readings = append(o.readings, reading{index[output], time, taps})
		for _, t := range taps {
			o.due[t.step] = append(o.due[t.step], sample{i, t.weight})
		}
	}
	return o, o.makeGauges(distinct, e)
}

func (o *outputs) makeGauges(distinct []Output, e *equation) error {
	var points []point
	var names []string
	for _, output := range distinct {
		if output.Flux == "" {
			points, names = append(points, output.At), append(names, output.Name)
		} else if e.boundaries[output.Flux] == nil {
			return e.noBoundary(output.Flux)
		}
	}
	probes, err := e.locate("sensor", points, names...)
	if err != nil {
		return err
	}
	for _, output := range distinct {
		if output.Flux == "" {
			o.gauges, probes = append(o.gauges, gauge{{term: e.pointTerm(probes[0])}}), probes[1:]
		} else {
			o.gauges = append(o.gauges, e.flowGauge(e.boundaries[output.Flux]))
		}
	}
	return nil
}

// flowGauge measures the flow in through some facets. Where the value is fixed, that is what the discrete equation
// leaves over at their nodes, so the flows balance the sources and the storage exactly.
func (e *equation) flowGauge(facets []int) (g gauge) {
	var conditions []*condition
	members := map[*condition][]int{}
	for _, f := range slices.Compact(slices.Sorted(slices.Values(facets))) {
		if c := e.conditions[f]; c != nil {
			if members[c] == nil {
				conditions = append(conditions, c)
			}
			members[c] = append(members[c], f)
		}
	}
	for _, c := range conditions {
		load := e.facetLoad(members[c])
		for _, factors := range c.inflows() {
			g = append(g, part{&term{factors: factors}, floats.Sum(load)})
		}
		floats.Scale(-1, load)
		if c.robin != nil {
			g = append(g, part{term: newTerm(load, e.nodeRow, c.robin)})
		}
		if c.value != nil {
			for n, size := range e.fixedSize {
				if size > 0 {
					load[n] /= size
				}
			}
			g = append(g, part{term: newTerm(load, e.fixedRow)})
		}
	}
	return g
}
