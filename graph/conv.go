package graph

import "github.com/euqvae/euqvae/internal/numeric/simd"

// Conv1D slides a K×C×N weight along x, which is B×T×C: B series of T times and C channels. It adds a bias of length
// N and applies an activation, as [Graph.Dense] does. The result is B×⌈T/stride⌉×N. Its place t covers K times from
// t·stride − (K−1)/2, with zeros beyond the ends.
func (g *Graph) Conv1D(x, weight, bias *Node, stride int, activation string) *Node {
	in, kernel := commonShape("Conv1D", x), commonShape("Conv1D", weight)
	need(len(in) == 3 && len(kernel) == 3 && in[2] == kernel[1],
		"Conv1D: input %v is not B×T×C, or weight %v is not K×C×N", in, kernel)
	need(stride >= 1, "Conv1D: the stride is %d", stride)
	series, channels, width := in[1]*in[2], in[2], kernel[0]*in[2]
	places := (in[1] + stride - 1) / stride
	// each pairs a window's part that lies within the series with those values of x.
	each := func(windows, x []float64, visit func(window, values []float64)) {
		for row := range in[0] * places {
			first := (row%places*stride - (kernel[0]-1)/2) * channels
			lo, hi := max(first, 0), min(first+width, series)
			visit(windows[row*width+lo-first:][:hi-lo], x[row/places*series:][lo:hi])
		}
	}
	windows := g.Apply(Op{
		Name: "windows", Shape: []int{in[0] * places, width},
		Forward: func(out []float64, in [][]float64) error {
			clear(out)
			each(out, in[0], func(window, values []float64) { copy(window, values) })
			return nil
		},
		Backward: func(din []float64, _ int, _ [][]float64, _, dout []float64) error {
			clear(din)
			each(dout, din, func(window, values []float64) { simd.Axpy(1, window, values) })
			return nil
		},
	}, x)
	return g.Reshape(g.Dense(windows, g.Reshape(weight, width, kernel[2]), bias, activation), in[0], places, kernel[2])
}
