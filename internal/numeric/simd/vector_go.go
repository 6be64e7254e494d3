package simd

import "math"

// The twins of the vector kernels. Callers have cut all slices to one length.

func dotGo(x, y []float64) float64 {
	var s0, s1, s2, s3 float64
	for ; len(x) >= 4 && len(y) >= 4; x, y = x[4:], y[4:] {
		s0 += x[0] * y[0]
		s1 += x[1] * y[1]
		s2 += x[2] * y[2]
		s3 += x[3] * y[3]
	}
	for i, v := range x {
		s0 += v * y[i]
	}
	return (s0 + s1) + (s2 + s3)
}

func axpyGo(alpha float64, x, y []float64) {
	for i, v := range x {
		y[i] += alpha * v
	}
}

func mulGo(dst, x, y []float64) {
	for i, v := range x {
		dst[i] = v * y[i]
	}
}

func addSquaresGo(dst, x []float64) {
	for i, v := range x {
		dst[i] += v * v
	}
}

func mapGo[D, X float](dst []D, x []X, f func(float64) float64) {
	for i, v := range x {
		dst[i] = D(f(float64(v)))
	}
}

func convertGo[D, X float](dst []D, x []X) {
	for i, v := range x {
		dst[i] = D(v)
	}
}

func activateGo(dst, slope, x []float64, f func(float64) (value, slope float64)) {
	for i, v := range x {
		value, d := f(v)
		dst[i] = value
		if slope != nil {
			slope[i] = d
		}
	}
}

// saturation is where SiLU's sigmoid is taken to be 0 or 1. Products of what lies beyond would soon be denormal.
const saturation = 300

func silu(x float64) (value, slope float64) {
	switch {
	case x < -saturation:
		return 0, 0
	case x > saturation:
		return x, 1
	}
	e := math.Exp(-x)
	s := 1 / (1 + e)
	return x * s, s + x*s*(e*s)
}

func tanh(x float64) (value, slope float64) {
	t := math.Tanh(x)
	return t, 1 - t*t
}

func relu(x float64) (value, slope float64) {
	if x <= 0 {
		return 0, 0
	}
	return x, 1
}

// tiny is the size below which RMSProp's state becomes 0. Left to decay, it would turn denormal and slow.
const tiny = 1e-150

func flush(x float64) float64 {
	if math.Abs(x) < tiny {
		return 0
	}
	return x
}

func rmsPropGo(w, grad, square, velocity []float64, c Coefficients) {
	for i := range w {
		g := flush(c.GradScale * grad[i])
		square[i] = flush(c.Decay*square[i] + (1-c.Decay)*g*g)
		step := g / math.Sqrt(square[i]+c.Epsilon)
		if velocity != nil {
			step = flush(c.Momentum*velocity[i] + step)
			velocity[i] = step
		}
		w[i] -= c.Rate * step
	}
}

func gate32Go(x, gate []float32) {
	for i, v := range gate {
		if v <= 0 {
			x[i] = 0
		}
	}
}
