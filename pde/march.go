package pde

import (
	"context"
	"fmt"
	"math"

	"github.com/euqvae/euqvae/internal/numeric/lanes"
	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// march is the last three states of a run through time, forwards or backwards, with a vector in each lane.
type march struct {
	now, last, before lanes.Array[float64]
	past              lanes.Array[float64] // their part in the rate of change
}

func (m *march) reset(rows, stride int) {
	for _, a := range []*lanes.Array[float64]{&m.now, &m.last, &m.before, &m.past} {
		a.Resize(rows, stride)
		clear(a.Data)
	}
}

// system is the factorised matrix of one kind of step.
type system struct {
	matrix  int // which one it holds
	factor  factors
	entries lanes.Array[float64] // as operators take them
}

// run is the working memory for one sample, or for one a lane. It serves one goroutine at a time.
type run struct {
	*Model
	width   int
	scalars [][]float64 // by lane
	field   fieldValues
	systems []system // a cache
	state   march

	capacities, massEntries, load lanes.Array[float64]
	derivatives
}

func newRun(m *Model, width, systems int) *run {
	r := &run{Model: m, width: width, systems: make([]system, systems)}
	if m.nodal != nil {
		r.field = fieldValues{roots: make([]float64, len(m.nodes)), slopes: make([]float64, 4*len(m.nodal.cells)),
			means: lanes.NewArray[float64](len(m.nodal.cells), width)}
	}
	r.load = lanes.NewArray[float64](m.rows, width)
	if m.mass != nil {
		r.capacities, r.massEntries = lanes.NewArray[float64](m.links()+1, width), lanes.NewArray[float64](m.links()+1, width)
	}
	return r
}

// check refuses parameters for which the equation has no meaning, or is out of float64's reach.
func (m *Model) check(u []float64) error {
	if d, _ := m.Dims(); len(u) != d {
		return fmt.Errorf("there are %d parameters, but the heat model takes %d", len(u), d)
	}
	for n, v := range u[:m.fieldSize] {
		if !(math.Abs(v) <= maxLog) {
			return fmt.Errorf("%w: u is %.6g at node %d", errExtreme, v, n+1)
		}
	}
	for _, f := range m.factors {
		for _, a := range f.amounts {
			if a.scalar >= 0 {
				if err := f.check(u[m.fieldSize+a.scalar]); err != nil {
					return fmt.Errorf("the heat equation cannot be solved: %s", err.Error()) // no fault of the input
				}
			}
		}
	}
	return nil
}

// set takes up to width rows of parameters. Spare lanes get nonsense, which does not spread.
func (r *run) set(u []float64) {
	d, _ := r.Dims()
	r.scalars = r.scalars[:0]
	for lane := 0; len(u) > 0; lane, u = lane+1, u[d:] {
		r.scalars = append(r.scalars, u[r.fieldSize:d])
		if r.nodal != nil {
			r.nodal.set(&r.field, lane, u[:r.fieldSize])
		}
	}
	for i := range r.systems {
		r.systems[i].matrix = given
	}
	if r.mass != nil {
		clear(r.capacities.Data)
		r.add(r.capacities, r.mass, 0)
		copy(r.massEntries.Data, r.capacities.Data)
		r.negated(r.massEntries)
	}
}

func (r *run) add(dst lanes.Array[float64], terms []*term, at float64) {
	for _, t := range terms {
		for lane, scalars := range r.scalars {
			t.addTo(dst, lane, t.amplitude(at, scalars))
		}
	}
}

// system returns the matrix K + now·M of a step, which it factorises unless that has been done.
func (r *run) system(ctx context.Context, s step) (*system, error) {
	sys := &r.systems[s.matrix%len(r.systems)]
	if sys.matrix == s.matrix {
		return sys, nil
	}
	if sys.factor == nil {
		sys.factor, sys.entries = r.newFactors(r.width), lanes.NewArray[float64](r.links()+1, r.width)
	}
	clear(sys.entries.Data)
	if r.nodal != nil {
		lanes.Multiply(sys.entries, &r.nodal.conduct, lanes.Shared(r.nodal.shapes), r.field.means)
	}
	r.add(sys.entries, r.stiffness, s.at)
	if r.mass != nil {
		simd.Axpy(s.now, r.capacities.Data, sys.entries.Data)
	}
	sys.matrix = given
	if err := sys.factor.Factorise(ctx, sys.entries.Data); err != nil {
		return nil, err
	}
	r.negated(sys.entries)
	sys.matrix = s.matrix
	return sys, nil
}

// advance starts a step: its load is minus the mass times this mix of the two states before it.
func (r *run) advance(m *march, last, before float64) {
	m.now, m.last, m.before = m.before, m.now, m.last
	clear(m.past.Data)
	if last == 0 && before == 0 {
		clear(m.now.Data)
		return
	}
	simd.Axpy(last, m.last.Data, m.past.Data)
	if before != 0 {
		simd.Axpy(before, m.before.Data, m.past.Data)
	}
	lanes.Multiply(m.now, &r.apply, r.massEntries, m.past)
	clear(m.now.Data[len(r.nodes)*m.now.Stride:])
}

// solve turns the load of a step into its state.
func (r *run) solve(ctx context.Context, x lanes.Array[float64], s step) error {
	if err := ctx.Err(); err != nil || s.matrix == given {
		return err
	}
	sys, err := r.system(ctx, s)
	if err != nil {
		return err
	}
	loads, values := x.Data[r.free*x.Stride:], x.Data[len(r.nodes)*x.Stride:]
	for i, v := range values {
		loads[i], values[i] = v, loads[i]
	}
	lanes.Multiply(x, &r.coupling, sys.entries, x)
	sys.factor.Solve(x)
	lanes.Multiply(x, &r.outflow, sys.entries, x)
	return nil
}

// simulate runs through all the steps, and calls visit with each one's state in r.state.now.
func (r *run) simulate(ctx context.Context, visit func(k int) error) error {
	r.state.reset(r.rows, r.width)
	for k, s := range r.steps {
		if k == 0 || s.epoch != r.steps[k-1].epoch {
			clear(r.load.Data)
			if s.matrix == given {
				r.add(r.load, r.initial, s.at)
			} else {
				r.add(r.load, r.loads, s.at)
			}
		}
		r.advance(&r.state, s.last, s.before)
		simd.Axpy(1, r.load.Data, r.state.now.Data)
		if err := r.solve(ctx, r.state.now, s); err != nil {
			return err
		}
		if err := visit(k); err != nil {
			return err
		}
	}
	return nil
}

// read adds step k's share to each lane's row of outputs.
func (r *run) read(dst []float64, k int) {
	for _, s := range r.due[k] {
		for _, p := range r.gauges[r.readings[s.output].gauge] {
			for lane, scalars := range r.scalars {
				value := p.amplitude(r.steps[k].at, scalars) * (p.dot(r.state.now, lane) + p.offset)
				dst[lane*len(r.readings)+s.output] += s.weight * value
			}
		}
	}
}

// evaluate fills a row of outputs for each row of parameters.
func (r *run) evaluate(ctx context.Context, dst, u []float64) error {
	r.set(u)
	clear(dst)
	return r.simulate(ctx, func(k int) error {
		r.read(dst, k)
		return nil
	})
}
