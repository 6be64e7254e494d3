package pde

import (
	"context"
	"errors"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/numeric/lanes"
	"github.com/euqvae/euqvae/internal/numeric/sparse"
	"github.com/euqvae/euqvae/internal/system/fault"
)

const (
	priorRows    = 64    // the most that the prior solves for at once
	robinDivisor = 1.42  // of the boundary's term, as in hIPPYlib, after Daon and Stadler (2018)
	widestScale  = 1e100 // of γδ or its inverse: the variance's products must stay within float64
)

// BiLaplacian is the Gaussian random field with covariance A⁻¹·M·A⁻¹, where A = γK + δM + (√(γδ)/1.42)·Mb. K is the
// stiffness matrix, M the mass matrix and Mb that of the whole boundary, whose term keeps the variance from swelling
// there. It is a bayes.Prior with R = A⁻¹·chol(M), applied by sparse solves.
type BiLaplacian struct {
	mean            []float64
	variance        func() []float64
	place           []int
	solve           func(x lanes.Array[float64]) // by A
	aRoot, massRoot root
	scratch         sync.Pool
}

// root is the Cholesky factor of a matrix.
type root interface {
	Mul(dst, x lanes.Array[float64])
	MulT(dst, x lanes.Array[float64])
	SolveRoot(x lanes.Array[float64])
}

// BiLaplacianCoefficients returns the coefficients that give, far from the boundary, a Matérn field with correlation
// length √(8γ/δ), at which the correlation is about 0.14, and variance sd² = 1/(4πγδ).
func BiLaplacianCoefficients(length, sd float64) (gamma, delta float64) {
	ratio, mean := length/math.Sqrt(8), 1/(sd*math.Sqrt(4*math.Pi))
	return mean * ratio, mean / ratio
}

// SolidBiLaplacianCoefficients is BiLaplacianCoefficients in three dimensions, where the correlation at a distance r is
// exp(-2r/length), with length = 2√(γ/δ), and sd² = 1/(8π·γ^1.5·δ^0.5).
func SolidBiLaplacianCoefficients(length, sd float64) (gamma, delta float64) {
	decay := 2 / length
	gamma = 1 / (sd * math.Sqrt(8*math.Pi*decay))
	return gamma, gamma * decay * decay
}

// NewBiLaplacian returns the prior on the nodes of a mesh. A nil mean is zero.
func NewBiLaplacian(mesh *Mesh, mean []float64, gamma, delta float64) (*BiLaplacian, error) {
	return NewBiLaplacianOn(mesh, mean, gamma, delta)
}

// NewBiLaplacianOn is NewBiLaplacian for a Mesh or a Solid.
func NewBiLaplacianOn(domain Domain, mean []float64, gamma, delta float64) (*BiLaplacian, error) {
	if domain == nil {
		return nil, fault.Inputf("the bi-Laplacian prior has no mesh")
	}
	s, err := domain.simplices()
	if err != nil {
		return nil, err
	}
	return newBiLaplacian(s, mean, gamma, delta)
}

func newBiLaplacian(s *simplices, mean []float64, gamma, delta float64) (*BiLaplacian, error) {
	n := len(s.nodes)
	if mean == nil {
		mean = make([]float64, n)
	}
	switch {
	case len(mean) != n:
		return nil, fault.Inputf("the prior mean has %d values, but the mesh has %d nodes", len(mean), n)
	case !finite.All(mean...):
		return nil, fault.Inputf("the prior mean has a value that is not finite")
	case !(gamma > 0 && delta > 0 && finite.All(gamma, delta)):
		return nil, fault.Inputf("the bi-Laplacian prior needs a positive gamma and delta, not %v and %v", gamma, delta)
	}
	p := &BiLaplacian{mean: slices.Clone(mean)}
	factorise := p.factoriseLists // R depends on the order of elimination, so the choice must not change
	if s.dim == 3 {
		factorise = p.factorisePanels
	}
	sandwich, err := factorise(priorNetworks(s, gamma, delta))
	if errors.Is(err, errIndefinite) || !(1/widestScale < gamma*delta && gamma*delta < widestScale) {
		return nil, fault.Inputf("gamma %v and delta %v are too extreme to compute with", gamma, delta)
	}
	if err != nil {
		return nil, err
	}
	p.scratch.New = func() any { return new([2]lanes.Array[float64]) }
	p.variance = sync.OnceValue(func() []float64 {
		variance := make([]float64, n)
		lanes.Unpack(variance, lanes.Shared(sandwich()), p.place)
		return variance
	})
	return p, nil
}

var errIndefinite = errors.New("the matrix is not positive definite")

