package train

import (
	"context"
	"math/rand/v2"

	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/system/parallel"
)

const (
	roundSize = 512
	// wantedChecks is about how often the held-out loss is found.
	wantedChecks = 30
	// solvedHeldOut bounds the held-out samples where each costs solves, at every check.
	solvedHeldOut = 128
	// So many of the samples come from a decoder network or an emulator, where one enlarges the pool.
	surrogateShare, emulatorShare = 0.8, 0.9
	// measuredShare of the samples, at least, are measured readings that join a pool, or a few would be lost in it.
	measuredShare = 0.25
)

// simulator is a network that makes n new draws from the prior, with their outputs.
type simulator interface {
	simulate(n int, rng *rand.Rand) (pairs, error)
}

// supply makes the encoder's samples, a round at a time. A round depends only on its number and on the weights at
// its start, so a checkpoint needs to keep none of it.
type supply struct {
	*plan
	data      *Data
	parts     *infer.Parts
	tangents  *tangents // nil unless the loss needs them
	surrogate simulator // nil unless it enlarges the pool
	madeShare float64   // of the samples, which come from it
	// epochs is true if each round is the whole of the given readings.
	epochs          bool
	current, unseen *table
}

func (p *plan) newSupply(data *Data, parts *infer.Parts, t *tangents) *supply {
	r := data.space.rank()
	widths := map[string]int{inFeatures: parts.Features(), inReadings: p.o}
	if p.inputs() > 0 {
		widths[knownInputs] = p.inputs()
	}
	if p.needs.Truth {
		widths[inTruth] = r
	}
	if p.needs.Draw {
		widths[inDraw] = r
	}
	held := data.heldOut.n
	if p.needs.Tangent {
		widths[inTarget], widths[inJacobian] = p.o, p.o*r
	}
	if t != nil && t.encoders != nil {
		widths[modeCost] = 1
	}
	if p.needs.Tangent && p.needs.Balanced && parts.Head.Matrix == nil {
		widths[inMetric] = r * r
	}
	if p.usesModel() && p.Fixed == nil {
		held = min(held, solvedHeldOut)
	}
	n := p.recipe.Batch * p.batchesPerRound()
	s := &supply{plan: p, data: data, parts: parts, tangents: t}
	if s.epochs = p.Fixed != nil || p.onlyReadings && data.given.n <= n; s.epochs {
		n = data.given.n
	}
	s.current, s.unseen = newTable(n, widths), newTable(held, widths)
	return s
}

func (p *plan) batchesPerRound() int { return max(1, roundSize/p.recipe.Batch) }

// round returns the samples of round i.
func (s *supply) round(ctx context.Context, i int) (*table, error) {
	data := s.data
	share := max(measuredShare, float64(data.given.n)/float64(data.given.n+data.pool.n))
	return s.current, s.fill(ctx, s.current, "round", i, func(rows int, rng *rand.Rand) (_ picker, err error) {
		var made pairs
		if s.surrogate != nil {
			made, err = s.surrogate.simulate(rows, rng)
		}
		return func(row int) (pairs, int, bool) {
			switch {
			case s.epochs:
				return data.given, row, false
			case s.onlyReadings || data.given.n > 0 && rng.Float64() < share:
				return data.given, rng.IntN(data.given.n), false
			case made.n > 0 && rng.Float64() < s.madeShare:
				return made, row % made.n, true
			}
			return data.pool, rng.IntN(data.pool.n), true
		}, err
	})
}

// heldOut returns the same readings each time.
func (s *supply) heldOut(ctx context.Context) (*table, error) {
	return s.unseen, s.fill(ctx, s.unseen, "held-out draws", 0, func(int, *rand.Rand) (picker, error) {
		return func(row int) (pairs, int, bool) { return s.data.heldOut, row, false }, nil
	})
}

// picker chooses a table row's origin, the place in it, and whether to add noise.
type picker func(row int) (from pairs, index int, addNoise bool)

// fill asks source for the picker of each chunk.
func (s *supply) fill(ctx context.Context, t *table, purpose string, number int,
	source func(rows int, rng *rand.Rand) (picker, error),
) error {
	return parallel.Chunks(ctx, s.Workers, t.n, chunk, func(worker, lo, hi int) error {
		rng := random.Stream(s.Seed, purpose, number*t.n+lo)
		pick, err := source(hi-lo, rng)
		if err != nil {
			return err
		}
		for row := lo; row < hi; row++ {
			from, index, addNoise := pick(row)
			sample, w := from.rows(index, index+1), t.rows(inReadings, row, row+1)
			if addNoise {
				s.read(w, sample.w, rng)
			} else {
				copy(w, sample.w)
			}
			copy(t.rows(inTruth, row, row+1), sample.truth)
			copy(t.rows(knownInputs, row, row+1), sample.known)
		}
		random.Normal(t.rows(inDraw, lo, hi), rng)
		s.parts.Apply(t.rows(inFeatures, lo, hi), t.rows(inReadings, lo, hi), t.rows(knownInputs, lo, hi))
		if s.tangents == nil {
			return nil
		}
		return s.tangents.fill(ctx, t, worker, lo, hi)
	})
}
