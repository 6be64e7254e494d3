package bayes

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/internal/numeric/simd"
)

const (
	maxTrials = 14
	// A trial must gain this share of what the slope promises (Armijo's rule).
	sufficientGain = 0.05
	// maxLatentMove limits one step of a positive or bounded parameter, in prior sds. A longer one can overflow the
	// model, or land where the transform is too flat to come back from.
	maxLatentMove = 2
)

// search looks for a lower objective along step, and leaves the point that it finds, linearised, in f.spare.
//
// Precise readings make a narrow, curved valley, which a straight step leaves at once. So the search follows the arc
// z + t·step + t²·bend, where bend undoes what the last trial showed of the model's curvature: the second-order
// correction of Nocedal and Wright, Numerical Optimization, section 15.6.
func (f *fit) search(ctx context.Context, step []float64) (moved bool, err error) {
	s := newScratch()
	defer s.release()
	at, trial := f.at, f.spare
	bend, change := s.take(len(step)), s.take(len(at.residual))
	clear(bend)
	matVec(change, at.jac, step)
	slope := 2 * (simd.Dot(at.z, step) - simd.Dot(at.residual, change))
	if slope > 0 && f.length >= tolerance {
		return false, nil
	}
	t, before, slack := 1.0, at.objective(), f.slack()
	if f.p.Transforms() != nil {
		t = min(1, maxLatentMove/floats.Norm(step, math.Inf(1)))
	}
	for try := range maxTrials {
		floats.AddScaledTo(trial.z, at.z, t, step)
		simd.Axpy(t*t, bend, trial.z)
		// The first trial is nearly always accepted, and a Jacobian call gives its outputs as well.
		whole := try == 0 && f.p.HasDerivatives() && !f.p.IsAffine()
		if whole {
			err = f.linearise(ctx, trial, false)
		} else {
			err = f.evaluate(ctx, trial)
		}
		if err == nil && (trial.objective() <= before+sufficientGain*t*slope+slack || f.length < tolerance) {
			if !whole {
				err = f.linearise(ctx, trial, true)
			}
			if err == nil {
				return true, nil
			}
		}
		if stop := fatal(ctx, err); stop != nil {
			return false, stop
		}
		usable := err == nil && f.setBend(bend, step, t)
		if !usable {
			clear(bend)
		}
		if try > 0 || !usable {
			t /= 2
		}
		if try > 4 || err != nil {
			t /= 2
		}
		if -t*slope < slack {
			break
		}
	}
	return false, nil
}

// setBend fits the arc to the trial at t, and reports whether the bend is small enough to trust.
func (f *fit) setBend(bend, step []float64, t float64) bool {
	s := newScratch()
	defer s.release()
	at, trial := f.at, f.spare
	move, defect := s.take(len(step)), s.take(len(at.residual))
	floats.SubTo(move, trial.z, at.z)
	matVec(defect, at.jac, move)
	for i := range defect {
		defect[i] = (trial.residual[i] - at.residual[i] + defect[i]) / (t * t)
	}
	f.curvature.solve(bend, defect, nil)
	return t*t*sumSquares(bend) < sumSquares(step)
}
