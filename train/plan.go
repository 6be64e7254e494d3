package train

import (
	"cmp"
	"context"
	"time"

	"github.com/euqvae/euqvae/internal/system/fault"
)

// planCostly announces a costly model's evaluations before the first of them, and holds them to their cap.
func (j *job) planCostly() error {
	if j.problem.Forward == nil || !j.problem.Costly() {
		return nil
	}
	if j.usesModel() && !j.usesNetworkDecoder() {
		return fault.Inputf(`train.decoder = "exact" would evaluate this costly model for every reading of every ` +
			`step, beyond the cap that train.simulations sets; use "network"`)
	}
	if !j.makesPool() {
		return nil
	}
	j.recipe.Simulations = cmp.Or(j.recipe.Simulations, j.defaultSimulations())
	j.problem.Budget, j.spentBefore = j.problem.Budget.Within(j.recipe.Simulations), 0
	return j.Hooks.plan(j.recipe.Simulations, 0)
}

// planCheap announces the evaluations of a model that is quick enough to time first.
func (j *job) planCheap(ctx context.Context, space subspace) error {
	if j.problem.Forward == nil || j.problem.Costly() || j.Hooks.Plan == nil {
		return nil
	}
	r, count := j.recipe, 0
	if j.makesPool() {
		count = r.Simulations
	}
	stepsPerRound := j.batchesPerRound() * r.Reuse
	rounds := 1 + (r.Steps-1)/stepsPerRound
	heldOut := solvedHeldOut * (1 + (r.Steps-1)/checkSpacing(r.Steps, stepsPerRound, wantedChecks))
	var jacobians []float64
	if exact := !j.usesNetworkDecoder() && !j.problem.IsAffine(); exact && j.needs.Tangent {
		count += 2*chunk + rounds*j.batchesPerRound()*r.Batch + heldOut // two chunks choose the precision
		jacobians = make([]float64, chunk*j.o*space.rank())
	} else if exact && j.needs.Decoder {
		count += (2*r.Steps*r.Batch + heldOut) * max(r.Points, 1)
	}
	linearise, start := j.problem.Restrict(space.directions, true), time.Now()
	linearise(ctx, make([]float64, chunk*j.o), jacobians, make([]float64, chunk*space.rank()), make([]error, chunk))
	j.spentBefore += chunk // so that the model's record does not depend on the hooks
	return j.Hooks.plan(count, time.Since(start)/chunk)
}
