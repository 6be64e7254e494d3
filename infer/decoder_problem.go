package infer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/numeric/simd"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// ErrNoDecoder matches the error for a model that has no decoder.
var ErrNoDecoder = errors.New("the model has no decoder: train it with train.budget")

// maxCorrelated sensors have the decoder's error added to their covariance. More have it added to their variances.
const maxCorrelated = 1024

// OnDecoder returns p with the model's decoder for its forward model, which p need not have. The decoder's held-out
// error joins Gaussian noise. An [Engine] on that problem doubts an answer for which the decoder is too rough.
func (m *Model) OnDecoder(p *bayes.Problem) (*bayes.Problem, error) {
	if m.parts.Decoder == nil {
		return nil, fault.Inputf("%w", ErrNoDecoder)
	}
	if err := cmp.Or(p.Validate(), m.Fits(p)); err != nil {
		return nil, err
	}
	if _, already := p.Forward.(*standIn); already {
		return p, nil
	}
	noise, err := m.parts.Decoder.widened(p.Noise)
	if err != nil {
		return nil, fmt.Errorf("adding the decoder's error to the noise: %w", err)
	}
	s := &standIn{decoded: m.parts.Decoder.Forward(p.Noise).(decoded), model: m, widened: noise}
	s.lift = sync.OnceValue(func() []float64 {
		directions, lift := make([]float64, len(s.Projection)), make([]float64, len(s.Projection))
		p.Prior.RootT(directions, s.Projection)
		p.Prior.Root(lift, directions)
		return lift
	})
	on := *p
	on.Forward, on.Noise, on.Budget = s, noise, nil
	return &on, nil
}

func (d *Decoder) widened(noise *bayes.Noise) (*bayes.Noise, error) {
	parts, o := noise.Parts(), noise.Dim()
	if parts.Law != "" {
		return noise, nil
	}
	variances := floats.MulTo(make([]float64, o), parts.SD, parts.SD)
	if parts.Covariance == nil && o <= maxCorrelated {
		parts.Covariance = mat.DenseCopyOf(mat.NewDiagDense(o, variances)).RawMatrix().Data
	}
	for row := range slices.Chunk(d.Errors, o) {
		simd.AddSquares(variances, row)
	}
	if parts.Covariance != nil {
		matrix.Square(parts.Covariance, o).AddMul(1, matrix.Of(d.Errors, o).T(), matrix.Of(d.Errors, o))
	}
	parts.SD = variances
	simd.Sqrt(parts.SD, variances)
	return parts.Noise()
}

// standIn is a decoder as a model of the parameters.
type standIn struct {
	decoded
	model   *Model
	widened *bayes.Noise
	lift    func() []float64 // r×D, from the coordinates to the latent parameters
}

// statedNoise is p's noise, without the error of m's decoder.
func (m *Model) statedNoise(p *bayes.Problem) *bayes.Noise {
	if s, ok := p.Forward.(*standIn); ok && s.model.parts.Decoder == m.parts.Decoder && s.widened == p.Noise {
		return s.noise
	}
	return p.Noise
}

func (s *standIn) Dims() (parameters, outputs int) { return s.model.Dims() }

// coordinates returns those of each row of u.
func (s *standIn) coordinates(u []float64) []float64 {
	const edge = 40 // latent values beyond it have no parameter of their own in float64
	mean, transforms, x := s.model.parts.Basis.PriorMean, s.model.parts.Transforms, slices.Clone(u)
	for row := range slices.Chunk(x, len(mean)) {
		for i, t := range transforms {
			if row[i] = t.Inverse(row[i]); math.IsInf(row[i], 0) {
				row[i] = math.Copysign(edge, row[i])
			}
		}
		floats.Sub(row, mean)
	}
	c := make([]float64, len(u)/len(mean)*s.r)
	matrix.Of(c, s.r).Mul(matrix.Of(x, len(mean)), matrix.Of(s.Projection, len(mean)).T())
	return c
}

// byParameters turns rows of derivatives by the coordinates into those by the parameters u.
func (s *standIn) byParameters(dst, rows, u []float64) {
	d, n := len(u), len(rows)/s.r
	matrix.New(dst, n, d).Mul(matrix.Of(rows, s.r), matrix.Of(s.Projection, d))
	for i, t := range s.model.parts.Transforms {
		for at := i; at < n*d && t.Kind != ""; at += d {
			dst[at] /= t.Slope(t.Inverse(u[i]))
		}
	}
}

func (s *standIn) Eval(ctx context.Context, dst, u []float64) error {
	return s.decoded.Eval(ctx, dst[:s.o], s.coordinates(u))
}

func (s *standIn) EvalBatch(ctx context.Context, dst, u []float64, errs []error) {
	s.decoded.EvalBatch(ctx, dst, s.coordinates(u), errs)
}

func (s *standIn) Jacobian(ctx context.Context, dst, jac, u []float64) error {
	rows := make([]float64, s.o*s.r)
	err := s.decoded.Jacobian(ctx, dst, rows, s.coordinates(u))
	s.byParameters(jac, rows, u)
	return err
}

func (s *standIn) Adjoint(ctx context.Context, dst, u, weights []float64) error {
	row := make([]float64, s.r)
	err := s.decoded.Adjoint(ctx, row, s.coordinates(u), weights)
	s.byParameters(dst, row, u)
	return err
}
