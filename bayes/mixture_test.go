package bayes

import (
	"math"
	"slices"
	"testing"

	"github.com/euqvae/euqvae/internal/numeric/random"
)

// Draws from a mixture, weighted by the prior over its density, must give back the prior: that ties the draws to the
// density, constants and all. Local moves must then leave the draws' distribution as it is.
func TestAMixturesDrawsAndMovesAgreeWithItsDensity(t *testing.T) {
	const d, n = 3, 40000
	rng, prior := random.Stream(9, "mixture", 0), must(NewDiagonalPrior(nil, repeat(1, d)))
	m := must(newMixture([]Mode{
		{NewGaussian(prior, []float64{0.5, 0, 0}, []float64{0.6, 0.8, 0}, []float64{0.5}), 0},
		{NewGaussian(prior, []float64{-0.5, 0.2, 0}, unitRows(make([]float64, 9), 0, d), []float64{0.6, 0, 0, 0.3, 0.7, 0, 0, 0, 1.2}), 1},
	}, d)).withTails()
	z, moved, logDensity := make([]float64, n*d), make([]float64, n*d), make([]float64, n)
	for row := range slices.Chunk(z, d) {
		m.draw(row, rng)
	}
	shares := m.logDensity(logDensity, z, newScratch())
	for i := range n {
		m.parts[choose(rowAt(shares, i, 2), rng)].move(rowAt(moved, i, d), rowAt(z, i, d), 0.8, rng)
	}
	for _, rows := range [][]float64{z, moved} {
		m.logDensity(logDensity, rows, newScratch())
		sum := newMoments(d)
		for i, v := range logDensity {
			sum.add(rowAt(rows, i, d), math.Exp(-priorPotential(rowAt(rows, i, d))-v)/n)
		}
		near(t, "mass", sum.weight, 1, 0.02)
		agrees(t, sum.sample(nil), repeat(0, d), repeat(1, d), 0.03)
	}
}

func TestAFittedMixtureHasAPartForEachGroup(t *testing.T) {
	rng, prior := random.Stream(10, "groups", 0), must(NewDiagonalPrior(nil, repeat(1, 2)))
	for groups := 1; groups <= 3; groups++ {
		z := normals(rng, 1200)
		for i := range 600 {
			z[2*i] = 0.01*z[2*i] + 0.2*float64(i%groups)
		}
		if m := fitMixture(prior, z, repeat(1, 600), 600); len(m.parts) != groups {
			t.Errorf("%d parts for %d groups", len(m.parts), groups)
		}
	}
}
