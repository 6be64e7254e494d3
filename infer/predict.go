package infer

import (
	"errors"
	"fmt"
	"math"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/numeric/simd"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// block is the number of parameters whose variances are summed at once, few enough to stay in the first cache.
const block = 96

var errOverflow = errors.New("the network's answer is not finite: the reading is far from any seen in training")

type scratch struct {
	whitened, features, outputs []float64
	support, scores, lifted     []float64
	inputs                      []float64 // of the last reading
	q                           gaussian
	// These serve a Family.
	parts            []component
	partMean, partSD []float64
}

func newScratch(p *Parts) *scratch {
	f := p.Support.Input.Features()
	return &scratch{
		whitened: make([]float64, p.Noise.Dim()),
		features: make([]float64, p.Features()),
		outputs:  make([]float64, len(p.Head.Offset)),
		support:  make([]float64, f),
		scores:   make([]float64, f),
		lifted:   make([]float64, p.Head.Rank*block),
		q:        newGaussian(p.Head.Rank),
		partMean: make([]float64, len(p.ParameterNames)),
		partSD:   make([]float64, len(p.ParameterNames)),
	}
}

// Predict writes the posterior mean and standard deviation of every parameter, in natural units, given the reading
// y. It uses the network alone and, with a built-in encoder and family, does not allocate. The values of any known
// inputs end y, here and in the other methods.
func (m *Model) Predict(mean, sd, y []float64) error {
	_, err := m.predict(mean, sd, y)
	return err
}

// predict also returns the distance of the whitened mean from the prior's.
func (m *Model) predict(mean, sd, y []float64) (distance float64, _ error) {
	if d := len(m.outside); len(mean) != d || len(sd) != d {
		return 0, fault.Inputf("the model has %d parameters, but mean and sd hold %d and %d", d, len(mean), len(sd))
	}
	s := m.scratch.Get().(*scratch)
	defer m.scratch.Put(s)
	if err := m.encode(s, y); err != nil {
		return 0, err
	}
	if m.parts.Family == nil {
		m.moments(s, mean, sd, component{1, s.q.mean, s.q.root})
	} else {
		m.mixMoments(s, mean, sd, s.parts)
	}
	if !finite.Is(simd.Dot(mean, sd)) {
		return 0, errOverflow
	}
	return math.Sqrt(simd.Dot(s.q.mean, s.q.mean)), nil
}

// moments sets the mean and sd of each parameter under c, in natural units.
func (m *Model) moments(s *scratch, mean, sd []float64, c component) {
	m.latent(s, mean, sd, c)
	if m.parts.Transforms == nil {
		simd.Sqrt(sd, sd)
	}
	for i, t := range m.parts.Transforms {
		mean[i], sd[i] = t.Moments(mean[i], sd[i])
	}
}

// latent sets the mean and variance of each latent parameter under c.
func (m *Model) latent(s *scratch, mean, variance []float64, c component) {
	d, r, basis := len(m.outside), m.Rank(), &m.parts.Basis
	affine(mean, c.mean, basis.Lift, basis.PriorMean)
	copy(variance, m.outside)
	for lo := 0; lo < d && c.root != nil; lo += block {
		n := min(block, d-lo)
		matrix.New(s.lifted, r, n).Mul(matrix.Square(c.root, r), matrix.New(basis.Lift, r, d).Block(0, r, lo, lo+n))
		for k := range r {
			simd.AddSquares(variance[lo:lo+n], s.lifted[k*n:][:n])
		}
	}
}

// Posterior returns the network's whole posterior given y, for samples, quantiles and covariances. The prior must
// be the one that the model was trained for. With a Family, this is only the Gaussian of the same mean and covariance
// in z: use [Model.Distribution].
func (m *Model) Posterior(prior bayes.Prior, y []float64) (*bayes.Gaussian, error) {
	s := m.scratch.Get().(*scratch)
	defer m.scratch.Put(s)
	return m.posterior(s, prior, y)
}

func (m *Model) posterior(s *scratch, prior bayes.Prior, y []float64) (*bayes.Gaussian, error) {
	if n, d := len(prior.Mean()), len(m.outside); n != d {
		return nil, fault.Inputf("the model has %d parameters, but the prior has %d", d, n)
	}
	if err := m.encode(s, y); err != nil {
		return nil, err
	}
	return m.gaussianOf(prior, component{1, s.q.mean, s.q.root}), nil
}

func (m *Model) gaussianOf(prior bayes.Prior, c component) *bayes.Gaussian {
	factor := make([]float64, len(c.root))
	simd.Transpose(factor, c.root, m.Rank(), m.Rank())
	return bayes.NewGaussian(prior, m.inZ(c.mean), m.parts.Basis.Directions, factor)
}

// inZ returns the whitened parameters at the coordinates c.
func (m *Model) inZ(c []float64) []float64 {
	z := make([]float64, len(m.outside))
	matrix.Row(z).Mul(matrix.Row(c), matrix.Of(m.parts.Basis.Directions, len(z)))
	return z
}

// encode leaves the posterior in s.q or, with a Family, in s.parts, and then in s.q the Gaussian of the same moments.
func (m *Model) encode(s *scratch, y []float64) error {
	if err := m.features(s, y); err != nil {
		return err
	}
	if err := m.parts.Encoder.Encode(s.outputs, s.features); err != nil {
		return fmt.Errorf("encoder %s: %w", m.parts.Encoder.Name(), err)
	}
	simd.Axpy(1, m.parts.Head.Offset, s.outputs)
	if m.parts.Family == nil {
		m.parts.Head.posterior(&s.q, s.outputs)
	} else {
		s.parts = m.components(s.parts, s.outputs)
		s.q.match(s.parts)
	}
	if !finite.Is(simd.Dot(s.q.mean, s.q.mean) + simd.Dot(s.q.root, s.q.root)) {
		return errOverflow
	}
	return nil
}

func (m *Model) features(s *scratch, y []float64) error {
	err := m.whiten(s, y)
	if err == nil {
		m.parts.Apply(s.features, s.whitened, s.inputs)
	}
	return err
}

func (m *Model) whiten(s *scratch, y []float64) error {
	y, inputs, err := m.split(y)
	if err != nil {
		return err
	}
	s.inputs = append(s.inputs[:0], inputs...)
	if i := finite.FirstNot(y); i >= 0 {
		return fault.Inputf("sensor %s reads %g; an Engine answers readings with missing sensors", m.parts.SensorNames[i], y[i])
	}
	return m.parts.Noise.WhitenReading(s.whitened, y)
}
