package infer

import (
	"errors"
	"fmt"
	"math"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/numeric/simd"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// block is the number of parameters whose variances are summed at once, few enough to stay in the first cache.
const block = 96

var errOverflow = errors.New("the network's answer is not finite: the reading is far from any seen in training")

type scratch struct {
	whitened, features, outputs []float64
	support, scores, lifted     []float64
	q                           gaussian
}

func newScratch(p *Parts) *scratch {
	f := p.Support.Input.Features()
	return &scratch{
		whitened: make([]float64, p.Noise.Dim()),
		features: make([]float64, p.Input.Features()),
		outputs:  make([]float64, p.Head.Outputs()),
		support:  make([]float64, f),
		scores:   make([]float64, f),
		lifted:   make([]float64, p.Head.Rank*block),
		q:        newGaussian(p.Head.Rank),
	}
}

// Predict writes the posterior mean and standard deviation of every parameter, in natural units, given the reading
// y. It uses the network alone and, with a built-in encoder, does not allocate.
func (m *Model) Predict(mean, sd, y []float64) error {
	_, err := m.predict(mean, sd, y)
	return err
}

// predict also returns the distance of the whitened mean from the prior's.
func (m *Model) predict(mean, sd, y []float64) (distance float64, _ error) {
	d, r, basis := len(m.outside), m.Rank(), &m.parts.Basis
	if len(mean) != d || len(sd) != d {
		return 0, fault.Inputf("the model has %d parameters, but mean and sd hold %d and %d", d, len(mean), len(sd))
	}
	s := m.scratch.Get().(*scratch)
	defer m.scratch.Put(s)
	if err := m.encode(s, y); err != nil {
		return 0, err
	}
	affine(mean, s.q.mean, basis.Lift, basis.PriorMean)
	copy(sd, m.outside)
	for lo := 0; lo < d; lo += block {
		n := min(block, d-lo)
		simd.Dgemm(false, false, r, n, r, 1, s.q.root, r, basis.Lift[lo:], d, 0, s.lifted, n)
		for k := range r {
			simd.AddSquares(sd[lo:lo+n], s.lifted[k*n:][:n])
		}
	}
	if m.parts.Transforms == nil {
		simd.Sqrt(sd, sd)
	}
	for i, t := range m.parts.Transforms {
		mean[i], sd[i] = t.Moments(mean[i], sd[i])
	}
	if size := simd.Dot(mean, sd); math.IsNaN(size) || math.IsInf(size, 0) {
		return 0, errOverflow
	}
	return math.Sqrt(simd.Dot(s.q.mean, s.q.mean)), nil
}

// Posterior returns the network's whole posterior given y, for samples, quantiles and covariances. The prior must
// be the one that the model was trained for.
func (m *Model) Posterior(prior bayes.Prior, y []float64) (*bayes.Gaussian, error) {
	d, r := len(m.outside), m.Rank()
	if n := len(prior.Mean()); n != d {
		return nil, fault.Inputf("the model has %d parameters, but the prior has %d", d, n)
	}
	s := m.scratch.Get().(*scratch)
	defer m.scratch.Put(s)
	if err := m.encode(s, y); err != nil {
		return nil, err
	}
	mean, factor := make([]float64, d), make([]float64, r*r)
	simd.Dgemm(false, false, 1, d, r, 1, s.q.mean, r, m.parts.Basis.Directions, d, 0, mean, d)
	simd.Transpose(factor, s.q.root, r, r)
	return bayes.NewGaussian(prior, mean, m.parts.Basis.Directions, factor), nil
}

// encode leaves the posterior in s.q.
func (m *Model) encode(s *scratch, y []float64) error {
	if err := m.whiten(s, y); err != nil {
		return err
	}
	m.parts.Input.Apply(s.features, s.whitened)
	if err := m.parts.Encoder.Encode(s.outputs, s.features); err != nil {
		return fmt.Errorf("encoder %s: %w", m.parts.Encoder.Name(), err)
	}
	m.parts.Head.posterior(&s.q, s.outputs)
	if size := simd.Dot(s.q.mean, s.q.mean) + simd.Dot(s.q.root, s.q.root); math.IsNaN(size) || math.IsInf(size, 0) {
		return errOverflow
	}
	return nil
}

func (m *Model) whiten(s *scratch, y []float64) error {
	if err := m.checkLength(y); err != nil {
		return err
	}
	for i, v := range y {
		if math.IsNaN(v) || math.IsInf(v, 0) {
			return fault.Inputf("sensor %s reads %g; an Engine answers readings with missing sensors",
				m.parts.SensorNames[i], v)
		}
	}
	return m.parts.Noise.WhitenReading(s.whitened, y)
}

func (m *Model) checkLength(y []float64) error {
	if _, o := m.Dims(); len(y) != o {
		return fault.Inputf("the reading has %d values, but the model has %d sensors", len(y), o)
	}
	return nil
}
