package bayes

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

const (
	// candidates are the best draws, among which other valleys are sought.
	candidates = 32
	// A climb is a Gauss-Newton search, of about usualClimb steps. It is looked at after every climbSteps.
	usualClimb, climbSteps = 12, 5
	// Draws show where to climb among few parameters, and hardly at all among many, where climbs cost more too.
	fewParameterClimbs, manyParameterClimbs = 8, 2
	// hopeless is a rise of −2 log posterior at which a mode cannot move the sds, unless it is 10⁶ of them away.
	hopeless = 60
	// tangentError is what the objective that a step predicts may fall short by, near a mode.
	tangentError = 2
	// ripple is the height, in the potential, of a ridge too low to part anything.
	ripple = 0.1
)

// passes are the places, between two points, at which a ridge that parts their valleys is sought.
var passes = [...]float64{0.3, 0.6}

// modeSearch collects the modes of one posterior.
type modeSearch struct {
	*target
	asked      *Problem
	y          []float64
	left, kept int // evaluations for the climbs, and for finishing the best
	cutShort   bool
	modes      []*LaplaceResult
}

func (s *modeSearch) run(ctx context.Context, first *LaplaceResult, given [][]float64, draws scored) error {
	if first != nil {
		s.add(first)
	}
	s.kept = s.left / 4
	s.left -= s.kept
	if err := s.scan(ctx); err != nil {
		return err
	}
	starts, err := s.valleys(ctx, draws)
	if err != nil {
		return err
	}
	given = slices.DeleteFunc(slices.Clone(given), func(z []float64) bool { return s.knows(z, math.Inf(1)) })
	for _, start := range slices.Concat(given, starts) {
		if err := s.climb(ctx, start); err != nil {
			return err
		}
	}
	return s.finish(ctx)
}

// finish takes the best mode to convergence if its search was cut short, with the evaluations that were kept for that.
func (s *modeSearch) finish(ctx context.Context) error {
	const near = 0.1 // sds from the mode
	modes, p := s.ranked(), *s.asked
	s.left, s.kept = s.left+s.kept, 0
	if len(modes) == 0 || s.left <= 0 {
		return ctx.Err()
	}
	p.Budget = p.Budget.Within(s.left)
	defer func() { s.left -= p.Budget.Spent() }()
	for !modes[0].Converged && modes[0].LargestRemaining > near {
		next, err := Laplace(ctx, &p, s.y, &LaplaceSettings{Start: modes[0].Posterior.mean, MaxSteps: climbSteps})
		if err != nil || next.Steps == 0 {
			break
		}
		modes[0] = next
	}
	// Others may have been further ends of the same search.
	s.modes = modes[:1]
	for _, mode := range modes[1:] {
		if !s.knows(mode.Posterior.mean, mode.Objective) {
			s.modes = append(s.modes, mode)
		}
	}
	return ctx.Err()
}

// valleys returns the draws to climb from: those that a ridge parts from the nearest better point, as in the
// hill-valley test of Ursem, "Multinational evolutionary algorithms" (1999). From three parameters up, draws are too
// sparse for that test to see every ridge, so the best few are taken in any case.
func (s *modeSearch) valleys(ctx context.Context, draws scored) (starts [][]float64, err error) {
	d, _ := s.p.Dims()
	order := make([]int, len(draws.potential))
	floats.ArgsortStable(slices.Clone(draws.potential), order)
	order = slices.DeleteFunc(order, func(k int) bool { return math.IsInf(draws.potential[k], 1) })
	sure, tested := min(max(d-2, 0), manyParameterClimbs), min(candidates, s.left/2/len(passes))
	if len(s.modes) == 0 {
		sure = max(sure, 1)
	}
	if d > fewParameters && len(order) > 0 {
		// Opposite starts lie on either side of any symmetry that passes through the prior's centre.
		best := rowAt(draws.z, order[0], d)
		return [][]float64{best, floats.ScaleTo(make([]float64, d), -1, best)}, nil
	}
	s.cutShort = s.cutShort || tested < candidates/4
	order = order[:min(len(order), max(sure, tested))]
	var better [][]float64
	for _, mode := range s.modes {
		better = append(better, mode.Posterior.mean)
	}
	// The first point is the mode so far: a draw that beats it is a start, whatever lies between them.
	z := make([]float64, 0, (1+len(order)*len(passes))*d)
	z = append(z, make([]float64, d)...)
	if len(better) > 0 {
		copy(z, better[0])
	}
	for rank, k := range order {
		point := rowAt(draws.z, k, d)
		if rank >= sure {
			nearest := slices.MinFunc(better, func(a, b []float64) int {
				return cmp.Compare(floats.Distance(a, point, 2), floats.Distance(b, point, 2))
			})
			for _, share := range passes {
				for i, v := range point {
					z = append(z, v+share*(nearest[i]-v))
				}
			}
		}
		better = append(better, point)
	}
	heights := make([]float64, len(z)/d)
	if len(order) > sure {
		if err := s.potentials(ctx, heights, make([]float64, len(z)), z); err != nil {
			return nil, err
		}
		s.left -= len(heights)
	}
	for rank, k := range order {
		own := draws.potential[k]
		if rank < sure || rank == 0 && own < heights[0] ||
			floats.Max(rowAt(heights[1:], rank-sure, len(passes))) > own+ripple {
			starts = append(starts, rowAt(draws.z, k, d))
		}
	}
	return starts, nil
}

