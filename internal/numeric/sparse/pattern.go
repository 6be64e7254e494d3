// Package sparse factorises symmetric positive definite matrices that share one pattern.
//
// A matrix is given as a network: a link of conductance g between nodes i and j adds g to A_ii and A_jj and takes it
// from A_ij and A_ji, and a link to the ground adds to A_ii alone. Any symmetric matrix can be written so. The
// factorisation is A = (I-L)·D·(I-L)ᵀ, and each pivot is found as the sum of the conductances left at its node. Where
// those are positive nothing is ever subtracted, so the factor stays accurate, even in float32, however much they
// differ and however weakly the network is grounded.
package sparse

import (
	"slices"

	"github.com/euqvae/euqvae/internal/numeric/lanes"
)

// Ground stands for the second end of a link to the ground.
const Ground = -1

// productsAtOnce is the work between two pauses of a factorisation: a few milliseconds at most.
const productsAtOnce = 1 << 20

// Link joins node A to node B or the Ground. Its conductance is row Index of the array passed to Factorise.
type Link struct{ A, B, Index int }

// Pattern is the symbolic factorisation of a network. Right-hand sides and solutions are in its order.
type Pattern struct {
	Place []int // of each node in the order of elimination

	plan  lanes.Elimination
	links [][]Link // by column, with A the column and B the row
	start []int    // of each column's entries, and the end of the last
	byRow [][]entry
	sums  lanes.Product // of the pivots, and of their inverses
}

// entry is an entry of L: its column, and where the factor holds it.
type entry struct{ column, at int }

// Analyse orders a network of n nodes and plans its factorisation. Links may repeat.
func Analyse(n int, links []Link) *Pattern {
	adjacent := adjacency(n, links)
	p := &Pattern{Place: invert(postorder(adjacent, minimumFill(adjacent))), links: make([][]Link, n)}
	p.plan.Columns = n
	for _, l := range links {
		a, b := p.Place[l.A], n
		if l.B != Ground {
			b = p.Place[l.B]
		}
		p.links[min(a, b)] = append(p.links[min(a, b)], Link{min(a, b), max(a, b), l.Index})
		p.plan.Links = max(p.plan.Links, l.Index+1)
	}
	p.findFill()
	products := 0
	for j := range n {
		if products > productsAtOnce {
			products, p.plan.Pauses = 0, append(p.plan.Pauses, lanes.Pause{Column: j, Entry: p.start[j], Code: len(p.plan.Code)})
		}
		products += p.planColumn(j)
	}
	for row, at := range []func(int) int{p.plan.Pivot, p.plan.Inverse} {
		p.sums.Row(row)
		for j := range n {
			p.sums.Term(p.plan.One(), at(j))
		}
	}
	return p
}

// adjacency lists each node's neighbours in rising order.
func adjacency(n int, links []Link) [][]int {
	adjacent := make([][]int, n)
	for _, l := range links {
		if l.B != Ground {
			adjacent[l.A], adjacent[l.B] = append(adjacent[l.A], l.B), append(adjacent[l.B], l.A)
		}
	}
	for i, list := range adjacent {
		slices.Sort(list)
		adjacent[i] = slices.Compact(list)
	}
	return adjacent
}

// findFill finds each column's rows: those of its links and of its children in the elimination tree.
func (p *Pattern) findFill() {
	n := p.plan.Columns
	p.start, p.byRow = make([]int, n+1), make([][]entry, n)
	children := make([][]int, n+1)
	var rows []uint32
	for j := range n {
		rows = rows[:0]
		for _, l := range p.links[j] {
			rows = append(rows, uint32(l.B))
		}
		for _, child := range children[j] {
			rows = append(rows, p.column(child)[1:]...)
		}
		slices.Sort(rows)
		p.plan.Rows = append(p.plan.Rows, slices.Compact(rows)...)
		p.start[j+1] = len(p.plan.Rows)
		children[p.parent(j)] = append(children[p.parent(j)], j)
		for k, i := range p.below(j) {
			p.byRow[i] = append(p.byRow[i], entry{j, p.start[j] + k})
		}
	}
}

// column returns the rows of column j's entries, in rising order, with the ground last if it is there.
func (p *Pattern) column(j int) []uint32 { return p.plan.Rows[p.start[j]:p.start[j+1]] }

// below is column without the ground.
func (p *Pattern) below(j int) []uint32 {
	rows := p.column(j)
	if last := len(rows) - 1; last >= 0 && int(rows[last]) == p.plan.Columns {
		return rows[:last]
	}
	return rows
}

// parent returns j's parent in the elimination tree, whose root is the ground.
func (p *Pattern) parent(j int) int {
	if rows := p.column(j); len(rows) > 0 {
		return int(rows[0])
	}
	return p.plan.Columns
}

// tail returns the rows that follow e in its column.
func (p *Pattern) tail(e entry) []uint32 { return p.plan.Rows[e.at+1 : p.start[e.column+1]] }

// planColumn returns how many multiplications the column takes.
func (p *Pattern) planColumn(j int) (products int) {
	code := append(p.plan.Code, uint32(len(p.links[j])))
	for _, l := range p.links[j] {
		code = append(code, uint32(l.Index), uint32(l.B))
	}
	updates := len(code)
	code = append(code, 0)
	sources := slices.DeleteFunc(slices.Clone(p.byRow[j]), func(e entry) bool { return len(p.tail(e)) == 0 })
	slices.SortStableFunc(sources, func(a, b entry) int { return len(p.tail(a)) - len(p.tail(b)) })
	for len(sources) > 0 {
		n := 1
		for n < min(len(sources), lanes.MaxSources) && p.sameTail(sources[n-1], sources[n]) {
			n++
		}
		code[updates]++
		code = append(code, uint32(n), uint32(len(p.tail(sources[0]))))
		for _, e := range sources[:n] {
			code = append(code, uint32(e.column), uint32(e.at))
		}
		sources, products = sources[n:], products+n*len(p.tail(sources[0]))
	}
	p.plan.Code = append(code, uint32(len(p.column(j))))
	return products
}

func (p *Pattern) sameTail(a, b entry) bool {
	if p.parent(a.column) == b.column { // then a's rows are among b's
		return len(p.tail(a)) == len(p.tail(b))
	}
	return slices.Equal(p.tail(a), p.tail(b))
}
