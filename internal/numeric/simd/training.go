package simd

// SiLU sets dst, which may be x, to x/(1 + exp(−x)), and slope, unless it is nil, to the derivative.
func SiLU(dst, slope, x []float64) {
	dst, slope = cut(dst, len(x)), cutOptional(slope, len(x))
	switch Active {
	case AVX512:
		siluAVX512(dst, slope, x)
	case AVX2:
		siluAVX2(dst, slope, x)
	default:
		activateGo(dst, slope, x, silu)
	}
}

// Tanh sets dst, which may be x, to tanh(x), and slope, unless it is nil, to the derivative.
func Tanh(dst, slope, x []float64) {
	dst, slope = cut(dst, len(x)), cutOptional(slope, len(x))
	switch Active {
	case AVX512:
		tanhAVX512(dst, slope, x)
	case AVX2:
		tanhAVX2(dst, slope, x)
	default:
		activateGo(dst, slope, x, tanh)
	}
}

// Gate32 clears x wherever gate, which may be x, is 0 or less: ReLU and its gradient, in float32.
func Gate32(x, gate []float32) {
	gate = cut(gate, len(x))
	switch Active {
	case AVX512:
		gate32AVX512(x, gate)
	case AVX2:
		gate32AVX2(x, gate)
	default:
		gate32Go(x, gate)
	}
}

// ReLU sets dst, which may be x, to max(x, 0), and slope, unless it is nil, to the derivative.
func ReLU(dst, slope, x []float64) {
	dst, slope = cut(dst, len(x)), cutOptional(slope, len(x))
	switch Active {
	case AVX512:
		reluAVX512(dst, slope, x)
	case AVX2:
		reluAVX2(dst, slope, x)
	default:
		activateGo(dst, slope, x, relu)
	}
}

// Coefficients are the settings of one RMSProp step.
type Coefficients struct{ Rate, Decay, Momentum, Epsilon, GradScale float64 }

// RMSProp takes one step, with g = GradScale·grad:
//
//	square   = Decay·square + (1 − Decay)·g²
//	velocity = Momentum·velocity + g/√(square + Epsilon)
//	w        = w − Rate·velocity
//
// A nil velocity means no momentum. Values of g, square and velocity below 1e-150 in size become 0.
func RMSProp(w, grad, square, velocity []float64, c Coefficients) {
	grad, square, velocity = cut(grad, len(w)), cut(square, len(w)), cutOptional(velocity, len(w))
	switch Active {
	case AVX512:
		rmsPropAVX512(w, grad, square, velocity, c.Rate, c.Decay, c.Momentum, c.Epsilon, c.GradScale)
	case AVX2:
		rmsPropAVX2(w, grad, square, velocity, c.Rate, c.Decay, c.Momentum, c.Epsilon, c.GradScale)
	default:
		rmsPropGo(w, grad, square, velocity, c)
	}
}
