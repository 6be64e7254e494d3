package train

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/euqvae/euqvae/infer"
)

const (
	// Laplace's own 90% intervals cover 87% on the heat problem, and sds of half the truth's cover 59%.
	soundCoverage = 0.8
	// A true value escapes if it lies beyond this quantile, which is 4.4 sds of a Gaussian. A posterior with long tails
	// lets a few do so, however well its moments are known.
	escapeChance, mostEscapes = 5e-6, 0.05
	retrainAdvice             = "the auto option gives the true posterior, and more train.steps or train.simulations may mend the network"
)

// doubt makes the model's unaided answers suspect.
func (e examiner) doubt(m *infer.Model, code, format string, args ...any) {
	m.Info.Doubts = append(m.Info.Doubts, infer.Doubt{Code: code, Reason: fmt.Sprintf(format, args...)})
}

// judgeErrorBars doubts a network whose error bars miss the true parameters more often than chance allows.
func (e examiner) judgeErrorBars(m *infer.Model, covered, escaped []float64, missed string) {
	const chance = 2 // standard errors
	bound := func(values []float64, side float64) float64 {
		mean, sd := stat.MeanStdDev(values, nil)
		return mean + side*chance*sd/math.Sqrt(float64(len(values)))
	}
	switch {
	case bound(covered, 1) < soundCoverage:
		e.doubt(m, "rough-network", "in training, the network's 90%% intervals held only %.0f%% of the true values, "+
			"and missed %s most: %s", 100*stat.Mean(covered, nil), missed, retrainAdvice)
	case bound(escaped, -1) > mostEscapes:
		e.doubt(m, "rough-network", "in training, a true value such as %s lay far outside the network's error bars "+
			"on %.0f%% of new readings: %s", missed, 100*stat.Mean(escaped, nil), retrainAdvice)
	}
}

// examine looks for the troubles that only solves can show, where the model is quick and has derivatives. A network
// trained on true parameters spans its posterior's modes, but one that finds a mode does not.
func (e examiner) examine(ctx context.Context, m *infer.Model, readings [][]float64) error {
	if floats.Norm(m.Parts().Support.Loadings, math.Inf(1)) == 0 {
		e.doubt(m, "ignored-parameter", "no output of the simulations depends on any parameter, so this is only the prior: "+
			"check that the simulator reads its inputs, and writes new outputs each time")
	}
	if !e.affords.tangents || e.problem.IsAffine() || e.problem.Noise.IsSimulated() {
		return nil
	}
	// All the trials can show a trouble of one reading in fifty. A field's readings cost more, and are more alike.
	const fewParameters, fieldValues, mostReadings, evaluationsEach = 16, 12000, 48, 4000
	n := len(readings)
	if e.d > fewParameters || e.inputs() > 0 { // readings at other inputs share no draws
		n = min(n, max(fieldValues/e.d, 12), mostReadings)
		if e.affords.decoded {
			n = min(len(readings), mostReadings)
		}
	}
	if n > e.problem.Budget.Left()/evaluationsEach {
		return nil
	}
	return m.Examine(ctx, e.problem, readings[:n], e.Workers)
}
