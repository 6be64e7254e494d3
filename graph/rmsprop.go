package graph

import (
	"cmp"
	"fmt"

	G "gorgonia.org/gorgonia"

	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// RMSProp is a gorgonia.Solver with momentum, whose state is open so that training can resume exactly:
//
//	square = Decay·square + (1−Decay)·g²;  velocity = Momentum·velocity + g/√(square + Epsilon);  w −= Rate·velocity
//
// Like Gorgonia's own solvers it zeroes the gradients, except those of a [Program], which each run overwrites.
type RMSProp struct {
	Rate     float64
	Decay    float64 // 0 means 0.99
	Momentum float64
	Epsilon  float64 // 0 means 1e-16
	// Clip, if positive, shrinks a gradient whose length over all weights is greater to that length.
	Clip float64

	// Squares and Velocities hold one slice a weight, made on the first step. Without momentum, velocities are nil.
	Squares, Velocities [][]float64

	// Spread, if not nil, runs the tasks 0 to n−1 of a step, on as many cores as it likes.
	Spread func(n int, task func(i int))

	pieces pieces
}

// Step updates the weights in place.
func (s *RMSProp) Step(model []G.ValueGrad) error {
	if err := s.pieces.cut(model, &s.Squares, &s.Velocities, s.Momentum != 0); err != nil {
		return err
	}
	s.pieces.step(s.Spread, s.Clip, func(p *piece, shrink float64) {
		simd.RMSProp(p.w, p.grad, p.square, p.mean, s.coefficients(shrink))
	})
	return nil
}

func (s *RMSProp) coefficients(shrink float64) simd.Coefficients {
	return simd.Coefficients{
		Rate: s.Rate, Decay: cmp.Or(s.Decay, 0.99), Momentum: s.Momentum, Epsilon: cmp.Or(s.Epsilon, 1e-16), GradScale: shrink,
	}
}

// State implements [Resumable].
func (s *RMSProp) State() SolverState {
	c := s.coefficients(1)
	return SolverState{
		Settings: fmt.Sprint("RMSProp ", c.Decay, c.Momentum, c.Epsilon, s.Clip), Rate: &s.Rate,
		Arrays: map[string]*[][]float64{"square": &s.Squares, "velocity": &s.Velocities},
	}
}
