package train

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/bayes"
)

// unitShare of an output's range over the pool stands in for the sd of a noise that is not stated. What is finer than
// that is taken for rounding.
const unitShare = 1e-3

// modelNoise returns the noise that whitens the model's readings. A random simulator states none, and its outputs may be
// in any units, so each gets a unit from the pool, which is then rescaled in place, as are copies.
func (p *plan) modelNoise(all, copies pairs) (*bayes.Noise, error) {
	if !p.problem.Noise.IsSimulated() {
		return p.problem.Noise, nil
	}
	_, units := eachColumn(all.w, p.o, func(column []float64) (_, unit float64) {
		median, width := quartiles(column)
		floats.AddConst(-median, column)
		// A count may be mostly zero, and an output may be constant.
		return median, unitShare * cmp.Or(width, floats.Norm(column, 1)/float64(all.n), math.Abs(median), 1)
	})
	for _, rows := range [][]float64{all.w, copies.w} {
		for row := range slices.Chunk(rows, p.o) {
			floats.Div(row, units)
		}
	}
	parts := p.problem.Noise.Parts()
	parts.SD = floats.MulTo(units, units, parts.SD)
	return parts.Noise()
}
