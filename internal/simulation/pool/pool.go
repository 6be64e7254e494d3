// Package pool simulates draws from the prior in parallel, and saves each one as it finishes.
//
// Sample i depends only on the seed and on i. So a pool can be extended, resumed or cut into shards, and come out the
// same. A folder holds one append-only file for each shard; record.go describes the format.
package pool

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/system/fault"
)

const (
	maxSamples = 100_000_000
	maxShards  = 1_000_000
)

// ErrUnfinished matches the error for a pool that lacks samples. The message names their shards.
var ErrUnfinished = errors.New("unfinished")

// Options describes a run.
type Options struct {
	N       int // samples in the whole pool, over all shards; with Parameters, 0 means all of its rows
	Seed    uint64
	Workers int // 0: all cores

	// Shard I of Shards makes samples I-1, I-1+Shards, and so on. Shard 0 is another name for the last, so that a
	// job array may count from 0 or from 1. Zero Shards means the whole pool.
	Shard, Shards int

	Dir         string    // where samples are saved; empty keeps nothing
	Renew       bool      // euq chose Dir itself, so a pool there that is out of date gets a new one beside it
	Fingerprint string    // of the model and prior; a pool with another is refused
	Revision    string    // of the simulator's files; after a change, failures are retried and reuse is warned of
	RetryFailed bool      // run the saved failures again in any case
	Parameters  []float64 // rows to simulate in place of draws

	// Forecasts, if not nil, gets those of each sample that is visited, where they are among the simulator's outputs.
	Forecasts func(index int, values []float64)

	// Plan is called once, if there is anything to simulate, when the first samples have been timed. each is the
	// time of one sample on one worker.
	Plan func(todo int, each time.Duration)
	// Progress is called at the start and as samples finish. done counts those that were saved before. Calls of
	// Plan and Progress never overlap.
	Progress func(done, total int)
}

// Visitor receives each good sample once: its whitened and natural parameters, and its noise-free outputs. Calls are
// concurrent and in any order, and the slices are reused. z is NaN for given parameters that the prior rules out.
// The problem's known inputs count as further parameters, as in bayes.Problem.Joint.
type Visitor func(index int, z, u, clean []float64)

// Draw sets z to the whitened parameters of a sample. Saved pools depend on it: it must not change.
func Draw(z []float64, seed uint64, index int) { random.Normal(z, random.Stream(seed, "pool", index)) }

// Run makes the samples of one shard that Dir does not hold yet, and visits all of that shard's good ones; visit may
// be nil. A costly model's absurd outputs count as failures; for other models, that is left to Outliers. Saved
// samples are reused only if the simulator's files are unchanged, and two of them come out the same again.
//
// If the problem's budget runs out, Run still visits what it has, and returns the report with bayes.ErrBudget.
func Run(ctx context.Context, p *bayes.Problem, o Options, visit Visitor) (Report, error) {
	p, visit = o.whole(p.Joint(), visit)
	if err := o.settle(p); err != nil {
		return Report{}, err
	}
	source := source{p: p, seed: o.Seed, given: o.Parameters}
	if o.Dir == "" && !p.Costly() {
		return stream(ctx, source, o, visit)
	}
	report := Report{Total: o.N, Seed: o.Seed}
	if o.Dir == "" {
		return complete(ctx, source, o, newContents(), nil, report, visit)
	}
	open := openJournal
	if o.Renew {
		open = openCurrent
	}
	log, held, err := open(ctx, source, o, &report)
	if errors.Is(err, errStale) {
		return Report{}, refuse(o.Dir, err)
	} else if err != nil {
		return Report{}, err
	}
	report, err = complete(ctx, source, o, held, log, report, visit)
	if errors.Is(err, errBroken) {
		err = errors.Join(err, log.append(record{Stopped: true}))
	}
	if closing := log.close(); closing != nil {
		return report, closing
	}
	return report, err
}

// complete makes the samples that held lacks, and then visits them all.
func complete(
	ctx context.Context, source source, o Options, held *contents, log *journal, report Report, visit Visitor,
) (Report, error) {
	indices := o.indices()
	todo := held.todo(indices, o)
	report.Reused = len(indices) - len(todo)
	err := simulate(ctx, source, o, held, log, todo)
	if err != nil && !errors.Is(err, bayes.ErrBudget) {
		return report, err
	}
	if late := held.deliver(ctx, source, o, &report, visit); late != nil {
		return report, late
	}
	if o.Shards == 1 && err == nil {
		err = report.usable()
	}
	return report, err
}

