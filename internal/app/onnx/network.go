package onnx

import (
	"fmt"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/sketch"
)

// whiten is bayes.Noise.WhitenReading.
func (g *graph) whiten(y value, noise *bayes.Noise) (value, error) {
	if noise.IsLogNormal() {
		y = g.op("Log", y)
	}
	y = g.op("Sub", y, g.vector(noise.Mean()))
	if noise.Covariance() == nil {
		return g.op("Div", y, g.vector(noise.SD())), nil
	}
	// The whitening matrix is what becomes of the identity.
	matrix := sketch.Identity(noise.Dim())
	for i, v := range matrix {
		matrix[i] = noise.FromAdditive(v)
	}
	err := noise.WhitenOutput(matrix, matrix)
	return g.times(y, matrix, noise.Dim()), err
}

// features is infer.Input.Apply.
func (g *graph) features(whitened value, in infer.Input) value {
	var x value
	if in.Scale == nil {
		x = g.affine(whitened, in.Matrix, in.Shift)
	} else {
		x = g.op("Add", g.op("Mul", whitened, g.vector(in.Scale)), g.vector(in.Shift))
	}
	if !in.Asinh {
		return x
	}
	hypotenuse := g.op("Sqrt", g.plus(g.squared(x), 1))
	return g.op("Mul", g.op("Sign", x), g.op("Log", g.op("Add", g.op("Abs", x), hypotenuse)))
}

// encode is infer.Network.Encode.
func (g *graph) encode(features value, network *infer.Network) (value, error) {
	architecture, weights := network.Architecture(), network.Weights()
	dense := func(x value, name string) value {
		return g.affine(x, weights[name+".weight"].Data, weights[name+".bias"].Data)
	}
	h := features
	for i, layer := range architecture.Layers {
		next, err := g.activate(dense(h, fmt.Sprint("layer", i+1)), layer.Activation)
		if err != nil {
			return "", err
		}
		if layer.Residual {
			next = g.op("Add", h, next)
		}
		h = next
	}
	h = dense(h, "output")
	if architecture.Skip {
		_, outputs := network.Dims()
		h = g.op("Add", h, g.times(features, weights["skip.weight"].Data, outputs))
	}
	return h, nil
}

// activate avoids Sigmoid and Relu, which onnxruntime would fuse with their neighbours into float32 kernels.
func (g *graph) activate(x value, activation string) (value, error) {
	switch activation {
	case "", "linear":
		return x, nil
	case "silu":
		return g.op("Div", x, g.plus(g.op("Exp", g.op("Neg", x)), 1)), nil
	case "relu":
		return g.op("Max", x, g.scalar(0)), nil
	case "tanh":
		return g.op("Tanh", x), nil
	}
	return "", fmt.Errorf("the activation %q has no ONNX form", activation)
}
