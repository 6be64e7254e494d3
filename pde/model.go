package pde

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/numeric/lanes"
	"github.com/euqvae/euqvae/internal/numeric/simd"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// factorBytes bounds the factorisations that one run keeps for its adjoints. Beyond it, they are done again.
const factorBytes = 1 << 28

// Everywhere stands, in a map by region, for all that its other keys leave out.
const Everywhere = ""

// ModelSpec describes a Model.
type ModelSpec struct {
	Domain Domain
	// Field makes the first parameters u at the nodes. The conductivity is exp(u) wherever Conductivity gives none.
	Field bool
	// Scalars names the parameters that follow, in natural units. Each must be used by some Quantity.
	Scalars []string
	// Conductivity and Capacity are by region, and must be positive. Only a transient model has a capacity.
	Conductivity, Capacity map[string]Quantity
	// Source is the inflow per unit of area or volume, by region.
	Source map[string]Schedule
	Wells  []PointSource
	// Boundary sets conditions on the named boundaries; the rest is insulated.
	Boundary map[string]Condition
	// Time is nil for a steady model.
	Time    *Time
	Outputs []Output
}

// Condition is k·∂y/∂n = Flux - Robin·(y - Ambient) for the outward normal n, or else y = Value. A node where different
// values meet gets their mean.
type Condition struct {
	Flux    Schedule `json:"flux,omitzero"`
	Robin   Schedule `json:"robin,omitzero"`
	Ambient Schedule `json:"ambient,omitzero"`
	Value   Schedule `json:"value,omitzero"`
}

// PointSource is a well or a heater. A positive rate puts water or heat in. In the plane, z is 0.
type PointSource struct {
	At   [3]float64 `json:"at"`
	Rate Schedule   `json:"rate"`
}

// Model is capacity·∂y/∂t - div(k grad y) = source, steady or transient, in linear elements on triangles or tetrahedra.
// Its parameters are a nodal field, scalars, or both, and its derivatives are exact for the discrete equations. It is a
// bayes.Forward, Batcher, Jacobianer and Adjointer, and is safe for concurrent use. Heat is a faster special case.
type Model struct {
	*equation
	*operators
	*outputs
	time      *Time
	asked     []Output
	steps     timeline
	firstStep int // that any parameter acts on

	fieldSize, scalarCount int
	identity               []int       // on the parameters
	nodal                  *nodalField // or nil
	influences             []*influence
	channels               int
	slopes                 lanes.Product
	blocks                 []*block

	lone, batch sync.Pool // of runs: for one sample, and for a vector of them
}

// NewModel checks the description and prepares the solver.
func NewModel(spec ModelSpec) (*Model, error) {
	if spec.Domain == nil {
		return nil, fault.Inputf("the heat model has no mesh")
	}
	s, err := spec.Domain.simplices()
	if err != nil {
		return nil, err
	}
	return newModel(spec, s)
}

func newModel(spec ModelSpec, s *simplices) (*Model, error) {
	m := &Model{scalarCount: len(spec.Scalars), asked: slices.Clone(spec.Outputs)}
	var err error
	if m.equation, err = newEquation(spec, s); err != nil {
		return nil, err
	}
	if err := m.planTime(spec.Time); err != nil {
		return nil, err
	}
	if spec.Field {
		m.fieldSize, m.nodal = len(s.nodes), newNodalField(m.equation)
	}
	for i := range m.fieldSize + m.scalarCount {
		m.identity = append(m.identity, i)
	}
	if m.identity == nil {
		return nil, fault.Inputf("the heat model has no parameters: neither a field nor a scalar")
	}
	if m.initial != nil && m.initial[0].scalars() == nil {
		m.firstStep = 1
	}
	m.operators = newOperators(m.equation)
	m.influences, m.channels = newInfluences(m.equation, m.operators)
	m.planSlopes()
	m.planBlocks()
	kept := min(m.steps.matrices(), max(2, factorBytes/(8*(m.entries+m.links()))))
	m.lone.New = func() any { return newRun(m, 1, kept) }
	m.batch.New = func() any { return newRun(m, m.lanes, min(kept, 2)) }
	if err := m.checkRoom(kept); err != nil {
		return nil, err
	}
	return m, nil
}

// planTime lays out the steps, and the outputs on them.
func (m *Model) planTime(t *Time) error {
	until, err := lastTime(m.asked, t != nil)
	if err != nil {
		return err
	}
	if m.steps, err = newTimeline(t, until, m.factors, m.robins); err != nil {
		return err
	}
	if t != nil {
		m.time = new(*t)
		m.time.Steps = slices.Clone(t.Steps)
	}
	m.outputs, err = newOutputs(m.asked, m.equation, m.steps)
	return err
}

