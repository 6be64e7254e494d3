package pde

import "github.com/euqvae/euqvae/internal/numeric/lanes"

// operators are the sparse products of a time step. Their coefficients are minus a matrix's entries, held by link and
// followed by a 1.
type operators struct {
	near     [][]neighbour // by place, itself first
	negate   lanes.Product // conductances to those coefficients, by plusMinus
	apply    lanes.Product // the whole matrix
	coupling lanes.Product // in place: fixed values add to the load of their free neighbours
	outflow  lanes.Product // in place: a fixed node's load becomes what the state leaves of it
}

type neighbour struct{ place, link int }

var plusMinus = lanes.Shared([]float64{1, -1})

func newOperators(e *equation) *operators {
	n, one := len(e.nodes), e.links()
	o := &operators{near: make([][]neighbour, n)}
	for node, place := range e.place {
		o.near[place] = []neighbour{{place, e.ground(node)}}
	}
	for link, ends := range e.edges.nodes {
		a, b := e.place[ends[0]], e.place[ends[1]]
		o.near[a], o.near[b] = append(o.near[a], neighbour{b, link}), append(o.near[b], neighbour{a, link})
	}
	for place, near := range o.near {
		o.negate.Row(near[0].link)
		o.apply.Row(place)
		if place >= e.free {
			o.outflow.Row(n + place - e.free)
			o.outflow.Term(one, n+place-e.free)
		}
		coupled := false
		for _, other := range near {
			o.negate.Term(1, other.link)
			o.apply.Term(other.link, other.place)
			if place >= e.free {
				o.outflow.Term(other.link, other.place)
			} else if other.place >= e.free {
				if !coupled {
					o.coupling.Row(place)
					o.coupling.Term(one, place)
				}
				o.coupling.Term(other.link, other.place)
				coupled = true
			}
		}
	}
	return o
}

// negated turns a network, in place, into the products' coefficients. Only the links to the ground change.
func (o *operators) negated(network lanes.Array[float64]) {
	lanes.Multiply(network, &o.negate, plusMinus, network)
	network.Fill(len(network.Data)/network.Stride-1, 1)
}
