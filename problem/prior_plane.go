package problem

import (
	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/pde"
)

// These serve callers that have only a plane mesh.

func planeHeat(mesh *pde.Mesh) *heatKind {
	if mesh == nil {
		return nil
	}
	return &heatKind{domain: mesh, Equation: &heatEquation{Field: true}}
}

func (p *priorSpec) read(section entry, f *forwardSpec, mesh *pde.Mesh) {
	p.readFor(section, f, planeHeat(mesh))
}

func (p *priorSpec) build(mesh *pde.Mesh) (bayes.Prior, error) { return p.buildFor(planeHeat(mesh)) }

func (p *priorSpec) unpack(arrays map[string][]float64, D int, mesh *pde.Mesh) error {
	return p.unpackFor(arrays, D, planeHeat(mesh))
}
