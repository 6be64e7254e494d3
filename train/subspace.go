package train

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"
	"gonum.org/v1/gonum/mat"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/numeric/sketch"
	"github.com/euqvae/euqvae/internal/system/parallel"
)

// subspace holds the directions that the encoder estimates.
type subspace struct {
	directions []float64 // r×D orthonormal rows, in whitened parameters
	// informed is the share of each direction's prior variance that a reading removes on average; 0 where unknown.
	informed []float64
	cost     int // the evaluations that finding it took
}

func uninformed(directions []float64, d int) subspace {
	return subspace{directions: directions, informed: make([]float64, len(directions)/d)}
}

func (s subspace) rank() int    { return len(s.informed) }
func (s subspace) dof() float64 { return floats.Sum(s.informed) }

func (s subspace) leading(r int) subspace {
	r = min(r, s.rank())
	return subspace{slices.Clone(s.directions[:r*len(s.directions)/s.rank()]), s.informed[:r], s.cost}
}

// project sets the rows of c to the coordinates of the rows of z.
func (s subspace) project(c, z []float64) {
	d := len(s.directions) / s.rank()
	matrix.Of(c, s.rank()).Mul(matrix.Of(z, d), matrix.Of(s.directions, d).T())
}

// cheapRank is where the head, whose size grows as the square of the rank, comes to outweigh the rest of a step.
const cheapRank = 40

// rankFor returns the fewest directions that lose no more than the given share of the posterior mean's root mean
// square. By linearisation, that mean has variance informed[i] along direction i. The share grows quickly beyond
// cheapRank: a problem that needs so many leaves the network with far larger errors of its own.
func (s subspace) rankFor(prior bayes.Prior, share float64) int {
	variance := prior.Variance()
	lift, energy := make([]float64, len(s.directions)), make([]float64, s.rank())
	prior.Root(lift, s.directions)
	for i := range energy {
		for k, v := range lift[i*len(variance):][:len(variance)] {
			energy[i] += s.informed[i] * v * v / variance[k]
		}
	}
	for r := 1; r < len(energy); r++ {
		allowed := share * math.Pow(max(1, float64(r)/cheapRank), 5)
		if floats.Sum(energy[r:]) <= allowed*allowed*floats.Sum(energy) {
			return r
		}
	}
	return len(energy)
}

// drawsAtOnce bounds the Jacobians in memory.
const drawsAtOnce = 8

// sketchWidth is about twice the rank that can be asked of the sketch.
func (p *plan) sketchWidth() int { return max(min(5*p.o, 2*maxRank), 2*p.recipe.Rank, 64) }

// informedSubspace returns the leading eigenvectors of the mean of Jᵀ(JJᵀ + I)⁻¹J over draws from the prior.
func (p *plan) informedSubspace(ctx context.Context, draws int) (subspace, error) {
	return p.sketched(ctx, draws, func(draw int) ([]float64, error) { return p.informedRows(ctx, draw) })
}

// sketched returns the leading eigenvectors of the mean of WᵀW, over the rows W of each draw.
func (p *plan) sketched(ctx context.Context, draws int, rowsOf func(draw int) ([]float64, error)) (subspace, error) {
	var sum *sketch.Sketch
	var failure error
	good, width := 0, p.sketchWidth()
	for first := 0; first < draws; first += drawsAtOnce {
		n := min(drawsAtOnce, draws-first)
		rows, projected, errs := make([][]float64, n), make([][]float64, n), make([]error, n)
		err := parallel.For(ctx, p.Workers, n, func(_, i int) error {
			if rows[i], errs[i] = rowsOf(first + i); errs[i] == nil && sum != nil {
				projected[i] = sum.Project(rows[i])
			}
			return fatal(ctx, errs[i])
		})
		if err != nil {
			return subspace{}, err
		}
		if sum == nil {
			sum = p.startSketch(slices.Concat(rows...), width)
		}
		for i, err := range errs {
			if err != nil {
				failure = err
				continue
			}
			if projected[i] == nil {
				projected[i] = sum.Project(rows[i])
			}
			sum.Add(rows[i], projected[i])
			good++
		}
		p.Hooks.progress("finding the subspace", first+n, draws)
	}
	if good == 0 {
		return subspace{}, fmt.Errorf("the model's derivatives failed at every draw from the prior: %w", failure)
	}
	var values, vectors []float64
	if err := abandoning(ctx, func() (err error) {
		values, vectors, err = sum.Eigen()
		return err
	}); err != nil {
		return subspace{}, err
	}
	if len(values) == 0 { // the outputs are constant, and any direction will do
		values, vectors = []float64{0}, append([]float64{1}, make([]float64, p.d-1)...)
	}
	for i, v := range values {
		values[i] = min(max(v/float64(good), 0), 1)
	}
	return subspace{vectors, values, p.ledger.spent()}, nil
}

