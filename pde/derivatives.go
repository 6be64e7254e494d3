package pde

import (
	"context"

	"github.com/euqvae/euqvae/internal/numeric/lanes"
	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// derivatives is a run's working memory for them. It grows when they are first asked for.
type derivatives struct {
	other   march                // of tangents or adjoints
	history lanes.Array[float64] // by step: the state, and then the scalars' channels
	direct  lanes.Array[float64] // by output: its derivatives by the scalars at a fixed state
	// gradient has a row for each of the field's edges and then each scalar, and a lane for each adjoint.
	gradient, increment, byParameter lanes.Array[float64]
	rate, coefficients, unpacked     lanes.Array[float64]
	sharing
}

// planSlopes plans the product that takes one step's adjoints to their share of the gradient. Its coefficients are the
// channels, and then the rise of the state along each of the field's edges, with both signs.
func (m *Model) planSlopes() {
	for i, e := range m.fieldEdges() {
		m.slopes.Row(i)
		m.slopes.Term(m.channels+2*i, e.a)
		m.slopes.Term(m.channels+2*i+1, e.b)
	}
	for scalar := range m.scalarCount {
		m.slopes.Row(len(m.fieldEdges()) + scalar)
		for _, f := range m.influences {
			for i, row := range f.targets {
				if f.scalar == scalar {
					m.slopes.Term(f.first+i, row)
				}
			}
		}
	}
}

func (m *Model) fieldEdges() []edge {
	if m.nodal == nil {
		return nil
	}
	return m.nodal.edges
}

// linearise runs one sample forwards, for its outputs and direct derivatives. It keeps the history of the last so many
// steps, and calls visit with each one's channels.
func (r *run) linearise(ctx context.Context, dst, u []float64, kept int, visit func(int, []float64) error) error {
	r.set(u)
	clear(dst)
	r.history.Resize(kept, r.rows+r.channels)
	r.direct.Resize(len(r.readings), r.scalarCount)
	clear(r.direct.Data)
	r.rate.Resize(r.rows, 1)
	scalars := r.scalars[0]
	return r.simulate(ctx, func(k int) error {
		s, record := r.steps[k], r.history.Row(k%kept)
		r.read(dst, k)
		copy(record, r.state.now.Data)
		copy(r.rate.Data, r.state.past.Data)
		simd.Axpy(s.now, r.state.now.Data, r.rate.Data)
		for _, f := range r.influences {
			f.force(record[r.rows:], s, scalars, r.state.now, r.rate)
		}
		for _, due := range r.due[k] {
			for _, p := range r.gauges[r.readings[due.output].gauge] {
				for _, scalar := range p.scalars() {
					value := p.dot(r.state.now, 0) + p.offset
					r.direct.Row(due.output)[scalar] += due.weight * p.slope(s.at, scalars, scalar) * value
				}
			}
		}
		return visit(k, record[r.rows:])
	})
}

// tangents fills the Jacobian of a model that has only scalars. Each has a lane, and runs forwards with the state.
func (r *run) tangents(ctx context.Context, dst, jac, u []float64) error {
	t := &r.other
	t.reset(r.rows, lanes.StrideFor(r.scalarCount))
	clear(jac)
	err := r.linearise(ctx, dst, u, 1, func(k int, channels []float64) error {
		s := r.steps[k]
		r.advance(t, s.last, s.before)
		for _, f := range r.influences {
			for i, row := range f.targets {
				t.now.Data[row*t.now.Stride+f.scalar] += channels[f.first+i]
			}
		}
		err := r.solve(ctx, t.now, s)
		for _, due := range r.due[k] {
			for _, p := range r.gauges[r.readings[due.output].gauge] {
				for i, row := range p.rows {
					scale := due.weight * p.amplitude(s.at, r.scalars[0]) * p.values[i]
					simd.Axpy(scale, t.now.Row(row)[:r.scalarCount], jac[due.output*r.scalarCount:][:r.scalarCount])
				}
			}
		}
		return err
	})
	simd.Axpy(1, r.direct.Data, jac)
	return err
}

// record runs one sample forwards, and keeps what its adjoints need.
func (r *run) record(ctx context.Context, dst, u []float64) error {
	if cap(r.history.Data) < len(r.steps)*r.rows {
		if err := r.checkHistory(1); err != nil {
			return err
		}
	}
	return r.linearise(ctx, dst, u, len(r.steps), func(int, []float64) error { return nil })
}

// startAdjoints makes room for so many, all zero.
func (r *run) startAdjoints(count int) {
	r.other.reset(r.rows, lanes.StrideFor(count))
	r.gradient.Resize(len(r.fieldEdges())+r.scalarCount, r.other.now.Stride)
	clear(r.gradient.Data)
}

// seed adds a gauge's load for an adjoint at step k.
func (r *run) seed(x lanes.Array[float64], lane, gauge, k int, weight float64) {
	for _, p := range r.gauges[gauge] {
		p.addTo(x, lane, weight*p.amplitude(r.steps[k].at, r.scalars[0]))
	}
}

// backward runs the adjoints from step top to the start, with the loads that seed adds, and adds to the gradient.
func (r *run) backward(ctx context.Context, top int, seed func(x lanes.Array[float64], k int)) error {
	a, edges := &r.other, r.fieldEdges()
	r.coefficients.Resize(r.channels+2*len(edges), 1)
	for k := top; k >= r.firstStep; k-- {
		r.advance(a, r.steps.scheme(k+1).last, r.steps.scheme(k+2).before)
		seed(a.now, k)
		if err := r.solve(ctx, a.now, r.steps[k]); err != nil {
			return err
		}
		y := r.history.Row(k)
		rises := r.coefficients.Data[copy(r.coefficients.Data, y[r.rows:]):]
		for i, e := range edges {
			rises[2*i], rises[2*i+1] = y[e.b]-y[e.a], y[e.a]-y[e.b]
		}
		if r.steps[k].matrix == given {
			clear(rises)
		}
		if len(r.steps) == 1 {
			lanes.Multiply(r.gradient, &r.slopes, r.coefficients, a.now)
			break
		}
		r.increment.Resize(len(edges)+r.scalarCount, a.now.Stride)
		lanes.Multiply(r.increment, &r.slopes, r.coefficients, a.now)
		simd.Axpy(1, r.increment.Data, r.gradient.Data)
	}
	return nil
}

// pullback returns the first lanes of the gradient as rows of derivatives by the parameters.
func (r *run) pullback(count int) lanes.Array[float64] {
	d, stride := len(r.identity), r.gradient.Stride
	r.byParameter.Resize(d, stride)
	if r.nodal != nil {
		r.nodal.pullback(&r.field, r.byParameter, r.gradient)
	}
	copy(r.byParameter.Data[r.fieldSize*stride:], r.gradient.Data[len(r.fieldEdges())*stride:])
	r.unpacked.Resize(count, d)
	lanes.Unpack(r.unpacked.Data, r.byParameter, r.identity)
	return r.unpacked
}

// adjoint writes Jᵀ·weights into dst, after record.
func (r *run) adjoint(ctx context.Context, dst, weights []float64) error {
	r.startAdjoints(1)
	err := r.backward(ctx, len(r.steps)-1, func(x lanes.Array[float64], k int) {
		for _, due := range r.due[k] {
			r.seed(x, 0, r.readings[due.output].gauge, k, due.weight*weights[due.output])
		}
	})
	copy(dst, r.pullback(1).Data)
	for output, w := range weights {
		simd.Axpy(w, r.direct.Row(output), dst[r.fieldSize:])
	}
	return err
}

// adjoints fills the Jacobian, after record, a block of rows at a time.
func (r *run) adjoints(ctx context.Context, jac []float64) error {
	for _, b := range r.blocks {
		count, top := len(b.times)*len(b.gauges), b.top()
		r.startAdjoints(count)
		if len(b.times) > 1 {
			if err := r.share(ctx, b); err != nil {
				return err
			}
			top = b.start - 1
		}
		err := r.backward(ctx, top, func(x lanes.Array[float64], k int) {
			for i, taps := range b.times {
				for _, t := range taps {
					for j := 0; t.step == k && j < len(b.gauges); j++ {
						r.seed(x, i*len(b.gauges)+j, b.gauges[j], k, t.weight)
					}
				}
			}
		})
		if err != nil {
			return err
		}
		rows := r.pullback(count)
		for _, m := range b.members {
			row := jac[m.output*rows.Stride:][:rows.Stride]
			copy(row, rows.Row(m.lane))
			simd.Axpy(1, r.direct.Row(m.output), row[r.fieldSize:])
		}
	}
	return nil
}

// trustDerivatives fails where they may be mere rounding, as Heat's do.
func (r *run) trustDerivatives(values []float64) error {
	for _, sys := range r.systems {
		if sys.matrix != given && !(sys.factor.Contrast() <= doubleContrast) {
			return errExtreme
		}
	}
	return solved(values)
}
