package train

import (
	"math"
	"slices"
	"testing"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/numeric/sketch"
)

// With informed[i] = qⁱ along the axes of a standard normal prior, rank r loses the share q^(r/2) of the mean.
func TestRankMeetsItsShareUntilDirectionsGetDear(t *testing.T) {
	const d = 400
	prior, err := bayes.NewDiagonalPrior(nil, slices.Repeat([]float64{1}, d))
	if err != nil {
		t.Fatal(err)
	}
	for q, want := range map[float64]int{
		0.5: 16, // 0.5^(15/2) > 0.005 > 0.5^(16/2)
		0.9: 61, // 0.9^(r/2) first falls below 0.005·(r/40)⁵ there, and below 0.005 only at 101
	} {
		s := uninformed(sketch.Identity(d), d)
		for i := range s.informed {
			s.informed[i] = math.Pow(q, float64(i))
		}
		if got := s.rankFor(prior, 0.005); got != want {
			t.Errorf("q = %g: rank %d, want %d", q, got, want)
		}
	}
}
