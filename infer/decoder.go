package infer

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/numeric/simd"
	"github.com/euqvae/euqvae/internal/numeric/sketch"
)

// Decoder is a network that stands in for the forward model, in r coordinates whose prior is standard normal.
type Decoder struct {
	// Projection (r×D) takes the latent parameters, less the prior's mean, to the coordinates.
	Projection []float64
	// Network maps the coordinates to K scaled outputs. It has no residual layers.
	Network *Network
	// Out takes those, after sinh if Out.Asinh, to the outputs on the scale where the noise is additive.
	Out Input
	// Misses (n×K) are the network's errors on held-out simulations.
	Misses []float64
	// Errors (m×O) is a root of the covariance of its typical error, on the scale of Out: ErrorsᵀErrors.
	Errors []float64
}

func (d *Decoder) validate(parameters, sensors int) error {
	if d == nil {
		return nil
	}
	if d.Network == nil || slices.ContainsFunc(d.Network.stages, func(s stage) bool { return s.residual }) {
		return errors.New("the decoder's network is missing, or has a residual layer")
	}
	r, k := d.Network.Dims()
	if err := errors.Join(sized("projection", d.Projection, r*parameters),
		sized("matrix", d.Out.Matrix, k*sensors), sized("shift", d.Out.Shift, sensors),
		sized("misses", d.Misses, max(len(d.Misses)/k, 1)*k), sized("errors", d.Errors, len(d.Errors)/sensors*sensors)); err != nil {
		return fmt.Errorf("in the decoder, %w", err)
	}
	return nil
}

// Forward returns the decoder as a model of its r coordinates, with derivatives, for outputs under the given noise.
func (d *Decoder) Forward(noise *bayes.Noise) bayes.Forward {
	r, k := d.Network.Dims()
	return decoded{Decoder: d, noise: noise, r: r, k: k, o: d.Out.Features()}
}

type decoded struct {
	*Decoder
	noise   *bayes.Noise
	r, k, o int
}

func (d decoded) Dims() (parameters, outputs int) { return d.r, d.o }
func (d decoded) BatchSize() int                  { return 32 } // enough rows for the kernels' best speed

func (d decoded) Eval(_ context.Context, dst, c []float64) error {
	scaled := make([]float64, len(c)/d.r*d.k)
	err := d.Network.Encode(scaled, c)
	d.unscale(dst, scaled)
	return err
}

func (d decoded) EvalBatch(ctx context.Context, dst, c []float64, errs []error) {
	err := d.Eval(ctx, dst[:len(errs)*d.o], c[:len(errs)*d.r])
	for i := range errs {
		errs[i] = err
	}
}

// unscale sets dst to the outputs, and leaves in scaled the slope of each value's sinh.
func (d decoded) unscale(dst, scaled []float64) {
	for i := 0; i < len(scaled) && d.Out.Asinh; i++ {
		scaled[i] = math.Sinh(scaled[i])
	}
	affine(dst, scaled, d.Out.Matrix, d.Out.Shift)
	for i, v := range dst {
		dst[i] = d.noise.FromAdditive(v)
	}
	for i, v := range scaled {
		if scaled[i] = 1; d.Out.Asinh {
			scaled[i] = math.Hypot(1, v)
		}
	}
}

// at sets dst to the outputs at c. It returns their K×O derivative by the network's outputs, and the network's pullback.
func (d decoded) at(dst, c []float64) (byScaled []float64, pullBack func(rows []float64) []float64) {
	slopes, pullBack := d.Network.trace(c)
	d.unscale(dst[:d.o], slopes)
	byScaled = make([]float64, d.k*d.o)
	for i, slope := range slopes {
		if row := floats.ScaleTo(byScaled[i*d.o:][:d.o], slope, d.Out.Matrix[i*d.o:][:d.o]); d.noise.IsLogNormal() {
			simd.Mul(row, row, dst[:d.o])
		}
	}
	return byScaled, pullBack
}

func (d decoded) Jacobian(_ context.Context, dst, jac, c []float64) error {
	byScaled, pullBack := d.at(dst, c)
	matrix.New(jac, d.o, d.r).Mul(matrix.Of(byScaled, d.o).T(), matrix.Of(pullBack(sketch.Identity(d.k)), d.r))
	return nil
}

func (d decoded) Adjoint(_ context.Context, dst, c, weights []float64) error {
	byScaled, pullBack := d.at(make([]float64, d.o), c)
	row := make([]float64, d.k)
	matrix.Row(row).Mul(matrix.New(weights, 1, d.o), matrix.Of(byScaled, d.o).T())
	copy(dst, pullBack(row))
	return nil
}

// trace returns the outputs at one row x, and a function that multiplies rows by their Jacobian there.
func (n *Network) trace(x []float64) (outputs []float64, pullBack func(rows []float64) []float64) {
	h, slopes := x, make([][]float64, len(n.stages))
	for i, s := range n.stages {
		next := make([]float64, len(s.bias))
		if affine(next, h, s.weight, s.bias); s.activate != nil {
			slopes[i] = make([]float64, len(next))
			s.activate(next, slopes[i], next)
		}
		h = next
	}
	if n.skip != nil {
		matrix.Row(h).AddMul(1, matrix.Row(x), matrix.Of(n.skip, len(h)))
	}
	return h, func(rows []float64) []float64 {
		back, count := rows, len(rows)/len(h)
		for i, s := range slices.Backward(n.stages) {
			width := len(s.bias)
			for at := 0; at < len(back) && slopes[i] != nil; at += width {
				simd.Mul(back[at:][:width], back[at:][:width], slopes[i])
			}
			earlier := make([]float64, count*len(s.weight)/width)
			matrix.New(earlier, count, len(s.weight)/width).Mul(matrix.Of(back, width), matrix.Of(s.weight, width).T())
			back = earlier
		}
		if n.skip != nil {
			matrix.Of(back, len(x)).AddMul(1, matrix.Of(rows, len(h)), matrix.Of(n.skip, len(h)).T())
		}
		return back
	}
}
