package pde

import (
	"context"

	"github.com/euqvae/euqvae/internal/numeric/lanes"
	"github.com/euqvae/euqvae/internal/numeric/sparse"
)

// inPanels gives, by dimension, the number of nodes from which dense panels beat the lanes' lists of entries.
var inPanels = map[int]int{2: 10000, 3: 300}

// analysis is what the factorisations of a Model's matrices have in common.
type analysis struct {
	entries    int     // of one factor
	lanes      int     // how many samples are best factorised at once
	seconds    float64 // that one factorisation takes, about
	newFactors func(width int) factors
}

// factors are those of one matrix, or of one a lane.
type factors interface {
	Factorise(ctx context.Context, conductances []float64) error
	Solve(x lanes.Array[float64])
	Contrast() float64
}

// analyse returns each node's place in the order of elimination.
func (a *analysis) analyse(dim, n int, links []sparse.Link) []int {
	if n >= inPanels[dim] {
		s := sparse.AnalyseSupernodes(n, links)
		*a = analysis{s.Entries(), 1, denseProduct*float64(s.Products()) + 4*listedProduct*float64(s.Entries()),
			func(int) factors { return s.NewCholesky() }}
		return s.Place
	}
	p := sparse.Analyse(n, links)
	sweeps := p.Sweeps()
	*a = analysis{p.Entries(), lanes.Width[float64](), listedProduct * float64(p.Products()), func(width int) factors {
		return &listedFactors{sparse.NewFactor[float64](p, width), sweeps, lanes.NewArray[float64](2, width)}
	}}
	return p.Place
}

type listedFactors struct {
	factor   *sparse.Factor[float64]
	sweeps   sparse.Sweeps
	contrast lanes.Array[float64]
}

func (f *listedFactors) Factorise(ctx context.Context, conductances []float64) error {
	return f.factor.FactoriseUntil(ctx, lanes.Array[float64]{Data: conductances, Stride: f.contrast.Stride})
}

func (f *listedFactors) Solve(x lanes.Array[float64]) { f.factor.Solve(x, f.sweeps) }

func (f *listedFactors) Contrast() float64 {
	f.factor.Contrast(f.contrast)
	return f.contrast.Data[0]
}
