package sparse

import (
	"context"
	"slices"

	"github.com/euqvae/euqvae/internal/numeric/lanes"
)

// Factor holds the factors of one matrix, or of one a lane.
type Factor[T lanes.Float] struct {
	pattern      *Pattern
	values, work lanes.Array[T]
}

// NewFactor makes room for 1 or lanes.Width factors.
func NewFactor[T lanes.Float](p *Pattern, stride int) *Factor[T] {
	return &Factor[T]{p, lanes.NewArray[T](p.plan.One()+1, stride), lanes.NewArray[T](p.plan.Columns+1, stride)}
}

// Factorise takes new conductances. A matrix that is not positive definite gives solutions that are not finite.
func (f *Factor[T]) Factorise(conductances lanes.Array[T]) {
	_ = f.FactoriseUntil(context.Background(), conductances) // it fails only by its context
}

// FactoriseUntil is Factorise, but leaves a long factorisation unfinished once ctx is done.
func (f *Factor[T]) FactoriseUntil(ctx context.Context, conductances lanes.Array[T]) error {
	return lanes.Eliminate(ctx, f.values, &f.pattern.plan, conductances, f.work)
}

// Solve replaces each column of x by A⁻¹ times it. Further rows of x are left alone.
func (f *Factor[T]) Solve(x lanes.Array[T], s Sweeps) {
	lanes.Multiply(x, s.Forward, f.values, x)
	lanes.Multiply(x, s.Backward, f.values, x)
}

// Contrast sets each lane of dst, which has two rows, to Σd·Σ(1/d)/n over the pivots d: a cheap gauge of how far apart
// the strongest and the weakest parts of the network are. The second row is scratch.
func (f *Factor[T]) Contrast(dst lanes.Array[T]) {
	lanes.Multiply(dst, &f.pattern.sums, f.values, f.values)
	n := T(max(1, f.pattern.plan.Columns))
	for l, inverses := range dst.Row(1) {
		dst.Data[l] *= inverses / n
	}
}

// Sweeps are the two halves of a solve.
type Sweeps struct{ Forward, Backward *lanes.Product }

// Sweeps plans a whole solve.
func (p *Pattern) Sweeps() Sweeps { return Sweeps{p.Forward(p.Place), p.Backward(p.Place)} }

// Entries returns how many numbers a factor holds.
func (p *Pattern) Entries() int { return p.plan.One() + 1 }

// Products returns how many multiplications one factorisation takes to update its columns.
func (p *Pattern) Products() (n int) {
	for j := range p.plan.Columns {
		n += len(p.column(j)) * (len(p.column(j)) - 1) / 2
	}
	return n
}

// Forward plans the first half of a solve, for right-hand sides that are zero but at the given places.
func (p *Pattern) Forward(nonzero []int) *lanes.Product {
	return p.lower(p.ancestors(nonzero), func(int) int { return p.plan.One() })
}

// Backward plans the second half of a solve, whose result is valid at the wanted places only.
func (p *Pattern) Backward(wanted []int) *lanes.Product {
	var product lanes.Product
	for j, needed := range slices.Backward(p.ancestors(wanted)) {
		if !needed {
			continue
		}
		product.Row(j)
		product.Term(p.plan.Inverse(j), j)
		for k, i := range slices.Backward(p.below(j)) { // the newest value last, so the sum need not wait for it
			product.Term(p.start[j]+k, int(i))
		}
	}
	return &product
}

func (p *Pattern) lower(active []bool, diagonal func(j int) int) *lanes.Product {
	var product lanes.Product
	for i, row := range p.byRow {
		if !active[i] || len(row) == 0 && diagonal(i) == p.plan.One() {
			continue
		}
		product.Row(i)
		product.Term(diagonal(i), i)
		for _, e := range row {
			if active[e.column] {
				product.Term(e.at, e.column)
			}
		}
	}
	return &product
}

// ancestors marks the places, and all above them in the elimination tree.
func (p *Pattern) ancestors(places []int) []bool {
	marked := make([]bool, p.plan.Columns)
	for _, j := range places {
		for ; j < len(marked) && !marked[j]; j = p.parent(j) {
			marked[j] = true
		}
	}
	return marked
}
