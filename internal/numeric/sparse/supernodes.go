package sparse

import "slices"

const (
	widestPanel = 256  // columns: wider ones gain little speed, and waste more on their triangles
	bothOrders  = 8000 // nodes, up to which least fill may beat nested dissection
)

// Supernodes is the symbolic factorisation of a network in dense panels, for one that fills too much for a Pattern.
// Right-hand sides and solutions are in its order.
type Supernodes struct {
	Place []int // of each node in the order of elimination

	panels            []panel
	of                []int32 // the panel of each column
	entries, products int
}

// panel is a run of columns of the factor with the same rows below them. It holds each column as a row of numbers: one
// for each of rows, and then that row of the inverse of the panel's own triangle.
type panel struct {
	first, width int
	rows         []int32 // its own columns, those below, and last the ground
	at           int     // in a factor's values
	links        []slot
	updates      []update
}

func (p *panel) stride() int    { return len(p.rows) + p.width }
func (p *panel) below() []int32 { return p.rows[p.width : len(p.rows)-1] }

// slot is where in a panel one conductance goes.
type slot struct{ index, at int32 }

// update is the part that an earlier panel adds, from count of its rows starting at first.
type update struct {
	source, first, count int
	targets              []int32 // where each of its rows from first on is among the panel's
}

// AnalyseSupernodes orders a network of n nodes and plans its factorisation. Links may repeat.
func AnalyseSupernodes(n int, links []Link) *Supernodes {
	adjacent := adjacency(n, links)
	tree := newTree(adjacent, nestedDissection(adjacent))
	if n <= bothOrders {
		if other := newTree(adjacent, minimumFill(adjacent)); other.work() < tree.work() {
			tree = other
		}
	}
	s := &Supernodes{Place: tree.place, panels: tree.panels(), products: tree.work(), of: make([]int32, n)}
	for i, p := range s.panels {
		for j := range p.width {
			s.of[p.first+j] = int32(i)
		}
	}
	s.findRows(adjacent, invert(tree.place))
	s.planUpdates()
	for _, l := range links {
		a, b := s.Place[l.A], n
		if l.B != Ground {
			b = s.Place[l.B]
		}
		p := &s.panels[s.of[min(a, b)]]
		row, _ := slices.BinarySearch(p.rows, int32(max(a, b)))
		p.links = append(p.links, slot{int32(l.Index), int32((min(a, b)-p.first)*p.stride() + row)})
	}
	return s
}

// Entries returns how many numbers a factor holds.
func (s *Supernodes) Entries() int { return s.entries }

// Products returns how many multiplications one factorisation needs.
func (s *Supernodes) Products() int { return s.products }

// tree is an order's elimination tree, with the number of entries below the diagonal in each column.
type tree struct{ place, parent, count []int }

func newTree(adjacent [][]int, order []int) *tree {
	order = postorder(adjacent, order)
	n := len(order)
	t := &tree{place: invert(order), parent: slices.Repeat([]int{n}, n), count: make([]int, n)}
	seen := make([]int, n)
	for i, node := range order { // row i has an entry in each column on the way up from its neighbours
		seen[i] = i
		for _, other := range adjacent[node] {
			for j := t.place[other]; j < i && seen[j] != i; j = t.parent[j] {
				t.count[j]++
				seen[j], t.parent[j] = i, min(t.parent[j], i)
			}
		}
	}
	return t
}

func (t *tree) work() (products int) {
	for _, c := range t.count {
		products += c * (c + 1) / 2
	}
	return products
}

// panels joins each run of columns to its parent's panel if that stores few zeros, or the two are narrow.
func (t *tree) panels() (panels []panel) {
	var filled, below int // of the last panel
	for end := len(t.count); end > 0; {
		first := end - 1
		for first > 0 && end-first < widestPanel && t.parent[first-1] == first && t.count[first-1] == t.count[first]+1 {
			first--
		}
		run := end - first
		own := run*(run+1)/2 + run*t.count[end-1]
		if last := len(panels) - 1; last >= 0 && t.parent[end-1] < end+panels[last].width &&
			worthJoining(panels[last].width+run, below, filled+own) {
			panels[last].first, panels[last].width, filled = first, panels[last].width+run, filled+own
		} else {
			panels, filled, below = append(panels, panel{first: first, width: run}), own, t.count[end-1]
		}
		end = first
	}
	slices.Reverse(panels)
	return panels
}

// worthJoining allows more zeros the narrower a panel is, since a narrow one costs mostly calls and scattered sums.
func worthJoining(width, below, filled int) bool {
	stored := width*(width+1)/2 + width*below
	zeros := 100 * (stored - filled) / stored // per cent
	return width <= 4 || width <= 16 && zeros < 50 || width <= 48 && zeros < 20 || width <= widestPanel && zeros < 5
}

// findRows gives each panel the rows of its columns' links, and those that its children hand up.
func (s *Supernodes) findRows(adjacent [][]int, order []int) {
	n := len(order)
	children, seen := make([][]int, len(s.panels)), make([]int, n)
	for i := range s.panels {
		p := &s.panels[i]
		add := func(row int) {
			if row >= p.first && seen[row] != i+1 {
				seen[row], p.rows = i+1, append(p.rows, int32(row))
			}
		}
		for j := p.first; j < p.first+p.width; j++ {
			add(j)
			for _, other := range adjacent[order[j]] {
				add(s.Place[other])
			}
		}
		for _, child := range children[i] {
			for _, row := range s.panels[child].below() {
				add(int(row))
			}
		}
		slices.Sort(p.rows)
		p.rows = append(p.rows, int32(n))
		if below := p.below(); len(below) > 0 {
			children[s.of[below[0]]] = append(children[s.of[below[0]]], i)
		}
		p.at, s.entries = s.entries, s.entries+p.width*p.stride()
	}
}

func (s *Supernodes) planUpdates() {
	for i, p := range s.panels {
		for first, end := p.width, p.width; first < len(p.rows)-1; first = end {
			target := &s.panels[s.of[p.rows[first]]]
			for int(p.rows[end]) < target.first+target.width {
				end++
			}
			target.updates = append(target.updates, update{source: i, first: first, count: end - first})
		}
	}
	where := make([]int32, len(s.Place)+1)
	for _, p := range s.panels {
		for k, row := range p.rows {
			where[row] = int32(k)
		}
		for k, u := range p.updates {
			targets := slices.Clone(s.panels[u.source].rows[u.first:])
			for i, row := range targets {
				targets[i] = where[row]
			}
			p.updates[k].targets = targets
		}
	}
}
