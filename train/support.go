package train

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"
	"gonum.org/v1/gonum/mat"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/numeric/simd"
	"github.com/euqvae/euqvae/internal/numeric/sketch"
	"github.com/euqvae/euqvae/internal/numeric/summary"
)

const (
	usualShare               = 0.996     // of the readings in training lie within the support's limits
	insideMargin, restMargin = 1.02, 1.1 // allow for the chance in so far a quantile
	ridge                    = 1e-4      // gives a little variance to the directions that a few rows do not span
)

// describe fits the support to one set of noisy readings, and takes its limits from another.
func describe(noise *bayes.Noise, c components, sample, other pairs) (infer.Support, error) {
	k, o := len(c.variances), len(c.centre)
	s := infer.Support{Input: c.robust(k, true).forward, Axes: c.axes, Centre: c.centre}
	features := make([]float64, sample.n*k)
	s.Input.Apply(features, sample.w)
	var err error
	if s.Standardise, err = standardiser(features, k); err != nil {
		return s, err
	}
	inside, rest := make([]float64, other.n), make([]float64, other.n)
	for i := range other.n {
		inside[i], rest[i] = s.Distances(other.w[i*o:][:o])
	}
	s.Limit, s.RestLimit = max(insideMargin*summary.Quantile(inside, usualShare), 1), restMargin*summary.Quantile(rest, usualShare)

	loadings := slices.Clone(c.axes)
	for i, v := range c.variances {
		floats.Scale(math.Sqrt(max(v, 0)), loadings[i*o:][:o])
	}
	if s.Loadings, err = coloured(noise, loadings); err != nil {
		return s, err
	}
	if s.Mean, err = coloured(noise, c.centre); err == nil {
		floats.Add(s.Mean, noise.Mean())
	}
	return s, err
}

// standardiser returns the map that takes the rows to zero mean and unit covariance. It overwrites them.
func standardiser(rows []float64, k int) (infer.Input, error) {
	n, mean := len(rows)/k, make([]float64, k)
	for row := range slices.Chunk(rows, k) {
		floats.AddScaled(mean, 1/float64(n), row)
	}
	for row := range slices.Chunk(rows, k) {
		floats.Sub(row, mean)
	}
	cov := blas64.Symmetric{Uplo: blas.Upper, N: k, Stride: k, Data: sketch.Identity(k)}
	matrix.Square(cov.Data, k).Update(ridge, 1/float64(n), matrix.Of(rows, k).T(), matrix.Of(rows, k))
	root, ok := lapack64.Potrf(cov)
	if !ok {
		return infer.Input{}, errors.New("the readings have no finite covariance")
	}
	m := infer.Input{Matrix: sketch.Identity(k), Shift: make([]float64, k)}
	blas64.Trsm(blas.Left, blas.NoTrans, 1, root, blas64.General{Rows: k, Cols: k, Stride: k, Data: m.Matrix})
	matrix.Row(m.Shift).Update(0, -1, matrix.Row(mean), matrix.Square(m.Matrix, k))
	return m, nil
}

// coloured undoes the whitening of rows, though not the logarithm of log-normal noise.
func coloured(noise *bayes.Noise, rows []float64) ([]float64, error) {
	o, out := noise.Dim(), make([]float64, len(rows))
	if noise.Covariance() == nil {
		for i, v := range rows {
			out[i] = v * noise.SD()[i%o]
		}
		return out, nil
	}
	_, colour, err := noiseRoots(noise)
	if err == nil {
		matrix.Of(out, o).Mul(matrix.Of(rows, o), matrix.Square(colour, o))
	}
	return out, err
}

// noiseRoots returns the O×O matrix that whitens a row of outputs or of their logarithms, and its inverse.
func noiseRoots(noise *bayes.Noise) (whiten, colour []float64, err error) {
	o := noise.Dim()
	whiten = sketch.Identity(o)
	if noise.IsLogNormal() {
		simd.Exp(whiten, whiten)
	}
	if err := noise.WhitenOutput(whiten, whiten); err != nil {
		return nil, nil, err
	}
	var inverse mat.Dense
	var poor mat.Condition // sensors in different units make a poor condition number, and no harm
	if err := inverse.Inverse(mat.NewDense(o, o, whiten)); err != nil && !errors.As(err, &poor) {
		return nil, nil, err
	}
	return whiten, inverse.RawMatrix().Data, nil
}
