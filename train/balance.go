package train

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// damping is κ in the metric (JᵀJ + κI)⁻¹. At 1, a Newton step, the directions that readings fix most tightly would
// count for too little.
const damping = 10

// balance returns the encoder's outputs unchanged, and reshapes each sample's gradient on its way back. The part for
// the mean, the first r entries, is multiplied by the sample's metric if there is one. That part and the rest are then
// each scaled to a fixed length. A sample's optimum stays where it was, but no sample or direction drowns the others,
// though their curvatures span many orders of magnitude.
func balance(g *graph.Graph, outputs *graph.Node, r, batch int, metric *graph.Node) *graph.Node {
	width, inputs := outputs.Shape()[1], []*graph.Node{outputs}
	if metric != nil {
		inputs = append(inputs, metric)
	}
	rescale := func(v []float64) {
		floats.Scale(1/(float64(batch)*(math.Sqrt(simd.Dot(v, v))+1e-30)), v)
	}
	return g.Apply(graph.Op{
		Name: "balance", Shape: outputs.Shape(),
		Forward: func(out []float64, in [][]float64) error {
			copy(out, in[0])
			return nil
		},
		Backward: func(din []float64, _ int, in [][]float64, _, dout []float64) error {
			copy(din, dout)
			for b := range len(din) / width {
				row := din[b*width:][:width]
				if metric != nil {
					matrix.Row(row[:r]).Mul(matrix.New(dout[b*width:], 1, r), matrix.Square(in[1][b*r*r:], r))
				}
				rescale(row[:r])
				rescale(row[r:])
			}
			return nil
		},
	}, inputs...)
}

// metricOf sets dst to a multiple of (JᵀJ + κI)⁻¹, for the O×r Jacobian. It sweeps out one pivot at a time, as that
// is a rank-one update, which the kernels do quickly.
func metricOf(dst, jacobian, pivots []float64) {
	r := len(pivots)
	matrix.Square(dst, r).Mul(matrix.Of(jacobian, r).T(), matrix.Of(jacobian, r))
	for i := range r {
		dst[i*(r+1)] += damping + 1e-12*dst[i*(r+1)] // which rounding cannot swallow
	}
	for k := range r {
		copy(pivots, dst[k*r:])
		inverse := 1 / pivots[k]
		matrix.Square(dst, r).AddMul(-inverse, matrix.Column(pivots), matrix.Row(pivots))
		for i, v := range pivots {
			dst[k*r+i], dst[i*r+k] = v*inverse, v*inverse
		}
		dst[k*(r+1)] = -inverse
	}
	floats.Scale(-1, dst)
}
