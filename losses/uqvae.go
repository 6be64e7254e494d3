package losses

import (
	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/models"
)

// UQVAE is the loss of Goh et al., "Solving Bayesian inverse problems via variational autoencoders", which the paper
// compares with. For ρ = (1−α)/α, the true coordinates c and one draw ε, it is
//
//	ρ(log|Γ| + |C⁻¹(d − c)|²) + |w − G(d + Cε)|² − log|Γ| + |d|² + |C|²
//
// On a single sample it has no lower bound for α < ½, so train it for a fixed number of steps.
type UQVAE struct {
	// Alpha is between 0 and 1; 0 means ½.
	Alpha float64
}

// Name returns "uqvae".
func (UQVAE) Name() string { return "uqvae" }

// Needs implements [Loss].
func (UQVAE) Needs() Needs { return Needs{Truth: true, Draw: true, Decoder: true, JointDecoder: true} }

// Build implements [Loss].
func (l UQVAE) Build(g *graph.Graph, q models.Gaussian, b Batch) *graph.Node {
	alpha := checked(l.Alpha)
	sample := g.Add(q.Mean, g.BatchMul(q.Factor, b.Draw))
	energy := g.SumSquares(g.Sub(b.Readings, b.Decoder.Decode(g, sample)), q.Mean, q.Factor)
	return g.Add(g.Scale((1-alpha)/alpha, Moments{}.Build(g, q, b)), g.Sub(energy, q.LogDet(g)))
}
