package bayes

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// Noise is the error e of O sensors: a reading is F(u) + e, or F(u)·exp(e) if it is log-normal. Its mean and
// covariance whiten readings and outputs, and its law says how e is distributed. It never changes, and is safe for
// concurrent use. Methods that take slices work on any number of rows, and in place.
type Noise struct {
	mean, sd      []float64
	cov           *mat.SymDense // nil if the sensors are independent
	root, inverse []float64     // the lower Cholesky factor of cov, and its inverse
	logNormal     bool
	law           law
}

// NewNoise returns independent noise with one standard deviation a sensor. A nil mean is 0.
func NewNoise(mean, sd []float64) (*Noise, error) {
	mean, err := meanOrZero("noise", mean, len(sd))
	if err != nil {
		return nil, err
	}
	for i, s := range sd {
		if err := checkSD(s); err != nil {
			return nil, fault.Inputf("noise of sensor %d: %w", i+1, err)
		}
	}
	return &Noise{mean: mean, sd: slices.Clone(sd), law: gaussianLaw{}}, nil
}

// NewCorrelatedNoise returns noise with a positive definite covariance. A nil mean is 0.
func NewCorrelatedNoise(mean []float64, cov mat.Symmetric) (*Noise, error) {
	o := cov.SymmetricDim()
	mean, err := meanOrZero("noise", mean, o)
	if err != nil {
		return nil, err
	}
	root, err := covarianceRoot("noise", cov)
	if err != nil {
		return nil, err
	}
	n := &Noise{mean: mean, cov: mat.NewSymDense(o, nil), root: root, inverse: make([]float64, o*o), law: gaussianLaw{}}
	n.cov.CopySym(cov)
	invertLower(n.inverse, root, o)
	for i := range o {
		n.sd = append(n.sd, math.Sqrt(cov.At(i, i)))
	}
	return n, nil
}

// LogNormal returns a copy of n that multiplies the outputs by exp(e).
func (n *Noise) LogNormal() *Noise {
	c := *n
	c.logNormal = true
	return &c
}

// IsLogNormal reports whether the noise multiplies the outputs.
func (n *Noise) IsLogNormal() bool { return n.logNormal }

// Dim returns O.
func (n *Noise) Dim() int { return len(n.sd) }

// Mean returns the mean of e. The caller must not change it.
func (n *Noise) Mean() []float64 { return n.mean }

// SD returns the standard deviations of e. The caller must not change them.
func (n *Noise) SD() []float64 { return n.sd }

// Covariance returns the covariance of e, or nil if the sensors are independent. The caller must not change it.
func (n *Noise) Covariance() *mat.SymDense { return n.cov }

// WhitenReading sets w to Γ^(−1/2)·(y − mean), with log y in place of y if the noise is log-normal. A reading that
// is not finite, or not positive under log-normal noise, is an input error.
func (n *Noise) WhitenReading(w, y []float64) error {
	if i := n.firstUnusable(y); i >= 0 {
		return fault.Inputf("sensor %d %s", i%n.Dim()+1, unusable(y[i]))
	}
	n.whiten(w, y, n.mean)
	return nil
}

// WhitenOutput is WhitenReading for a noise-free output, so it subtracts no mean: w − g is standard normal.
func (n *Noise) WhitenOutput(g, clean []float64) error {
	if i := n.firstUnusable(clean); i >= 0 {
		return fmt.Errorf("output %d of the model %s", i%n.Dim()+1, unusable(clean[i]))
	}
	n.whiten(g, clean, nil)
	return nil
}

// Perturb sets y to the noise-free outputs with fresh noise.
func (n *Noise) Perturb(y, clean []float64, rng *rand.Rand) { n.law.draw(n, y, clean, rng) }

// PerturbWhitened is Perturb between whitened values: it sets w to whitened readings of the whitened outputs g.
func (n *Noise) PerturbWhitened(w, g []float64, rng *rand.Rand) {
	if l, ok := n.law.(whiteLaw); ok {
		l.drawWhitened(w, g, rng)
		return
	}
	y := make([]float64, n.Dim())
	for lo := 0; lo < len(g); lo += len(y) {
		n.colour(y, g[lo:lo+len(y)])
		for i, v := range y {
			y[i] = n.FromAdditive(v)
		}
		n.Perturb(y, y, rng)
		n.whiten(w[lo:], y, n.mean)
	}
}

// colour sets dst, which is not white, to Γ^(1/2)·white.
func (n *Noise) colour(dst, white []float64) {
	if n.cov != nil {
		matVec(dst, n.root, white)
		return
	}
	floats.MulTo(dst, n.sd, white)
}

func (n *Noise) usable(v float64) bool { return finite.Is(v) && (v > 0 || !n.logNormal) }

func (n *Noise) firstUnusable(values []float64) int {
	if !n.logNormal {
		return finite.FirstNot(values)
	}
	return slices.IndexFunc(values, func(v float64) bool { return !n.usable(v) })
}

// unusable completes a sentence about a value that the noise cannot explain.
func unusable(v float64) string {
	if finite.Is(v) {
		return fmt.Sprintf("is %g, and must be positive under log-normal noise", v)
	}
	return fmt.Sprintf("is %g, and must be finite", v)
}

// FromAdditive is the inverse of Additive.
func (n *Noise) FromAdditive(v float64) float64 {
	if n.logNormal {
		return math.Exp(v)
	}
	return v
}

// Additive returns a value on the scale where the noise is added. It is not finite for a value that cannot be read.
func (n *Noise) Additive(v float64) float64 {
	if n.logNormal {
		return math.Log(v)
	}
	return v
}

// unit returns the change of a value v for a change of 1 on the additive scale.
func (n *Noise) unit(v float64) float64 {
	if n.logNormal {
		return v
	}
	return 1
}

func (n *Noise) whiten(dst, values, mean []float64) {
	o := n.Dim()
	for lo := 0; lo < len(values); lo += o {
		for i, sd := range n.sd {
			v := n.Additive(values[lo+i])
			if mean != nil {
				v -= mean[i]
			}
			if n.cov == nil {
				v /= sd
			}
			dst[lo+i] = v
		}
	}
	if n.cov != nil {
		s := newScratch()
		defer s.release()
		dst = dst[:len(values)]
		matrix.Of(dst, o).Mul(matrix.Of(s.clone(dst), o), matrix.Square(n.inverse, o).T())
	}
}

// whitenSlopes turns O rows of derivatives of the outputs clean into derivatives of the whitened outputs.
func (n *Noise) whitenSlopes(jac, clean []float64) {
	o := n.Dim()
	cols := len(jac) / o
	for i, sd := range n.sd {
		divisor := n.unit(clean[i])
		if n.cov == nil {
			divisor *= sd
		}
		if divisor != 1 {
			floats.Scale(1/divisor, rowAt(jac, i, cols))
		}
	}
	if n.cov != nil {
		s := newScratch()
		defer s.release()
		matrix.New(jac, o, cols).Mul(matrix.Square(n.inverse, o), matrix.New(s.clone(jac), o, cols))
	}
}

// naturalWeights is the transpose of whitenSlopes. Only log-normal noise reads clean.
func (n *Noise) naturalWeights(dst, weights, clean []float64) {
	if n.cov != nil {
		matTVec(dst, n.inverse, weights)
	}
	for i, sd := range n.sd {
		if n.cov == nil {
			dst[i] = weights[i] / sd
		}
		dst[i] /= n.unit(clean[i])
	}
}