// climb searches from z until it ends, meets a known mode, or shows that it will find nothing that matters.
func (s *modeSearch) climb(ctx context.Context, z []float64) error {
	if s.left <= 0 {
		s.cutShort = true
		return nil
	}
	p := *s.asked
	p.Budget = p.Budget.Within(s.left)
	defer func() { s.left -= p.Budget.Spent() }()
	var fit *LaplaceResult
	var known destination
	// Among so many parameters no step lands in a mode's core by chance, and each one is dear.
	if len(z) > mostScanned && !p.EstimateNoiseScale {
		known = func(next []float64, objective float64) bool { return s.knows(next, objective+tangentError) }
	}
	for range defaultMaxSteps / climbSteps / 4 {
		next, err := Laplace(ctx, &p, s.y, &LaplaceSettings{Start: z, MaxSteps: climbSteps, known: known})
		if errors.Is(err, errKnown) {
			return nil
		}
		if ctx.Err() != nil || errors.Is(err, ErrInput) {
			return cmp.Or(ctx.Err(), err)
		}
		if err != nil {
			s.cutShort = s.cutShort || errors.Is(err, ErrBudget)
			break // this start leads where the model fails, or the effort is used up
		}
		slowing := fit != nil && fit.Objective-next.Objective < (next.Objective-s.least())/4
		if fit, z = next, next.Posterior.mean; s.knows(z, fit.Objective) {
			return nil
		}
		if fit.Converged || fit.Steps < climbSteps || slowing && fit.Objective > s.least()+hopeless {
			break
		}
	}
	if fit != nil {
		s.add(fit)
	}
	return nil
}

// least returns the objective of the best mode so far.
func (s *modeSearch) least() float64 {
	least := math.Inf(1)
	for _, mode := range s.modes {
		least = min(least, mode.Objective)
	}
	return least
}

// knows reports whether a point is in the core of a known mode, and no better.
func (s *modeSearch) knows(z []float64, objective float64) bool {
	const core, sameHeight = 2, 0.1
	return slices.ContainsFunc(s.modes, func(mode *LaplaceResult) bool {
		return objective > mode.Objective-sameHeight && mode.Posterior.distance(z) < core
	})
}

// add keeps a fit. A worse one whose Gaussian covers it was a saddle or an unfinished search, and no mode.
func (s *modeSearch) add(fit *LaplaceResult) {
	const cover = 3
	s.modes = append(slices.DeleteFunc(s.modes, func(old *LaplaceResult) bool {
		return fit.Objective < old.Objective && old.Posterior.distance(fit.Posterior.mean) < cover
	}), fit)
}

// ranked returns the modes that matter, by their probability. A later one must be clearly likelier to pass an earlier,
// so that rounding does not choose between twins.
func (s *modeSearch) ranked() []*LaplaceResult {
	const clearly = 0.1
	least := s.least()
	s.modes = slices.DeleteFunc(s.modes, func(m *LaplaceResult) bool { return m.Objective > least+hopeless })
	slices.SortStableFunc(s.modes, func(a, b *LaplaceResult) int {
		if math.Abs(a.LogEvidence-b.LogEvidence) < clearly {
			return 0
		}
		return cmp.Compare(b.LogEvidence, a.LogEvidence)
	})
	return s.modes
}
