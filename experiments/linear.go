package experiments

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/forward"
	"github.com/euqvae/euqvae/internal/numeric/random"
)

const (
	linearParameters = 20
	linearSensors    = 15
	// linearPool is the number of draws whose range scales the parameters and readings to [0, 1].
	linearPool = 256
	// linearMomentum is high because the sensors nearly repeat one another, which makes the losses ill-conditioned.
	linearMomentum = 0.99
)

// linear is the problem of sections 3.1 and 3.2: a random matrix applied to a field on [−2, 2]. Its noise depends on
// the data, and is set once they are drawn.
type linear struct {
	*bayes.Problem
	points     []float64
	matrix     *mat.Dense
	covariance *mat.SymDense
}

func newLinear(seed uint64) (*linear, error) {
	const d, beta, gamma = linearParameters, 1.0 / 5, 1.0 / 8
	l := &linear{
		points: floats.Span(make([]float64, d), -2, 2),
		matrix: mat.NewDense(linearSensors, d, nil), covariance: mat.NewSymDense(d, nil),
	}
	rng := random.Stream(seed, "matrix", 0)
	l.matrix.Apply(func(int, int, float64) float64 { return rng.Float64() }, l.matrix)
	for i, x := range l.points {
		for k, y := range l.points {
			l.covariance.SetSym(i, k, math.Exp(-beta*math.Abs(x-y))/(2*beta*gamma))
		}
	}
	model, modelErr := forward.NewAffine(l.matrix, nil)
	prior, priorErr := bayes.NewGaussianPrior(slices.Repeat([]float64{1}, d), l.covariance)
	l.Problem = &bayes.Problem{Forward: model, Prior: prior}
	return l, errors.Join(modelErr, priorErr)
}

// posterior returns the exact posterior and log p(y), by conditioning the joint Gaussian of u and y. It shares no code
// with the methods that it judges.
func (l *linear) posterior(y []float64) (_ *normal, logEvidence float64, err error) {
	const d, o = linearParameters, linearSensors
	var mean mat.VecDense
	var cross, outer mat.Dense
	mean.MulVec(l.matrix, mat.NewVecDense(d, l.Prior.Mean()))
	cross.Mul(l.matrix, l.covariance)
	outer.Mul(&cross, l.matrix.T())
	readings := mat.NewSymDense(o, outer.RawMatrix().Data)
	for i, sd := range l.Noise.SD() {
		readings.SetSym(i, i, readings.At(i, i)+sd*sd)
	}
	evidence, err := newNormal(slices.Clone(mean.RawVector().Data), readings)
	var gain, explained mat.Dense // the transpose of the Kalman gain
	if err != nil || gain.Solve(readings, &cross) != nil {
		return nil, 0, errSingular
	}
	var shift mat.VecDense
	mean.SubVec(mat.NewVecDense(o, y), &mean)
	shift.MulVec(gain.T(), &mean)
	floats.Add(shift.RawVector().Data, l.Prior.Mean())
	explained.Mul(cross.T(), &gain)
	explained.Sub(l.covariance, &explained)
	p, err := newNormal(shift.RawVector().Data, mat.NewSymDense(d, explained.RawMatrix().Data))
	return p, evidence.logDensity(y), err
}
