package chainstats

import (
	"math"

	"gonum.org/v1/gonum/stat"

	"github.com/euqvae/euqvae/internal/numeric/summary"
)

// Bridge returns the logarithm of a density's integral, and its standard error. It takes log(density/proposal) at
// draws from the density, of which ess are effective, and at independent draws from the proposal.
//
// The estimate is that of Meng and Wong, Statistica Sinica 6 (1996), and the error that of Frühwirth-Schnatter,
// Econometrics Journal 7 (2004).
func Bridge(atTarget, atProposal []float64, ess float64) (logIntegral, standardError float64) {
	const iterations, settled = 200, 1e-6
	ess, n := min(ess, float64(len(atTarget))), float64(len(atProposal))
	logIntegral = summary.Median(atTarget)
	left, arrived := make([]float64, len(atTarget)), make([]float64, len(atProposal))
	for range iterations {
		// Each is the chance that a draw came from the other distribution.
		odds := math.Log(ess/n) - logIntegral
		for i, v := range atTarget {
			left[i] = 1 / (1 + math.Exp(v+odds))
		}
		for i, v := range atProposal {
			arrived[i] = 1 / (1 + math.Exp(-v-odds))
		}
		a, aVariance := stat.MeanVariance(arrived, nil)
		b, bVariance := stat.MeanVariance(left, nil)
		// Half steps settle where the two hardly overlap, and whole ones swing.
		change := math.Log(a * n / (b * ess))
		if logIntegral += change / 2; math.Abs(change) < settled {
			return logIntegral, math.Sqrt(aVariance/(a*a*n) + bVariance/(b*b*ess))
		}
	}
	return logIntegral, math.Inf(1)
}
