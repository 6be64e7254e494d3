package pde

import (
	"fmt"
	"runtime"

	"github.com/euqvae/euqvae/internal/system/memory"
)

// What the solvers' parts take on one core of 2025, in seconds. Estimates come from sizes alone and never from a
// clock, so that a choice made by them is the same in every run.
const (
	listedProduct = 0.35e-9 // one multiplication from a list of indices, for a number or a vector of eight
	denseProduct  = 0.05e-9 // one in a matrix product
	cellWork      = 50e-9   // a cell's conductivity and its share of a pullback
)

// JacobianSeconds returns about how long one Jacobian takes.
func (h *Heat) JacobianSeconds() float64 {
	p, vectors := h.plan, float64(len(h.sensors)+7)/8
	adjoint := p.gradient.Terms() + p.toAdjoints.Forward.Terms() + p.toAdjoints.Backward.Terms() + 8*len(p.place)
	return listedProduct * (float64(p.pattern.Products()+20*len(h.mesh.Triangles)) + vectors*float64(adjoint))
}

// JacobianSeconds returns about how long one Jacobian takes.
func (m *Model) JacobianSeconds() float64 {
	runs, terms := float64(len(m.steps)*(1+(m.scalarCount+7)/8)), 0.0 // in vectors' steps
	if m.nodal != nil {
		runs = float64(len(m.steps))
		for _, b := range m.blocks {
			vectors, shared := float64(len(b.times)*len(b.gauges)+7)/8, float64(b.top()-b.start+1)
			runs += vectors*float64(max(b.start-m.firstStep, 0)) + shared*float64(len(b.gauges)+7)/8
			terms += vectors * (shared*float64(len(m.nodal.edges)+m.channels) + 20*float64(len(m.cells)))
		}
	}
	step := float64(2*m.entries + 4*m.links())
	return float64(m.steps.matrices())*m.seconds + listedProduct*(2*runs*step+terms) + cellWork*float64(len(m.fieldCells))
}

func needMemory(bytes float64, what string, nodes int) error {
	return memory.Need(bytes, fmt.Sprintf("%s on %d nodes", what, nodes), "use a coarser grid or mesh")
}

// checkRoom sees that every worker has room for so many factorisations and, with a field, for its adjoints.
func (m *Model) checkRoom(kept int) error {
	workers := runtime.GOMAXPROCS(0)
	if err := needMemory(8*float64(workers*kept*(m.entries+m.links())), "the heat model", len(m.nodes)); err != nil {
		return err
	}
	if m.nodal == nil {
		return nil
	}
	return m.checkHistory(workers)
}

// checkHistory counts the history twice, as share transposes it.
func (m *Model) checkHistory(copies int) error {
	return memory.Need(2*8*float64(copies*len(m.steps))*float64(m.rows+m.channels),
		fmt.Sprintf("keeping the state of %d nodes at %d time steps", len(m.nodes), len(m.steps)),
		"let the time step grow by a schedule, or use a coarser grid or mesh")
}
