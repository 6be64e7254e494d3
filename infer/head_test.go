package infer

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/euqvae/euqvae/internal/dev/property"
	"github.com/euqvae/euqvae/internal/numeric/random"
)

// The expected values follow the paper's recovery formulas, with dense inverses.
func TestRecoveryFollowsThePublishedFormulas(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		r, rho := rapid.IntRange(1, 6).Draw(t, "rank"), rapid.Float64Range(0.1, 9).Draw(t, "rho")
		h := Head{Rank: r, Coupling: 0.1, Stretches: rapid.IntRange(0, 2).Draw(t, "stretches"), Rho: rho}
		h.Offset = make([]float64, h.Outputs())
		outputs := make([]float64, h.Outputs())
		random.Normal(outputs, random.Stream(rapid.Uint64().Draw(t, "seed"), "outputs", 0))
		for i := range outputs {
			outputs[i] /= 2
		}

		d, c, lower := mat.NewVecDense(r, outputs[:r]), mat.NewDense(r, r, nil), outputs[2*r:]
		for i := range r {
			c.Set(i, i, math.Exp(outputs[r+i]))
			for j := range i {
				c.Set(i, j, 0.1*c.At(i, i)*lower[0])
				lower = lower[1:]
			}
		}
		for gates := range slices.Chunk(lower, r) {
			var q mat.VecDense
			var root mat.SymDense
			q.MulElemVec(mat.NewVecDense(r, gates), d)
			if err := root.PowPSD(identityPlusOuter(&q), 0.5); err != nil {
				t.Fatal(err)
			}
			c.Mul(c, &root)
		}
		var proxy, proxyInverse, aInverse, wantCov, pull mat.Dense
		proxy.Mul(c, c.T())
		aInverse.Scale(rho, identityPlusOuter(d))
		if err, other := aInverse.Inverse(&aInverse), proxyInverse.Inverse(&proxy); err != nil || other != nil {
			t.Fatal(err, other)
		}
		wantCov.Product(&proxy, &aInverse, &proxy)
		pull.Product(&wantCov, &proxyInverse, d)
		var wantMean mat.VecDense
		wantMean.AddScaledVec(d, rho, pull.ColView(0))

		q := newGaussian(r)
		h.posterior(&q, slices.Clone(outputs))
		var cov mat.Dense
		cov.Mul(mat.NewDense(r, r, q.root).T(), mat.NewDense(r, r, q.root))
		if !mat.EqualApprox(mat.NewVecDense(r, q.mean), &wantMean, 1e-8) || !mat.EqualApprox(&cov, &wantCov, 1e-8) {
			t.Fatalf("mean %v and covariance %v, want %v and %v", q.mean, cov, wantMean, wantCov)
		}
	})
}

func identityPlusOuter(v mat.Vector) *mat.SymDense {
	s := mat.NewSymDense(v.Len(), nil)
	for i := range v.Len() {
		s.SetSym(i, i, 1)
	}
	s.SymRankOne(s, 1, v)
	return s
}
