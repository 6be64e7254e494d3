package train

import (
	"errors"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/numeric/simd"
	"github.com/euqvae/euqvae/internal/numeric/sketch"
)

// priorModes returns the leading modes of the prior's correlation, which stand in for the informed subspace when
// there are no derivatives, and the share of the prior's variance that they hold.
func priorModes(prior bayes.Prior, rank int, seed uint64) (subspace, float64, error) {
	variance := prior.Variance()
	d := len(variance)
	values, vectors, err := sketch.Of(func(dst, z []float64) {
		x := make([]float64, len(z))
		prior.Root(x, z)
		for i := range x {
			x[i] /= variance[i%d]
		}
		prior.RootT(dst, x)
	}, d, max(4*rank, 192), random.Stream(seed, "prior modes", 0)).Eigen()
	if err != nil {
		return subspace{}, 0, err
	}
	modes := uninformed(vectors, d).leading(rank)
	return modes, floats.Sum(values[:modes.rank()]) / float64(d), nil
}

// regressed returns the directions of z that correlate most with the features, for a prior with no leading modes.
func regressed(z, features []float64, d, rank int, seed uint64) (subspace, error) {
	n := len(z) / d
	f := len(features) / n
	cross := make([]float64, f*d)
	simd.Dgemm(true, false, f, d, n, 1/float64(n), features, f, z, d, 0, cross, d)
	sum := sketch.New(d, f+8, random.Stream(seed, "regression", 0))
	sum.Add(cross, sum.Project(cross))
	_, vectors, err := sum.Eigen()
	if err == nil && len(vectors) == 0 {
		err = errors.New("the outputs do not depend on the parameters")
	}
	if err != nil {
		return subspace{}, err
	}
	return uninformed(vectors, d).leading(min(rank, f)), nil
}

// choleskyBasis returns the D directions that the prior's root carries to the columns of its Cholesky factor. In
// these, a factor that is lower triangular in the parameters, as the paper's is, stays lower triangular.
func choleskyBasis(prior bayes.Prior) (subspace, error) {
	d := len(prior.Mean())
	rootT := make([]float64, d*d)
	prior.Root(rootT, sketch.Identity(d))
	// Rᵀ = QU gives R·Q = Uᵀ, which is lower triangular.
	var qr mat.QR
	var q, u mat.Dense
	qr.Factorize(mat.NewDense(d, d, rootT))
	qr.QTo(&q)
	qr.RTo(&u)
	directions := mat.DenseCopyOf(q.T())
	for i := range d {
		if u.At(i, i) == 0 {
			return subspace{}, errors.New("the prior's covariance is singular")
		}
		if u.At(i, i) < 0 {
			floats.Scale(-1, directions.RawRowView(i))
		}
	}
	return uninformed(directions.RawMatrix().Data, d), nil
}