// factoriseLists factorises A and M, and returns what finds the variance by place.
func (p *BiLaplacian) factoriseLists(links []sparse.Link, a, mass []float64) (func() []float64, error) {
	pattern := sparse.Analyse(len(p.mean), links)
	operator, massFactor := sparse.NewFactor[float64](pattern, 1), sparse.NewFactor[float64](pattern, 1)
	operator.Factorise(lanes.Shared(a))
	massFactor.Factorise(lanes.Shared(mass))
	roots, ok := pattern.Roots(operator, massFactor)
	if !ok {
		return nil, errIndefinite
	}
	sweeps := pattern.Sweeps()
	p.place, p.aRoot, p.massRoot = pattern.Place, roots[0], roots[1]
	p.solve = func(x lanes.Array[float64]) { operator.Solve(x, sweeps) }
	return func() []float64 { return pattern.SandwichDiagonal(a, mass) }, nil
}

func (p *BiLaplacian) factorisePanels(links []sparse.Link, a, mass []float64) (func() []float64, error) {
	n := len(p.mean)
	s := sparse.AnalyseSupernodes(n, links)
	if err := needMemory(3*8*float64(s.Entries()), "the prior", n); err != nil { // the third is for the variance
		return nil, err
	}
	operator, massFactor := s.NewCholesky(), s.NewCholesky()
	err := errors.Join(operator.Factorise(context.Background(), a), massFactor.Factorise(context.Background(), mass))
	if !finite.All(operator.Contrast(), massFactor.Contrast()) {
		return nil, errIndefinite
	}
	p.place, p.aRoot, p.massRoot, p.solve = s.Place, operator, massFactor, operator.Solve
	smoothest := floats.Sum(a[len(a)-n:]) / floats.Sum(mass[len(a)-n:]) // the Rayleigh quotient of a constant
	return func() []float64 { return s.SandwichDiagonal(a, mass, smoothest) }, err
}

// priorNetworks returns A and M as networks.
func priorNetworks(s *simplices, gamma, delta float64) (links []sparse.Link, a, mass []float64) {
	a, mass = make([]float64, s.links()), make([]float64, s.links())
	for c, cell := range s.cells {
		for e, w := range s.cellStiffness(c) {
			a[e] += gamma * w
		}
		s.addMass(mass, cell, s.measure(c))
	}
	for i, m := range mass {
		a[i] += delta * m
	}
	for f, inner := range s.inner {
		if !inner {
			s.addMass(a, s.facet(f), math.Sqrt(gamma)*math.Sqrt(delta)/robinDivisor*s.facetMeasure(f))
		}
	}
	for e, ends := range s.edges.nodes {
		links = append(links, sparse.Link{A: ends[0], B: ends[1], Index: e})
	}
	for n := range s.nodes {
		links = append(links, sparse.Link{A: n, B: sparse.Ground, Index: s.ground(n)})
	}
	return links, a, mass
}

// Mean returns the mean at each node. The caller must not change it.
func (p *BiLaplacian) Mean() []float64 { return p.mean }

// Variance returns the variance at each node, which the first call works out. The caller must not change it.
func (p *BiLaplacian) Variance() []float64 { return p.variance() }

// Root sets each row of dst to R·z.
func (p *BiLaplacian) Root(dst, z []float64) {
	p.apply(dst, z, func(out, in lanes.Array[float64]) {
		p.massRoot.Mul(out, in)
		p.solve(out)
	})
}

// RootT sets each row of dst to Rᵀ·v.
func (p *BiLaplacian) RootT(dst, v []float64) {
	p.apply(dst, v, func(out, in lanes.Array[float64]) {
		p.solve(in)
		p.massRoot.MulT(out, in)
	})
}

// Whiten sets each row of dst to R⁻¹·v.
func (p *BiLaplacian) Whiten(dst, v []float64) {
	p.apply(dst, v, func(out, in lanes.Array[float64]) {
		p.aRoot.MulT(out, in)
		p.aRoot.Mul(in, out)
		p.massRoot.SolveRoot(in)
		copy(out.Data, in.Data)
	})
}

// apply runs op on the rows of src, one a lane.
func (p *BiLaplacian) apply(dst, src []float64, op func(out, in lanes.Array[float64])) {
	n := len(p.place)
	if len(src)%n != 0 || len(dst) < len(src) {
		panic("pde: rows do not match the mesh")
	}
	scratch := p.scratch.Get().(*[2]lanes.Array[float64])
	defer p.scratch.Put(scratch)
	out, in := &scratch[0], &scratch[1]
	for len(src) > 0 {
		rows := min(len(src)/n, priorRows)
		out.Resize(n, lanes.StrideFor(rows))
		in.Resize(n, out.Stride)
		lanes.Pack(*in, src[:rows*n], p.place)
		op(*out, *in)
		lanes.Unpack(dst[:rows*n], *out, p.place)
		dst, src = dst[rows*n:], src[rows*n:]
	}
}
