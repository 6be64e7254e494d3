package infer

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/numeric/simd"
	"github.com/euqvae/euqvae/internal/numeric/sketch"
)

// A decoder is too rough where its error moves a mean by more than roughShift of an exact model's sd, as a root mean
// square, or where allowing for that error widens an sd by more than the factor roughWidening.
const roughShift, roughWidening = 0.5, 1.5

// roughDecoder carries the decoder's held-out errors, at the size of this fit's outputs, to the parameters.
var roughDecoder = test{code: "rough-decoder", objection: func(q *inquiry, ctx context.Context) string {
	s, ok := q.problem.Forward.(*standIn)
	if !ok || q.fit.Fitted == nil {
		return ""
	}
	const advice = "use the forward model itself, or train with a larger train.budget"
	u := make([]float64, q.d)
	q.problem.Parameters(u, q.fit.Posterior.Whitened())
	repeats := float64(len(q.y) / q.o)
	exact, _, err := s.spoiling(ctx, u, s.noise, repeats)
	variances, shifts, other := s.spoiling(ctx, u, s.widened, repeats)
	if err != nil || other != nil {
		return "the decoder's error here cannot be told: " + advice
	}
	floats.Div(shifts, exact)
	floats.Div(variances, exact)
	names, _ := q.problem.Names()
	if i := floats.MaxIdx(shifts); !(shifts[i] <= square(roughShift)) {
		return fmt.Sprintf("the decoder's error moves %s by about %.2g sd: %s", names[i], math.Sqrt(shifts[i]), advice)
	}
	if i := floats.MaxIdx(variances); !(variances[i] <= square(roughWidening)) {
		return fmt.Sprintf("the decoder's error makes the sd of %s %.2g times too wide: %s", names[i], math.Sqrt(variances[i]), advice)
	}
	return ""
}}

// spoiling linearises at u, for so many repeated readings under the given noise. It returns each latent parameter's
// posterior variance, and the mean square by which the decoder's held-out errors move its mean.
func (s *standIn) spoiling(ctx context.Context, u []float64, noise *bayes.Noise, repeats float64) (variances, shifts []float64, err error) {
	r, k, d, n := s.r, s.k, len(u), len(s.Misses)/s.k
	c, outputs := s.coordinates(u), make([]float64, s.o)
	byScaled, pullBack := s.at(outputs, c)
	// The whitened derivative by the network's outputs is the Jacobian of a model that has them for its parameters.
	unit, err := bayes.NewDiagonalPrior(nil, slices.Repeat([]float64{1}, k))
	if err != nil {
		return nil, nil, err
	}
	outer, whitened := bayes.Problem{Forward: tangent{bayes.Func(k, s.o, nil), outputs, byScaled}, Prior: unit, Noise: noise}, mat.NewDense(s.o, k, nil)
	if err := outer.Linearise(ctx, make([]float64, s.o), whitened.RawMatrix().Data, make([]float64, k)); err != nil {
		return nil, nil, err
	}
	whitened.Scale(math.Sqrt(repeats), whitened)
	var jacobian, pulls, lifted, moves mat.Dense
	jacobian.Mul(whitened, mat.NewDense(k, r, pullBack(sketch.Identity(k))))
	pulls.Product(jacobian.T(), whitened, mat.NewDense(n, k, s.Misses).T())
	hessian := mat.NewSymDense(r, sketch.Identity(r))
	hessian.SymRankK(hessian, 1, jacobian.T())
	var root mat.Cholesky
	lift := mat.NewDense(r, d, s.lift())
	if !root.Factorize(hessian) || root.SolveTo(&lifted, lift) != nil {
		return nil, nil, errors.New("the decoder's Jacobian is too large to use")
	}
	moves.Mul(pulls.T(), &lifted)
	variances, shifts = Basis{Lift: s.lift(), PriorMean: u, PriorVariance: s.model.parts.Basis.PriorVariance}.Outside(), make([]float64, d)
	lifted.MulElem(&lifted, lift)
	for i := range r {
		floats.Add(variances, lifted.RawRowView(i))
	}
	for i := range n {
		simd.AddSquares(shifts, moves.RawRowView(i))
	}
	floats.Scale(1/float64(n), shifts)
	return variances, shifts, nil
}

// tangent is a model with the given outputs, and the transpose of their derivative.
type tangent struct {
	bayes.Forward
	outputs, transposed []float64
}

func (t tangent) Jacobian(_ context.Context, dst, jac, u []float64) error {
	simd.Transpose(jac, t.transposed, len(u), copy(dst, t.outputs))
	return nil
}
