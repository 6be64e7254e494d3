package pde

import (
	"fmt"
	"math"
	"slices"
	"sort"

	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/system/fault"
)

const (
	maxSteps = 1 << 20
	slack    = 1e-6 // the share of a step within which two times are the same
)

// Time makes a Model transient. It starts at time 0, and runs to its last output.
type Time struct {
	// Steps gives the size of the steps from each time on. The first is from 0, and a step is cut short to end where
	// the next size begins.
	Steps []Pace `json:"steps"`
	// BackwardEuler chooses the first-order scheme. The default is BDF2, which takes one step of backward Euler at the
	// start and after each change in a schedule.
	BackwardEuler bool `json:"backward_euler,omitzero"`
	// Initial is y at every node at time 0, unless FromSteady asks for the steady state of the values before then.
	Initial    Quantity `json:"initial,omitzero"`
	FromSteady bool     `json:"from_steady,omitzero"`
}

// Pace is the size of the time steps from some time on.
type Pace struct {
	From float64 `json:"from"`
	Step float64 `json:"step"`
}

// step is one solve. Step 0 gives the state at time 0, which is all that a steady model has.
type step struct {
	scheme
	end, size float64
	at        float64 // schedules give their value from just before this time
	epoch     int     // steps of one epoch have the same value from every schedule
}

// scheme is what a step does to the state: dy/dt = now·y + last·(y a step ago) + before·(y two steps ago).
type scheme struct {
	now, last, before float64
	matrix            int // steps with the same number share a factorisation; it is given if there is nothing to solve
}

const given = -1

type timeline []step

// newTimeline steps up to the time until. Of the factors that can change, coefficients are those in the matrix.
func newTimeline(t *Time, until float64, factors, coefficients []*factor) (timeline, error) {
	steps := timeline{{}}
	if t == nil {
		return steps, nil
	}
	if err := steps.lay(t.Steps, until); err != nil {
		return nil, err
	}
	changes, err := steps.changes(factors)
	if err != nil {
		return nil, err
	}
	matrices := map[string]int{}
	for k := range steps {
		s := &steps[k]
		s.epoch, _ = slices.BinarySearch(changes, s.at)
		switch {
		case k == 0 && !t.FromSteady:
			s.matrix, s.epoch = given, given
			continue
		case k == 0:
		case t.BackwardEuler || k == 1 || s.epoch != steps[k-1].epoch: // BDF2 across a jump is only of first order
			s.now, s.last = 1/s.size, -1/s.size
		default:
			ratio := s.size / steps[k-1].size
			s.now, s.last, s.before = (1+2*ratio)/(1+ratio)/s.size, -(1+ratio)/s.size, ratio*ratio/(1+ratio)/s.size
		}
		if k > 0 && s.epoch == steps[k-1].epoch && s.now == steps[k-1].now {
			s.matrix = steps[k-1].matrix
			continue
		}
		key := fmt.Sprint(s.now)
		for _, f := range coefficients {
			key += fmt.Sprint(f.before(s.at))
		}
		if _, known := matrices[key]; !known {
			matrices[key] = len(matrices)
		}
		s.matrix = matrices[key]
	}
	return steps, nil
}

func (steps *timeline) lay(paces []Pace, until float64) error {
	if len(paces) == 0 || paces[0].From != 0 {
		return fault.Inputf("the time steps need a size from time 0")
	}
	for i, p := range paces {
		if !(p.Step > 0) || !finite.All(p.From, p.Step, 1/p.Step) {
			return fault.Inputf("the time step from %v is %v, and must be positive and finite", p.From, p.Step)
		}
		if i > 0 && p.From <= paces[i-1].From {
			return fault.Inputf("the times of the steps' sizes are out of order: %v follows %v", p.From, paces[i-1].From)
		}
	}
	for i, p := range paces {
		next := math.Inf(1)
		if i+1 < len(paces) {
			next = paces[i+1].From
		}
		count := math.Ceil((min(next, until)-p.From)/p.Step - slack)
		if until > p.From {
			count = max(count, 1)
		}
		if float64(len(*steps))+count > maxSteps {
			return fault.Inputf("a time step of %v needs over %d steps to reach %v; let the step grow by a schedule",
				p.Step, maxSteps, min(next, until))
		}
		for k := 1.0; k <= count; k++ {
			s := step{end: p.From + k*p.Step, size: p.Step}
			if s.end > next+slack*p.Step {
				s.end, s.size = next, next-(p.From+(k-1)*p.Step)
			}
			s.at = s.end - slack*s.size
			*steps = append(*steps, s)
		}
	}
	return nil
}

// ending returns the first step that ends at time t or later.
func (steps timeline) ending(t float64) int {
	return sort.Search(len(steps), func(k int) bool { return steps[k].end+slack*steps[k].size >= t })
}

// taking returns the first step that takes what a schedule sets at time t.
func (steps timeline) taking(t float64) int {
	return sort.Search(len(steps), func(k int) bool { return steps[k].at > t })
}

// changes returns the times at which any factor changes, and refuses a value that no step would take.
func (steps timeline) changes(factors []*factor) (times []float64, err error) {
	for _, f := range factors {
		for i := 1; i < len(f.from); i++ {
			if k := steps.taking(f.from[i]); k > 0 && k < len(steps) && k == steps.taking(f.from[i-1]) {
				return nil, fault.Inputf("the time step of %.6g is too coarse for %s: its value from %v to %v falls "+
					"within one step, and would be missed", steps[k].size, f.what, f.from[i-1], f.from[i])
			}
		}
		times = append(times, f.from...)
	}
	slices.Sort(times)
	return times, nil
}

// notes remarks on the first change of each factor that falls inside a step.
func (steps timeline) notes(factors []*factor) (notes []string) {
	for _, f := range factors {
		for _, t := range f.from {
			if k := steps.taking(t); k > 0 && k < len(steps) && t > steps[k-1].end+slack*steps[k].size {
				notes = append(notes, fmt.Sprintf("%s changes at %v, inside a time step, so the change acts from %.10g",
					f.what, t, steps[k-1].end))
				break
			}
		}
	}
	return notes
}

// tap is the share of one step's state in something.
type tap struct {
	step   int
	weight float64
}

// taps interpolates linearly at time t, which the steps must reach. The later step comes first.
func (steps timeline) taps(t float64) []tap {
	k := min(steps.ending(t), len(steps)-1)
	if k == 0 || t >= steps[k].at {
		return []tap{{k, 1}}
	}
	early := (steps[k].end - t) / steps[k].size
	return []tap{{k, 1 - early}, {k - 1, early}}
}

// scheme returns that of step k, which is zero beyond the last.
func (steps timeline) scheme(k int) scheme {
	if k >= len(steps) {
		return scheme{}
	}
	return steps[k].scheme
}

// matrices returns how many the steps have between them, and at least one.
func (steps timeline) matrices() (count int) {
	for _, s := range steps {
		count = max(count, s.matrix)
	}
	return count + 1
}
