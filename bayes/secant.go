package bayes

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/internal/numeric/simd"
)

const (
	secantMemory = 3    // the earlier Jacobians that a step learns from
	freshShare   = 0.01 // of a move's squared length, which must be new for its slope to be more than rounding
	solvedShare  = 1e-6 // of the step's squared length, at which conjugate gradients are done
	flatShare    = 0.1  // of Gauss-Newton's curvature, below which the estimate is not trusted
)

// secant is an estimate of S = −Σ rᵢ·∇²Gᵢ, the term of the Hessian that Gauss-Newton drops. Without it the search
// crawls or oscillates where the residuals are large. Earlier Jacobians give S along the moves made so far at no cost,
// S·(z − z') ≈ −(J − J')ᵀ·r, and the estimate is the smallest symmetric matrix that agrees (Powell's update).
type secant struct {
	k      int
	moves  []float64 // k orthonormal rows q
	images []float64 // k rows h, with S = Σ q·hᵀ + h·qᵀ
}

// learnSecant weights the Jacobians by the predicted residual, which is far nearer the final one than the present is.
func (f *fit) learnSecant(s *scratch) secant {
	d := len(f.at.z)
	sec := secant{moves: s.take(len(f.past) * d), images: s.take(len(f.past) * d)}
	here := s.take(d)
	matTVec(here, f.at.jac, f.predicted)
	for _, old := range f.past {
		move, image := rowAt(sec.moves, sec.k, d), rowAt(sec.images, sec.k, d)
		floats.SubTo(move, f.at.z, old.z)
		matTVec(image, old.jac, f.predicted)
		simd.Axpy(-1, here, image)
		whole := sumSquares(move)
		for j := range sec.k {
			along := simd.Dot(move, rowAt(sec.moves, j, d))
			simd.Axpy(-along, rowAt(sec.moves, j, d), move)
			simd.Axpy(-along, rowAt(sec.images, j, d), image)
		}
		if fresh := sumSquares(move); fresh > freshShare*whole {
			floats.Scale(1/math.Sqrt(fresh), move)
			floats.Scale(1/math.Sqrt(fresh), image)
			sec.k++
		}
	}
	// Count each entry of S between two moves once, from the newer move.
	for i := range sec.k {
		image := rowAt(sec.images, i, d)
		for j := range i + 1 {
			along := simd.Dot(image, rowAt(sec.moves, j, d))
			if j == i {
				along /= 2
			}
			simd.Axpy(-along, rowAt(sec.moves, j, d), image)
		}
	}
	return sec
}

// apply sets dst to S·v.
func (sec secant) apply(dst, v []float64) {
	clear(dst)
	for j := range sec.k {
		move, image := rowAt(sec.moves, j, len(v)), rowAt(sec.images, j, len(v))
		simd.Axpy(simd.Dot(image, v), move, dst)
		simd.Axpy(simd.Dot(move, v), image, dst)
	}
}

// secantStep sets step to the solution of (M + S)·step = M·newton, by conjugate gradients preconditioned with M, and
// reports whether that differs from the Gauss-Newton step. It stops where M + S is nearly flat or bends down.
func (f *fit) secantStep(step []float64) bool {
	copy(step, f.newton)
	if len(f.past) == 0 || f.length < f.noiseFloor() || !f.ob.hasFixedWeights() {
		return false
	}
	s := newScratch()
	defer s.release()
	sec, d := f.learnSecant(s), len(step)
	residual, solved, direction, mDirection, image := s.take(d), s.take(d), s.take(d), s.take(d), s.take(d)
	sec.apply(residual, step)
	floats.Scale(-1, residual)
	clear(direction)
	clear(mDirection)
	previous := math.Inf(1)
	for i := range 2 * sec.k {
		f.curvature.solve(solved, nil, residual)
		size := simd.Dot(residual, solved)
		floats.AddScaledTo(direction, solved, size/previous, direction)
		floats.AddScaledTo(mDirection, residual, size/previous, mDirection)
		sec.apply(image, direction)
		simd.Axpy(1, mDirection, image)
		curve := simd.Dot(direction, image)
		if !(size > solvedShare*sumSquares(f.newton) && curve > flatShare*simd.Dot(direction, mDirection)) {
			return i > 0
		}
		simd.Axpy(size/curve, direction, step)
		simd.Axpy(-size/curve, image, residual)
		previous = size
	}
	return sec.k > 0
}
