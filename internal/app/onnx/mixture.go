package onnx

import (
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/sketch"
)

// mixtureMoments returns the mean and sd of each parameter over the components.
func (g *graph) mixtureMoments(outputs value, f infer.Mixture, parts infer.Parts) (mean, sd value, err error) {
	weights := g.weights(outputs, f.Components)
	means, sds := make([]value, f.Components), make([]value, f.Components)
	for k := range means {
		if means[k], sds[k], err = g.lifted(g.component(outputs, f, parts.Head.Rank, k), parts); err != nil {
			return "", "", err
		}
	}
	average := func(of func(k int) value) value {
		sum := g.scalar(0)
		for k, weight := range weights { // one that is left out may have overflowed
			sum = g.op("Add", sum, g.op("Where", g.op("Greater", weight, g.scalar(0)), g.op("Mul", weight, of(k)), g.scalar(0)))
		}
		return sum
	}
	mean = average(func(k int) value { return means[k] })
	variance := average(func(k int) value { return g.op("Add", g.squared(sds[k]), g.squared(g.op("Sub", means[k], mean))) })
	return mean, g.op("Sqrt", variance), nil
}

// weights returns a column for each of n components, without those that are negligible.
func (g *graph) weights(outputs value, n int) []value {
	largest := g.pick(outputs, []int{0}, 1)
	for k := 1; k < n; k++ {
		largest = g.op("Max", largest, g.pick(outputs, []int{k}, 1))
	}
	normalised := func(w value) value { return g.op("Div", w, g.sumSquares(g.op("Sqrt", w), 1)) }
	all := normalised(g.op("Exp", g.scaled(g.op("Sub", g.pick(outputs, span(0, n), n), largest), infer.WeightGain)))
	all = normalised(g.op("Where", g.op("Greater", g.scalar(infer.NegligibleWeight), all), g.scalar(0), all))
	columns := make([]value, n)
	for k := range columns {
		columns[k] = g.pick(all, []int{k}, 1)
	}
	return columns
}

// component has the root diag(exp s)·(I + Lᵀ)⁻¹. As N = −Lᵀ has Nʳ = 0, that inverse is (I + N)(I + N²)(I + N⁴)...
func (g *graph) component(outputs value, f infer.Mixture, r, k int) gaussian {
	means, scales, lower := f.Columns(r, k)
	power := g.upper(outputs, lower, r, -1)
	inverse := g.op("Add", power, g.constant(sketch.Identity(r), r, r))
	for reach := 2; reach < r; reach *= 2 {
		power = g.op("MatMul", power, power)
		inverse = g.op("Add", inverse, g.op("MatMul", inverse, power))
	}
	root := g.op("Mul", g.op("Exp", g.pick(outputs, span(scales, r), r, 1)), inverse)
	return gaussian{mean: g.pick(outputs, span(means, r), 1, r), root: root, weight: 1, rank: r}
}