// startSketch tests with random mixtures of the first rows, which already lie near the subspace.
func (p *plan) startSketch(rows []float64, width int) *sketch.Sketch {
	rng, n := random.Stream(p.Seed, "sketch", 0), len(rows)/p.d
	if n < width || width >= p.d {
		return sketch.New(p.d, width, rng)
	}
	mix, test := make([]float64, width*n), make([]float64, width*p.d)
	random.Normal(mix, rng)
	random.Normal(test, rng)
	// A trace of noise reaches the directions that these rows miss.
	noise := 1e-2 * floats.Norm(rows, 2) / math.Sqrt(float64(p.d))
	matrix.Of(test, p.d).Update(noise, 1, matrix.Of(mix, n), matrix.Of(rows, p.d))
	return sketch.Along(test, p.d)
}

// informedRows returns W with WᵀW = Jᵀ(JJᵀ + I)⁻¹J, at one draw from the prior.
func (p *plan) informedRows(ctx context.Context, draw int) ([]float64, error) {
	z, jacobian := make([]float64, p.d), mat.NewDense(p.o, p.d, nil)
	rng := random.Stream(p.Seed, "subspace", draw)
	random.Normal(z, rng)
	if err := p.atDrawnInputs(rng).Linearise(ctx, make([]float64, p.o), jacobian.RawMatrix().Data, z); err != nil {
		return nil, err
	}
	rows := jacobian.RawMatrix()
	if p.o > p.d {
		rows = triangularPart(rows)
	}
	if _, err := weigh(rows); err != nil {
		return nil, err
	}
	return rows.Data, nil
}

// weigh overwrites J with U⁻ᵀJ, and returns the U for which UᵀU = JJᵀ + I.
func weigh(rows blas64.General) (blas64.Triangular, error) {
	n := rows.Rows
	gram := blas64.Symmetric{Uplo: blas.Upper, N: n, Stride: n, Data: make([]float64, n*n)}
	matrix.Square(gram.Data, n).Mul(matrix.Of(rows.Data, rows.Cols), matrix.Of(rows.Data, rows.Cols).T())
	for i := range n {
		gram.Data[i*(n+1)] += 1 + 1e-14*gram.Data[i*(n+1)] // which rounding cannot swallow
	}
	root, ok := lapack64.Potrf(gram)
	if !ok {
		return blas64.Triangular{}, errors.New("the Jacobian is too large to use")
	}
	blas64.Trsm(blas.Left, blas.Trans, 1, root, rows)
	return root, nil
}

// triangularPart overwrites the tall matrix a, and returns the square R with RᵀR = aᵀa.
func triangularPart(a blas64.General) blas64.General {
	n := a.Cols
	lapack64.Geqrf(a, make([]float64, n), make([]float64, n), n)
	for i := range n {
		clear(a.Data[i*n : i*n+i])
	}
	return blas64.General{Rows: n, Cols: n, Stride: n, Data: a.Data[:n*n]}
}

// fatal returns those errors of an evaluation that end the training, and not just one sample.
func fatal(ctx context.Context, err error) error {
	if errors.Is(err, bayes.ErrBudget) {
		return err
	}
	return ctx.Err()
}
