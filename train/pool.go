package train

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/simulation/pool"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// pairs are rows of whitened outputs or readings, each with the coordinates that made it, if those are known.
type pairs struct {
	n        int
	w, truth []float64
	known    []float64 // the values of the problem's inputs
}

func (p pairs) rows(lo, hi int) pairs {
	o, r, k := len(p.w)/p.n, len(p.truth)/p.n, len(p.known)/p.n
	return pairs{hi - lo, p.w[lo*o : hi*o], p.truth[lo*r : hi*r], p.known[lo*k : hi*k]}
}

// read sets the rows of w to whitened readings of whitened, noise-free outputs. All of training's are made here.
func (p *plan) read(w, clean []float64, rng *rand.Rand) {
	p.problem.Noise.PerturbWhitened(w, clean, rng)
	if p.standIn != nil { // with its error, so that the encoder is no surer than the decoder is right
		blur := matrix.Of(p.standIn.blur, p.o)
		draws := make([]float64, len(w)/p.o*len(p.standIn.blur)/p.o)
		random.Normal(draws, rng)
		matrix.Of(w, p.o).AddMul(1, matrix.Of(draws, len(p.standIn.blur)/p.o), blur)
	}
}

// readAll returns the pairs with a reading in place of each output.
func (p *plan) readAll(clean pairs, purpose string) pairs {
	w := make([]float64, len(clean.w))
	p.read(w, clean.w, random.Stream(p.Seed, purpose, 0))
	return pairs{clean.n, w, clean.truth, clean.known}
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
	d, o, k       int
	known         []float64 // k inputs for each simulation
	good          []bool
	clean, coords []float64
	forecasts     []float64
	forecast      func(index int, u []float64) // finds them, if they do not come with the simulations
	z             [][]float64                  // of the first few
	rows          []int                        // in the table that they came from, if any
}

func (p preparer) newHarvest(space subspace, n int) (*harvest, error) {
	if size := float64(n) * float64(p.o+space.rank()) * 8; size > 8<<30 {
		return nil, fault.Inputf("a pool of %d simulations would take %.0f GiB of memory; the limit is 8", n, size/(1<<30))
	}
	return &harvest{
		space: space, d: p.d, o: p.o, k: p.inputs(), known: make([]float64, n*p.inputs()),
		good: make([]bool, n), z: make([][]float64, min(n, maxTrials)),
		clean: make([]float64, n*p.o), coords: make([]float64, n*space.rank()),
	}, nil
}

func (h *harvest) visit(index int, z, u, clean []float64) {
	if h.k > 0 {
		copy(h.known[index*h.k:], u[h.d:])
	}
	r := h.space.rank()
	coords := h.coords[index*r:][:r]
	h.space.project(coords, z[:h.d])
	copy(h.clean[index*h.o:], clean)
	h.good[index] = finite.All(coords...) && finite.All(clean...)
	if h.forecast != nil && h.good[index] {
		h.forecast(index, u)
	}
	if index < len(h.z) {
		h.z[index] = slices.Clone(z[:h.d])
	}
}

// simulations returns the pool, and gives data the trials that are made from its first rows.
func (p preparer) simulations(ctx context.Context) (pairs, error) {
	n := p.recipe.Simulations
	if p.makesPool() && p.affords.capped {
		n -= p.data.space.cost // the number caps all evaluations
	}
	h, err := p.newHarvest(p.data.space, n)
	if err != nil {
		return pairs{}, err
	}
	finishForecasts := p.collectForecasts(ctx, h)
	var report pool.Report
	if p.Simulations != nil && p.recipe.Pool == "" {
		err = p.visitTable(h)
	} else {
		report, err = p.visitPool(ctx, h)
	}
	if err != nil {
		return pairs{}, err
	}
	finishForecasts()
	p.Hooks.warn("%s", report.Warning())
	return p.sift(h)
}

