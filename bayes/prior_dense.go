package bayes

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// maxDense is the largest covariance that is stored whole: its factor takes 3.2 GB.
const maxDense = 20000

// NewGaussianPrior returns the Gaussian prior with a positive definite covariance. A nil mean is 0.
func NewGaussianPrior(mean []float64, cov mat.Symmetric) (Prior, error) {
	mean, err := meanOrZero("prior", mean, cov.SymmetricDim())
	if err != nil {
		return nil, err
	}
	root, err := covarianceRoot("prior", cov)
	if err != nil {
		return nil, err
	}
	return newDensePrior(mean, root), nil
}

// covarianceRoot checks a user's covariance and returns its lower Cholesky factor.
func covarianceRoot(of string, cov mat.Symmetric) ([]float64, error) {
	// Files hold about eight digits. A pivot at the level of rounding means a singular matrix, whatever its sign.
	const asymmetry, leastPivot = 1e-8, 1e-15
	n := cov.SymmetricDim()
	if n > maxDense {
		return nil, fault.Inputf("the %s covariance has %d rows; the limit is %d", of, n, maxDense)
	}
	root := make([]float64, n*n)
	for i := range n {
		for j := range i + 1 {
			v := cov.At(i, j)
			if !finite.Is(v) {
				return nil, fault.Inputf("the %s covariance is %g in row %d, column %d", of, v, i+1, j+1)
			}
			if math.Abs(v-cov.At(j, i)) > asymmetry*math.Sqrt(cov.At(i, i))*math.Sqrt(cov.At(j, j)) {
				return nil, fault.Inputf("the %s covariance is not symmetric in row %d, column %d", of, i+1, j+1)
			}
			root[i*n+j] = v
		}
	}
	if i := cholesky(root, n, leastPivot); i >= 0 {
		return nil, fault.Inputf("the %s covariance is not positive definite (first seen at row %d)", of, i+1)
	}
	return root, nil
}

// kernels give the correlation at a distance measured in lengths.
var kernels = map[string]func(float64) float64{
	"exponential": func(r float64) float64 { return math.Exp(-r) },
	"matern32": func(r float64) float64 {
		s := math.Sqrt(3) * r
		return (1 + s) * math.Exp(-s)
	},
	"matern52": func(r float64) float64 {
		s := math.Sqrt(5) * r
		return (1 + s + s*s/3) * math.Exp(-s)
	},
	"squared-exponential": func(r float64) float64 { return math.Exp(-r * r / 2) },
}

// NewKernelPrior returns the Gaussian-process prior of a field at the rows of points. The kernel is "exponential",
// "matern32", "matern52" or "squared-exponential", which is exp(−r²/2) at a distance of r lengths. A nil mean is 0.
//
// Smooth kernels on close points are singular to rounding, so a share of the variance, 1e-10 as a rule, is made
// independent from point to point.
func NewKernelPrior(mean []float64, points mat.Matrix, kernel string, length, sd float64) (Prior, error) {
	correlation, ok := kernels[kernel]
	if !ok {
		return nil, fault.Inputf(
			"unknown kernel %q: choose exponential, matern32, matern52 or squared-exponential", kernel)
	}
	if !(length > 0 && finite.Is(length)) {
		return nil, fault.Inputf("the prior's length is %g, and must be positive and finite", length)
	}
	if err := checkSD(sd); err != nil {
		return nil, fault.Inputf("prior: %w", err)
	}
	n, _ := points.Dims()
	if n > maxDense {
		return nil, fault.Inputf("the kernel prior has %d points; the limit is %d", n, maxDense)
	}
	mean, err := meanOrZero("prior", mean, n)
	if err != nil {
		return nil, err
	}
	at := make([][]float64, n)
	for i := range at {
		if at[i] = mat.Row(nil, i, points); finite.FirstNot(at[i]) >= 0 {
			return nil, fault.Inputf("point %d of the kernel prior is %v, and must be finite", i+1, at[i])
		}
	}
	root := make([]float64, n*n)
	for _, nugget := range []float64{1e-10, 1e-8, 1e-6} {
		for i := range n {
			for j := range i {
				// Beyond 200 lengths every kernel is nothing, and subnormal numbers would only slow the factoring.
				const far, nothing = 200, 1e-100
				r := floats.Distance(at[i], at[j], 2) / length
				root[i*n+j] = (1 - nugget) * max(correlation(min(r, far)), nothing)
			}
			root[i*n+i] = 1
		}
		if cholesky(root, n, nugget/2) < 0 {
			floats.Scale(sd, root)
			return newDensePrior(mean, root), nil
		}
	}
	return nil, fault.Inputf("the %s kernel is not positive definite on these points", kernel)
}

// densePrior holds R as a lower triangle.
type densePrior struct{ mean, variance, root []float64 }

func newDensePrior(mean, root []float64) *densePrior {
	p := &densePrior{mean: mean, root: root}
	for row := range slices.Chunk(root, len(mean)) {
		p.variance = append(p.variance, sumSquares(row))
	}
	return p
}

func (p *densePrior) Mean() []float64     { return p.mean }
func (p *densePrior) Variance() []float64 { return p.variance }

// rootPanel is the width of the strips by which products skip the zero half of R.
const rootPanel = 192

func (p *densePrior) Root(dst, z []float64) {
	d, n := len(p.mean), len(z)/len(p.mean)
	to, from := matrix.New(dst, n, d), matrix.New(z, n, d)
	for lo := 0; lo < d; lo += rootPanel {
		hi := min(d, lo+rootPanel)
		to.Block(0, n, lo, hi).Mul(from.Block(0, n, 0, hi), matrix.Square(p.root, d).Block(lo, hi, 0, hi).T())
	}
}

func (p *densePrior) RootT(dst, v []float64) {
	d, n := len(p.mean), len(v)/len(p.mean)
	to, from := matrix.New(dst, n, d), matrix.New(v, n, d)
	for lo := 0; lo < d; lo += rootPanel {
		hi := min(d, lo+rootPanel)
		to.Block(0, n, lo, hi).Mul(from.Block(0, n, lo, d), matrix.Square(p.root, d).Block(lo, d, lo, hi))
	}
}

func (p *densePrior) Whiten(dst, v []float64) {
	copy(dst, v)
	for row := range slices.Chunk(dst[:len(v)], len(p.mean)) {
		solveLower(p.root, row)
	}
}