// Gather visits the good samples of a finished pool, and runs the model only to check them. It takes Dir and
// Fingerprint, and optionally Workers, Revision, the Parameters that the pool was made from, and N for its first samples
// only. Given the options of a shard that has just run, it makes no second check.
func Gather(ctx context.Context, p *bayes.Problem, o Options, visit Visitor) (Report, error) {
	p, visit = o.whole(p.Joint(), visit)
	held, err := readFolder(o.Dir)
	if err != nil {
		return Report{}, err
	}
	checked := o.Shards > 1
	o.Seed, o.Shard, o.Shards = held.Seed, 1, 1
	source := source{p: p, seed: o.Seed, given: o.Parameters}
	if err := held.mismatch(source.identity(o.Fingerprint)); err != nil {
		return Report{}, fault.Inputf("the pool in %s %w", o.Dir, err)
	}
	if o.N == 0 {
		o.N = held.size()
	}
	if err := held.finished(o.Dir, o.N); err != nil {
		return Report{}, err
	}
	report := Report{Total: o.N, Seed: o.Seed, Reused: o.N, Dir: o.Dir}
	if !checked {
		if err := held.verify(ctx, source, o, &report); errors.Is(err, errStale) {
			return Report{}, fault.Inputf("the pool in %s %w; simulate into a new folder", o.Dir, err)
		} else if err != nil {
			return Report{}, err
		}
	}
	if err := held.deliver(ctx, source, o, &report, visit); err != nil {
		return report, fmt.Errorf("the pool in %s: %w", o.Dir, err)
	}
	return report, report.usable()
}

// Size returns the number of samples, good or failed, in the finished pool in dir.
func Size(dir string) (int, error) {
	held, err := readFolder(dir)
	if err != nil {
		return 0, err
	}
	n := held.size()
	return n, held.finished(dir, n)
}

// whole returns the problem of all the simulator's outputs, which are what a pool keeps, and a visitor that parts the
// forecasts among them from the sensors.
func (o *Options) whole(p *bayes.Problem, visit Visitor) (*bayes.Problem, Visitor) {
	whole := p.Whole()
	if whole == p || visit == nil {
		return whole, visit
	}
	sensors := p.Forecasts.Sensors(whole.Noise.Dim())
	return whole, func(index int, z, u, all []float64) {
		pick := func(outputs []int) (values []float64) {
			for _, i := range outputs {
				values = append(values, all[i])
			}
			return values
		}
		if visit(index, z, u, pick(sensors)); o.Forecasts != nil {
			o.Forecasts(index, pick(p.Forecasts.Outputs))
		}
	}
}

// settle checks the options and fills in their defaults.
func (o *Options) settle(p *bayes.Problem) error {
	if d, _ := p.Dims(); o.Parameters != nil {
		if o.N == 0 {
			o.N = len(o.Parameters) / d
		}
		if len(o.Parameters)%d != 0 || o.N > len(o.Parameters)/d {
			return fault.Inputf("%d values are not %d rows of %d parameters", len(o.Parameters), o.N, d)
		}
	}
	if o.Shards == 0 {
		o.Shards = 1
	}
	switch {
	case p.Forward == nil:
		return fault.Inputf("simulating needs a forward model, and the problem has none")
	case o.N < 1 || o.N > maxSamples:
		return fault.Inputf("the number of simulations must be from 1 to %d, not %d", maxSamples, o.N)
	case o.Shards < 1 || o.Shards > maxShards || o.Shard < 0 || o.Shard > o.Shards:
		return fault.Inputf("there is no shard %d/%d: in I/N, I runs from 1 to N, and N is at most %d",
			o.Shard, o.Shards, maxShards)
	case o.Shard == 0:
		o.Shard = o.Shards
	}
	return nil
}

// indices lists the samples of the shard.
func (o *Options) indices() []int {
	indices := make([]int, 0, o.N/o.Shards+1)
	for i := o.Shard - 1; i < o.N; i += o.Shards {
		indices = append(indices, i)
	}
	return indices
}
