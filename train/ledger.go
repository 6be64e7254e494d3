package train

import (
	"cmp"
	"context"
	"os"
	"time"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/simulation/cost"
	"github.com/euqvae/euqvae/internal/simulation/jacobians"
	"github.com/euqvae/euqvae/internal/simulation/pool"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// affordances are the decisions that depend on what the forward model's evaluations cost.
type affordances struct {
	capped    bool // train.simulations caps all evaluations, which are announced first and saved as they finish
	tangents  bool // each reading can have a linearisation of its own
	reference bool // held-out readings can be solved, to measure the network against
	probes    bool // a few uncounted evaluations can time this model, or tell it from another
	jacobians int  // if not 0, the encoder trains on a decoder that is fitted to so many
	decoded   bool // the model is such a decoder, so more readings can be examined
}

func affordancesOf(p *bayes.Problem) affordances {
	d, _ := p.Dims()
	capped := p.Costly()
	cheap := p.Forward != nil && !capped
	if !p.Noise.IsGaussian() { // training fits by least squares only
		return affordances{capped: capped, probes: cheap}
	}
	return affordances{
		capped: capped, probes: cheap, tangents: cheap && p.HasDerivatives(), reference: cheap && (p.HasDerivatives() || d <= blackBoxRank),
	}
}

const (
	// A usual training takes usualTangents Jacobians. Beyond slowSeconds of CPU time for those, a decoder is the default,
	// and its Jacobians get about solvingSeconds.
	usualTangents, slowSeconds, solvingSeconds = 8000 * 64 / usualReuse, 200, 120
	// Fewer Jacobians than leastJacobians fit no decoder. By default it gets from usualJacobians to mostJacobians.
	leastJacobians, usualJacobians, mostJacobians = 32, 256, 1000
)

// chooseBudget settles how train.budget is spent, and gives a slow model one.
func (p *plan) chooseBudget() error {
	r, each := &p.recipe, cost.Jacobian(p.problem)
	fits := p.problem.HasDerivatives() && p.problem.Noise.IsGaussian() && p.Simulations == nil && p.Fixed == nil &&
		cmp.Or(r.Head, "subspace") == "subspace" && p.hasForecastSlopes()
	if timed, ok := p.problem.Forward.(interface{ JacobianSeconds() float64 }); ok && r.Budget == 0 && p.affords.tangents {
		affordable := solvingSeconds / timed.JacobianSeconds()
		if fits && p.makesPool() && r.Decoder == "" && r.Steps == 0 && usualTangents*timed.JacobianSeconds() > slowSeconds {
			r.Budget = each * int(min(max(affordable, usualJacobians), mostJacobians))
		}
	}
	n := r.Budget / each
	if r.Pool != "" && fits {
		saved, _ := pool.Size(jacobians.Dir(r.Pool)) // without them, the pool's own error is reported
		if _, err := os.Stat(jacobians.Dir(r.Pool)); err == nil && saved > 0 {
			r.Budget = cmp.Or(r.Budget, saved*each)
		}
		n = min(saved, r.Budget/each)
	}
	switch {
	case r.Budget == 0:
	case r.Decoder == "exact":
		return fault.Inputf(`train.decoder = "exact" evaluates the model at every step, beyond any train.budget`)
	case fits && n >= leastJacobians:
		p.affords = affordances{tangents: true, jacobians: n}
	default:
		p.affords = affordances{capped: p.problem.Forward != nil}
		if p.makesPool() {
			r.Simulations = min(r.Budget, cmp.Or(r.Simulations, r.Budget))
		}
	}
	return nil
}

// subspaceDraws returns the number of Jacobians to find the subspace with. A costly model may spend a tenth of its
// evaluations on them, where there are too many parameters to keep them all.
func (p *plan) subspaceDraws() int {
	const fewest, most = 16, 128 // fewer draws rank directions worse than the prior does, and more no better
	switch {
	case p.problem.Noise.IsSimulated(), p.affords.jacobians > 0:
	case p.affords.tangents && p.problem.IsAffine():
		return 1
	case p.affords.tangents:
		return most
	case p.problem.HasDerivatives() && p.makesPool() && p.d > blackBoxRank:
		if draws := p.recipe.Simulations / 10 / max(p.o+1, cost.Jacobian(p.problem)); draws >= fewest {
			return min(draws, most)
		}
	}
	return 0
}

// ledger counts a training's evaluations.
type ledger struct {
	budget *bayes.Budget
	// before is the budget's count when this run began, and earlier that of the runs that it resumes.
	before, earlier int
}

func (l ledger) spent() int { return l.budget.Spent() - l.before }
func (l ledger) total() int { return l.earlier + l.spent() }

// announceCapped announces a costly model's evaluations before the first of them, and holds them to their cap.
func (p *plan) announceCapped() error {
	if !p.affords.capped {
		return nil
	}
	if p.usesModel() && !p.usesNetworkDecoder() {
		return fault.Inputf(`train.decoder = "exact" would evaluate this costly model for every reading of every ` +
			`step, beyond the cap that train.simulations sets; use "network"`)
	}
	if !p.makesPool() {
		return nil
	}
	p.recipe.Simulations = cmp.Or(p.recipe.Simulations, p.defaultSimulations())
	p.problem.Budget = p.problem.Budget.Within(p.recipe.Simulations)
	p.ledger.budget, p.ledger.before = p.problem.Budget, 0
	return p.Hooks.plan(p.recipe.Simulations, 0)
}

// announceTimed announces the evaluations of a model that is quick enough to time first.
func (p *plan) announceTimed(ctx context.Context, space subspace) error {
	if !p.affords.probes || p.Hooks.Plan == nil {
		return nil
	}
	r, count := p.recipe, 0
	if p.makesPool() {
		count = r.Simulations
	}
	stepsPerRound := p.batchesPerRound() * r.Reuse
	rounds := 1 + (r.Steps-1)/stepsPerRound
	heldOut := solvedHeldOut * (1 + (r.Steps-1)/checkSpacing(r.Steps, stepsPerRound, wantedChecks))
	var jacobians []float64
	if exact := !p.usesNetworkDecoder() && !p.problem.IsAffine(); exact && p.needs.Tangent {
		count += 2*chunk + rounds*p.batchesPerRound()*r.Batch + heldOut // two chunks choose the precision
		jacobians = make([]float64, chunk*p.o*space.rank())
	} else if exact && p.needs.Decoder {
		count += (2*r.Steps*r.Batch + heldOut) * max(r.Points, 1)
	}
	linearise, start := p.atDrawnInputs(random.Stream(0, "timing", 0)).Restrict(space.directions, true), time.Now()
	linearise(ctx, make([]float64, chunk*p.o), jacobians, make([]float64, chunk*space.rank()), make([]error, chunk))
	p.ledger.before += chunk // so that the model's record does not depend on the hooks
	return p.Hooks.plan(count, time.Since(start)/chunk)
}
