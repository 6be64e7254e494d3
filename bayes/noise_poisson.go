package bayes

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/euqvae/euqvae/internal/system/fault"
)

// poissonLaw reads counts, whose means are the outputs. Its noise has a mean of 0 and an sd of 1, so whitening changes
// nothing.
type poissonLaw struct{}

func init() { laws[poissonLaw{}.name()] = settingsOf[poissonLaw] }

// leastRate stands for an output of 0 or less, at which a count of 0 is certain and any other all but impossible.
const leastRate = 1e-12

// NewPoissonNoise returns the noise of counts, whose means are the outputs.
func NewPoissonNoise(outputs int) (*Noise, error) {
	return NoiseParts{SD: slices.Repeat([]float64{1}, max(outputs, 0)), Law: poissonLaw{}.name()}.Noise()
}

func (poissonLaw) name() string { return "poisson" }

func (l poissonLaw) check(n *Noise) error {
	if n.logNormal || floats.Norm(n.mean, 1) > 0 || slices.ContainsFunc(n.sd, func(sd float64) bool { return sd != 1 }) {
		return fault.Inputf("the noise of counts has no mean or sd of its own")
	}
	return independent(n, l.name())
}

func (poissonLaw) draw(_ *Noise, y, clean []float64, rng *rand.Rand) {
	const vast = 1e12 // beyond it the rejection test is lost in rounding, and a count is Gaussian
	for i, v := range clean {
		if v < vast {
			y[i] = distuv.Poisson{Lambda: max(v, leastRate), Src: rng}.Rand()
		} else {
			y[i] = math.Round(v + math.Sqrt(v)*rng.NormFloat64())
		}
	}
}

func (l poissonLaw) observe(n *Noise, ob *observation, y []float64) error {
	for at, v := range y {
		if v < 0 || v > math.Floor(v) {
			return fault.Inputf("sensor %d reads %g, but a count is a whole number, and not negative", at%n.Dim()+1, v)
		}
	}
	return observePoints(l, n, ob, y)
}

func (poissonLaw) width(g, _ float64) float64 { return math.Sqrt(max(g, leastRate)) }

// point weighs a count that is far above the output by more than Fisher's 1/g, or a step would overshoot.
func (poissonLaw) point(w, g, _ float64) (cost, pull, information float64) {
	g = max(g, leastRate)
	logFactorial, _ := math.Lgamma(w + 1)
	return g - w*math.Log(g) + logFactorial, w/g - 1, max(1, w/(4*g+10)) / g
}

func (poissonLaw) logTail(w, g, _, side float64) float64 {
	tail := 0.0
	switch g = max(g, leastRate); {
	case side > 0 && w < 0:
		tail = 1
	case side > 0:
		tail = mathext.GammaIncReg(math.Floor(w)+1, g)
	case w > 0:
		tail = mathext.GammaIncRegComp(math.Ceil(w), g)
	}
	return math.Log(max(tail, leastProbability))
}
