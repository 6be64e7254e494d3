package train

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/simd"
	"github.com/euqvae/euqvae/internal/numeric/sketch"
)

func (j *job) basis(space subspace) infer.Basis {
	prior, lift := j.problem.Prior, make([]float64, len(space.directions))
	prior.Root(lift, space.directions)
	return infer.Basis{Directions: space.directions, Lift: lift, PriorMean: prior.Mean(), PriorVariance: prior.Variance()}
}

// head starts at the optimum for a reading that says nothing new about the mean: d = 0 and Γ = (ρ·S)^½ for the proxy,
// where S is the average posterior's covariance. The paper takes the prior's for S.
func (j *job) head(data *Data, basis infer.Basis) infer.Head {
	if j.recipe.Head == "full" {
		return j.fullHead(data, basis)
	}
	r := data.space.rank()
	h := infer.Head{Rank: r, Coupling: 0.1, Rho: j.needs.Rho}
	if h.Rho > 0 && j.recipe.Init != "paper" {
		h.Stretches = 1
		if j.problem.IsAffine() { // there the stretches are all that is left to learn
			h.Stretches = min(r, 3)
		}
	}
	h.Offset = make([]float64, h.Outputs())
	for i, informed := range data.space.informed {
		logVariance := math.Log(max(1-informed, 1e-12))
		if j.recipe.Init == "paper" {
			logVariance = 0
		}
		if h.Offset[r+i] = logVariance / 2; h.Rho > 0 {
			h.Offset[r+i] = (logVariance + math.Log(h.Rho)) / 4
		}
	}
	// Each stretch starts on its own band of directions, since the ideal couples those that are informed alike.
	gates := h.Offset[r*(r+3)/2:]
	for k := range h.Stretches {
		for i := range r {
			distance := (float64(i)+0.5)*float64(h.Stretches)/float64(r) - float64(k) - 0.5
			gates[k*r+i] = 0.5 * math.Exp(-distance*distance)
		}
	}
	return h
}

// latentScaling returns the origin and the unit of each latent parameter for a network: its range over the pool, as
// the paper has it, or else the prior's mean and sd. The origin is relative to the prior's mean.
func (j *job) latentScaling(data *Data, basis infer.Basis) (origin, unit []float64) {
	if j.recipe.Scaling != "unit" {
		unit = make([]float64, j.d)
		simd.Sqrt(unit, basis.PriorVariance)
		return make([]float64, j.d), unit
	}
	n := min(data.pool.n, 4096)
	latent := make([]float64, n*j.d)
	simd.Dgemm(false, false, n, j.d, j.d, 1, data.pool.truth, j.d, basis.Lift, j.d, 0, latent, j.d)
	return ranges(latent, j.d)
}

// fullHead is the paper's: the encoder gives the mean and the D×D Cholesky factor of the scaled parameters. The rows
// of basis.Lift are the columns of the prior's Cholesky factor L.
func (j *job) fullHead(data *Data, basis infer.Basis) infer.Head {
	d := j.d
	origin, unit := j.latentScaling(data, basis)
	h := infer.Head{Rank: d, Rho: j.needs.Rho, Matrix: sketch.Identity(d), Shift: slices.Clone(origin)}
	for row := range slices.Chunk(h.Matrix, d) {
		floats.Mul(row, unit)
	}
	upper := blas64.Triangular{Uplo: blas.Upper, Diag: blas.NonUnit, N: d, Stride: d, Data: basis.Lift}
	blas64.Trsm(blas.Left, blas.Trans, 1, upper, blas64.General{Rows: d, Cols: d, Stride: d, Data: h.Matrix})
	blas64.Trsv(blas.Trans, upper, blas64.Vector{N: d, Inc: 1, Data: h.Shift})

	h.Offset = make([]float64, 2*d, h.Outputs())
	for i := range d { // μ = μpr and C = ρ^¼·L, in scaled units
		scale := math.Pow(cmp.Or(h.Rho, 1), 0.25) / unit[i]
		h.Offset[i], h.Offset[d+i] = -origin[i]/unit[i], math.Log(scale*basis.Lift[i*d+i])
		for k := range i {
			h.Offset = append(h.Offset, scale*basis.Lift[k*d+i])
		}
	}
	return h
}
