package bayes_test

import (
	"errors"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/forward"
	"github.com/euqvae/euqvae/internal/dev/property"
	"github.com/euqvae/euqvae/internal/numeric/random"
)

func TestPlaceMakesTheGreedyChoiceOfBruteForce(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		const o = 9
		d, rng := rapid.IntRange(1, 6).Draw(t, "parameters"), random.Stream(rapid.Uint64().Draw(t, "seed"), "place", 0)
		gaussian := func(rows, cols int) *mat.Dense {
			m := mat.NewDense(rows, cols, nil)
			random.Normal(m.RawMatrix().Data, rng)
			return m
		}
		var priorCov, noiseCov mat.SymDense
		priorCov.SymOuterK(1, gaussian(d, d+2))
		noiseCov.SymOuterK(0.1, gaussian(o, o+2))
		if rapid.Bool().Draw(t, "independent") {
			for i := range o * o {
				if i/o != i%o {
					noiseCov.SetSym(i/o, i%o, 0)
				}
			}
		}
		a, aim := gaussian(o, d), gaussian(1, d)
		model, modelErr := forward.NewAffine(a, nil)
		ahead, aheadErr := forward.NewAffine(aim, nil)
		prior, priorErr := bayes.NewGaussianPrior(nil, &priorCov)
		noise, noiseErr := bayes.NewCorrelatedNoise(nil, &noiseCov)
		p := &bayes.Problem{Forward: model, Prior: prior, Noise: noise, Forecasts: &bayes.Forecasts{Names: []string{"f"}, Model: ahead}}
		s := bayes.PlaceSettings{Candidates: [][]int{{0}, {2, 7}, {3}, {5}, {6, 8}}, Count: 3, Draws: 2,
			Forecast: rapid.SampledFrom([]string{"", "f"}).Draw(t, "forecast")}
		got, err := bayes.Place(t.Context(), p, s)
		if err := errors.Join(modelErr, aheadErr, priorErr, noiseErr, err); err != nil {
			t.Fatal(err)
		}

		sd := func(read []int) (sum float64) { // from (C⁻¹ + AᵀΓ⁻¹A)⁻¹ on the rows that are read
			var noise mat.SymDense
			var weighted, precision, posterior mat.Dense
			rows := mat.NewDense(len(read), d, nil)
			for k, i := range read {
				rows.SetRow(k, a.RawRowView(i))
			}
			noise.SubsetSym(&noiseCov, read)
			_, _ = weighted.Solve(&noise, rows), posterior.Inverse(&priorCov)
			precision.Mul(rows.T(), &weighted)
			precision.Add(&precision, &posterior)
			if _ = posterior.Inverse(&precision); s.Forecast != "" {
				return math.Sqrt(mat.Inner(aim.RowView(0), &posterior, aim.RowView(0)))
			}
			for i := range d {
				sum += posterior.At(i, i) / priorCov.At(i, i)
			}
			return math.Sqrt(sum / float64(d))
		}
		read := []int{1, 4}
		for rank := range s.Count {
			best, least := -1, math.Inf(1)
			for c, outputs := range s.Candidates {
				if !slices.Contains(read, outputs[0]) && sd(slices.Concat(read, outputs)) < least {
					best, least = c, sd(slices.Concat(read, outputs))
				}
			}
			if got.Chosen[rank] != best || !(math.Abs(got.SD[rank]/least-1) < 1e-8) {
				t.Fatalf("choice %d is %d, for %g; want %d, for %g", rank+1, got.Chosen[rank], got.SD[rank], best, least)
			}
			read = append(read, s.Candidates[best]...)
		}
	})
}

// u² says nothing at the prior's centre, but at most draws it says more than u/10 does.
func TestPlaceAveragesOverThePrior(t *testing.T) {
	prior, _ := bayes.NewDiagonalPrior(nil, []float64{1})
	noise, _ := bayes.NewNoise(nil, []float64{1, 1})
	p := &bayes.Problem{Prior: prior, Noise: noise, Forward: bayes.Func(1, 2, func(dst, u []float64) error {
		dst[0], dst[1] = u[0]/10, u[0]*u[0]/2
		return nil
	})}
	got, err := bayes.Place(t.Context(), p, bayes.PlaceSettings{Candidates: [][]int{{0}, {1}}, Count: 1, Draws: 2000})
	want := math.Sqrt(math.Pi/2) * math.Exp(0.5) * math.Erfc(1/math.Sqrt2) // the mean of 1/(1 + u²)
	if err != nil || got.Chosen[0] != 1 || math.Abs(got.SD[0]*got.SD[0]-want) > 0.02 || got.Before != 1 {
		t.Errorf("got %+v, %v; want a variance of %.3f", got, err, want)
	}
}
