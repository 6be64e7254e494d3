package pde

import (
	"cmp"
	"slices"

	"github.com/euqvae/euqvae/internal/numeric/lanes"
	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// nodalField maps u at the nodes to the conductances of the edges, by way of each cell's mean of exp(u).
type nodalField struct {
	*element
	cells   [][4]int32
	edges   []edge        // those that it adds to, by place, so that neighbours share the cache
	shapes  []float64     // the conductances of each cell at unit conductivity
	conduct lanes.Product // cells to links
	// The pullback goes from its edges to cells, and from those to nodes.
	toCells, toNodes lanes.Product
}

type edge struct{ a, b, link int }

func newNodalField(e *equation) *nodalField {
	f := &nodalField{element: e.element}
	type member struct{ coefficient, cell int }
	byLink, byNode := make([][]member, len(e.edges.nodes)), make([][]member, len(e.nodes))
	var links [][2]int // for each of the shapes: its cell and its link
	lowest := make([]int, len(e.cells))
	for c, cell := range e.cells {
		lowest[c] = e.place[slices.MinFunc(cell, func(a, b int) int { return e.place[a] - e.place[b] })]
	}
	byPlace := slices.SortedStableFunc(slices.Values(e.fieldCells), func(a, b int) int { return lowest[a] - lowest[b] })
	for i, c := range byPlace { // like the edges
		var cell [4]int32
		for k, n := range e.cells[c] {
			cell[k], byNode[n] = int32(n), append(byNode[n], member{4*i + k, i})
		}
		f.cells = append(f.cells, cell)
		for link, w := range e.cellStiffness(c) {
			if w != 0 {
				byLink[link] = append(byLink[link], member{len(f.shapes), i})
				f.shapes, links = append(f.shapes, w), append(links, [2]int{i, link})
			}
		}
	}
	for link, members := range byLink {
		if members != nil {
			a, b := e.place[e.edges.nodes[link][0]], e.place[e.edges.nodes[link][1]]
			f.edges = append(f.edges, edge{min(a, b), max(a, b), link})
		}
	}
	slices.SortFunc(f.edges, func(x, y edge) int { return cmp.Or(x.a-y.a, x.b-y.b) })
	index := make([]int, len(byLink))
	for i, edge := range f.edges {
		index[edge.link] = i
		f.conduct.Row(edge.link)
		for _, m := range byLink[edge.link] {
			f.conduct.Term(m.coefficient, m.cell)
		}
	}
	for shape, l := range links {
		if shape == 0 || l[0] != links[shape-1][0] {
			f.toCells.Row(l[0])
		}
		f.toCells.Term(shape, index[l[1]])
	}
	for n, members := range byNode {
		f.toNodes.Row(n)
		for _, m := range members {
			f.toNodes.Term(m.coefficient, m.cell)
		}
	}
	return f
}

// fieldValues is a nodalField's working memory.
type fieldValues struct {
	roots, slopes []float64 // exp(u/root) by node; and for the last sample, each cell's derivatives by its corners
	means, byCell lanes.Array[float64]
	corners       [2]shares
}

// set puts a sample's conductivities in one lane.
func (f *nodalField) set(v *fieldValues, lane int, u []float64) {
	clear(v.roots)
	simd.Axpy(1/f.root, u, v.roots)
	simd.Exp(v.roots, v.roots)
	at, t := &v.corners[0], &v.corners[1]
	for i, c := range f.cells {
		at[0], at[1], at[2], at[3] = u[c[0]], u[c[1]], u[c[2]], u[c[3]]
		t[0], t[1], t[2], t[3] = v.roots[c[0]], v.roots[c[1]], v.roots[c[2]], v.roots[c[3]]
		v.means.Data[i*v.means.Stride+lane] = f.meanExp(at, t, (*shares)(v.slopes[4*i:]))
	}
}

// pullback turns derivatives by the conductances of the field's edges into derivatives by u.
func (f *nodalField) pullback(v *fieldValues, byNode, byEdge lanes.Array[float64]) {
	v.byCell.Resize(len(f.cells), byEdge.Stride)
	lanes.Multiply(v.byCell, &f.toCells, lanes.Shared(f.shapes), byEdge)
	lanes.Multiply(byNode, &f.toNodes, lanes.Shared(v.slopes), v.byCell)
}

// influence is how one scalar acts through one term: its derivative of load - K·y - M·dy/dt at a fixed state. That
// has a value, a channel, for each of a few rows.
type influence struct {
	*term
	scalar, first int // its channels start at first
	targets       []int
	role          role
	product       lanes.Product // for a matrix: the state, or its rate, to the channels
	entries       []float64
}

type role int

const (
	inLoad role = iota
	inInitial
	inStiffness
	inMass
)

func newInfluences(e *equation, o *operators) (influences []*influence, channels int) {
	for r, terms := range [][]*term{inLoad: e.loads, inInitial: e.initial, inStiffness: e.stiffness, inMass: e.mass} {
		for _, t := range terms {
			for _, scalar := range t.scalars() {
				f := &influence{term: t, scalar: scalar, first: channels, targets: t.rows, role: role(r)}
				if f.role >= inStiffness {
					f.planMatrix(e, o)
				}
				influences, channels = append(influences, f), channels+len(f.targets)
			}
		}
	}
	return influences, channels
}

func (f *influence) planMatrix(e *equation, o *operators) {
	network := lanes.NewArray[float64](e.links()+1, 1)
	f.addTo(network, 0, 1)
	o.negated(network)
	f.targets = nil
	for place, near := range o.near {
		if network.Data[near[0].link] == 0 {
			continue
		}
		f.product.Row(len(f.targets))
		f.targets = append(f.targets, place)
		for _, other := range near {
			if entry := network.Data[other.link]; entry != 0 {
				f.product.Term(len(f.entries), other.place)
				f.entries = append(f.entries, entry)
			}
		}
	}
}

// force fills the influence's channels at one step.
func (f *influence) force(channels []float64, s step, scalars []float64, state, rate lanes.Array[float64]) {
	channels = channels[f.first:][:len(f.targets)]
	clear(channels)
	switch slope := f.slope(s.at, scalars, f.scalar); {
	case slope == 0 || (f.role == inInitial) != (s.matrix == given):
	case f.role == inStiffness: // a matrix has one factor, so the slope is 1
		lanes.Multiply(lanes.Shared(channels), &f.product, lanes.Shared(f.entries), state)
	case f.role == inMass:
		lanes.Multiply(lanes.Shared(channels), &f.product, lanes.Shared(f.entries), rate)
	default:
		simd.Axpy(slope, f.values, channels)
	}
}
