package experiments

import (
	"errors"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/graph"
)

const (
	// settledFall is the predicted fall of a cost, on the scale of a χ², at which its minimum is far within 0.01 sds.
	settledFall = 1e-7
	enoughFall  = 1e-4 // of the predicted one, for a step to be taken: Armijo's usual value
	keptMoves   = 40
	maxRuns     = 5000
)

// move is a step of [minimise], and the change in the gradient along it.
type move struct{ step, change []float64 }

// minimise moves x, the program's one weight, to a minimum by L-BFGS, and leaves the program's outputs there. Gonum's
// optimize would bring golang.org/x/tools into the build.
func minimise(p *graph.Program, x []float64) error {
	if err := p.Run(); err != nil {
		return err
	}
	var moves []move
	for runs := 0; runs < maxRuns; {
		from, cost, gradient := slices.Clone(x), p.Cost(), slices.Clone(p.Gradient(0))
		uphill := newtonStep(moves, gradient)
		fall := floats.Dot(uphill, gradient)
		if fall < settledFall {
			return nil
		}
		for length := 1.0; runs < maxRuns; length /= 2 {
			runs++
			floats.AddScaledTo(x, from, -length, uphill)
			if err := p.Run(); err != nil {
				return err
			}
			if p.Cost() <= cost-enoughFall*length*fall {
				break
			}
		}
		m := move{floats.SubTo(from, x, from), floats.SubTo(gradient, p.Gradient(0), gradient)}
		if floats.Dot(m.step, m.change) > 0 {
			moves = append(moves[max(0, len(moves)+1-keptMoves):], m)
		}
	}
	return errors.New("the search for the loss's optimum did not settle")
}

// newtonStep applies to the gradient the inverse Hessian that the moves imply. With none, it is a step of unit length.
func newtonStep(moves []move, gradient []float64) []float64 {
	step, shares := slices.Clone(gradient), make([]float64, len(moves))
	scale := 1 / max(1, floats.Norm(gradient, 2))
	for i, m := range slices.Backward(moves) {
		curvature := floats.Dot(m.step, m.change)
		shares[i] = floats.Dot(m.step, step) / curvature
		if floats.AddScaled(step, -shares[i], m.change); i == len(moves)-1 {
			scale = curvature / floats.Dot(m.change, m.change)
		}
	}
	floats.Scale(scale, step)
	for i, m := range moves {
		floats.AddScaled(step, shares[i]-floats.Dot(m.change, step)/floats.Dot(m.step, m.change), m.step)
	}
	return step
}
