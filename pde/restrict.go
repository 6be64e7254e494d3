package pde

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sync"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/numeric/lanes"
)

const (
	columnsAtOnce = 8    // directions or sensors solved for together: as many as the kernels keep in registers
	singleError   = 1e-3 // the most that float32 may be off, as a fraction of a reading's change along the directions
)

// Restrict returns the model on u = origin + Σ c[k]·directions[k]. It runs one sample a SIMD lane and never forms the
// whole Jacobian. If rough is true it works in float32, unless a trial at the origin shows that to be too coarse for
// this model; a sample too extreme for float32 is done again in float64.
func (h *Heat) Restrict(origin, directions []float64, rough bool) bayes.Linearisation {
	d, o := h.Dims()
	if len(origin) != d || len(directions)%d != 0 {
		panic("pde: origin and directions do not match the mesh")
	}
	r := len(directions) / d
	exact := newRestriction(h.plan, h.exact, &h.batch, origin, directions, 0).linearise
	if !rough {
		return exact
	}
	shift, unit := h.typicalScales(origin)
	scaled := newConstants[float32](h.plan, math.Exp(shift), unit)
	quick := newRestriction(h.plan, scaled, &h.singles, origin, directions, shift)
	if !agreeAtOrigin(quick.linearise, exact, o, r) {
		return exact
	}
	return func(ctx context.Context, values, jac, c []float64, errs []error) {
		quick.linearise(ctx, values, jac, c, errs)
		for i := 0; i < len(errs); i++ {
			first := i
			for i < len(errs) && errs[i] != nil {
				i++
			}
			if i > first {
				exact(ctx, values[first*o:], skip(jac, first*o*r), c[first*r:], errs[first:i])
			}
		}
	}
}

// typicalScales returns the mean of u, and the largest size of y - level there.
func (h *Heat) typicalScales(u []float64) (mean, unit float64) {
	state := make([]float64, len(u))
	if h.State(state, u) != nil {
		return 0, 1
	}
	for n, y := range state {
		mean, unit = mean+u[n]/float64(len(u)), max(unit, math.Abs(y-h.plan.level))
	}
	return mean, cmp.Or(unit, 1)
}

func agreeAtOrigin(a, b bayes.Linearisation, o, r int) bool {
	var values, jac [2][]float64
	errs := make([]error, 1)
	for i, f := range []bayes.Linearisation{a, b} {
		values[i], jac[i] = make([]float64, o), make([]float64, o*r)
		if f(context.Background(), values[i], jac[i], make([]float64, r), errs); errs[0] != nil {
			return false
		}
	}
	for i := range o {
		var change float64
		off := values[0][i] - values[1][i]
		for k := i * r; k < (i+1)*r; k++ {
			change, off = math.Hypot(change, jac[1][k]), math.Hypot(off, jac[0][k]-jac[1][k])
		}
		if change > 0 && math.Abs(off) > singleError*change { // a sensor on a fixed value does not change
			return false
		}
	}
	return true
}

// restriction is the model on a subspace, in one precision. Its directions are halved, like u in the solver.
type restriction[T lanes.Float] struct {
	constants *constants[T]
	solvers   *sync.Pool
	rank      int
	basis     []T // D×(r+1): the directions and then the origin
	// Derivatives take one solve a direction, with the directions in blocks, or one a sensor and a product with rows.
	blocks []lanes.Array[T]
	rows   []T // r×D
}

func newRestriction[T lanes.Float](p heatPlan, c *constants[T], solvers *sync.Pool, origin, directions []float64,
	shift float64) *restriction[T] {
	d := len(p.place)
	r := len(directions) / d
	m := &restriction[T]{constants: c, solvers: solvers, rank: r, basis: make([]T, d*(r+1))}
	rows := make([]T, r*d)
	for n, place := range p.place {
		for k := range r {
			rows[k*d+place] = T(directions[k*d+n] / 2)
			m.basis[place*(r+1)+k] = rows[k*d+place]
		}
		m.basis[place*(r+1)+r] = T((origin[n] - shift) / 2)
	}
	if p.adjointsAreCheaper(r) {
		m.rows = rows
		return m
	}
	for first := 0; first < r; first += columnsAtOnce {
		block := lanes.NewArray[T](d, min(r-first, columnsAtOnce))
		for place := range d {
			copy(block.Row(place), m.basis[place*(r+1)+first:])
		}
		m.blocks = append(m.blocks, block)
	}
	return m
}

