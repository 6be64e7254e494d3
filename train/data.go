package train

import (
	"cmp"
	"context"
	"slices"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/sketch"
	"github.com/euqvae/euqvae/internal/system/fault"
	"github.com/euqvae/euqvae/problem"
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
	// forecasts are the simulations that have them, with their values in place of coordinates.
	forecasts pairs
	trials    trials
	// heldRows are the rows of a table of simulations that heldPool was made from.
	heldRows []int
	noise    *bayes.Noise // whitens readings: the problem's, or one with the units of a random simulator's outputs
	scaling  scaling
	support  infer.Support
	standIn  *standIn // made the pool, if not nil
	// identity and asked say what Prepare made it for.
	identity identity
	asked    problem.Train
}

// Prepare makes the Data that [Train] would. To compare encoders or losses fairly, pass it to each in Settings.Data.
// Train refuses it for another problem, or with another rank, head, scaling or source of simulations.
func Prepare(ctx context.Context, p *bayes.Problem, s *Settings) (*Data, error) {
	plan, err := newPlan(p, s)
	if err != nil {
		return nil, err
	}
	data, err := plan.prepare(ctx, nil)
	if err == nil && plan.Data == nil {
		data.identity, data.asked = cmp.Or(plan.stated, plan).dataIdentity(ctx), plan.Train
	}
	return data, err
}

// preparer makes the Data of one plan.
type preparer struct {
	*plan
	data *Data
}

// prepare uses the subspace of a checkpoint, if there is one, and settles the sizes that the plan left open.
func (p *plan) prepare(ctx context.Context, saved *subspace) (_ *Data, err error) {
	if p.Data != nil {
		if err = p.checkData(ctx); err == nil && p.Data.standIn != nil && p.standIn == nil {
			err = p.moveTo(p.Data.standIn)
		}
		p.chooseNetwork(p.Data.space)
		return p.Data, cmp.Or(err, p.checkMemory(max(p.Data.space.rank(), 1)))
	}
	if err := p.checkMemory(cmp.Or(p.recipe.Rank, 1)); err != nil {
		return nil, err
	}
	if p.affords.jacobians > 0 {
		s, err := p.learnStandIn(ctx)
		if err == nil {
			err = p.moveTo(s)
		}
		if err != nil {
			return nil, err
		}
	}
	if err := p.announceCapped(); err != nil {
		return nil, err
	}
	maker, regress := preparer{p, &Data{standIn: p.standIn}}, false
	if saved != nil {
		maker.data.space = *saved
	} else if maker.data.space, regress, err = p.style.subspace(maker, ctx); err != nil {
		return nil, err
	}
	p.recipe.Simulations = cmp.Or(p.recipe.Simulations, p.defaultSimulations())
	p.chooseNetwork(maker.data.space)
	if err := p.checkMemory(maker.data.space.rank()); err != nil {
		return nil, err
	}
	if err := p.announceTimed(ctx, maker.data.space); err != nil {
		return nil, err
	}
	all, err := maker.simulations(ctx)
	if err != nil {
		return nil, err
	}
	if maker.data.noise, err = p.modelNoise(all, maker.data.forecasts); err != nil {
		return nil, err
	}
	maker.data.total = p.recipe.Simulations
	if err := abandoning(ctx, func() error { return maker.arrange(all, regress) }); err != nil {
		return nil, err
	}
	return maker.data, nil
}

const (
	blackBoxRank = 48  // the directions kept where no derivatives can rank them
	modesShare   = 0.8 // of the prior's variance: modes that hold less give way to regression
	// The most simulations that are held out, that fit the principal components, and that set the support's limits.
	maxHeldOut, maxFitted, maxCalibration = 2048, 2048, 4096
)

// chooseSubspace also reports whether its directions are only candidates, to be narrowed once there is a pool.
func (p preparer) chooseSubspace(ctx context.Context) (space subspace, regress bool, err error) {
	r, prior := &p.recipe, p.problem.Prior
	if p.standIn != nil { // its coordinates are in order already
		own := p.standInSpace()
		rank := p.chooseRank(own, p.stated.problem.Prior)
		return subspace{directions: sketch.Identity(p.d), informed: own.informed}.leading(rank), false, nil
	}
	if draws := p.subspaceDraws(); draws > 0 {
		if space, err = p.informedSubspace(ctx, draws); err != nil {
			return space, false, err
		}
		return space.leading(p.chooseRank(space, prior)), false, nil
	}
	rank := cmp.Or(r.Rank, blackBoxRank)
	if rank >= p.d {
		return uninformed(sketch.Identity(p.d), p.d), false, nil
	}
	var modes subspace
	var share float64
	if err := abandoning(ctx, func() (err error) {
		modes, share, err = priorModes(prior, rank, p.Seed)
		return err
	}); err != nil {
		return space, false, err
	}
	if share < modesShare && p.d <= maxFullHead {
		return uninformed(sketch.Identity(p.d), p.d), true, nil
	}
	return modes, false, nil
}

