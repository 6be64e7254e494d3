package experiments

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/euqvae/euqvae/internal/numeric/random"
)

var (
	errSingular = errors.New("a covariance is not positive definite")
	log2Pi      = math.Log(2 * math.Pi)
)

// normal is a small, dense Gaussian. Gonum's distmv would bring golang.org/x/tools into the build.
type normal struct {
	mean       []float64
	covariance *mat.SymDense
	root       blas64.Triangular // upper, with rootᵀ·root the covariance
	logDet     float64
}

func newNormal(mean []float64, covariance *mat.SymDense) (*normal, error) {
	var c mat.Cholesky
	if !c.Factorize(covariance) {
		return nil, errSingular
	}
	var root mat.TriDense
	c.UTo(&root)
	return &normal{mean, covariance, root.RawTriangular(), c.LogDet()}, nil
}

func (n *normal) estimate() estimate {
	e := estimate{n.mean, make([]float64, len(n.mean))}
	for i := range e.SD {
		e.SD[i] = math.Sqrt(n.covariance.At(i, i))
	}
	return e
}

func (n *normal) draw(rng *rand.Rand) []float64 {
	x := make([]float64, len(n.mean))
	random.Normal(x, rng)
	blas64.Trmv(blas.Trans, n.root, blas64.Vector{N: len(x), Inc: 1, Data: x})
	return floats.AddTo(x, x, n.mean)
}

// distance is |x − mean|² in the norm of the inverse covariance.
func (n *normal) distance(x []float64) float64 {
	z := floats.SubTo(make([]float64, len(x)), x, n.mean)
	blas64.Trsv(blas.Trans, n.root, blas64.Vector{N: len(z), Inc: 1, Data: z})
	return floats.Dot(z, z)
}

func (n *normal) logDensity(x []float64) float64 {
	return -(n.distance(x) + n.logDet + float64(len(x))*log2Pi) / 2
}

// meanDistance is the average of n.distance over q: the distance of q's mean, plus tr(Γn⁻¹·Γq).
func (n *normal) meanDistance(q *normal) float64 {
	d := len(n.mean)
	ratio := blas64.General{Rows: d, Cols: d, Stride: d, Data: slices.Clone(q.root.Data)}
	blas64.Trsm(blas.Right, blas.NoTrans, 1, n.root, ratio)
	return n.distance(q.mean) + floats.Dot(ratio.Data, ratio.Data)
}

// divergence is KL(q‖p).
func divergence(q, p *normal) float64 {
	return (p.meanDistance(q) - float64(len(p.mean)) + p.logDet - q.logDet) / 2
}
