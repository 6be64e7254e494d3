package infer

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// imputations is the number of ways in which the missing sensors are filled: half as many draws and their mirrors.
const imputations = 64

// answerByImputation serves a reading with missing sensors when the forward model is absent or costly. It mixes the
// network's answers over plausible values of those sensors, which widens the error bars. The values come from a
// Gaussian fitted to the readings of training, and that is only roughly right, so the row is suspect.
func (e *Engine) answerByImputation(dst *Answer, row int, y []float64) error {
	cause, advice := "the forward model is not at hand", "; --refine with --problem fits the others exactly"
	if e.problem.Forward != nil {
		cause, advice = "no solves were asked for", "; --refine fits the others exactly"
	} else if e.fromTables() {
		advice = ""
	}
	dst.doubt(e.missingSensors(y) + " and " + cause +
		", so the gaps were filled from training data and the error bars are widened only roughly" + advice)
	filled := slices.Clone(y)
	if err := e.model.Fill(filled); err != nil {
		return err
	}
	if novelty, err := e.model.Novelty(filled); err == nil && novelty > 1 {
		dst.doubt(noveltyReason(novelty))
	}
	g, err := e.mixImputations(y, filled, e.stream("imputations", row))
	if err != nil {
		return err
	}
	return e.describe(dst, row, g)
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
	simd.Dgemm(false, false, 1, e.d, r, 1, mean, r, m.parts.Basis.Directions, e.d, 0, z, e.d)
	return bayes.NewGaussian(e.problem.Prior, z, m.parts.Basis.Directions, factor), nil
}

// displace sets dst to filled + by·offset, shortened until it is a reading that the network can answer. A few extreme
// readings in training can make the fitted Gaussian far wider than the usual ones are.
func (e *Engine) displace(dst, filled, offset []float64, by float64) {
	for range 12 {
		for i, v := range filled {
			dst[i] = e.fromAdditive(e.additive(v) + by*offset[i])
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
	support := &e.model.parts.Support
	scores, hidden := make([]float64, len(support.Loadings)/e.o), make([]float64, e.o)
	random.Normal(scores, rng)
	affine(offset, scores, support.Loadings, support.Mean)
	for i, sd := range e.problem.Noise.SD() {
		offset[i] += sd * rng.NormFloat64()
		if hidden[i] = e.fromAdditive(offset[i]); math.IsNaN(y[i]) {
			hidden[i] = math.NaN()
		}
	}
	if err := e.model.Fill(hidden); err != nil {
		return err
	}
	for i, v := range hidden {
		offset[i] -= e.additive(v)
	}
	return nil
}

// missingSensors names the gaps in y.
func (e *Engine) missingSensors(y []float64) string {
	var names []string
	for i, v := range y {
		if math.IsNaN(v) {
			names = append(names, e.sensors[i])
		}
	}
	switch {
	case len(names) == 1:
		return "sensor " + names[0] + " is missing"
	case len(names) <= 5:
		return "sensors " + strings.Join(names, ", ") + " are missing"
	}
	return fmt.Sprintf("%d of %d sensors are missing", len(names), e.o)
}
