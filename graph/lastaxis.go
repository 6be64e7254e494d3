package graph

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// LogSumExp returns log Σ exp(x) along the last axis, which it removes. It does not overflow.
func (g *Graph) LogSumExp(x *Node) *Node {
	shape, n := lastAxis("LogSumExp", x)
	softmax := make([]float64, size(shape)*n)
	return g.Apply(Op{
		Name: "LogSumExp", Shape: shape,
		Forward: func(out []float64, in [][]float64) error {
			for i := range out {
				if out[i] = floats.Max(in[0][i*n:][:n]); math.IsInf(out[i], 0) {
					out[i] = 0
				}
				for k := i * n; k < (i+1)*n; k++ {
					softmax[k] = in[0][k] - out[i]
				}
			}
			simd.Exp(softmax, softmax)
			for i := range out {
				sum := floats.Sum(softmax[i*n:][:n])
				if out[i] += math.Log(sum); sum > 0 {
					floats.Scale(1/sum, softmax[i*n:][:n])
				}
			}
			return nil
		},
		Backward: func(din []float64, _ int, _ [][]float64, _, dout []float64) error {
			for i, v := range dout {
				floats.ScaleTo(din[i*n:][:n], v, softmax[i*n:][:n])
			}
			return nil
		},
	}, x)
}

// LayerNorm returns gain·(x − mean)/√(variance + 1e-5) + bias. The mean and variance are taken along the last axis,
// whose length gain and bias have.
func (g *Graph) LayerNorm(x, gain, bias *Node) *Node {
	const epsilon = 1e-5 // as in other libraries: it keeps a constant row finite
	outer, n := lastAxis("LayerNorm", x)
	inverseSDs := make([]float64, size(outer))
	standard := g.Apply(Op{
		Name: "LayerNorm", Shape: x.Shape(),
		Forward: func(out []float64, in [][]float64) error {
			copy(out, in[0])
			for i := range inverseSDs {
				row := out[i*n:][:n]
				floats.AddConst(-floats.Sum(row)/float64(n), row)
				inverseSDs[i] = 1 / math.Sqrt(simd.Dot(row, row)/float64(n)+epsilon)
				floats.Scale(inverseSDs[i], row)
			}
			return nil
		},
		Backward: func(din []float64, _ int, _ [][]float64, out, dout []float64) error {
			for i, inverseSD := range inverseSDs {
				dx, y := floats.ScaleTo(din[i*n:][:n], inverseSD, dout[i*n:][:n]), out[i*n:][:n]
				along := simd.Dot(dx, y) / float64(n)
				floats.AddConst(-floats.Sum(dx)/float64(n), dx)
				simd.Axpy(-along, y, dx)
			}
			return nil
		},
	}, x)
	return g.Add(g.Mul(standard, g.Broadcast(gain, x.Shape()...)), g.Broadcast(bias, x.Shape()...))
}

func lastAxis(name string, x *Node) (others []int, length int) {
	shape := commonShape(name, x)
	need(len(shape) > 0, "%s: a scalar has no axis", name)
	return shape[:len(shape)-1], shape[len(shape)-1]
}
