package train

import (
	"cmp"
	"context"
	"slices"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/sketch"
	"github.com/euqvae/euqvae/internal/simulation/cost"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// Data is what training needs before its first step: the subspace, the pool of simulations, the scaling of readings
// and the readings that are held out. It never changes, so trainings may share it.
type Data struct {
	space subspace
	total int // simulations, good or failed
	// pool and heldPool are noise-free simulations, to train on and to hold out.
	pool, heldPool pairs
	// given are noisy readings that are used as they are: measured ones, or a Fixed set.
	given   pairs
	heldOut pairs
	trials  trials
	// heldRows are the rows of a table of simulations that heldPool was made from.
	heldRows []int
	scaling  scaling
	support  infer.Support
}

// Prepare makes the Data that [Train] would. To compare encoders or losses fairly, pass it to each in Settings.Data.
func Prepare(ctx context.Context, p *bayes.Problem, s *Settings) (*Data, error) {
	j, err := newJob(p, s)
	if err != nil {
		return nil, err
	}
	return j.prepare(ctx, nil)
}

// prepare uses the subspace of a checkpoint, if there is one.
func (j *job) prepare(ctx context.Context, saved *subspace) (*Data, error) {
	if j.Data != nil {
		if len(j.Data.space.directions) != j.Data.space.rank()*j.d || len(j.Data.support.Centre) != j.o {
			return nil, fault.Inputf("the Data was prepared for another problem")
		}
		j.chooseNetwork(j.Data)
		return j.Data, nil
	}
	if err := j.planCostly(); err != nil {
		return nil, err
	}
	data, regress := &Data{}, false
	var err error
	if saved != nil {
		data.space = *saved
	} else if data.space, regress, err = j.chooseSubspace(ctx); err != nil {
		return nil, err
	}
	j.recipe.Simulations = cmp.Or(j.recipe.Simulations, j.defaultSimulations())
	j.chooseNetwork(data)
	if err := j.planCheap(ctx, data.space); err != nil {
		return nil, err
	}
	all, err := j.simulations(ctx, data)
	if err != nil {
		return nil, err
	}
	data.total = j.recipe.Simulations
	return data, j.arrange(data, all, regress)
}

const (
	blackBoxRank = 48
	maxDraws     = 128
)

// chooseSubspace also reports whether its directions are only candidates, to be narrowed once there is a pool.
func (j *job) chooseSubspace(ctx context.Context) (space subspace, regress bool, err error) {
	r, prior := &j.recipe, j.problem.Prior
	if r.Head == "full" {
		space, err = choleskyBasis(prior)
		return space, false, err
	}
	if draws := j.subspaceDraws(); draws > 0 {
		if space, err = j.informedSubspace(ctx, draws); err != nil {
			return space, false, err
		}
		r.Steps = cmp.Or(r.Steps, j.defaultSteps(space.dof()))
		rank := min(space.rankFor(prior, j.truncation()), maxRank)
		if j.d <= fullRank && !j.problem.IsAffine() {
			rank = j.d
		}
		return space.leading(cmp.Or(r.Rank, rank)), false, nil
	}
	rank := cmp.Or(r.Rank, blackBoxRank)
	if rank >= j.d {
		return uninformed(sketch.Identity(j.d), j.d), false, nil
	}
	space, share, err := priorModes(prior, rank, j.Seed)
	if err == nil && share < 0.8 && j.d <= maxFullHead {
		return uninformed(sketch.Identity(j.d), j.d), true, nil
	}
	return space, false, err
}

// subspaceDraws returns the number of Jacobians to find the subspace with. A costly model may spend a tenth of its
// evaluations on them, where there are too many parameters to keep them all.
func (j *job) subspaceDraws() int {
	p := j.problem
	switch {
	case p.Forward == nil || !p.HasDerivatives():
		return 0
	case p.Costly():
		each := max(j.o+1, cost.Jacobian(p))
		if draws := j.recipe.Simulations / 10 / each; j.makesPool() && j.d > blackBoxRank && draws >= 16 {
			return min(draws, maxDraws)
		}
		return 0
	case p.IsAffine():
		return 1
	}
	return maxDraws
}

// arrange splits the simulations, and fits the scaling and the support to them.
func (j *job) arrange(data *Data, all pairs, regress bool) error {
	held := min(max(all.n/10, 2), 2048)
	// The support's limits must come from simulations that its axes have not seen.
	cut := min(all.n/2, 4096)
	calibration, fit := all.rows(0, cut), all.rows(cut, min(all.n, cut+2048))
	c, err := principalComponents(fit, j.Seed)
	if err != nil {
		return err
	}
	data.scaling = c.robust(c.informative(), c.heavyTails && !j.problem.IsAffine())
	if regress {
		if all, err = j.narrow(data, all); err != nil {
			return err
		}
	}
	data.heldPool, data.pool = all.rows(0, held), all.rows(held, all.n)
	data.heldOut = data.heldPool.noisy(j.Seed, "held out")
	data.heldRows = data.heldRows[:min(held, len(data.heldRows))]
	n := min(held, len(data.trials.y))
	data.trials.y, data.trials.z = data.trials.y[:n], data.trials.z[:n]
	if err := j.addGiven(data); err != nil {
		return err
	}
	if j.recipe.Scaling == "unit" {
		if data.scaling, err = unitScaling(j.problem.Noise, data.pool.noisy(j.Seed, "range")); err != nil {
			return err
		}
	}
	fit, calibration = fit.noisy(j.Seed, "support"), calibration.noisy(j.Seed, "limits")
	if j.onlyReadings {
		fit, calibration = data.given, data.given
	}
	data.support, err = describe(j.problem.Noise, c, fit, calibration)
	return err
}

// narrow replaces the whole space by the directions that regression on the features finds.
func (j *job) narrow(data *Data, all pairs) (_ pairs, err error) {
	features := make([]float64, all.n*data.scaling.forward.Features())
	data.scaling.forward.Apply(features, all.w)
	if data.space, err = regressed(all.truth, features, j.d, cmp.Or(j.recipe.Rank, blackBoxRank), j.Seed); err != nil {
		return all, err
	}
	r := data.space.rank()
	coords := make([]float64, all.n*r)
	for i := range all.n { // a row at a time, which rounds as a resumed run does
		data.space.project(coords[i*r:][:r], all.truth[i*j.d:][:j.d])
	}
	return pairs{all.n, all.w, coords}, nil
}

// addGiven brings in the readings that the caller supplied.
func (j *job) addGiven(data *Data) (err error) {
	if j.Fixed != nil {
		if data.given, _, err = j.whiten(data.space, *j.Fixed); err == nil {
			data.heldOut, data.trials, err = j.whiten(data.space, *j.Test)
			data.trials.source = "test readings"
		}
		return err
	}
	if len(j.Readings) == 0 {
		return nil
	}
	measured, rows, err := j.whiten(data.space, Examples{Outputs: j.Readings})
	if data.given = measured; err != nil || !j.onlyReadings {
		return err
	}
	data.heldOut, data.trials = measured.rows(0, min(measured.n, maxTrials)), rows
	data.trials.source = "readings that it was trained on"
	return nil
}

func (j *job) whiten(space subspace, e Examples) (pairs, trials, error) {
	n := len(e.Outputs) / j.o
	p, t := pairs{n: n, w: make([]float64, len(e.Outputs))}, trials{y: slices.Collect(slices.Chunk(e.Outputs, j.o))}
	if err := j.problem.Noise.WhitenReading(p.w, e.Outputs); err != nil {
		return p, t, fault.Inputf("the readings to train on: %w", err)
	}
	if t.y = t.y[:min(n, maxTrials)]; e.Parameters == nil {
		return p, t, nil
	}
	z := make([]float64, len(e.Parameters))
	if err := j.problem.Whiten(z, e.Parameters); err != nil {
		return p, t, err
	}
	p.truth, t.z = make([]float64, n*space.rank()), slices.Collect(slices.Chunk(z, j.d))[:len(t.y)]
	space.project(p.truth, z)
	return p, t, nil
}
