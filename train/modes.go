package train

import (
	"cmp"
	"errors"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/numeric/sketch"
)

// priorModes returns the leading modes of the prior's correlation, which stand in for the informed subspace when
// there are no derivatives, and the share of the prior's variance that they hold.
func priorModes(prior bayes.Prior, rank int, seed uint64) (subspace, float64, error) {
	modes, share, err := bayes.PriorModes(prior, rank, seed)
	return uninformed(modes, len(prior.Mean())), share, err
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