// Extrapolate returns the outputs at u, and an estimate of their limit as the time steps shrink, from a second run with
// steps of half the size.
func (m *Model) Extrapolate(ctx context.Context, u []float64) (outputs, limit []float64, err error) {
	outputs, limit = make([]float64, len(m.readings)), make([]float64, len(m.readings))
	if err := m.Eval(ctx, outputs, u); err != nil || m.time == nil {
		return outputs, slices.Clone(outputs), err
	}
	halved := *m.time
	halved.Steps = nil
	for _, p := range m.time.Steps {
		halved.Steps = append(halved.Steps, Pace{p.From, p.Step / 2})
	}
	fine := &Model{equation: m.equation, operators: m.operators, asked: m.asked,
		fieldSize: m.fieldSize, identity: m.identity, nodal: m.nodal}
	if err := fine.planTime(&halved); err != nil {
		return nil, nil, err
	}
	err = newRun(fine, 1, 1).evaluate(ctx, limit, u)
	gain := 4.0 / 3 // Richardson's, at second order
	if halved.BackwardEuler {
		gain = 2
	}
	for i, coarse := range outputs {
		limit[i] = coarse + gain*(limit[i]-coarse)
	}
	return outputs, limit, cmp.Or(err, solved(limit))
}

// Dims returns the numbers of parameters and outputs.
func (m *Model) Dims() (parameters, outputs int) { return len(m.identity), len(m.readings) }

// Notes returns remarks for the user on how the time steps meet the schedules.
func (m *Model) Notes() []string { return m.steps.notes(m.factors) }

func (m *Model) withRun(u []float64, use func(*run) error) error {
	if err := m.check(u); err != nil {
		return err
	}
	r := m.lone.Get().(*run)
	defer m.lone.Put(r)
	return use(r)
}

// Eval writes the outputs at u into dst.
func (m *Model) Eval(ctx context.Context, dst, u []float64) error {
	return m.withRun(u, func(r *run) error {
		dst = dst[:len(m.readings)]
		if err := r.evaluate(ctx, dst, u); err != nil {
			return err
		}
		return solved(dst)
	})
}

// BatchSize returns a number of rows that fills the SIMD lanes, or 1 if the mesh is too large to gain by them.
func (m *Model) BatchSize() int { return m.lanes }

// EvalBatch is Eval for the len(errs) rows of u.
func (m *Model) EvalBatch(ctx context.Context, dst, u []float64, errs []error) {
	d, o := m.Dims()
	for len(errs) > 0 {
		n := min(len(errs), m.BatchSize())
		if n < fewestInLanes {
			n, errs[0] = 1, m.Eval(ctx, dst, u[:d])
		} else {
			r := m.batch.Get().(*run)
			err := r.evaluate(ctx, dst[:n*o], u[:n*d])
			m.batch.Put(r)
			for i := range n {
				errs[i] = cmp.Or(err, m.check(u[i*d:][:d]), solved(dst[i*o:][:o]))
			}
		}
		dst, u, errs = dst[n*o:], u[n*d:], errs[n:]
	}
}

// Jacobian writes the outputs at u into dst, and their O×D derivative into jac. Scalars alone take one more run
// forwards. A field takes adjoints, which need the state at every step.
func (m *Model) Jacobian(ctx context.Context, dst, jac, u []float64) error {
	d, o := m.Dims()
	dst, jac = dst[:o], jac[:o*d]
	return m.withRun(u, func(r *run) (err error) {
		if m.nodal == nil {
			err = r.tangents(ctx, dst, jac, u)
		} else if err = r.record(ctx, dst, u); err == nil {
			err = r.adjoints(ctx, jac)
		}
		return cmp.Or(err, solved(dst), r.trustDerivatives(jac))
	})
}

// Adjoint writes Jᵀ·weights into dst, for the Jacobian J at u, by one run forwards and one backwards.
func (m *Model) Adjoint(ctx context.Context, dst, u, weights []float64) error {
	if len(weights) != len(m.readings) || !finite.All(weights...) {
		return fmt.Errorf("the heat model's adjoint needs %d finite weights", len(m.readings))
	}
	return m.withRun(u, func(r *run) error {
		dst = dst[:len(u)]
		if err := r.record(ctx, make([]float64, len(weights)), u); err != nil {
			return err
		}
		return cmp.Or(r.adjoint(ctx, dst, weights), r.trustDerivatives(dst))
	})
}

// States returns y at every node for each of the times, which may reach that of the last output. A steady model has
// only the time 0.
func (m *Model) States(ctx context.Context, u []float64, times ...float64) ([][]float64, error) {
	byPlace, due := lanes.NewArray[float64](len(times), len(m.nodes)), map[int][]sample{}
	for i, time := range times {
		if !(time >= 0) || m.steps.ending(time) == len(m.steps) {
			return nil, fault.Inputf("the model runs from time 0 to %v, so it has no state at %v",
				m.steps[len(m.steps)-1].end, time)
		}
		for _, t := range m.steps.taps(time) {
			due[t.step] = append(due[t.step], sample{i, t.weight})
		}
	}
	err := m.withRun(u, func(r *run) error {
		r.set(u)
		return r.simulate(ctx, func(k int) error {
			for _, s := range due[k] {
				simd.Axpy(s.weight, r.state.now.Data[:len(m.nodes)], byPlace.Row(s.output))
			}
			return nil
		})
	})
	if err := cmp.Or(err, solved(byPlace.Data)); err != nil {
		return nil, err
	}
	states := slices.Collect(slices.Chunk(make([]float64, len(byPlace.Data)), len(m.nodes)))
	for i, state := range states {
		lanes.Unpack(state, lanes.Shared(byPlace.Row(i)), m.place)
	}
	return states, nil
}