// adjointsAreCheaper compares multiplications, of which a dense product does about two in the time of a sparse one.
func (p heatPlan) adjointsAreCheaper(r int) bool {
	tangent := p.tangent.Terms() + p.toTangents.Forward.Terms() + p.toTangents.Backward.Terms()
	adjoint := p.gradient.Terms() + p.toAdjoints.Forward.Terms() + p.toAdjoints.Backward.Terms() + r*len(p.place)/2
	return len(p.sensors)*adjoint < r*tangent
}

// linearise is a bayes.Linearisation.
func (m *restriction[T]) linearise(ctx context.Context, values, jac, c []float64, errs []error) {
	v := m.solvers.Get().(*solver[T])
	defer m.solvers.Put(v)
	o, r := len(v.sensors), m.rank
	for len(errs) > 0 {
		n := min(len(errs), v.width)
		if err := ctx.Err(); err != nil {
			for i := range errs {
				errs[i] = err
			}
			return
		}
		m.solve(ctx, v, c, n, jac != nil)
		if jac != nil {
			m.differentiate(v, jac, n)
		}
		for l := range n {
			if errs[l] = v.report(values[l*o:], l); errs[l] == nil && jac != nil {
				errs[l] = v.checkDerivatives(jac[l*o*r:][:o*r], l)
			}
		}
		values, jac, c, errs = values[n*o:], skip(jac, n*o*r), c[n*r:], errs[n:]
	}
}

func (m *restriction[T]) solve(ctx context.Context, v *solver[T], c []float64, n int, wholeState bool) {
	r := m.rank
	v.coordinates.Resize(r+1, v.width)
	clear(v.coordinates.Data)
	v.coordinates.Fill(r, 1)
	for l := range n {
		for k, x := range c[l*r:][:r] {
			v.coordinates.Data[k*v.width+l] = T(x)
		}
	}
	matMul(v.s.Data, m.basis, v.coordinates.Data, len(v.place), v.width, r+1)
	if wholeState {
		v.solve(ctx, m.constants, v.toState)
	} else {
		v.solve(ctx, m.constants, v.toReadings)
	}
}

// differentiate fills the derivatives of the first n lanes.
func (m *restriction[T]) differentiate(v *solver[T], jac []float64, n int) {
	d, o, r := len(v.place), len(v.sensors), m.rank
	v.differentiate()
	for b, directions := range m.blocks {
		v.block.Resize(d, directions.Stride*v.width)
		lanes.Multiply(v.block, &v.tangent, v.sensitivity, directions)
		v.factor.Solve(v.block, v.toTangents)
		v.out.Resize(o, v.block.Stride)
		lanes.Multiply(v.out, &v.readingFree, lanes.Shared(v.c.weights), v.block)
		v.scatter(jac[b*columnsAtOnce:], n, o*r, r, 1)
	}
	for first := 0; first < o && m.rows != nil; first += columnsAtOnce {
		count := min(o-first, columnsAtOnce)
		v.seedSensors(first, count, count*v.width, 1)
		v.adjoints()
		v.out.Resize(r, v.block.Stride)
		matMul(v.out.Data, m.rows, v.gradients.Data, r, v.out.Stride, d)
		v.scatter(jac[first*r:], n, o*r, 1, r)
	}
}

// scatter copies n lanes of out to dst, in the user's units, with the given steps for a lane, a row and a vector.
func (v *solver[T]) scatter(dst []float64, n, laneStep, rowStep, vectorStep int) {
	unit, row := v.c.unit, 0
	for vectors := range slices.Chunk(v.out.Data, v.out.Stride) {
		for k := 0; len(vectors) > 0; k, vectors = k+1, vectors[v.width:] {
			at := row*rowStep + k*vectorStep
			for _, x := range vectors[:n] {
				dst[at] = unit * float64(x)
				at += laneStep
			}
		}
		row++
	}
}

// skip drops the first n values of a slice that may be nil.
func skip(x []float64, n int) []float64 {
	if x == nil {
		return nil
	}
	return x[n:]
}
