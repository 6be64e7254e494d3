package train

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/simulation/pool"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// pairs are rows of whitened outputs or readings, each with the coordinates that made it, if those are known.
type pairs struct {
	n        int
	w, truth []float64
}

func (p pairs) rows(lo, hi int) pairs {
	o, r := len(p.w)/p.n, len(p.truth)/p.n
	return pairs{hi - lo, p.w[lo*o : hi*o], p.truth[lo*r : hi*r]}
}

// noisy returns the pairs with standard normal noise on the outputs.
func (p pairs) noisy(seed uint64, purpose string) pairs {
	w := make([]float64, len(p.w))
	random.Normal(w, random.Stream(seed, purpose, 0))
	for i, clean := range p.w {
		w[i] += clean
	}
	return pairs{p.n, w, p.truth}
}

// trials are readings in natural units, with their whitened true parameters if those are known.
type trials struct {
	source string
	y, z   [][]float64
}

const maxTrials = 256

// harvest collects simulations. It keeps only their coordinates, since all their parameters may not fit in memory.
type harvest struct {
	space         subspace
	o             int
	good          []bool
	clean, coords []float64
	z             [][]float64 // of the first few
	rows          []int       // in the table that they came from, if any
}

func (j *job) newHarvest(space subspace, n int) (*harvest, error) {
	if size := float64(n) * float64(j.o+space.rank()) * 8; size > 8<<30 {
		return nil, fault.Inputf("a pool of %d simulations would take %.0f GiB of memory; the limit is 8", n, size/(1<<30))
	}
	return &harvest{
		space: space, o: j.o, good: make([]bool, n), z: make([][]float64, min(n, maxTrials)),
		clean: make([]float64, n*j.o), coords: make([]float64, n*space.rank()),
	}, nil
}

func (h *harvest) visit(index int, z, _, clean []float64) {
	r := h.space.rank()
	coords := h.coords[index*r:][:r]
	h.space.project(coords, z)
	copy(h.clean[index*h.o:], clean)
	h.good[index] = !slices.ContainsFunc(coords, notFinite) && !slices.ContainsFunc(clean, notFinite)
	if index < len(h.z) {
		h.z[index] = slices.Clone(z)
	}
}

// simulations returns the pool, and gives data the trials that are made from its first rows.
func (j *job) simulations(ctx context.Context, data *Data) (pairs, error) {
	n := j.recipe.Simulations
	if j.makesPool() && j.problem.Costly() {
		n -= data.space.cost // the number caps all evaluations
	}
	h, err := j.newHarvest(data.space, n)
	if err != nil {
		return pairs{}, err
	}
	var report pool.Report
	if j.Simulations != nil && j.recipe.Pool == "" {
		err = j.visitTable(h)
	} else {
		report, err = j.visitPool(ctx, h)
	}
	if err != nil {
		return pairs{}, err
	}
	if warning := report.Warning(); warning != "" {
		j.Hooks.warn("%s", warning)
	}
	return j.sift(data, h)
}

func (j *job) makesPool() bool { return j.recipe.Pool == "" && j.Simulations == nil && j.Data == nil }

func (j *job) visitPool(ctx context.Context, h *harvest) (pool.Report, error) {
	o := pool.Options{N: len(h.good), Workers: j.Workers, Dir: j.recipe.Pool}
	if j.Definition != nil {
		o.Fingerprint, o.Revision = j.Definition.Fingerprint(), j.Definition.Revision()
	}
	if !j.makesPool() {
		return pool.Gather(ctx, j.problem, o, h.visit)
	}
	// Not the seed itself, or readings from `euq simulate` would be those of training.
	o.Seed = random.Stream(j.Seed, "training pool", 0).Uint64()
	o.Progress = func(done, total int) { j.Hooks.progress("simulating", done, total) }
	if !j.problem.Costly() {
		return pool.Run(ctx, j.problem, o, h.visit)
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	o.Dir, o.Plan = j.PoolDir, func(todo int, each time.Duration) {
		if err := j.Hooks.plan(todo, each); err != nil {
			cancel(err)
		}
	}
	report, err := pool.Run(ctx, j.problem, o, h.visit)
	if errors.Is(err, bayes.ErrBudget) && report.Good >= minPool {
		j.Hooks.warn("the limit on evaluations, which counts retries, ended the pool at %d good simulations", report.Good)
		return report, nil
	}
	if err != nil {
		err = cmp.Or(context.Cause(ctx), err)
	}
	return report, err
}

// visitTable takes the rows in a random order, since a table may be sorted and its first rows are held out.
func (j *job) visitTable(h *harvest) error {
	z, table, drawn := make([]float64, j.d), j.Simulations, newSpread(j.problem)
	h.rows = random.Stream(j.Seed, "table", 0).Perm(len(table.Outputs) / j.o)[:len(h.good)]
	for index, row := range h.rows {
		if err := j.problem.Whiten(z, table.Parameters[row*j.d:][:j.d]); err != nil {
			return fault.Inputf("simulation %d: %w", row+1, err)
		}
		h.visit(index, z, nil, table.Outputs[row*j.o:][:j.o])
		drawn.add(z)
	}
	if warning := drawn.warning(); warning != "" {
		j.Hooks.warn("%s", warning)
	}
	return nil
}

// sift drops the simulations that cannot be used, and whitens the rest in place.
func (j *job) sift(data *Data, h *harvest) (pairs, error) {
	r, noise := h.space.rank(), j.problem.Noise
	var indices []int
	for index, good := range h.good {
		if good {
			copy(h.clean[len(indices)*j.o:], h.clean[index*j.o:][:j.o])
			indices = append(indices, index)
		}
	}
	absurd := pool.Outliers(h.clean[:len(indices)*j.o], noise)
	kept, held := 0, &data.trials
	held.source = "held-out simulations"
	clean, cause := make([]float64, j.o), errors.New("their outputs are absurd beside the rest")
	for row, index := range indices {
		if _, found := slices.BinarySearch(absurd, row); found {
			continue
		}
		copy(clean, h.clean[row*j.o:])
		if err := noise.WhitenOutput(h.clean[kept*j.o:][:j.o], clean); err != nil {
			cause = err
			continue
		}
		copy(h.coords[kept*r:], h.coords[index*r:][:r])
		if h.rows != nil {
			data.heldRows = append(data.heldRows, h.rows[index])
		}
		if kept++; index < len(h.z) {
			y := make([]float64, j.o)
			noise.Perturb(y, clean, random.Stream(j.Seed, "trial", index))
			held.y, held.z = append(held.y, y), append(held.z, h.z[index])
		}
	}
	if dropped := len(indices) - kept; dropped > 0 {
		j.Hooks.warn("%d of %d simulations were left out, which can bias the posterior: %v", dropped, len(indices), cause)
	}
	if kept < minPool {
		return pairs{}, fmt.Errorf("only %d simulations are usable, and training needs %d", kept, minPool)
	}
	return pairs{kept, h.clean[:kept*j.o], h.coords[:kept*r]}, nil
}
