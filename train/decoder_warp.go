package train

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/numeric/summary"
)

// warp takes the skew out of each whitened output w, as gain·asinh((w − origin)/knee). A heat or a drawdown that varies
// as an exponential of the parameters is then nearly linear in them, so a decoder also holds beyond its few samples.
type warp struct{ origins, knees, gains []float64 }

// mostWarped outputs can each be one of the decoder's own.
const mostWarped = 256

// newWarp puts each origin where a lognormal with the output's quantiles would start. Its slope is 1 at the median.
// It is worth using only if the model is not affine, its outputs are few, and one is skewed beyond chance.
func (p *plan) newWarp(sample pairs) (_ warp, worthUsing bool) {
	if p.problem.IsAffine() || p.o > mostWarped {
		return warp{}, false
	}
	const tail, farthest, kneeShare, standardErrors = 0.05, 10, 0.2, 2.5
	o, skewed := len(sample.w)/sample.n, false
	medians, reaches := eachColumn(sample.w, o, func(column []float64) (_, reach float64) {
		median := summary.Quantile(column, 0.5)
		below, above := median-summary.Quantile(column, tail), summary.Quantile(column, 1-tail)-median
		skewed = skewed || math.Abs(above-below) > standardErrors*(above+below)/math.Sqrt(float64(sample.n))
		if limit := farthest * (above + below); !(above*below < limit*math.Abs(above-below)) {
			return median, limit
		}
		return median, above * below / (above - below)
	})
	w := warp{origins: floats.SubTo(medians, medians, reaches)}
	for _, reach := range reaches {
		knee := max(kneeShare*math.Abs(reach), 1) // nothing finer than the noise matters
		w.knees, w.gains = append(w.knees, knee), append(w.gains, math.Hypot(knee, reach))
	}
	return w, skewed
}

// apply returns the simulations with their outputs warped. It warps the Jacobians in place, since they are large.
func (w warp) apply(s *sloped) *sloped {
	warped, o, r := *s, len(w.gains), s.space.rank()
	warped.w = slices.Clone(s.w)
	for i, v := range s.w {
		v -= w.origins[i%o]
		warped.w[i] = w.gains[i%o] * math.Asinh(v/w.knees[i%o])
		floats.Scale(w.gains[i%o]/math.Hypot(v, w.knees[i%o]), s.jacobians[i*r:][:r])
	}
	return &warped
}

// fold makes the weights of a network, whose outputs back takes to the warped ones, give each output's asinh. It returns
// the scaling of those.
func (w warp) fold(weights map[string]graph.Array, back infer.Input) scaling {
	o := len(w.gains)
	for _, name := range []string{"output.weight", "skip.weight", "output.bias"} {
		a := weights[name]
		rows := matrix.Of(a.Data, len(back.Matrix)/o)
		n, _ := rows.Dims()
		folded := make([]float64, n*o)
		if matrix.Of(folded, o).Mul(rows, matrix.Of(back.Matrix, o)); name == "output.bias" {
			floats.Add(folded, back.Shift)
		}
		for row := range slices.Chunk(folded, o) {
			floats.Div(row, w.gains)
		}
		weights[name] = graph.Array{Shape: append(slices.Clone(a.Shape[:len(a.Shape)-1]), o), Data: folded}
	}
	s := scaling{
		infer.Input{Matrix: make([]float64, o*o), Shift: make([]float64, o), Asinh: true},
		infer.Input{Matrix: make([]float64, o*o), Shift: w.origins, Asinh: true},
	}
	for i, knee := range w.knees {
		s.forward.Matrix[i*(o+1)], s.forward.Shift[i], s.back.Matrix[i*(o+1)] = 1/knee, -w.origins[i]/knee, knee
	}
	return s
}
