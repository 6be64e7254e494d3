package train

import (
	"fmt"
	"math"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/numeric/finite"
)

// drawn compares the parameters of given simulations with the prior. Training takes them for its draws, so a table
// from a sweep, or in other units, would give the posterior of another prior.
//
// It looks at each latent parameter, and not at whitened ones, in which a smooth prior magnifies a table's rounding.
type drawn struct {
	problem *bayes.Problem
	n       float64
	// sum and squares are of the distances from the prior's mean, in its sds.
	sum, squares, latent []float64
}

func newDrawn(p *bayes.Problem) *drawn {
	d, _ := p.Dims()
	return &drawn{problem: p, sum: make([]float64, d), squares: make([]float64, d), latent: make([]float64, d)}
}

func (s *drawn) add(z []float64) {
	if !finite.All(z...) {
		return
	}
	s.n++
	s.problem.Prior.Root(s.latent, z)
	for i, variance := range s.problem.Prior.Variance() {
		x := s.latent[i] / math.Sqrt(variance)
		s.sum[i] += x
		s.squares[i] += x * x
	}
}

// warning names the parameter that is furthest from the prior, if that is by enough to matter and beyond chance.
func (s *drawn) warning() (text string) {
	const tolerance, chance = 0.2, 5 // in sds or the log of their ratio; in standard errors
	names, _ := s.problem.Names()
	worst := 1.0
	for i, sum := range s.sum {
		mean := sum / s.n
		sd := math.Sqrt(max(0, s.squares[i]/s.n-mean*mean))
		excess := max(
			math.Abs(mean)/(tolerance+chance/math.Sqrt(s.n)),
			math.Abs(math.Log(sd))/(tolerance+chance/math.Sqrt(2*s.n)))
		if excess > worst {
			worst = excess
			text = fmt.Sprintf("the simulations do not look drawn from the prior, which biases the posterior: %s is centred "+
				"%.1f prior sds off, with %.2g times its spread; state the prior that they were drawn from",
				names[i], math.Abs(mean), sd)
		}
	}
	return text
}
