package losses

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/numeric/sobol"
	"github.com/euqvae/euqvae/internal/system/fault"
	"github.com/euqvae/euqvae/models"
)

// EUQ is the eUQ-VAE loss of Tonini and Dede' (arXiv:2502.13105), for the proxy N(d, Γ = CCᵀ):
//
//	(1−α)(|C⁻¹d|² + |C⁻¹|²) + α·E|w − G(d + Cε)|² + α(|d|² + |C|²)
//
// If G is affine, the posterior recovered from its optimum is exact for every α.
type EUQ struct {
	// Alpha is between 0 and 1; 0 means ½.
	Alpha float64
	// Points is the number of Sobol points that stand for ε, as published. If it is 0, the expectation is taken
	// exactly through the model's tangent, and the optimum is the MAP point with the Laplace covariance.
	Points int
	// Raw leaves the points as they are generated. Otherwise they are centred and whitened, which makes the sampled
	// expectation exact for an affine G and needs more points than coordinates.
	Raw bool
}

// Name returns "euq".
func (EUQ) Name() string { return "euq" }

// Needs implements [Loss].
func (l EUQ) Needs() Needs {
	alpha := cmp.Or(l.Alpha, 0.5)
	return Needs{Tangent: l.Points == 0, Decoder: l.Points > 0, Balanced: true, Rho: (1 - alpha) / alpha}
}

// Build implements [Loss].
func (l EUQ) Build(g *graph.Graph, q models.Gaussian, b Batch) *graph.Node {
	alpha, inverse := checked(l.Alpha), q.InverseFactor(g)
	reach := g.SumSquares(g.BatchMul(inverse, q.Mean), inverse)
	prior := g.SumSquares(q.Mean, q.Factor)
	return g.Add(g.Scale(1-alpha, reach), g.Scale(alpha, g.Add(l.misfit(g, q, b), prior)))
}

func (l EUQ) misfit(g *graph.Graph, q models.Gaussian, b Batch) *graph.Node {
	if l.Points == 0 {
		return g.SumSquares(g.Sub(b.Target, g.BatchMul(b.Jacobian, q.Mean)), g.BatchMul(b.Jacobian, q.Factor))
	}
	k, r := l.Points, q.Mean.Shape()[1]
	points, err := l.points(r)
	if err != nil {
		panic(err)
	}
	return g.Each(func(g *graph.Graph, rows []*graph.Node) *graph.Node {
		mean, factor, reading := rows[0], g.Reshape(rows[1], r, r), rows[2]
		outputs := b.Decoder.DecodeAround(g, mean, g.Constant(points, k, r), g.Transpose(factor))
		repeated := g.MatMul(g.Constant(slices.Repeat([]float64{1}, k), k, 1), reading)
		return g.Mean(g.SumSquares(g.Sub(repeated, outputs)))
	}, q.Mean, q.Factor, b.Readings)
}

func (l EUQ) points(r int) ([]float64, error) {
	k := l.Points
	points, err := sobol.Normal(k, r)
	if err != nil {
		return nil, fault.Inputf("%w", err)
	}
	if l.Raw {
		return points, nil
	}
	mean := make([]float64, r)
	for point := range slices.Chunk(points, r) {
		floats.AddScaled(mean, 1/float64(k), point)
	}
	for point := range slices.Chunk(points, r) {
		floats.Sub(point, mean)
	}
	cov := blas64.Symmetric{Uplo: blas.Upper, N: r, Stride: r, Data: make([]float64, r*r)}
	matrix.Square(cov.Data, r).Update(0, 1/float64(k), matrix.Of(points, r).T(), matrix.Of(points, r))
	root, ok := lapack64.Potrf(cov)
	if !ok || k <= r {
		return nil, fault.Inputf("%d Sobol points do not span %d coordinates: use more points", k, r)
	}
	blas64.Trsm(blas.Right, blas.NoTrans, 1, root, blas64.General{Rows: k, Cols: r, Stride: r, Data: points})
	return points, nil
}

// checked returns the weight α that a field stands for.
func checked(alpha float64) float64 {
	if !(alpha >= 0 && alpha < 1) {
		panic(fault.Inputf("alpha must lie between 0 and 1, not %g", alpha))
	}
	return cmp.Or(alpha, 0.5)
}
