package infer

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// imputations is the number of ways in which the missing sensors are filled: half as many draws and their mirrors.
const imputations = 64

// byImputation serves a reading with missing sensors when the forward model is absent or costly. It mixes the
// network's answers over plausible values of those sensors, which widens the error bars. The values come from a
// Gaussian fitted to the readings of training, and that is only roughly right, so the row is suspect.
var byImputation = leg{method: "network", estimate: (*inquiry).impute, tests: []test{gaps, novel}}

var gaps = test{code: "gaps", objection: func(q *inquiry, _ context.Context) string {
	cause, advice := "the forward model is not at hand", "; the auto option, with the problem file, fits the others exactly"
	if q.problem.Noise.IsSimulated() {
		cause, advice = "the readings have no likelihood", ""
	} else if q.problem.Forward != nil {
		cause, advice = "no solves were asked for", "; the auto option fits the others exactly"
	} else if q.fromTables() {
		advice = ""
	}
	return q.missingSensors() + " and " + cause +
		", so the gaps were filled from training data and the error bars are widened only roughly" + advice
}}

func (q *inquiry) impute(context.Context) error {
	q.recallDoubts()
	filled := slices.Clone(q.y)
	if err := q.model.Fill(filled); err != nil {
		return err
	}
	q.novelty, _ = q.model.Novelty(filled) // mixing meets the same error
	g, err := q.mixImputations(q.y, filled, q.stream("imputations"))
	if err != nil {
		return err
	}
	return q.describe(g)
}

// mixImputations returns the Gaussian with the mean and covariance of the mixture.
func (e *Engine) mixImputations(y, filled []float64, rng *rand.Rand) (*bayes.Gaussian, error) {
	m, r := e.model, e.model.Rank()
	s := m.scratch.Get().(*scratch)
	defer m.scratch.Put(s)
	mean, reading, offset := make([]float64, r), make([]float64, e.o), make([]float64, e.o)
	var means, roots []float64
	for k := range imputations {
		if k%2 == 0 {
			if err := e.drawOffset(offset, y, rng); err != nil {
				return nil, err
			}
		}
		e.displace(reading, filled, offset, float64(1-k%2*2))
		if err := m.encode(s, reading); err != nil {
			return nil, err
		}
		means, roots = append(means, s.q.mean...), append(roots, s.q.root...)
		simd.Axpy(1.0/imputations, s.q.mean, mean)
	}
	for one := range slices.Chunk(means, r) {
		simd.Axpy(-1, mean, one)
	}
	// The covariance is AᵀA/n for the stack A of roots and centred means, so R from A = Q·R is a factor of it.
	var qr mat.QR
	qr.Factorize(mat.NewDense(imputations*(r+1), r, append(roots, means...)))
	factor, z := make([]float64, r*r), make([]float64, e.d)
	var upper mat.Dense
	qr.RTo(&upper)
	mat.NewDense(r, r, factor).Scale(1/math.Sqrt(imputations), upper.Slice(0, r, 0, r).T())
	matrix.Row(z).Mul(matrix.Row(mean), matrix.Of(m.parts.Basis.Directions, e.d))
	return bayes.NewGaussian(e.problem.Prior, z, m.parts.Basis.Directions, factor), nil
}

// displace sets dst to filled + by·offset, shortened until it is a reading that the network can answer. A few extreme
// readings in training can make the fitted Gaussian far wider than the usual ones are.
func (e *Engine) displace(dst, filled, offset []float64, by float64) {
	const halvings = 12 // after which the offset is as good as none
	noise := e.problem.Noise
	for range halvings {
		for i, v := range filled {
			dst[i] = noise.FromAdditive(noise.Additive(v) + by*offset[i])
		}
		if novelty, err := e.model.Novelty(dst); err == nil && novelty <= 1 {
			return
		}
		by /= 2
	}
	copy(dst, filled)
}

// drawOffset sets offset to a draw of the error that Fill makes in the gaps of y, by making a whole reading, hiding
// the same sensors, and filling them.
func (e *Engine) drawOffset(offset, y []float64, rng *rand.Rand) error {
	support, noise := &e.model.parts.Support, e.problem.Noise
	scores, hidden := make([]float64, len(support.Loadings)/e.o), make([]float64, e.o)
	random.Normal(scores, rng)
	affine(offset, scores, support.Loadings, support.Mean)
	for i, sd := range noise.SD() {
		offset[i] += sd * rng.NormFloat64()
		if hidden[i] = noise.FromAdditive(offset[i]); math.IsNaN(y[i]) {
			hidden[i] = math.NaN()
		}
	}
	if err := e.model.Fill(hidden); err != nil {
		return err
	}
	for i, v := range hidden {
		offset[i] -= noise.Additive(v)
	}
	return nil
}