func (p preparer) visitPool(ctx context.Context, h *harvest) (pool.Report, error) {
	o := pool.Options{N: len(h.good), Workers: p.Workers, Dir: p.recipe.Pool}
	o.Forecasts = func(index int, values []float64) { copy(h.forecasts[index*len(values):], values) }
	if p.Definition != nil {
		o.Fingerprint, o.Revision = p.Definition.Fingerprint(), p.Definition.Revision()
	}
	if !p.makesPool() {
		return pool.Gather(ctx, p.problem, o, h.visit)
	}
	// Not the seed itself, or readings from `euq simulate` would be those of training.
	o.Seed = random.Stream(p.Seed, "training pool", 0).Uint64()
	o.Progress = func(done, total int) { p.Hooks.progress("simulating", done, total) }
	if !p.affords.capped {
		return pool.Run(ctx, p.problem, o, h.visit)
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	o.Renew = true
	o.Dir, o.Plan = p.PoolDir, func(todo int, each time.Duration) {
		if err := p.Hooks.plan(todo, each); err != nil {
			cancel(err)
		}
	}
	report, err := pool.Run(ctx, p.problem, o, h.visit)
	if errors.Is(err, bayes.ErrBudget) && report.Good >= minPool {
		p.Hooks.warn("the limit on evaluations, which counts retries, ended the pool at %d good simulations", report.Good)
		return report, nil
	}
	if err != nil {
		err = cmp.Or(context.Cause(ctx), err)
	}
	return report, err
}

// visitTable takes the rows in a random order, since a table may be sorted and its first rows are held out.
func (p preparer) visitTable(h *harvest) error {
	z, table, seen := make([]float64, p.d), p.Simulations, newDrawn(p.problem)
	h.rows = random.Stream(p.Seed, "table", 0).Perm(len(table.Outputs) / p.o)[:len(h.good)]
	for index, row := range h.rows {
		if err := p.problem.Whiten(z, table.Parameters[row*p.d:][:p.d]); err != nil {
			return fault.Inputf("simulation %d: %w", row+1, err)
		}
		h.visit(index, z, table.Parameters[row*p.d:][:p.d], table.Outputs[row*p.o:][:p.o])
		if n := p.forecasts(); p.Forecasts != nil {
			copy(h.forecasts[index*n:], p.Forecasts[row*n:][:n])
		}
		seen.add(z)
	}
	p.Hooks.warn("%s", seen.warning())
	return nil
}

// sift drops the simulations that cannot be used, and whitens the rest in place.
func (p preparer) sift(h *harvest) (pairs, error) {
	r, noise := h.space.rank(), p.problem.Noise
	var indices []int
	for index, good := range h.good {
		if good {
			copy(h.clean[len(indices)*p.o:], h.clean[index*p.o:][:p.o])
			indices = append(indices, index)
		}
	}
	absurd := pool.Outliers(h.clean[:len(indices)*p.o], noise)
	kept, held := 0, &p.data.trials
	held.source = "held-out simulations"
	clean, cause := make([]float64, p.o), errors.New("their outputs are absurd beside the rest")
	for row, index := range indices {
		if _, found := slices.BinarySearch(absurd, row); found {
			continue
		}
		copy(clean, h.clean[row*p.o:])
		if err := noise.WhitenOutput(h.clean[kept*p.o:][:p.o], clean); err != nil {
			cause = err
			continue
		}
		copy(h.coords[kept*r:], h.coords[index*r:][:r])
		inputs := h.known[kept*h.k:][:h.k]
		copy(inputs, h.known[index*h.k:])
		if n, known := p.forecasts(), &p.data.forecasts; n > 0 && finite.All(h.forecasts[index*n:][:n]...) {
			*known = pairs{known.n + 1, append(known.w, h.clean[kept*p.o:][:p.o]...), append(known.truth, h.forecasts[index*n:][:n]...),
				append(known.known, inputs...)}
		}
		if h.rows != nil {
			p.data.heldRows = append(p.data.heldRows, h.rows[index])
		}
		if kept++; index < len(h.z) {
			y := make([]float64, p.o)
			noise.Perturb(y, clean, random.Stream(p.Seed, "trial", index))
			held.y, held.z = append(held.y, append(y, inputs...)), append(held.z, h.z[index])
		}
	}
	if dropped := len(indices) - kept; dropped > 0 {
		p.Hooks.warn("%d of %d simulations were left out, which can bias the posterior: %v", dropped, len(indices), cause)
	}
	if kept < minPool {
		return pairs{}, fmt.Errorf("only %d simulations are usable, and training needs %d", kept, minPool)
	}
	return pairs{kept, h.clean[:kept*p.o], h.coords[:kept*r], h.known[:kept*h.k]}, nil
}