// arrange splits the simulations, and fits the scaling and the support to them.
func (p preparer) arrange(all pairs, regress bool) error {
	data, held := p.data, min(max(all.n/10, 2), maxHeldOut)
	// The support's limits must come from simulations that its axes have not seen.
	cut := min(all.n/2, maxCalibration)
	calibration, sample := all.rows(0, cut), all.rows(cut, min(all.n, cut+maxFitted))
	c, err := principalComponents(sample, p.readAll(sample, "spreads"), p.Seed)
	if err != nil {
		return err
	}
	data.scaling = p.features(c)
	if regress {
		if all, err = p.narrow(all); err != nil {
			return err
		}
	}
	data.heldPool, data.pool = all.rows(0, held), all.rows(held, all.n)
	data.heldOut = p.readAll(data.heldPool, "held out")
	data.heldRows = data.heldRows[:min(held, len(data.heldRows))]
	n := min(held, len(data.trials.y))
	data.trials.y, data.trials.z = data.trials.y[:n], data.trials.z[:n]
	if err := p.addGiven(); err != nil {
		return err
	}
	if data.scaling, err = p.style.scaling(p.plan, data); err != nil {
		return err
	}
	sample, calibration = p.readAll(sample, "support"), p.readAll(calibration, "limits")
	if p.onlyReadings {
		sample, calibration = data.given, data.given
	}
	data.support, err = describe(data.noise, c, sample, calibration)
	return err
}

// narrow replaces the whole space by the directions that regression on the features finds.
func (p preparer) narrow(all pairs) (_ pairs, err error) {
	data := p.data
	features := make([]float64, all.n*data.scaling.forward.Features())
	data.scaling.forward.Apply(features, all.w)
	if data.space, err = regressed(all.truth, features, p.d, cmp.Or(p.recipe.Rank, blackBoxRank), p.Seed); err != nil {
		return all, err
	}
	r := data.space.rank()
	coords := make([]float64, all.n*r)
	for i := range all.n { // a row at a time, which rounds as a resumed run does
		data.space.project(coords[i*r:][:r], all.truth[i*p.d:][:p.d])
	}
	return pairs{all.n, all.w, coords, all.known}, nil
}

// addGiven brings in the readings that the caller supplied.
func (p preparer) addGiven() (err error) {
	data := p.data
	if p.Fixed != nil {
		if data.given, _, err = p.whiten(*p.Fixed); err == nil {
			data.heldOut, data.trials, err = p.whiten(*p.Test)
			data.trials.source = "test readings"
		}
		return err
	}
	if len(p.Readings) == 0 {
		return nil
	}
	measured, rows, err := p.whiten(Examples{Outputs: p.Readings})
	if data.given = measured; err != nil || !p.onlyReadings {
		return err
	}
	data.heldOut, data.trials = measured.rows(0, min(measured.n, maxTrials)), rows
	data.trials.source = "readings that it was trained on"
	return nil
}

func (p preparer) whiten(e Examples) (pairs, trials, error) {
	n, space := len(e.Outputs)/p.o, p.data.space
	rows, t := pairs{n: n, w: make([]float64, len(e.Outputs))}, trials{y: slices.Collect(slices.Chunk(e.Outputs, p.o))}
	if err := p.data.noise.WhitenReading(rows.w, e.Outputs); err != nil {
		return rows, t, fault.Inputf("the readings to train on: %w", err)
	}
	if t.y = t.y[:min(n, maxTrials)]; e.Parameters == nil {
		return rows, t, nil
	}
	z := make([]float64, len(e.Parameters))
	if err := p.problem.Whiten(z, e.Parameters); err != nil {
		return rows, t, err
	}
	rows.truth, t.z = make([]float64, n*space.rank()), slices.Collect(slices.Chunk(z, p.d))[:len(t.y)]
	space.project(rows.truth, z)
	return rows, t, nil
}
