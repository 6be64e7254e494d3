package train

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/system/parallel"
)

// againstPool doubts a network that is calibrated and yet often wrong, which true parameters cannot show. The pool is
// drawn from the prior, so weighting it by a reading's likelihood gives that reading's posterior with no solves. That
// works for the readings on which enough of the pool has weight, which takes few parameters.
func (e examiner) againstPool(ctx context.Context, m *infer.Model, data *Data) error {
	const mostParameters, mostRows, leastESS, mostMisled = 8, 16384, 8, 0.02
	if e.d > mostParameters || e.inputs() > 0 || data.space.rank() < e.d || e.problem.Noise.IsSimulated() || len(m.Info.Doubts) > 0 {
		return nil
	}
	pool := data.pool.rows(0, min(data.pool.n, mostRows))
	z, u, columns := make([]float64, pool.n*e.d), make([]float64, pool.n*e.d), make([][]float64, e.d)
	matrix.Of(z, e.d).Mul(matrix.Of(pool.truth, e.d), matrix.Of(data.space.directions, e.d))
	e.problem.Parameters(u, z)
	for i := range columns {
		columns[i] = mat.Col(nil, i, mat.NewDense(pool.n, e.d, u))
	}
	const unjudged, sound = -2, -1
	wrong := slices.Repeat([]int{unjudged}, len(data.trials.y)) // or the parameter
	err := parallel.For(ctx, e.Workers, len(wrong), func(_, row int) error {
		y, weights, mean, sd := data.trials.y[row], make([]float64, pool.n), make([]float64, e.d), make([]float64, e.d)
		if e.problem.LogLikelihood(weights, y, pool.w) != nil || m.Predict(mean, sd, y) != nil {
			return nil
		}
		total := floats.LogSumExp(weights)
		for k, v := range weights {
			weights[k] = math.Exp(v - total)
		}
		ess := 1 / floats.Dot(weights, weights)
		if !(ess >= leastESS) {
			return nil
		}
		wrong[row] = sound
		for i, column := range columns {
			// Over one of its sds off, or under half as wide, by more than the pool's own standard error.
			trueMean, trueSD := stat.PopMeanStdDev(column, weights)
			if chance := trueSD / math.Sqrt(ess); math.Abs(mean[i]-trueMean)-chance > max(sd[i], trueSD) || 2*sd[i] < trueSD-chance {
				wrong[row] = i
			}
		}
		return nil
	})
	wrong = slices.DeleteFunc(wrong, func(v int) bool { return v == unjudged })
	judged := float64(len(wrong))
	wrong = slices.DeleteFunc(wrong, func(v int) bool { return v == sound })
	// Chance alone gives a count above its expectation by about its square root.
	if expected := mostMisled * judged; float64(len(wrong)) > max(expected+math.Sqrt(expected), 2) {
		names, _ := m.Names()
		e.doubt(m, "rough-network", "in training, the network alone was wrong about %s or another parameter on %.0f%% of "+
			"new readings: %s", names[wrong[0]], 100*float64(len(wrong))/judged, retrainAdvice)
	}
	return err
}
