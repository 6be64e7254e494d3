package infer

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/euqvae/euqvae/internal/numeric/finite"
)

// inspect counts the missing values. A value that the noise cannot give fails a single reading, and blanks its row
// among several.
func (q *inquiry) inspect() (missing int, first error) {
	rows, dropped := len(q.y)/q.o, 0
	for k := range rows {
		gaps, err := q.inspectRow(q.y[k*q.o:][:q.o])
		if missing += gaps; err == nil {
			continue
		}
		if rows == 1 {
			return 0, err
		}
		if dropped++; dropped == 1 {
			q.y, first = slices.Clone(q.y), fmt.Errorf("in row %d, %w", k+1, err)
		}
		copy(q.y[k*q.o:], slices.Repeat([]float64{math.NaN()}, q.o))
	}
	if dropped > 0 && dropped < rows {
		q.dst.doubt("rows-dropped", fmt.Sprintf("%d of %d rows were left out (%v)", dropped, rows, first))
		first = nil
	}
	return missing, first
}

func (e *Engine) inspectRow(y []float64) (missing int, err error) {
	for i, v := range y {
		switch {
		case math.IsNaN(v):
			missing++
		case math.IsInf(v, 0):
			return len(y), fmt.Errorf("sensor %s reads %g, which is not finite", e.sensors[i], v)
		case !finite.Is(e.problem.Noise.Additive(v)):
			return len(y), fmt.Errorf("sensor %s reads %g, but under log-normal noise a reading must be positive",
				e.sensors[i], v)
		}
	}
	return missing, nil
}

// average returns each sensor's mean over the rows of y, or NaN where it was never read.
func (e *Engine) average(y []float64) []float64 {
	if len(y) == e.o {
		return slices.Clone(y)
	}
	mean, count, noise := make([]float64, e.o), make([]float64, e.o), e.problem.Noise
	for at, v := range y {
		if !math.IsNaN(v) {
			mean[at%e.o] += noise.Additive(v)
			count[at%e.o]++
		}
	}
	for i := range mean {
		mean[i] = noise.FromAdditive(mean[i] / count[i])
	}
	return mean
}

// deviations returns a reading less noise-free outputs, in noise sds, whatever the noise's correlation.
func (e *Engine) deviations(reading, clean []float64) []float64 {
	out, noise := make([]float64, e.o), e.problem.Noise
	for i, v := range reading {
		out[i] = (noise.Additive(v) - noise.Mean()[i] - noise.Additive(clean[i])) / noise.SDAt(i, clean[i])
	}
	return out
}

// missingSensors names the gaps in the reading.
func (q *inquiry) missingSensors() string {
	const mostNamed = 5
	var names []string
	for i, v := range q.y {
		if math.IsNaN(v) {
			names = append(names, q.sensors[i])
		}
	}
	switch {
	case len(names) == 1:
		return "sensor " + names[0] + " is missing"
	case len(names) <= mostNamed:
		return "sensors " + strings.Join(names, ", ") + " are missing"
	}
	return fmt.Sprintf("%d of %d sensors are missing", len(names), q.o)
}
