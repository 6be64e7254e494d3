package graph

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// Broadcast repeats x to fill the shape, by NumPy's rule: axes are matched from the last, and one that is missing or
// has length 1 is repeated. No other operation broadcasts, so that a wrong shape is always an error.
func (g *Graph) Broadcast(x *Node, shape ...int) *Node {
	from := commonShape("Broadcast", x)
	need(len(from) <= len(shape), "Broadcast: %v cannot become %v", from, shape)
	from = slices.Concat(slices.Repeat([]int{1}, len(shape)-len(from)), from)
	// The result is runs along its last axis, each a copy of a run of x or of one value. starts says where in x.
	starts, run, repeated := []int{0}, 1, false
	for axis, n := range shape {
		need(from[axis] == n || from[axis] == 1, "Broadcast: %v cannot become %v", x.Shape(), shape)
		if axis == len(shape)-1 {
			run, repeated = n, from[axis] < n
			break
		}
		outer, stride := starts, size(from[axis+1:])
		starts = make([]int, len(outer)*n)
		for i := range starts {
			starts[i] = outer[i/n] + i%from[axis]*stride
		}
	}
	return g.Apply(Op{
		Name: "Broadcast", Shape: shape,
		Forward: func(out []float64, in [][]float64) error {
			for i, start := range starts {
				if repeated {
					fill(out[i*run:][:run], in[0][start])
				} else {
					copy(out[i*run:][:run], in[0][start:])
				}
			}
			return nil
		},
		Backward: func(din []float64, _ int, _ [][]float64, _, dout []float64) error {
			clear(din)
			for i, start := range starts {
				if repeated {
					din[start] += floats.Sum(dout[i*run:][:run])
				} else {
					simd.Axpy(1, dout[i*run:][:run], din[start:][:run])
				}
			}
			return nil
		},
	}, x)
}
