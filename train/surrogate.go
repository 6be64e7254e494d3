package train

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/numeric/simd"
	"github.com/euqvae/euqvae/models"
)

// surrogate evaluates a frozen decoder from plain slices.
type surrogate struct {
	in, out infer.Input
	network *infer.Network
	r, f    int
	// misses are the decoder's errors on held-out simulations, in its own scaled outputs.
	misses []float64
}

func newSurrogate(d models.NetworkDecoder, data *Data) (*surrogate, error) {
	s := &surrogate{in: d.In, out: d.Out, r: data.space.rank(), f: data.scaling.forward.Features()}
	var err error
	if s.network, err = infer.NewNetwork(d.Network.Architecture, d.In.Features(), s.f, d.Frozen); err != nil {
		return nil, err
	}
	predicted, err := s.scaled(data.heldPool.truth)
	s.misses = make([]float64, len(predicted))
	data.scaling.forward.Apply(s.misses, data.heldPool.w)
	floats.Sub(s.misses, predicted)
	return s, err
}

func (s *surrogate) scaled(c []float64) ([]float64, error) {
	n := len(c) / s.r
	x, scaled := make([]float64, n*s.in.Features()), make([]float64, n*s.f)
	s.in.Apply(x, c)
	return scaled, s.network.Encode(scaled, x)
}

func (s *surrogate) unscale(dst, scaled []float64) {
	for i := 0; i < len(scaled) && s.out.Asinh; i++ {
		scaled[i] = math.Sinh(scaled[i])
	}
	infer.Input{Matrix: s.out.Matrix, Shift: s.out.Shift}.Apply(dst, scaled)
}

// eval sets the rows of dst to the whitened outputs at the rows of c.
func (s *surrogate) eval(dst, c []float64) error {
	scaled, err := s.scaled(c)
	s.unscale(dst, scaled)
	return err
}

// simulate returns n new draws from the prior with their outputs. Each carries a random mixture of the decoder's
// held-out errors, so that an encoder trained on them is no surer than the decoder is right.
func (s *surrogate) simulate(n int, rng *rand.Rand) (pairs, error) {
	const mixed = 4
	p := pairs{n: n, w: make([]float64, n*s.out.Features()), truth: make([]float64, n*s.r)}
	random.Normal(p.truth, rng)
	scaled, err := s.scaled(p.truth)
	for i := range n * mixed {
		miss := s.misses[rng.IntN(len(s.misses)/s.f)*s.f:][:s.f]
		simd.Axpy(rng.NormFloat64()/math.Sqrt(mixed), miss, scaled[i/mixed*s.f:][:s.f])
	}
	s.unscale(p.w, scaled)
	return p, err
}
