package check

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/internal/numeric/shape"
)

// shapeLimit is in nats. An sd that is a fifth too small, or a bias of 0.45 sd, costs about as much.
const shapeLimit = 0.1

// testShape catches a posterior that has the right means and sds, but not the right form: one Gaussian over several
// modes, a curved ridge or a sharp peak with wide tails.
func (j *judge) testShape() {
	var ranks [][]float64
	for _, o := range j.outcomes {
		ranks = append(ranks, o.views)
	}
	gap, advice := shape.Worst(ranks, j.trained.Rank()), j.retrain()
	status := measured{gap.Value, gap.Low, gap.High}.between(0, shapeLimit)
	if gap.Low == 0 { // few cases
		status = status.atMostCaution()
	}
	if j.isOneGaussian() {
		advice = mixtureAdvice
	}
	where := j.mainParameter(gap.View.First)
	if second := j.mainParameter(gap.View.Second); second != where {
		where += " with " + second
	}
	j.add("shape", status, advice+j.orAuto(),
		"The true values differ from the posterior's draws by %.2f nats, most of all in %s (limit %g).", gap.Value, where, shapeLimit)
}

// mainParameter names the parameter that coordinate k moves most, in its prior's sds.
func (j *judge) mainParameter(k int) string {
	basis := j.trained.Parts().Basis
	moves := make([]float64, len(basis.PriorVariance))
	for i, variance := range basis.PriorVariance {
		moves[i] = math.Abs(basis.Lift[k*len(moves)+i]) / math.Sqrt(variance)
	}
	return j.result.Parameters[floats.MaxIdx(moves)].Name
}
