package graph

import (
	"cmp"
	"fmt"
	"math"

	G "gorgonia.org/gorgonia"
)

// Adam is the solver of Kingma and Ba (arXiv:1412.6980), with its state open so that training can resume exactly.
// Its zero value has their settings. It treats gradients as [RMSProp] does.
type Adam struct {
	Rate         float64 // 0 means 1e-3
	Beta1, Beta2 float64 // 0 means 0.9 and 0.999
	Epsilon      float64 // 0 means 1e-8
	// WeightDecay shrinks each weight by the share Rate·WeightDecay a step, as AdamW does.
	WeightDecay float64
	// Clip, if positive, shrinks a gradient whose length over all weights is greater to that length.
	Clip float64

	steps          int
	means, squares [][]float64
	pieces         pieces
}

func (s *Adam) constants() (beta1, beta2, epsilon float64) {
	return cmp.Or(s.Beta1, 0.9), cmp.Or(s.Beta2, 0.999), cmp.Or(s.Epsilon, 1e-8)
}

// Step updates the weights in place.
func (s *Adam) Step(model []G.ValueGrad) error {
	if err := s.pieces.cut(model, &s.squares, &s.means, true); err != nil {
		return err
	}
	s.steps++
	beta1, beta2, epsilon := s.constants()
	rate := cmp.Or(s.Rate, 1e-3)
	// Averages that start at zero are too small by the share β^steps.
	step, unbias := rate/(1-math.Pow(beta1, float64(s.steps))), 1/(1-math.Pow(beta2, float64(s.steps)))
	s.pieces.step(nil, s.Clip, func(p *piece, shrink float64) {
		for i, g := range p.grad {
			g *= shrink
			p.mean[i] += (1 - beta1) * (g - p.mean[i])
			p.square[i] += (1 - beta2) * (g*g - p.square[i])
			p.w[i] -= step*p.mean[i]/(math.Sqrt(p.square[i]*unbias)+epsilon) + rate*s.WeightDecay*p.w[i]
		}
	})
	return nil
}

// State implements [Resumable].
func (s *Adam) State() SolverState {
	beta1, beta2, epsilon := s.constants()
	return SolverState{
		Settings: fmt.Sprint("Adam ", beta1, beta2, epsilon, s.WeightDecay, s.Clip), Rate: &s.Rate, Steps: &s.steps,
		Arrays: map[string]*[][]float64{"mean": &s.means, "square": &s.squares},
	}
}
