package pool

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/system/seeds"
)

// source gives the parameters of any sample, so that they need be neither saved nor held in memory.
type source struct {
	p     *bayes.Problem
	seed  uint64
	given []float64
}

// fill sets a row of z and of u for each index.
func (s source) fill(z, u []float64, indices ...int) {
	d, _ := s.p.Dims()
	for k, i := range indices {
		if s.given == nil {
			Draw(row(z, k, d), s.seed, i)
			continue
		}
		copy(row(u, k, d), row(s.given, i, d))
		if s.p.Whiten(row(z, k, d), row(u, k, d)) != nil {
			for j := range d {
				z[k*d+j] = math.NaN()
			}
		}
	}
	if s.given == nil {
		s.p.Parameters(u, z[:len(indices)*d])
	}
}

// evaluate draws row by row, so that not even rounding depends on how the samples fell into blocks.
func (s source) evaluate(ctx context.Context, b *block, indices []int) {
	d, _ := s.p.Dims()
	b.resize(s.p, len(indices))
	for k, i := range indices {
		s.fill(row(b.z, k, d), row(b.u, k, d), i)
	}
	if s.seeded() {
		each := make([]int, len(indices))
		for k, i := range indices {
			each[k] = seeds.From(random.Stream(s.seed, "simulator", i).Uint64()) // saved pools depend on this
		}
		ctx = seeds.With(ctx, each)
	}
	s.p.Evaluate(ctx, b.clean, b.u, b.errs)
}

// seeded reports whether the model is random, and takes a seed for each simulation.
func (s source) seeded() bool {
	model, ok := s.p.Forward.(interface{ Seeded() bool })
	return ok && model.Seeded()
}

// screens reports whether absurd outputs count as failures here. Outside programs flag failures with huge values;
// given parameters may rightly give any.
func (s source) screens() bool { return s.given == nil && (s.p.Forward == nil || s.p.Costly()) }

// identity is what all the samples of a pool have in common.
type identity struct {
	Fingerprint string `json:"fingerprint"`
	Seed        uint64 `json:"seed"`
	Parameters  int    `json:"parameters"`
	Outputs     int    `json:"outputs"`
	Given       string `json:"given,omitempty"` // the digest of rows that stand in place of draws
}

func (s source) identity(fingerprint string) identity {
	id := identity{Fingerprint: fingerprint, Seed: s.seed}
	id.Parameters, id.Outputs = s.p.Dims()
	if s.given != nil {
		digest, buf := sha256.New(), make([]byte, 8)
		for _, v := range s.given {
			binary.LittleEndian.PutUint64(buf, math.Float64bits(v))
			digest.Write(buf)
		}
		if id.Given = hex.EncodeToString(digest.Sum(nil)); !s.seeded() {
			id.Seed = 0 // nothing depends on it
		}
	}
	return id
}

// mismatch says, as the end of a sentence about a saved pool, why it cannot serve as the one wanted.
func (id identity) mismatch(want identity) error {
	switch {
	case id.Parameters != want.Parameters || id.Outputs != want.Outputs:
		return fmt.Errorf("was made for another model or prior, with %d parameters and %d outputs, not %d and %d",
			id.Parameters, id.Outputs, want.Parameters, want.Outputs)
	case id.Fingerprint != want.Fingerprint:
		return errors.New("was made for another model or prior: [forward] or [prior] differs")
	case id.Given != "" && want.Given == "":
		return errors.New("was made from a table of parameters, not from draws of the prior")
	case id.Given == "" && want.Given != "":
		return errors.New("was made from draws of the prior, not from a table of parameters")
	case id.Given != want.Given:
		return errors.New("was made from another table of parameters")
	case id.Seed != want.Seed:
		return fmt.Errorf("was made with seed %d, not %d", id.Seed, want.Seed)
	}
	return nil
}

// spotCheck picks the first, middle and last parameter. They are saved with a sample, to show that its parameters
// have been drawn again as they were.
func spotCheck(u []float64) [3]float64 { return [3]float64{u[0], u[len(u)/2], u[len(u)-1]} }

// agrees allows for the rounding of another processor.
func agrees(saved [3]float64, u []float64) bool {
	const rounding = 1e-6 // of the largest parameter
	tolerance := rounding * max(slices.Max(u), -slices.Min(u))
	for i, v := range spotCheck(u) {
		if !(math.Abs(v-saved[i]) <= tolerance) {
			return false
		}
	}
	return true
}

func row(rows []float64, i, width int) []float64 { return rows[i*width : (i+1)*width] }

// block is a worker's room for some samples.
type block struct {
	z, u, clean []float64
	errs        []error
}

func (b *block) resize(p *bayes.Problem, n int) {
	d, o := p.Dims()
	b.z, b.u = slices.Grow(b.z[:0], n*d)[:n*d], slices.Grow(b.u[:0], n*d)[:n*d]
	b.clean, b.errs = slices.Grow(b.clean[:0], n*o)[:n*o], slices.Grow(b.errs[:0], n)[:n]
}
