package bayes

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"pgregory.net/rapid"

	"github.com/euqvae/euqvae/internal/dev/property"
	"github.com/euqvae/euqvae/internal/numeric/random"
)

func TestGaussianDensityMatchesTheDenseFormula(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		rng, d := random.Stream(rapid.Uint64().Draw(t, "seed"), "", 0), rapid.IntRange(1, 6).Draw(t, "D")
		k := rapid.IntRange(1, d).Draw(t, "k")
		basis, mean := orthonormalRows(normals(rng, k*d), d), normals(rng, d)
		factor := mat.DenseCopyOf(randomCovariance(rng, k))
		factor.Set(0, k-1, factor.At(0, k-1)+0.1)
		q := mat.NewDense(k, d, basis)
		var inside, projection mat.Dense
		inside.Product(q.T(), factor, factor.T(), q)
		projection.Mul(q.T(), q)
		inside.Sub(&inside, &projection)
		inside.Add(&inside, mat.NewDiagDense(d, repeat(1, d)))
		var precision mat.Dense
		succeed(t, precision.Inverse(&inside))

		g := NewGaussian(must(NewDiagonalPrior(nil, repeat(1, d))), mean, basis, factor.RawMatrix().Data)
		z, cov := normals(rng, d), make([]float64, d*d)
		g.Covariance(cov)
		off := mat.NewVecDense(d, nil)
		off.SubVec(mat.NewVecDense(d, z), mat.NewVecDense(d, mean))
		want := -(mat.Inner(off, &precision, off) + math.Log(mat.Det(&inside)) + float64(d)*math.Log(2*math.Pi)) / 2
		within(t, "log density", []float64{g.LogProb(z), 1}, []float64{want, 1}, 1e-8)
		within(t, "covariance", cov, inside.RawMatrix().Data, 1e-12)
	})
}

func TestTransformedGaussianAgreesWithItsOwnDraws(t *testing.T) {
	const d, n = 4, 100000
	rng := random.Stream(1, "draws", 0)
	prior := must(NewIndependentPrior(Normal(1, 2), LogNormal(0, 0.4), Uniform(-1, 3), Uniform(0, 1)))
	g := NewGaussian(prior, []float64{0.5, -1, 1.2, 0}, orthonormalRows(normals(rng, 2*d), d), []float64{0.3, 0.1, 0.4, 0.2})
	u := make([]float64, n*d)
	g.Rand(u, rng)
	draws, cov, low := mat.NewDense(n, d, u), make([]float64, d*d), make([]float64, d)
	var sampled mat.SymDense
	stat.CovarianceMatrix(&sampled, draws, nil)
	g.Covariance(cov)
	g.Quantile(low, 0.05)
	mean, sd := momentsOf(g, d)
	for i := range d {
		column := mat.Col(nil, i, draws)
		slices.Sort(column)
		off := max(math.Abs(stat.Mean(column, nil)-mean[i]), math.Abs(column[n/20]-low[i])/2) / sd[i]
		for j := range d {
			off = max(off, math.Abs(sampled.At(i, j)-cov[i*d+j])/(sd[i]*sd[j]))
		}
		if !(off < 0.02) || i == 2 && (column[0] < -1 || column[n-1] > 3) {
			t.Errorf("parameter %d is off by %g sd, and ranges over [%g, %g]", i, off, column[0], column[n-1])
		}
	}
}
