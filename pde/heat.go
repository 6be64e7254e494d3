package pde

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/numeric/lanes"
	"github.com/euqvae/euqvae/internal/numeric/simd"
	"github.com/euqvae/euqvae/internal/numeric/sparse"
)

const (
	maxLog        = 300 // the largest |u|: products of two conductivities must stay within float64
	sensorsAtOnce = 64  // in one sample's Jacobian
	fewestInLanes = 3   // fewer samples are quicker one by one
)

var errExtreme = errors.New("the heat equation cannot be solved: the conductivity exp(u) is too extreme")

// HeatSpec describes a heat model.
type HeatSpec struct {
	Mesh *Mesh
	// Sensors are the points at which y is read, anywhere in the mesh or on its boundary.
	Sensors [][2]float64
	// Boundary sets conditions on the mesh's named boundaries; the rest is insulated. Each connected part of the mesh
	// needs a Value or a Robin condition.
	Boundary map[string]Boundary
	// Source is the inflow per unit area, except in the regions that RegionSource names.
	Source       float64
	RegionSource map[string]float64
	Wells        []Well
}

// Heat is the model -div(exp(u) grad y) = source. It maps the log conductivity u at the nodes to y at the sensors; both
// are linear on each triangle. It is a bayes.Forward, Batcher, Jacobianer, Adjointer and Restricter, and is safe for
// concurrent use.
type Heat struct {
	mesh    *Mesh
	sensors [][2]float64
	plan    heatPlan
	exact   *constants[float64]
	// Pools of solvers: for one sample, and for a vector of them in each precision.
	lone, batch, singles sync.Pool
}

// NewHeat checks the description and prepares the solver.
func NewHeat(spec HeatSpec) (*Heat, error) {
	s, err := spec.Mesh.simplices()
	if err != nil {
		return nil, err
	}
	c, err := newConditions(spec, s)
	if err != nil {
		return nil, err
	}
	p := heatPlan{plan: newPlan(s, c)}
	p.fieldMap = newFieldMap(s, p.ordering)
	h := &Heat{mesh: spec.Mesh, sensors: slices.Clone(spec.Sensors), plan: p, exact: newConstants[float64](p, 1, 1)}
	h.lone.New = func() any { return newSolver[float64](p, 1) }
	h.batch.New = func() any { return newSolver[float64](p, lanes.Width[float64]()) }
	h.singles.New = func() any { return newSolver[float32](p, lanes.Width[float32]()) }
	return h, nil
}

// Mesh returns the mesh. The caller must not change it.
func (h *Heat) Mesh() *Mesh { return h.mesh }

// Sensors returns the sensors' positions. The caller must not change them.
func (h *Heat) Sensors() [][2]float64 { return h.sensors }

// Dims returns the numbers of nodes and sensors.
func (h *Heat) Dims() (parameters, outputs int) { return len(h.mesh.Nodes), len(h.sensors) }

// Eval writes the readings at u into dst.
func (h *Heat) Eval(ctx context.Context, dst, u []float64) error {
	return h.withSolution(ctx, u, h.plan.toReadings, func(v *solver[float64]) error { return v.report(dst, 0) })
}

// State writes y at every node into dst.
func (h *Heat) State(dst, u []float64) error {
	return h.withSolution(context.Background(), u, h.plan.toState, func(v *solver[float64]) error {
		for n, place := range v.place {
			dst[n] = v.level + v.y.Data[place]
		}
		return solved(dst[:len(u)])
	})
}

// Jacobian writes the readings at u into dst, and their O×D derivative into jac. One factorisation serves the state
// and every sensor's adjoint.
func (h *Heat) Jacobian(ctx context.Context, dst, jac, u []float64) error {
	d, o := h.Dims()
	return h.withSolution(ctx, u, h.plan.toState, func(v *solver[float64]) error {
		if err := v.report(dst, 0); err != nil {
			return err
		}
		v.differentiate()
		for first := 0; first < o; first += sensorsAtOnce {
			count := min(o-first, sensorsAtOnce)
			v.seedSensors(first, count, lanes.StrideFor(count), 0.5)
			v.adjoints()
			lanes.Unpack(jac[first*d:(first+count)*d], v.gradients, v.place)
		}
		return v.checkDerivatives(jac[:o*d], 0)
	})
}

// Adjoint writes Jᵀ·weights into dst, for the Jacobian J at u.
func (h *Heat) Adjoint(ctx context.Context, dst, u, weights []float64) error {
	if len(weights) != len(h.sensors) || !finite.All(weights...) {
		return fmt.Errorf("the heat model's adjoint needs %d finite weights", len(h.sensors))
	}
	return h.withSolution(ctx, u, h.plan.toState, func(v *solver[float64]) error {
		v.differentiate()
		v.block.Resize(len(u), 1)
		clear(v.block.Data)
		for _, s := range v.sensorShares {
			v.block.Data[s.place] += 0.5 * s.weight * weights[s.sensor]
		}
		v.adjoints()
		lanes.Unpack(dst[:len(u)], v.gradients, v.place)
		return v.checkDerivatives(dst[:len(u)], 0)
	})
}

// BatchSize returns a number of rows that fills the SIMD lanes.
func (h *Heat) BatchSize() int { return 64 }

// EvalBatch is Eval for the len(errs) rows of u, with the same results.
func (h *Heat) EvalBatch(ctx context.Context, dst, u []float64, errs []error) {
	d, o := h.Dims()
	for len(errs) > 0 {
		n := min(len(errs), lanes.Width[float64]())
		if n < fewestInLanes || ctx.Err() != nil {
			n, errs[0] = 1, h.Eval(ctx, dst[:o], u[:d])
		} else {
			h.evalLanes(ctx, dst, u[:n*d], errs[:n])
		}
		dst, u, errs = dst[n*o:], u[n*d:], errs[n:]
	}
}

func (h *Heat) evalLanes(ctx context.Context, dst, u []float64, errs []error) {
	d, o := h.Dims()
	v := h.batch.Get().(*solver[float64])
	defer h.batch.Put(v)
	h.solve(ctx, v, u, v.toReadings)
	for l := range errs {
		if errs[l] = h.checkRange(u[l*d:][:d]); errs[l] == nil {
			errs[l] = v.report(dst[l*o:], l)
		}
	}
}

func (h *Heat) withSolution(ctx context.Context, u []float64, sweeps sparse.Sweeps,
	use func(*solver[float64]) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if err := h.checkRange(u); err != nil {
		return err
	}
	v := h.lone.Get().(*solver[float64])
	defer h.lone.Put(v)
	h.solve(ctx, v, u, sweeps)
	return use(v)
}

func (h *Heat) solve(ctx context.Context, v *solver[float64], u []float64, sweeps sparse.Sweeps) {
	lanes.Pack(v.s, u, v.place)
	simd.Axpy(-0.5, v.s.Data, v.s.Data)
	v.solve(ctx, h.exact, sweeps)
}

func (h *Heat) checkRange(u []float64) error {
	if len(u) != len(h.mesh.Nodes) {
		return fmt.Errorf("u has %d values, but the mesh has %d nodes", len(u), len(h.mesh.Nodes))
	}
	if simd.Dot(u, u) <= maxLog*maxLog {
		return nil
	}
	for n, v := range u {
		if !(math.Abs(v) <= maxLog) {
			return fmt.Errorf("%w: u is %.6g at node %d", errExtreme, v, n+1)
		}
	}
	return nil
}

// solved fails if a result is not finite.
func solved(x []float64) error {
	if finite.All(x...) {
		return nil
	}
	return errExtreme
}
