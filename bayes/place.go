package bayes

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync/atomic"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/system/fault"
	"github.com/euqvae/euqvae/internal/system/memory"
	"github.com/euqvae/euqvae/internal/system/parallel"
	"github.com/euqvae/euqvae/internal/system/suggest"
)

const (
	// Draws from the prior that Place averages over, for a cheap model and a costly one, and when memory is short.
	placeDraws, costlyPlaceDraws, fewestPlaceDraws = 64, 16, 8
	placeBytes                                     = 1 << 30 // beyond which it takes fewer
)

// PlaceSettings ask which sensors to add.
type PlaceSettings struct {
	// Candidates lists, for each sensor that could be added, the outputs that it would read. All other outputs count as
	// measured.
	Candidates [][]int
	// Count is how many to choose.
	Count int
	// Forecast names the one whose variance to lower. If it is empty, that is the average of the parameters' variances
	// in their Gaussian coordinates, each over its prior's.
	Forecast string
	// Draws is the number of points of the prior at which to linearise; 0 chooses it by cost and memory.
	Draws   int
	Seed    uint64
	Workers int
	// Progress, if not nil, is told of each draw.
	Progress func(done, total int)
}

// Placement is a choice of sensors. Its sds are roots of the expected variance that the settings ask to lower.
type Placement struct {
	// Chosen lists candidates in the order of choice, and SD is what is left after each.
	Chosen []int
	SD     []float64
	// Prior is the sd with no sensors at all, and Before that with the measured outputs alone.
	Prior, Before float64
	// Gains is, for each candidate, the share of the variance that it would remove as the first choice.
	Gains []float64
	// Draws is how many were averaged, and Failed how many more the model failed at.
	Draws, Failed int
}

// Place chooses sensors one at a time, each to lower the expected posterior variance the most. The expectation is
// over draws from the prior, and the variance at each is that of the model linearised there.
func Place(ctx context.Context, p *Problem, s PlaceSettings) (*Placement, error) {
	owners, err := s.owners(p)
	if err != nil {
		return nil, err
	}
	plans, failed, err := s.linearise(ctx, p, owners)
	if err != nil {
		return nil, err
	}
	sd := func() (sum float64) {
		for _, l := range plans {
			sum += max(l.variance, 0)
		}
		return math.Sqrt(sum / float64(len(plans)))
	}
	each := func(task func(i int, l *linearPlan) error) error {
		return parallel.For(ctx, s.Workers, len(plans), func(_, i int) error { return task(i, plans[i]) })
	}
	result := &Placement{Prior: sd(), Draws: len(plans), Failed: failed}
	if !(result.Prior > 0) {
		return nil, fault.Inputf("the forecast %q does not depend on any parameter, so no sensor can improve it", s.Forecast)
	}
	var measured []int
	for output, owner := range owners {
		if owner == 0 {
			measured = append(measured, output)
		}
	}
	if err := each(func(_ int, l *linearPlan) error { return l.measure(measured) }); err != nil {
		return nil, err
	}
	result.Before = sd()
	gains := make([]float64, len(plans)*len(s.Candidates))
	for range s.Count {
		score := func(i int, l *linearPlan) error { return l.gains(rowAt(gains, i, len(s.Candidates)), s.Candidates) }
		if err := each(score); err != nil {
			return nil, err
		}
		total := make([]float64, len(s.Candidates))
		for row := range slices.Chunk(gains, len(total)) {
			floats.Add(total, row)
		}
		if result.Gains == nil {
			whole := float64(len(plans)) * result.Before * result.Before
			result.Gains = floats.ScaleTo(make([]float64, len(total)), 1/whole, total)
		}
		for _, taken := range result.Chosen {
			total[taken] = math.Inf(-1)
		}
		best := floats.MaxIdx(total)
		if err := each(func(_ int, l *linearPlan) error { return l.measure(s.Candidates[best]) }); err != nil {
			return nil, err
		}
		result.Chosen, result.SD = append(result.Chosen, best), append(result.SD, sd())
	}
	return result, nil
}

// owners checks the settings, and returns each output's candidate, counted from 1, or 0 if it is measured.
func (s *PlaceSettings) owners(p *Problem) ([]int, error) {
	if err := p.Validate(); err != nil {
		return nil, err
	}
	switch {
	case p.Forward == nil:
		return nil, errNoForward
	case p.Noise.IsSimulated():
		return nil, fault.Inputf("choosing sensors needs a likelihood, which a random simulator does not have")
	case s.Forecast != "" && p.Forecasts == nil:
		return nil, fault.Inputf("there is no forecast %q: the problem has none", s.Forecast)
	case s.Forecast != "" && !slices.Contains(p.Forecasts.Names, s.Forecast):
		return nil, fault.Inputf("there is no forecast %q; %s", s.Forecast, suggest.Hint(s.Forecast, p.Forecasts.Names))
	case s.Count < 1 || s.Count > len(s.Candidates):
		return nil, fault.Inputf("cannot choose %d sensors from %d candidates", s.Count, len(s.Candidates))
	}
	owners := make([]int, p.Noise.Dim())
	for c, outputs := range s.Candidates {
		for _, i := range outputs {
			if i < 0 || i >= len(owners) {
				return nil, fault.Inputf("candidate %d reads output %d, but there are %d", c+1, i+1, len(owners))
			}
			if owners[i] != 0 {
				return nil, fault.Inputf("candidates %d and %d both read %s", owners[i], c+1, p.sensorName(i))
			}
			owners[i] = c + 1
		}
	}
	return owners, nil
}

// Plan returns the number of draws that Place takes, and about how many evaluations each costs.
func (s *PlaceSettings) Plan(p *Problem) (draws, evaluations int) {
	d, o := p.Dims()
	draws, evaluations = placeDraws, 1
	if _, whole := p.Forward.(Jacobianer); !whole && p.HasDerivatives() {
		evaluations += o
	} else if !whole {
		evaluations += 2 * d
	}
	if s.Forecast != "" {
		evaluations *= 2
	}
	if p.Costly() {
		draws = costlyPlaceDraws
	}
	if s.Draws > 0 {
		return s.Draws, evaluations
	}
	return min(draws, max(placeBytes/(16*o*d), fewestPlaceDraws)), evaluations
}

func (s *PlaceSettings) linearise(ctx context.Context, p *Problem, owners []int) (plans []*linearPlan, failed int, err error) {
	d, o := p.Dims()
	draws, _ := s.Plan(p)
	if err := memory.Need(16*float64(draws+2*parallel.Workers(s.Workers))*float64(o)*float64(d),
		"choosing among these sensors", "give fewer candidates"); err != nil {
		return nil, 0, err
	}
	plans, errs := make([]*linearPlan, draws), make([]error, draws)
	var done atomic.Int64
	err = parallel.For(ctx, s.Workers, draws, func(_, i int) error {
		plans[i], errs[i] = s.newLinearPlan(ctx, p, owners, random.Stream(s.Seed, "place", i))
		if s.Progress != nil {
			s.Progress(int(done.Add(1)), draws)
		}
		if errors.Is(errs[i], ErrInput) {
			return errs[i]
		}
		return fatal(ctx, errs[i])
	})
	if plans = slices.DeleteFunc(plans, func(l *linearPlan) bool { return l == nil }); err == nil && 2*len(plans) < draws {
		err = fmt.Errorf("the model failed at %d of %d draws from the prior: %w", draws-len(plans), draws, cmp.Or(errs...))
	}
	return plans, draws - len(plans), err
}
