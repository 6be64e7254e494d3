package bayes

import (
	"math/rand/v2"
	"slices"

	"github.com/euqvae/euqvae/internal/system/fault"
)

// simulatedLaw is that of a simulator that is random itself: its outputs are readings already. The noise's sds
// are then only units, by which whitening divides.
type simulatedLaw struct{}

func init() {
	laws[simulatedLaw{}.name()] = func(*Noise, []byte) (law, error) { return simulatedLaw{}, nil }
}

// ErrNoLikelihood is the error of all that must score readings, for a problem whose noise is simulated.
var ErrNoLikelihood = fault.Inputf("this needs the likelihood of the readings, and there is none: " +
	"the noise is simulated, so readings can be drawn but not scored")

// NewSimulatedNoise returns the noise of a simulator that is random itself. It adds nothing to the outputs, and
// whitening leaves them as they are. A network can be trained under it, but Laplace and the samplers refuse it.
func NewSimulatedNoise(outputs int) (*Noise, error) {
	return NoiseParts{SD: slices.Repeat([]float64{1}, max(outputs, 0)), Law: simulatedLaw{}.name()}.Noise()
}

// IsSimulated reports whether the noise is the simulator's own, so that readings cannot be scored.
func (n *Noise) IsSimulated() bool { return n.law == simulatedLaw{} }

func (simulatedLaw) name() string                                    { return "simulated" }
func (simulatedLaw) draw(_ *Noise, y, clean []float64, _ *rand.Rand) { copy(y, clean) }
func (simulatedLaw) drawWhitened(w, g []float64, _ *rand.Rand)       { copy(w, g) }
func (simulatedLaw) observe(*Noise, *observation, []float64) error   { return ErrNoLikelihood }
