package train

import (
	"math"

	"github.com/euqvae/euqvae/infer"
)

func (p *plan) basis(space subspace) infer.Basis {
	prior, lift := p.problem.Prior, make([]float64, len(space.directions))
	prior.Root(lift, space.directions)
	return infer.Basis{Directions: space.directions, Lift: lift, PriorMean: prior.Mean(), PriorVariance: prior.Variance()}
}

// subspaceHead starts at the optimum for a reading that says nothing new about the mean: d = 0 and Γ = (ρ·S)^½ for the proxy,
// where S is the average posterior's covariance. The paper takes the prior's for S.
func (p *plan) subspaceHead(data *Data, _ infer.Basis) infer.Head {
	r := data.space.rank()
	h := infer.Head{Rank: r, Coupling: 0.1, Rho: p.needs.Rho}
	if h.Rho > 0 && !p.style.startsAtPrior {
		h.Stretches = 1
		if p.problem.IsAffine() { // there the stretches are all that is left to learn
			h.Stretches = min(r, 3)
		}
	}
	h.Offset = make([]float64, h.Outputs())
	for i, informed := range data.space.informed {
		logVariance := math.Log(max(1-informed, 1e-12))
		if p.style.startsAtPrior {
			logVariance = 0
		}
		if h.Offset[r+i] = logVariance / 2; h.Rho > 0 {
			h.Offset[r+i] = (logVariance + math.Log(h.Rho)) / 4
		}
	}
	// Each stretch starts on its own band of directions, since the ideal couples those that are informed alike.
	gates := h.Offset[r*(r+3)/2:]
	for k := range h.Stretches {
		for i := range r {
			distance := (float64(i)+0.5)*float64(h.Stretches)/float64(r) - float64(k) - 0.5
			gates[k*r+i] = 0.5 * math.Exp(-distance*distance)
		}
	}
	return h
}
