package train

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/numeric/simd"
	"github.com/euqvae/euqvae/internal/numeric/sketch"
	"github.com/euqvae/euqvae/internal/system/fault"
	"github.com/euqvae/euqvae/models"
	"github.com/euqvae/euqvae/problem"
)

// style holds what differs between the default method and the paper's. Only [styleOf] reads the keys that choose.
type style struct {
	subspace     func(preparer, context.Context) (space subspace, regress bool, err error)
	head         func(*plan, *Data, infer.Basis) infer.Head
	decoderInput func(*plan, *Data, infer.Basis) infer.Input
	rateFactor   float64

	scaling func(*plan, *Data) (scaling, error)
	// latentScaling gives the origin, relative to the prior's mean, and the unit of each latent parameter.
	latentScaling func(*Data, infer.Basis) (origin, unit []float64)

	activation    string
	startsAtPrior bool // with no stretches and no skip layer
}

func styleOf(asked problem.Train, d int) (style, error) {
	s := style{
		subspace: preparer.chooseSubspace, head: (*plan).subspaceHead, decoderInput: coordinates, rateFactor: 1,
		scaling:       func(_ *plan, data *Data) (scaling, error) { return data.scaling, nil },
		latentScaling: priorUnits, activation: "silu",
	}
	switch asked.Scaling {
	case "unit":
		s.scaling, s.latentScaling = overPool, poolUnits
	case "readings":
		s.scaling, s.latentScaling = overGiven, poolUnits
	}
	if asked.Init == "paper" {
		s.activation, s.startsAtPrior = "relu", true
	}
	switch asked.Head {
	case "full":
		s.head = (*plan).fullHead
		s.rateFactor = min(1, math.Pow(10/float64(d), 1.5)) // a large triangular factor stays invertible only under tiny steps
	case "whitened": // the usual head on all of choleskyBasis: μ = μpr + L·m and C = L·C̃, which is well conditioned
	default:
		return s, nil
	}
	s.subspace, s.decoderInput = choleskyBasis, scaledParameters
	switch {
	case asked.Rank != 0 && asked.Rank != d:
		return s, fault.Inputf("train.rank does not apply to train.head = %q", asked.Head)
	case d > maxFullHead:
		return s, fault.Inputf("train.head = %q is limited to %d parameters", asked.Head, maxFullHead)
	}
	return s, nil
}

// network returns an MLP. The gain is that of its output layer in the paper.
func (s style) network(widths []int, activation string, residual bool, gain float64) models.MLP {
	m := models.NewMLP(widths, activation, residual)
	if s.startsAtPrior {
		m.Skip, m.OutputGain = false, gain
	}
	return m
}

func coordinates(_ *plan, data *Data, _ infer.Basis) infer.Input {
	r := data.space.rank()
	return infer.Input{Matrix: sketch.Identity(r), Shift: make([]float64, r)}
}

func scaledParameters(p *plan, data *Data, basis infer.Basis) infer.Input {
	origin, unit := p.style.latentScaling(data, basis)
	in := infer.Input{Matrix: slices.Clone(basis.Lift), Shift: make([]float64, p.d)}
	for row := range slices.Chunk(in.Matrix, p.d) {
		floats.Div(row, unit)
	}
	floats.Scale(-1, floats.DivTo(in.Shift, origin, unit))
	return in
}

func priorUnits(_ *Data, basis infer.Basis) (origin, unit []float64) {
	unit = make([]float64, len(basis.PriorVariance))
	simd.Sqrt(unit, basis.PriorVariance)
	return make([]float64, len(unit)), unit
}

func poolUnits(data *Data, basis infer.Basis) (origin, unit []float64) {
	n, d := min(data.pool.n, maxCalibration), len(basis.PriorMean)
	latent := make([]float64, n*d)
	matrix.Of(latent, d).Mul(matrix.New(data.pool.truth, n, d), matrix.Square(basis.Lift, d))
	return ranges(latent, d)
}

// fullHead is the paper's: the encoder gives the mean and the D×D Cholesky factor of the scaled parameters. The rows
// of basis.Lift are the columns of the prior's Cholesky factor L.
func (p *plan) fullHead(data *Data, basis infer.Basis) infer.Head {
	d := p.d
	origin, unit := p.style.latentScaling(data, basis)
	h := infer.Head{Rank: d, Rho: p.needs.Rho, Matrix: sketch.Identity(d), Shift: slices.Clone(origin)}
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

// choleskyBasis returns the D directions that the prior's root carries to the columns of its Cholesky factor. In
// these, a factor that is lower triangular in the parameters, as the paper's is, stays lower triangular.
func choleskyBasis(p preparer, _ context.Context) (subspace, bool, error) { //nolint:revive // it has the shape of a method
	prior, d := p.problem.Prior, p.d
	rootT := make([]float64, d*d)
	prior.Root(rootT, sketch.Identity(d))
	// Rᵀ = QU gives R·Q = Uᵀ, which is lower triangular.
	var qr mat.QR
	var q, u mat.Dense
	qr.Factorize(mat.NewDense(d, d, rootT))
	qr.QTo(&q)
	qr.RTo(&u)
	directions := mat.DenseCopyOf(q.T())
	for i := range d {
		if u.At(i, i) == 0 {
			return subspace{}, false, errors.New("the prior's covariance is singular")
		}
		if u.At(i, i) < 0 {
			floats.Scale(-1, directions.RawRowView(i))
		}
	}
	return uninformed(directions.RawMatrix().Data, d), false, nil
}

func overPool(p *plan, data *Data) (scaling, error) {
	return unitScaling(p, data, p.readAll(data.pool, "range"))
}

func overGiven(p *plan, data *Data) (scaling, error) {
	if data.given.n < 2 {
		return scaling{}, fault.Inputf(`train.scaling = "readings" needs two or more readings to train on; use "unit"`)
	}
	return unitScaling(p, data, data.given)
}

// unitScaling takes each sensor to [0, 1] over the rows, as the paper does.
func unitScaling(p *plan, data *Data, rows pairs) (scaling, error) {
	o := p.o
	whiten, colour, err := noiseRoots(data.noise)
	if err != nil {
		return scaling{}, err
	}
	natural := make([]float64, len(rows.w))
	matrix.Of(natural, o).Mul(matrix.Of(rows.w, o), matrix.Square(colour, o))
	low, span := ranges(natural, o)
	s := scaling{
		infer.Input{Matrix: colour, Shift: make([]float64, o)},
		infer.Input{Matrix: whiten, Shift: make([]float64, o)},
	}
	for i := range o {
		floats.Div(colour[i*o:][:o], span)
		s.forward.Shift[i] = -low[i] / span[i]
		floats.AddScaled(s.back.Shift, low[i], whiten[i*o:][:o])
		floats.Scale(span[i], whiten[i*o:][:o])
	}
	return s, nil
}

// ranges returns the least value and the extent of each column; a constant column has extent 1.
func ranges(rows []float64, columns int) (low, span []float64) {
	return eachColumn(rows, columns, func(c []float64) (_, _ float64) { return floats.Min(c), cmp.Or(floats.Max(c)-floats.Min(c), 1) })
}
