package check

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/euqvae/euqvae/infer"
)

// Score measures posteriors against the true parameters. Its numbers are always finite.
type Score struct {
	Cases int `json:"cases"`
	// ErrorInSDs is the root mean square of (mean − truth) / sd, which is 1 if the error bars are honest.
	ErrorInSDs float64 `json:"error_in_sds"`
	// ErrorInPriorSDs is the same in the prior's sds: 1 for the prior, and the smaller the better.
	ErrorInPriorSDs float64 `json:"error_in_prior_sds"`
	// LogDensity and PriorLogDensity are the mean log densities of the true whitened parameters.
	LogDensity      float64 `json:"log_density"`
	PriorLogDensity float64 `json:"prior_log_density"`
	// LogDensityGain is the median of their difference: 0 for the prior, and the larger the better.
	LogDensityGain float64 `json:"log_density_gain"`
	// Shrinkage is the mean ratio of the posterior's sd to the prior's.
	Shrinkage float64 `json:"sd_over_prior_sd"`
	// Coverage is at 50, 90 and 95%.
	Coverage []Coverage `json:"coverage"`
	// Ranks are the shares of true values in each twentieth of their posterior, which are equal if it is calibrated.
	Ranks []float64 `json:"ranks"`
	// FromMode is nil if the cases have no Laplace references.
	FromMode *Distance `json:"from_mode,omitempty"`
}

// Coverage is how often the truth lies in the posterior's central region of probability Level.
type Coverage struct {
	Level float64 `json:"level"`
	// Marginal is for one parameter at a time, and Joint for the ellipsoid in the model's informed subspace.
	Marginal float64 `json:"marginal"`
	Joint    float64 `json:"joint"`
}

// Distance compares a model with the converged Laplace approximation, by medians over the cases.
type Distance struct {
	// ErrorInSDs is the root mean square of (mean − mode) / Laplace's sd.
	ErrorInSDs float64 `json:"error_in_sds"`
	// SDRatio is the geometric mean of sd / Laplace's sd.
	SDRatio float64 `json:"sd_ratio"`
}

// Score measures the network alone on the cases. It does not run the forward model.
func (c *Cases) Score(ctx context.Context, m *infer.Model) (Score, error) {
	all, err := c.measure(ctx, m)
	if err != nil {
		return Score{}, err
	}
	return all.score(m.Rank()), nil
}

func (m *measurements) score(rank int) Score {
	s := scoreOf(m.outcomes, m.model, rank)
	if m.comparisons != nil {
		s.FromMode = &Distance{
			ErrorInSDs: m.compared(func(c comparison) float64 { return c.errorInSDs }).median().value,
			SDRatio:    math.Exp(m.compared(func(c comparison) float64 { return c.logSDRatio }).median().value),
		}
	}
	return s
}

func (m *measurements) compared(value func(comparison) float64) sample {
	return sampleOf(m.comparisons, value)
}

func scoreOf(outcomes []outcome, sums *tally, rank int) Score {
	mean := func(value func(outcome) float64) float64 {
		return min(floats.Sum(sampleOf(outcomes, value))/float64(len(outcomes)), math.MaxFloat64)
	}
	s := Score{
		Cases:           len(outcomes),
		ErrorInSDs:      math.Sqrt(mean(func(o outcome) float64 { return o.errorInSDs })),
		ErrorInPriorSDs: math.Sqrt(mean(func(o outcome) float64 { return o.errorInPriorSDs })),
		LogDensity:      mean(func(o outcome) float64 { return o.logDensity }),
		PriorLogDensity: mean(func(o outcome) float64 { return o.priorLogDensity }),
		LogDensityGain:  sampleOf(outcomes, outcome.gain).median().value,
		Shrinkage:       mean(func(o outcome) float64 { return o.shrinkage }),
		Ranks:           floats.ScaleTo(make([]float64, rankBins), 1/floats.Sum(sums.ranks[:]), sums.ranks[:]),
	}
	for k, level := range levels {
		limit := chiSquare(level, rank)
		s.Coverage = append(s.Coverage, Coverage{
			Level:    level,
			Marginal: mean(func(o outcome) float64 { return o.covered[k] }),
			Joint:    mean(func(o outcome) float64 { return indicator(o.distance <= limit) }),
		})
	}
	return s
}

func chiSquare(p float64, freedom int) float64 {
	return distuv.ChiSquared{K: float64(freedom)}.Quantile(p)
}
