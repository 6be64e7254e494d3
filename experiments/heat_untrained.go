package experiments

import (
	"context"
	"fmt"
	"math"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/numeric/summary"
	"github.com/euqvae/euqvae/internal/system/parallel"
	"github.com/euqvae/euqvae/losses"
)

const (
	// narrowAlpha gives a proxy so narrow that the model is nearly linear across it.
	narrowAlpha = 0.99
	// optimumPoints are centred and whitened, and cover some twenty directions, so they can be fewer than the paper's.
	optimumPoints = 1024
	truthChains   = 8
)

// yardsticks answer the test readings with no network. The loss's optimum shows its bias without the encoder's error,
// and the true posterior shows what the measure charges a perfect answer.
func (s *study) yardsticks(ctx context.Context, p *plate, basis []float64) (trials []*trial, err error) {
	for _, alpha := range []float64{paperAlpha, narrowAlpha} {
		t, err := s.eachReading(ctx, p, fmt.Sprint("optimum-", alpha), fmt.Sprint("the loss's optimum, α = ", alpha),
			func(i int) (estimate, float64, error) {
				e, err := optimum(ctx, p.Problem, basis, losses.EUQ{Alpha: alpha, Points: optimumPoints}, p.readings[i])
				return e, 0, err
			})
		if err != nil {
			return nil, err
		}
		trials = append(trials, t)
	}
	draws := s.size.heat.draws / 4 // of each chain
	truth, err := s.sampled(ctx, p, "truth", "the true posterior", func(i int) bayes.MCMCSettings {
		return bayes.MCMCSettings{Proposal: p.laplace[i], Chains: truthChains, Warmup: draws / 10, Draws: draws}
	})
	return append(trials, truth), err
}

// mcmc runs one chain of Metropolis-Hastings for each reading, with pCN proposals from the prior.
func (s *study) mcmc(ctx context.Context, p *plate) (*trial, error) {
	draws := s.size.heat.draws
	return s.sampled(ctx, p, "mcmc", "MCMC", func(int) bayes.MCMCSettings {
		return bayes.MCMCSettings{Chains: 1, Warmup: draws / 10, Draws: draws}
	})
}

func (s *study) sampled(ctx context.Context, p *plate, key, name string, settings func(i int) bayes.MCMCSettings) (*trial, error) {
	return s.eachReading(ctx, p, key, name, func(i int) (estimate, float64, error) {
		c := settings(i)
		c.Seed = random.Stream(s.Seed, key, i).Uint64()
		result, err := bayes.MCMC(ctx, p.Problem, p.readings[i], &c)
		if err != nil {
			return estimate{}, 0, err
		}
		return estimateOf(result.Posterior, len(p.Prior.Mean())), result.ESS, nil
	})
}

// eachReading is the trial of a method that needs no training.
func (s *study) eachReading(ctx context.Context, p *plate, key, name string,
	answer func(i int) (_ estimate, ess float64, _ error),
) (*trial, error) {
	return remember(s, s.savedPath("heat-"+key, s.size.heat), func() (*trial, error) {
		n := len(p.readings)
		t, sizes := &trial{Name: name, Estimates: make([]estimate, n)}, make([]float64, n)
		count, elapsed := s.counter("3.3: "+name, n), stopwatch(cost{})
		err := parallel.For(ctx, s.Workers, n, func(_, i int) (err error) {
			defer count()
			t.Estimates[i], sizes[i], err = answer(i)
			return err
		})
		t.Offline, t.Online, t.ESS = cost{math.NaN(), math.NaN()}, elapsed(), summary.Median(sizes)
		return t, err
	})
}
