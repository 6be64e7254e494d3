package train

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/simd"
	"github.com/euqvae/euqvae/internal/numeric/sketch"
)

// maxProjected parameters can have the prior's inverse root formed whole, which a decoder of values alone needs.
const maxProjected = 4096

// keepDecoder gives the model the decoder that was trained first, if there is one. A problem with no forward model
// gets one in any case, since nothing else could refine its answers.
func (t *trainer) keepDecoder(ctx context.Context) error {
	if t.standIn != nil || t.inputs() > 0 || t.parts.Head.Matrix != nil || t.d > maxProjected || t.problem.Noise.IsSimulated() || t.Fixed != nil {
		return nil
	}
	untrained := t.untrainedDecoder()
	if t.frozen == nil && (t.problem.Forward == nil || t.Train.Budget > 0) {
		if err := t.trainDecoder(ctx, untrained); err != nil {
			return err
		}
	}
	r, k := t.data.space.rank(), t.data.scaling.forward.Features()
	if t.frozen == nil || !slices.Equal(untrained.In.Matrix, sketch.Identity(r)) {
		return nil
	}
	network, err := infer.NewNetwork(untrained.Network.Architecture, r, k, t.frozen)
	if err != nil {
		return err
	}
	held := t.data.heldPool.rows(0, min(t.data.heldPool.n, maxTrials))
	t.parts.Decoder, _, err = t.measuredDecoder(network, t.data.scaling, t.projection(), held)
	return err
}

// projection takes latent parameters, less their mean, to the subspace's coordinates.
func (t *trainer) projection() []float64 {
	r := t.data.space.rank()
	columns, projection := make([]float64, t.d*r), make([]float64, r*t.d)
	for lo := 0; lo < t.d; lo += chunk {
		n := min(chunk, t.d-lo)
		units, z := make([]float64, n*t.d), make([]float64, n*t.d)
		for i := range n {
			units[i*t.d+lo+i] = 1
		}
		t.problem.Prior.Whiten(z, units)
		t.data.space.project(columns[lo*r:][:n*r], z)
	}
	simd.Transpose(projection, columns, t.d, r)
	return projection
}

// measuredDecoder finishes a decoder with its errors on held-out simulations. It also returns a root of their
// whitened covariance, in which the largest count less: they come with the largest outputs, and say little of the rest.
func (p *plan) measuredDecoder(network *infer.Network, scale scaling, projection []float64, held pairs) (_ *infer.Decoder, blur []float64, _ error) {
	k := scale.forward.Features()
	d := &infer.Decoder{Projection: projection, Network: network, Misses: make([]float64, held.n*k)}
	predicted := make([]float64, held.n*k)
	if err := network.Encode(predicted, held.truth); err != nil {
		return nil, nil, err
	}
	scale.forward.Apply(d.Misses, held.w)
	floats.Sub(d.Misses, predicted)
	errs := make([]float64, len(held.w))
	(&surrogate{out: scale.back}).unscale(errs, predicted)
	floats.Sub(errs, held.w)
	shrinkFarthest(errs, p.o)
	floats.Scale(1/math.Sqrt(float64(held.n)), errs)
	natural, err := coloured(p.problem.Noise, slices.Concat(scale.back.Matrix, scale.back.Shift, errs))
	if err != nil {
		return nil, nil, err
	}
	d.Out, d.Errors = infer.Input{Matrix: natural[:k*p.o], Shift: natural[k*p.o:][:p.o], Asinh: scale.back.Asinh}, natural[(k+1)*p.o:]
	return d, errs, nil
}
