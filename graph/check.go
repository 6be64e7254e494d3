package graph

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/internal/numeric/random"
)

const (
	checkedEntries = 64   // of each weight, as each costs two runs
	differenceStep = 1e-6 // near the cube root of float64's rounding, where a central difference is best
	// A difference may be off by gradientSlack of the largest gradient, for the curvature, and by costSlack of the
	// cost, for its rounding over the step. A cost below smallCost may still have terms of that size.
	gradientSlack, costSlack, smallCost = 1e-5, 1e-8, 0.01
)

// Check compares the gradients of a program made by [Differentiate] with central differences, at its present inputs
// and weights, in up to 64 entries of each weight. The error names the first entry that disagrees. Check at weights
// that are not zero, since a zero output layer hides every fault before it.
func Check(p *Program) error {
	if len(p.trained) == 0 {
		return errors.New("the program has no gradients to check: build it with Differentiate")
	}
	if err := p.Run(); err != nil {
		return err
	}
	cost, grads := p.Cost(), make([][]float64, len(p.trained))
	for i := range grads {
		grads[i] = slices.Clone(p.Gradient(i))
	}
	for i, name := range p.trained {
		w := p.weights[name].Data
		tolerance := gradientSlack*floats.Norm(grads[i], math.Inf(1)) + costSlack*(math.Abs(cost)+smallCost)
		for _, j := range random.Stream(0, "check", i).Perm(len(w))[:min(len(w), checkedEntries)] {
			want, err := p.difference(&w[j])
			if err != nil {
				return err
			}
			if got := grads[i][j]; !(math.Abs(got-want) <= tolerance) {
				return fmt.Errorf("weight %s, entry %d: the gradient is %g, but finite differences give %g", name, j, got, want)
			}
		}
	}
	return nil
}

func (p *Program) difference(w *float64) (float64, error) {
	centre := *w
	defer func() { *w = centre }()
	step := differenceStep * max(1, math.Abs(centre))
	var costs [2]float64
	for i, offset := range []float64{-step, step} {
		*w = centre + offset
		p.number-- // the same random draws
		if err := p.Run(); err != nil {
			return 0, err
		}
		costs[i] = p.Cost()
	}
	return (costs[1] - costs[0]) / (2 * step), nil
}
