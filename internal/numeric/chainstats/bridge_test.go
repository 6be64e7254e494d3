package chainstats

import (
	"math"
	"testing"

	"github.com/euqvae/euqvae/internal/numeric/random"
)

// The density is e³ times that of N(shift, 1), and the proposal is N(0, 1).
func TestBridgeFindsAnIntegralWithinItsStatedError(t *testing.T) {
	const trials = 100
	for _, shift := range []float64{0.5, 3} {
		rng, squares := random.Stream(1, "bridge", 0), 0.0
		atTarget, atProposal := make([]float64, 300), make([]float64, 700)
		for range trials {
			for i := range atTarget {
				atTarget[i] = 3 + shift*(rng.NormFloat64()+shift/2)
			}
			for i := range atProposal {
				atProposal[i] = 3 + shift*(rng.NormFloat64()-shift/2)
			}
			got, standardError := Bridge(atTarget, atProposal, 300)
			squares += (got - 3) * (got - 3) / (standardError * standardError) / trials
		}
		if math.Abs(math.Sqrt(squares)-1) > 0.2 {
			t.Errorf("at a shift of %g the error is %.2f times that stated", shift, math.Sqrt(squares))
		}
	}
}
