package infer

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/numeric/simd"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// Support describes the readings that a model was trained on, by K principal components.
type Support struct {
	// Input gives a whitened reading's K components, scaled and compressed.
	Input Input
	// Standardise maps those to scores with no mean, no correlation and unit variance.
	Standardise Input
	// Limit bounds the sum of the squared scores of nearly all readings in training.
	Limit float64

	// Axes (K×O, orthonormal) are the components of whitened readings around Centre. RestLimit bounds the squared
	// length of what they leave out; it is 0 if K = O.
	Axes, Centre []float64
	RestLimit    float64

	// Readings (their logarithms, with log-normal noise) are about Mean + a·Loadings + noise, for standard normal a.
	Mean, Loadings []float64
}

// Distances returns the two squared distances that Limit and RestLimit bound, for the whitened reading w.
func (s *Support) Distances(w []float64) (inside, rest float64) {
	k := s.Input.Features()
	return s.distances(make([]float64, k), make([]float64, k), append([]float64(nil), w...))
}

// distances overwrites all its arguments.
func (s *Support) distances(features, scores, w []float64) (inside, rest float64) {
	s.Input.Apply(features, w)
	s.Standardise.Apply(scores, features)
	if k, o := len(features), len(w); k < o {
		simd.Axpy(-1, s.Centre, w)
		matrix.Row(features).Mul(matrix.Row(w), matrix.New(s.Axes, k, o).T())
		matrix.Row(w).AddMul(-1, matrix.Row(features), matrix.New(s.Axes, k, o))
		rest = simd.Dot(w, w)
	}
	return simd.Dot(scores, scores), rest
}

// Novelty says how unlike the readings of training y is, with no forward solve. Above 1, fewer than about one in
// two hundred of those lay as far out, and the network's answer is an extrapolation.
func (m *Model) Novelty(y []float64) (float64, error) {
	s := m.scratch.Get().(*scratch)
	defer m.scratch.Put(s)
	if err := m.whiten(s, y); err != nil {
		return 0, err
	}
	support := &m.parts.Support
	inside, rest := support.distances(s.support, s.scores, s.whitened)
	novelty := inside / support.Limit
	if support.RestLimit > 0 {
		novelty = max(novelty, rest/support.RestLimit)
	}
	if math.IsNaN(novelty) {
		return math.Inf(1), nil
	}
	return math.Sqrt(novelty), nil
}

// Fill replaces each NaN in y by its conditional mean given the other sensors, so that the network can start a
// refinement. The filled values are not measurements: the network's error bars for them are too narrow.
func (m *Model) Fill(y []float64) error {
	y, _, err := m.split(y)
	if err != nil {
		return err
	}
	support, noise := &m.parts.Support, m.parts.Noise
	k, o, sd := support.Input.Features(), len(y), noise.SD()
	scaled, residual := make([]float64, k*o), make([]float64, o)
	for i, v := range y {
		if math.IsNaN(v) {
			continue
		}
		if v = noise.Additive(v); !finite.Is(v) {
			return fault.Inputf("sensor %s reads %g, which its noise cannot give", m.parts.SensorNames[i], y[i])
		}
		residual[i] = (v - support.Mean[i]) / sd[i]
		for j := range k {
			scaled[j*o+i] = support.Loadings[j*o+i] / sd[i]
		}
	}
	a, err := ridge(scaled, residual, k)
	if err != nil {
		return err
	}
	affine(residual, a, support.Loadings, support.Mean)
	for i, v := range residual {
		if math.IsNaN(y[i]) {
			y[i] = noise.FromAdditive(v)
		}
	}
	return nil
}

// ridge returns (LLᵀ + I)⁻¹·L·b for the k rows of L.
func ridge(l, b []float64, k int) ([]float64, error) {
	const jitter = 1e-12 // keeps a huge LLᵀ positive definite in spite of rounding
	o, gram, a := len(b), make([]float64, k*k), mat.NewVecDense(k, nil)
	matrix.Square(gram, k).Mul(matrix.Of(l, o), matrix.Of(l, o).T())
	for j := range k {
		gram[j*k+j] += 1 + jitter*gram[j*k+j]
		a.SetVec(j, simd.Dot(l[j*o:][:o], b))
	}
	var factor mat.Cholesky
	if !factor.Factorize(mat.NewSymDense(k, gram)) {
		return nil, errors.New("the missing sensors cannot be estimated from the others")
	}
	var condition mat.Condition // a poor one only makes a less exact start
	if err := factor.SolveVecTo(a, a); err != nil && !errors.As(err, &condition) {
		return nil, err
	}
	return a.RawVector().Data, nil
}

func (s *Support) validate(sensors int) error {
	k := s.Input.Features()
	if k > sensors || s.Standardise.Features() != k || !(s.Limit > 0) {
		return fmt.Errorf("the support has %d components, %d scores and limit %g", k, s.Standardise.Features(), s.Limit)
	}
	return errors.Join(s.Input.validate(sensors), s.Standardise.validate(k),
		sized("support axes", s.Axes, k*sensors), sized("support centre", s.Centre, sensors),
		sized("support mean", s.Mean, sensors), sized("support loadings", s.Loadings, k*sensors))
}
