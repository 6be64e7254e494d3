package pde

import (
	"math"
	"slices"

	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/system/fault"
	"github.com/euqvae/euqvae/internal/system/suggest"
)

// Quantity is the scalar of a Model that has the Name or, without one, the Number.
type Quantity struct {
	Number float64 `json:"number,omitzero"`
	Name   string  `json:"name,omitzero"`
}

// Number returns a known quantity.
func Number(x float64) Quantity { return Quantity{Number: x} }

// Named returns the quantity that one of the model's scalars sets.
func Named(name string) Quantity { return Quantity{Name: name} }

// Change is one entry of a Schedule.
type Change struct {
	From float64  `json:"from"`
	To   Quantity `json:"to"`
}

// Schedule is a quantity that changes at given times, in rising order, and is 0 before the first. A time step takes
// the value that holds as it ends, so a change at its very end begins with the next.
type Schedule []Change

const forever = -math.MaxFloat64

// Always returns the schedule that holds q at all times, and in a steady model.
func Always(q Quantity) Schedule { return Schedule{{forever, q}} }

// amount is a Quantity whose name has been looked up.
type amount struct {
	number float64
	scalar int // or -1
}

func (a amount) value(scalars []float64) float64 {
	if a.scalar < 0 {
		return a.number
	}
	return scalars[a.scalar]
}

// sign is what values a quantity may take.
type sign int

const (
	anySign sign = iota
	notNegative
	positive
)

// factor is a Schedule whose names have been looked up, without the entries that change nothing.
type factor struct {
	what    string // for messages
	sign    sign
	from    []float64
	amounts []amount // before the first time, and after each
}

// before returns the amount just before time t.
func (f *factor) before(t float64) amount {
	i, _ := slices.BinarySearch(f.from, t)
	return f.amounts[i]
}

func (f *factor) check(value float64) error {
	switch {
	case !finite.Is(value):
		return fault.Inputf("%s is %v, which is not finite", f.what, value)
	case f.sign == positive && value <= 0:
		return fault.Inputf("%s is %v, and must be positive", f.what, value)
	case f.sign == notNegative && value < 0:
		return fault.Inputf("%s is negative: %v", f.what, value)
	}
	return nil
}

func newFactor(what string, schedule Schedule, sign sign, scalars []string) (*factor, error) {
	f := &factor{what: what, sign: sign, amounts: []amount{{0, -1}}}
	for i, change := range schedule {
		a := amount{change.To.Number, -1}
		if name := change.To.Name; name != "" {
			if a = (amount{0, slices.Index(scalars, name)}); a.scalar < 0 {
				return nil, fault.Inputf("%s is the unknown name %q; %s", what, name, suggest.Hint(name, scalars))
			}
		} else if err := f.check(a.number); err != nil {
			return nil, err
		}
		if !finite.Is(change.From) || i > 0 && change.From <= schedule[i-1].From {
			return nil, fault.Inputf("the times of %s are out of order: entry %d is from %v, and each must be later "+
				"than the last", what, i+1, change.From)
		}
		if a != f.amounts[len(f.from)] {
			f.from, f.amounts = append(f.from, change.From), append(f.amounts, a)
		}
	}
	return f, nil
}
