package graph

import (
	"cmp"
	"fmt"
	"math"

	G "gorgonia.org/gorgonia"

	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// RMSProp is a gorgonia.Solver with momentum, whose state is open so that training can resume exactly:
//
//	square = Decay·square + (1−Decay)·g²;  velocity = Momentum·velocity + g/√(square + Epsilon);  w −= Rate·velocity
//
// It leaves the gradients as they are, since a [Program] overwrites them on each run.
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

	pieces []piece
}

// piece is a share of one weight: the work of one task.
type piece struct {
	w, grad, square, velocity []float64
	length                    float64
}

const pieceSize = 4096 // values: enough to be worth a task, and few enough for the cache

// Step updates the weights in place.
func (s *RMSProp) Step(model []G.ValueGrad) error {
	if err := s.cut(model); err != nil {
		return err
	}
	c := simd.Coefficients{
		Rate: s.Rate, Decay: cmp.Or(s.Decay, 0.99), Momentum: s.Momentum, Epsilon: cmp.Or(s.Epsilon, 1e-16), GradScale: 1,
	}
	if s.Clip > 0 {
		s.each(func(p *piece) { p.length = simd.Dot(p.grad, p.grad) })
		var total float64
		for i := range s.pieces {
			total += s.pieces[i].length
		}
		c.GradScale = min(1, s.Clip/math.Sqrt(total))
	}
	s.each(func(p *piece) { simd.RMSProp(p.w, p.grad, p.square, p.velocity, c) })
	return nil
}

func (s *RMSProp) each(task func(*piece)) {
	if s.Spread != nil {
		s.Spread(len(s.pieces), func(i int) { task(&s.pieces[i]) })
		return
	}
	for i := range s.pieces {
		task(&s.pieces[i])
	}
}

func (s *RMSProp) cut(model []G.ValueGrad) error {
	if s.Squares == nil {
		s.Squares, s.Velocities = make([][]float64, len(model)), make([][]float64, len(model))
	}
	if len(s.Squares) != len(model) || len(s.Velocities) != len(model) {
		return fmt.Errorf("RMSProp holds the state of %d weights, but was given %d", len(s.Squares), len(model))
	}
	s.pieces = s.pieces[:0]
	for k, parameter := range model {
		gradient, err := parameter.Grad()
		if err != nil {
			return err
		}
		if parameter.Value().Dtype() != G.Float64 {
			return fmt.Errorf("RMSProp needs float64, but weight %d is %v", k, parameter.Value().Dtype())
		}
		w, grad := values64(parameter.Value()), values64(gradient)
		if s.Squares[k] == nil {
			s.Squares[k] = simd.Make(len(w))
		}
		if s.Velocities[k] == nil && s.Momentum != 0 {
			s.Velocities[k] = simd.Make(len(w))
		}
		if len(s.Squares[k]) != len(w) || s.Momentum != 0 && len(s.Velocities[k]) != len(w) {
			return fmt.Errorf("RMSProp's state does not fit weight %d, which has %d values", k, len(w))
		}
		for lo := 0; lo < len(w); lo += pieceSize {
			hi := min(lo+pieceSize, len(w))
			p := piece{w: w[lo:hi], grad: grad[lo:hi], square: s.Squares[k][lo:hi]}
			if s.Momentum != 0 {
				p.velocity = s.Velocities[k][lo:hi]
			}
			s.pieces = append(s.pieces, p)
		}
	}
	return nil
}
