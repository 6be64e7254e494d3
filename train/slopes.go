package train

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/simulation/jacobians"
	"github.com/euqvae/euqvae/internal/simulation/pool"
	"github.com/euqvae/euqvae/internal/system/parallel"
)

// sloped are simulations with their Jacobians, in the coordinates of the subspace that those Jacobians inform.
type sloped struct {
	pairs
	jacobians  []float64   // n×O×r
	z          [][]float64 // of each
	space      subspace
	held       trials    // of the first few
	projection []float64 // r×D, from the latent parameters less their mean
}

const (
	// wholeValues bounds the Jacobians that are kept whole to find the subspace, which takes leastWhole of them. The rest
	// are projected as they come.
	wholeValues, leastWhole = 30e6, 64
	// informedShare of the most informed direction's: the decoder leaves out those below it.
	informedShare = 1e-6
)

// draw is one simulation. Its Jacobian is by the latent parameters at first, and then by the coordinates.
type draw struct{ z, clean, g, jacobian []float64 }

// slopeGatherer spends a plan's budget on Jacobians.
type slopeGatherer struct {
	*plan
	joined *bayes.Problem
	draws  []draw // a failed one is empty
	mu     sync.Mutex
	done   int
	cause  error // of a failure
}

// gatherSlopes takes n draws. The last k parameters are known inputs.
func (p *plan) gatherSlopes(ctx context.Context, n, k int) (*sloped, error) {
	joined, err := jacobians.Problem(p.problem)
	if err != nil {
		return nil, err
	}
	s, whole := &slopeGatherer{plan: p, joined: joined, draws: make([]draw, n)}, n
	saves := p.problem.Costly() || p.recipe.Pool != ""
	if !saves {
		whole = min(n, max(int(wholeValues)/p.o/p.d, leastWhole))
	}
	values := float64(whole+2*parallel.Workers(p.Workers))*float64(p.o*p.d) + float64(n)*float64(p.d+2*p.o*maxRank)
	if err := need([]use{{values, "the Jacobians", "train.budget"}}); err != nil {
		return nil, err
	}
	if saves {
		err = s.fromPool(ctx)
	} else {
		err = s.simulate(ctx, 0, whole, nil)
	}
	if err != nil {
		return nil, err
	}
	out := &sloped{}
	if out.space, out.projection, err = s.subspaceBeside(ctx, s.draws[:whole], k); err != nil {
		return nil, err
	}
	lift := p.basis(out.space).Lift
	for i := range whole {
		s.draws[i].restrict(lift)
	}
	if err := s.simulate(ctx, whole, n, lift); err != nil {
		return nil, err
	}
	return out, s.collect(out)
}

func (d *draw) restrict(lift []float64) {
	if d.g != nil {
		r, latent := len(lift)/len(d.z), matrix.Of(d.jacobian, len(d.z))
		d.jacobian = make([]float64, len(d.g)*r)
		matrix.Of(d.jacobian, r).Mul(latent, matrix.Of(lift, len(d.z)).T())
	}
}

func (s *slopeGatherer) poolSeed() uint64 { return random.Stream(s.Seed, "training pool", 0).Uint64() }

func (s *slopeGatherer) keep(ctx context.Context, index int, z, outputs []float64) error {
	g, jacobian, err := jacobians.Whiten(ctx, s.problem, outputs)
	if err == nil {
		s.draws[index] = draw{slices.Clone(z), slices.Clone(outputs[:s.o]), g, jacobian}
	}
	return err
}

// simulate makes draws lo to hi without saving them, and restricts them if there is a lift.
func (s *slopeGatherer) simulate(ctx context.Context, lo, hi int, lift []float64) error {
	return parallel.For(ctx, s.Workers, hi-lo, func(_, i int) error {
		z, u, outputs := make([]float64, s.d), make([]float64, s.d), make([]float64, s.o*(s.d+1))
		pool.Draw(z, s.poolSeed(), lo+i)
		s.problem.Parameters(u, z)
		err := s.joined.Forward.Eval(ctx, outputs, u)
		if err == nil {
			err = s.keep(ctx, lo+i, z, outputs)
		}
		if lift != nil {
			s.draws[lo+i].restrict(lift)
		}
		s.mu.Lock()
		defer s.mu.Unlock()
		s.done, s.cause = s.done+1, cmp.Or(err, s.cause)
		s.Hooks.progress("simulating", s.done, len(s.draws))
		return fatal(ctx, err)
	})
}

