package main

import (
	"math"
	"slices"
	"testing"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/numeric/random"
)

func TestTheModelMatchesTheSeriesAndItsDifferences(t *testing.T) {
	const centre = 0.0736713533 // of −Δy = 1 on the unit square, by its Fourier series
	p, y := newProblem(0), make([]float64, sensors)
	theta, z := slices.Repeat([]float64{2}, parameters), make([]float64, parameters)
	if err := p.Forward.Eval(t.Context(), y, theta); err != nil || math.Abs(y[sensors/2]/(centre*source/2)-1) > 1e-3 {
		t.Errorf("the centre is at %g: %v", y[sensors/2], err)
	}
	random.Normal(z, random.Stream(1, "", 0))
	p.Parameters(theta, z)
	if err := bayes.CheckDerivatives(t.Context(), p.Forward, theta); err != nil {
		t.Error(err)
	}
}
