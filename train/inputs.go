package train

import (
	"context"
	"math/rand/v2"
	"slices"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// inputs returns the number of the problem's known inputs. Each simulation has its own values of them.
func (p *plan) inputs() int { return len(p.problem.Inputs) }

// checkInputs refuses the methods that take a reading to be a function of the parameters alone.
func (p *plan) checkInputs() error {
	var what string
	switch {
	case p.inputs() == 0:
		return nil
	case p.Train.Budget > 0:
		what = "train.budget"
	case len(p.Readings) > 0 || p.Fixed != nil || p.Simulations != nil:
		what = "train.readings, or given tables"
	case p.usesNetworkDecoder() || p.Train.Decoder == "network":
		what = `a decoder network; leave the loss and the decoder to their defaults`
	case p.needs.Decoder:
		what = "the " + p.loss.Name() + " loss with these settings; leave the loss and the expectation to their defaults"
	default:
		return nil
	}
	return fault.Inputf("a problem with known inputs, such as %s, cannot be trained with %s", p.problem.Inputs[0].Name, what)
}

// atDrawnInputs returns the problem for one draw of its inputs.
func (p *plan) atDrawnInputs(rng *rand.Rand) *bayes.Problem {
	values := make([]float64, p.inputs())
	for k, in := range p.problem.Inputs {
		values[k] = in.Low + (in.High-in.Low)*rng.Float64()
	}
	return p.problem.Given(values)
}

// restrictWithInputs is Problem.Restrict for points that are r coordinates and then the values of the inputs. The
// Jacobian is by the coordinates alone.
func (p *plan) restrictWithInputs(directions []float64) (bayes.Linearisation, error) {
	k, r := p.inputs(), len(directions)/p.d
	asTheyAre, err := bayes.NewDiagonalPrior(nil, slices.Repeat([]float64{1}, k))
	if err != nil {
		return nil, err
	}
	joint := p.problem.Joint()
	joint.Prior = bayes.JoinPriors(p.problem.Prior, asTheyAre)
	basis := make([]float64, (r+k)*(p.d+k))
	for i := range r {
		copy(basis[i*(p.d+k):], directions[i*p.d:][:p.d])
	}
	for j := range k {
		basis[(r+j)*(p.d+k)+p.d+j] = 1
	}
	linearise := joint.Restrict(basis, false)
	return func(ctx context.Context, values, jac, points []float64, errs []error) {
		wide := make([]float64, len(errs)*p.o*(r+k))
		linearise(ctx, values, wide, points, errs)
		for row := range len(errs) * p.o {
			copy(jac[row*r:][:r], wide[row*(r+k):])
		}
	}, nil
}

// sideBySide returns the n rows of a, each followed by that of b.
func sideBySide(a, b []float64, n int) []float64 {
	if len(b) == 0 {
		return a
	}
	rows := make([]float64, 0, len(a)+len(b))
	for i := range n {
		rows = append(append(rows, a[i*len(a)/n:][:len(a)/n]...), b[i*len(b)/n:][:len(b)/n]...)
	}
	return rows
}