func (s *slopeGatherer) fromPool(ctx context.Context) error {
	o := pool.Options{N: len(s.draws), Workers: s.Workers, Seed: s.poolSeed(), Renew: true}
	if s.Definition != nil {
		o.Fingerprint, o.Revision = s.Definition.Fingerprint(), s.Definition.Revision()
	}
	o.Progress = func(done, total int) { s.Hooks.progress("simulating", done, total) }
	run := pool.Run
	if s.recipe.Pool != "" {
		run, o.Dir = pool.Gather, jacobians.Dir(s.recipe.Pool)
	} else if s.PoolDir != "" {
		o.Dir = s.PoolDir + "-jacobians"
	}
	report, err := run(ctx, s.joined, o, func(index int, z, _, outputs []float64) {
		_ = s.keep(ctx, index, z, outputs) // a draw that the noise cannot whiten counts as failed
	})
	s.Hooks.warn("%s", report.Warning())
	return cmp.Or(err, ctx.Err())
}

// subspace is informedSubspace from kept Jacobians, with one more power step. That step is taken on the Jacobians by
// the latent parameters, so that it gives the projection too, for which a Prior has no operation.
func (s *slopeGatherer) subspace(ctx context.Context, draws []draw) (subspace, []float64, error) {
	draws = slices.DeleteFunc(slices.Clone(draws), func(d draw) bool { return d.g == nil })
	if len(draws) == 0 {
		return subspace{}, nil, fmt.Errorf("the model's derivatives failed at every draw from the prior: %w", s.cause)
	}
	roots := make([]blas64.Triangular, len(draws))
	first, err := s.sketched(ctx, len(draws), func(i int) (rows []float64, err error) {
		rows = make([]float64, s.o*s.d)
		s.problem.Prior.RootT(rows, draws[i].jacobian)
		roots[i], err = weigh(blas64.General{Rows: s.o, Cols: s.d, Stride: s.d, Data: rows})
		return rows, err
	})
	if err != nil {
		return subspace{}, nil, err
	}
	r := 1
	for r < min(first.rank(), max(maxRank, s.recipe.Rank)) && first.informed[r] > informedShare*first.informed[0] {
		r++
	}
	r = min(max(r, s.recipe.Rank), first.rank())
	first = first.leading(r)
	lift, projection, along := matrix.Of(s.basis(first).Lift, s.d), make([]float64, r*s.d), make([]float64, s.o*r)
	for i, d := range draws {
		if roots[i].Data != nil && ctx.Err() == nil {
			jacobian, product := matrix.Of(d.jacobian, s.d), blas64.General{Rows: s.o, Cols: r, Stride: r, Data: along}
			matrix.Of(along, r).Mul(jacobian, lift.T())
			lapack64.Potrs(roots[i], product)
			matrix.Of(projection, s.d).AddMul(1, matrix.Of(along, r).T(), jacobian)
		}
	}
	first.directions = make([]float64, r*s.d)
	s.problem.Prior.RootT(first.directions, projection)
	if err := cmp.Or(ctx.Err(), orthonormalise(first.directions, projection, s.d)); err != nil {
		return subspace{}, nil, err
	}
	return first, projection, nil
}

// orthonormalise applies Gram-Schmidt to the rows, and the same steps to their twins.
func orthonormalise(rows, twins []float64, d int) error {
	for i := range len(rows) / d {
		row, twin, overlap := rows[i*d:][:d], twins[i*d:][:d], matrix.Row(make([]float64, i))
		for range 2 { // the second pass removes the first's rounding
			overlap.Mul(matrix.Row(row), matrix.New(rows, i, d).T())
			matrix.Row(row).AddMul(-1, overlap, matrix.New(rows, i, d))
			matrix.Row(twin).AddMul(-1, overlap, matrix.New(twins, i, d))
		}
		length := floats.Norm(row, 2)
		if !(length > 0) {
			return errors.New("the outputs do not depend on the parameters")
		}
		floats.Scale(1/length, row)
		floats.Scale(1/length, twin)
	}
	return nil
}

func (s *slopeGatherer) collect(out *sloped) error {
	coords := make([]float64, out.space.rank())
	for _, d := range s.draws {
		if d.g != nil {
			out.space.project(coords, d.z)
			out.pairs = pairs{n: out.n + 1, w: append(out.w, d.g...), truth: append(out.truth, coords...)}
			out.jacobians, out.z = append(out.jacobians, d.jacobian...), append(out.z, d.z)
		}
	}
	const heldShare, leastHeld = 10, 4
	for index, d := range s.draws {
		if d.g != nil && len(out.held.y) < min(max(out.n/heldShare, leastHeld), maxTrials) {
			y := make([]float64, s.o)
			s.problem.Noise.Perturb(y, d.clean, random.Stream(s.Seed, "trial", index))
			out.held.y, out.held.z = append(out.held.y, y), append(out.held.z, d.z)
		}
	}
	if s.cause != nil {
		s.Hooks.warn("%d of %d simulations failed, which can bias the posterior: %v", len(s.draws)-out.n, len(s.draws), s.cause)
	}
	if out.n < minPool {
		return fmt.Errorf("only %d simulations are usable, and training needs %d", out.n, minPool)
	}
	return nil
}
