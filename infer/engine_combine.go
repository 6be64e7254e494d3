package infer

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/euqvae/euqvae/internal/system/fault"
)

// Combine fills dst with the one posterior given rows, which are repeated readings of one object in the order in
// which they were taken. Their noise is taken to be independent from row to row.
//
// An average is more precise than any reading that the network was trained on, so the network only starts the fit,
// and a problem with no forward model is an input error. The fit runs to convergence, unless the model is costly
// and Refine sets a limit. Other errors are as for Answer.
func (e *Engine) Combine(ctx context.Context, dst *Answer, rows []float64) error {
	dst.reset()
	if len(rows) == 0 || len(rows)%e.o != 0 {
		return fault.Inputf("there are %d values to combine, which do not make rows of %d sensors", len(rows), e.o)
	}
	if len(rows) == e.o {
		return e.Answer(ctx, dst, 0, rows)
	}
	if e.problem.Forward == nil {
		return e.lacksForward("combining readings")
	}
	usable, dropped, firstErr := e.usableRows(rows)
	if dropped*e.o == len(rows) {
		return settle(ctx, dst, firstErr)
	}
	if dropped > 0 {
		dst.doubt(fmt.Sprintf("%d of %d rows were left out (%v)", dropped, len(rows)/e.o, firstErr))
	}
	if !slices.ContainsFunc(usable, func(v float64) bool { return !math.IsNaN(v) }) {
		return settle(ctx, dst, e.answerPrior(dst, 0))
	}
	maxSteps := toConvergence
	if e.problem.Costly() {
		maxSteps = e.options.Refine
	}
	return settle(ctx, dst, e.solve(ctx, dst, 0, usable, maxSteps))
}

// usableRows returns a copy of rows in which those with an impossible value are blank.
func (e *Engine) usableRows(rows []float64) (usable []float64, dropped int, firstErr error) {
	usable = slices.Clone(rows)
	for k := range len(rows) / e.o {
		row := usable[k*e.o:][:e.o]
		if _, err := e.inspect(row); err != nil {
			if dropped++; dropped == 1 {
				firstErr = fmt.Errorf("in row %d, %w", k+1, err)
			}
			for i := range row {
				row[i] = math.NaN()
			}
		}
	}
	return usable, dropped, firstErr
}

// average returns each sensor's mean over the rows of y, or NaN where it was never read.
func (e *Engine) average(y []float64) []float64 {
	if len(y) == e.o {
		return slices.Clone(y)
	}
	mean, count := make([]float64, e.o), make([]float64, e.o)
	for at, v := range y {
		if !math.IsNaN(v) {
			mean[at%e.o] += e.additive(v)
			count[at%e.o]++
		}
	}
	for i := range mean {
		mean[i] = e.fromAdditive(mean[i] / count[i])
	}
	return mean
}
