package train

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/sketch"
	"github.com/euqvae/euqvae/internal/numeric/summary"
	"github.com/euqvae/euqvae/models"
)

func inOrder(e models.Encoder) bool {
	o, ok := e.(models.Ordered)
	return ok && o.InOrder()
}

// orderedInput keeps a feature for each sensor: its reading in noise sds, less its median. One factor scales them all,
// so that a shape looks the same wherever in a series it lies.
func (p *plan) orderedInput(data *Data) (infer.Input, error) {
	o, rows := p.o, p.readAll(data.pool.rows(0, min(data.pool.n, maxFitted)), "order")
	natural, err := p.inNoiseSDs(rows.w)
	if err != nil {
		return infer.Input{}, err
	}
	in := infer.Input{Asinh: data.scaling.forward.Asinh}
	in.Shift, _ = eachColumn(natural, o, quartiles)
	distances := make([]float64, rows.n)
	for i := range distances {
		distances[i] = floats.Distance(natural[i*o:][:o], in.Shift, 2) / math.Sqrt(float64(o))
	}
	factor := 1 / cmp.Or(summary.Median(distances), 1)
	floats.Scale(-factor, in.Shift)
	if agree(natural, rows.w) { // the noise is independent, and whitening has not mixed the sensors
		in.Scale = slices.Repeat([]float64{factor}, o)
		return in, nil
	}
	in.Matrix, err = p.inNoiseSDs(sketch.Identity(o))
	floats.Scale(factor, in.Matrix)
	return in, err
}

// inNoiseSDs undoes the whitening of rows, and divides each sensor by its own sd.
func (p *plan) inNoiseSDs(w []float64) ([]float64, error) {
	rows, err := coloured(p.problem.Noise, w)
	for row := range slices.Chunk(rows, p.o) {
		floats.Div(row, p.problem.Noise.SD())
	}
	return rows, err
}
