package bayes

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// defaultStep is the central-difference step in prior sds. Outputs printed to six digits then give derivatives good
// to about 1e-4, by rounding and by truncation alike. One-sided differences cost half as much, but no step makes them
// better than 1e-3 times the model's curvature, and that error moves the mode.
const defaultStep = 0.01

// maxBatchValues bounds the memory of a batch of parameter vectors.
const maxBatchValues = 1 << 21

// stencil describes a set of central differences.
type stencil struct {
	step       float64
	directions []float64 // rows of R·v for the directions v in z; nil for every axis of z
	// each, if not nil, has a multiple of step for each parameter, and the differences are by the latent values.
	each        []float64
	centreKnown bool   // the outputs at the centre are passed in, not evaluated
	format      format // of the outputs seen so far
}

// ownStep returns the step that the model asks for, or 0.
func (p *Problem) ownStep() float64 {
	if s, ok := p.Forward.(Stepper); ok && s.Step() > 0 {
		return s.Step()
	}
	return 0
}

func (p *Problem) differenceStep() float64 { return cmp.Or(p.ownStep(), defaultStep) }

// newStencil returns the stencil of a whole Jacobian. A model's own step comes before those that Probe chose.
func (p *Problem) newStencil() *stencil {
	st := &stencil{step: p.differenceStep()}
	if p.ownStep() > 0 || p.Smoothness == nil ||
		!slices.ContainsFunc(p.Smoothness.Parameters, func(r Response) bool { return r.Step > 0 }) {
		return st
	}
	for j, variance := range p.Prior.Variance() {
		st.each = append(st.each, cmp.Or(p.Smoothness.Parameters[j].Step, defaultStep)/defaultStep*math.Sqrt(variance))
	}
	return st
}

// along returns the step of the jth difference.
func (st *stencil) along(j int) float64 {
	if st.each == nil {
		return st.step
	}
	return st.step * st.each[j]
}

// differences sets clean to the outputs at z and the columns of jac to their derivatives along the stencil. Where the
// model fails on one side of z, the other side serves alone.
func (p *Problem) differences(ctx context.Context, clean, jac, z []float64, st *stencil) error {
	d, o := p.Dims()
	cols, centres := len(jac)/o, 1
	if st.centreKnown {
		centres = 0
	}
	if !p.Budget.affords(2*cols + centres) {
		return ErrBudget
	}
	s := newScratch()
	defer s.release()
	chunk := min(cols, max(1, maxBatchValues/(2*d)))
	centre, u, out := s.take(d), s.take((2*chunk+1)*d), s.take((2*chunk+1)*o)
	errs := make([]error, 2*chunk+1)
	latent(centre, z, p.Prior)
	for lo := 0; lo < cols; lo, centres = lo+chunk, 0 {
		n := min(chunk, cols-lo)
		batch := errs[:2*n+centres]
		p.stencilPoints(u[:len(batch)*d], centre, st, lo, n)
		p.Evaluate(ctx, out, u, batch)
		if err := fatal(ctx, batch...); err != nil {
			return err
		}
		if centres > 0 {
			if batch[2*n] != nil {
				return batch[2*n]
			}
			copy(clean, rowAt(out, 2*n, o))
		}
		for j := range n {
			ahead, behind, span := rowAt(out, 2*j, o), rowAt(out, 2*j+1, o), 2*st.along(lo+j)
			switch {
			case batch[2*j] != nil && batch[2*j+1] != nil:
				return fmt.Errorf("finite differences: %w", batch[2*j])
			case batch[2*j] != nil:
				ahead, span = clean, span/2
			case batch[2*j+1] != nil:
				behind, span = clean, span/2
			}
			for i := range o {
				jac[i*cols+lo+j] = (ahead[i] - behind[i]) / span
			}
			if lo+j < 2 || st.format.isCoarse() {
				st.format.see(ahead)
				st.format.see(behind)
			}
		}
	}
	return nil
}

// stencilPoints fills u with a pair of points for each of n directions from lo on, and any row left with the centre.
func (p *Problem) stencilPoints(u, centre []float64, st *stencil, lo, n int) {
	s := newScratch()
	defer s.release()
	d := len(centre)
	var directions []float64
	switch {
	case st.directions != nil:
		directions = st.directions[lo*d:]
	case st.each != nil:
		directions = unitRows(s.take(n*d), lo, d)
	default:
		directions = s.take(n * d)
		p.Prior.Root(directions, unitRows(s.take(n*d), lo, d))
	}
	for row := range slices.Chunk(u, d) {
		copy(row, centre)
	}
	for j := range n {
		simd.Axpy(st.along(lo+j), rowAt(directions, j, d), rowAt(u, 2*j, d))
		simd.Axpy(-st.along(lo+j), rowAt(directions, j, d), rowAt(u, 2*j+1, d))
	}
	applyTransforms(u, p.Transforms())
}

// unitRows fills dst with the rows of the d×d identity from row lo on, and returns it.
func unitRows(dst []float64, lo, d int) []float64 {
	clear(dst)
	for i := range len(dst) / d {
		dst[i*d+lo+i] = 1
	}
	return dst
}
