package train

import (
	"cmp"
	"errors"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/numeric/random"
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
	matrix.Of(cross, d).Update(0, 1/float64(n), matrix.Of(features, f).T(), matrix.Of(z, d))
	sum := sketch.New(d, f+8, random.Stream(seed, "regression", 0))
	sum.Add(cross, sum.Project(cross))
	_, vectors, err := sum.Eigen()
	if len(vectors) == 0 {
		return subspace{}, cmp.Or(err, errors.New("the outputs do not depend on the parameters"))
	}
	return uninformed(vectors, d).leading(min(rank, f)), nil
}
