package train

import (
	"encoding/json"
	"math"

	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/models"
)

const (
	coupling        = 0.1 // slows the factor's many lower entries, which would otherwise make it ill-conditioned
	affineStretches = 3
	leastVariance   = 1e-12 // keeps the logarithm finite where readings fix a direction wholly
	firstGate       = 0.5   // a gate that starts at 0 has no gradient
)

func (p *plan) basis(space subspace) infer.Basis {
	prior, lift := p.problem.Prior, make([]float64, len(space.directions))
	prior.Root(lift, space.directions)
	return infer.Basis{Directions: space.directions, Lift: lift, PriorMean: prior.Mean(), PriorVariance: prior.Variance()}
}

// family returns nil for one Gaussian.
func (p *plan) family() models.Family {
	if p.Family == nil && p.recipe.Components > 1 {
		return models.Mixture{Mixture: infer.Mixture{Components: p.recipe.Components}}
	}
	return p.Family
}

func (p *plan) familyIdentity() string {
	if p.Family == nil {
		return ""
	}
	fields, _ := json.Marshal(p.Family) // without them, the name must do
	return p.Family.Name() + string(fields)
}

func (p *plan) head(data *Data, basis infer.Basis) infer.Head {
	if f, r := p.family(), data.space.rank(); f != nil {
		h := infer.Head{Rank: r, Offset: make([]float64, f.Outputs(r))}
		if mixture, ok := f.(models.Mixture); ok {
			h.Offset = mixtureStart(mixture.Mixture, r, p.Seed)
		}
		return h
	}
	return p.style.head(p, data, basis)
}

// mixtureStart scatters the means, since components that start alike would stay alike.
func mixtureStart(f infer.Mixture, r int, seed uint64) []float64 {
	outputs := make([]float64, f.Outputs(r))
	for k := range f.Components {
		means, _, _ := f.Columns(r, k)
		random.Normal(outputs[means:][:r], random.Stream(seed, "component", k))
	}
	return outputs
}

// subspaceHead starts at the optimum for a reading that says nothing new about the mean: d = 0 and Γ = (ρ·S)^½ for the
// proxy, where S is the average posterior's covariance. The paper takes the prior's for S.
func (p *plan) subspaceHead(data *Data, _ infer.Basis) infer.Head {
	r := data.space.rank()
	h := infer.Head{Rank: r, Coupling: coupling, Rho: p.needs.Rho}
	scales, _, gates := h.Columns()
	if h.Rho > 0 && !p.style.startsAtPrior {
		h.Stretches = 1
		if p.problem.IsAffine() { // there the stretches are all that is left to learn
			h.Stretches = min(r, affineStretches)
		}
	}
	h.Offset = make([]float64, h.Outputs())
	for i, informed := range data.space.informed {
		logVariance := math.Log(max(1-informed, leastVariance))
		if p.style.startsAtPrior {
			logVariance = 0
		}
		if h.Offset[scales+i] = logVariance / 2; h.Rho > 0 {
			h.Offset[scales+i] = (logVariance + math.Log(h.Rho)) / 4
		}
	}
	// Each stretch starts on its own band of directions, since the ideal couples those that are informed alike.
	for k := range h.Stretches {
		for i := range r {
			distance := (float64(i)+0.5)*float64(h.Stretches)/float64(r) - float64(k) - 0.5
			h.Offset[gates+k*r+i] = firstGate * math.Exp(-distance*distance)
		}
	}
	return h
}
