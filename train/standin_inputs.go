package train

import (
	"context"
	"slices"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/infer"
)

// A stand-in is fitted to the joint problem. Its last coordinates are the latent values of the known inputs.

// standInSpace returns the stand-in's other directions, in the stated parameters.
func (p *plan) standInSpace() subspace {
	d, all := p.stated.d, p.standIn.space
	own := subspace{informed: all.informed[:p.d]}
	for i := range p.d {
		own.directions = append(own.directions, all.directions[i*(d+p.inputs()):][:d]...)
	}
	return own
}

// subspaceBeside is subspace for all but the last k parameters, each of which then gets a direction of its own.
func (s *slopeGatherer) subspaceBeside(ctx context.Context, draws []draw, k int) (subspace, []float64, error) {
	swapped := make([]float64, len(draws)*s.o*k)
	swap := func() {
		for i, d := range draws {
			for j := 0; j < s.o*k && d.g != nil; j++ {
				a, b := &d.jacobian[(j/k+1)*s.d-k+j%k], &swapped[i*s.o*k+j]
				*a, *b = *b, *a
			}
		}
	}
	swap()
	space, projection, err := s.subspace(ctx, draws)
	swap()
	for j := 0; j < k && err == nil; j++ {
		axis := make([]float64, s.d)
		axis[s.d-k+j] = 1
		space.directions, projection = append(space.directions, axis...), append(projection, axis...)
		space.informed = append(slices.Clip(space.informed), space.informed[0])
	}
	return space, projection, err
}

type decodedModel interface {
	bayes.Forward
	bayes.Batcher
	bayes.Jacobianer
}

// takingInputs gives a stand-in the inputs' latent values, for their natural ones.
type takingInputs struct {
	decodedModel
	transforms []bayes.Transform
}

func (m takingInputs) latent(v []float64) []float64 {
	const edge = 5 // at the very end of its range, an input's latent value is infinite
	d, _ := m.Dims()
	c := slices.Clone(v)
	for row := range slices.Chunk(c, d) {
		for j, t := range m.transforms {
			x := &row[d-len(m.transforms)+j]
			*x = min(max(t.Inverse(*x), -edge), edge)
		}
	}
	return c
}

func (m takingInputs) Eval(ctx context.Context, dst, v []float64) error {
	return m.decodedModel.Eval(ctx, dst, m.latent(v))
}

func (m takingInputs) EvalBatch(ctx context.Context, dst, v []float64, errs []error) {
	m.decodedModel.EvalBatch(ctx, dst, m.latent(v), errs)
}

func (m takingInputs) Jacobian(ctx context.Context, dst, jac, v []float64) error {
	c := m.latent(v)
	err := m.decodedModel.Jacobian(ctx, dst, jac, c)
	for j, t := range m.transforms {
		column := len(c) - len(m.transforms) + j
		for at := column; at < len(jac); at += len(c) {
			jac[at] /= t.Slope(c[column])
		}
	}
	return err
}

// assessWithInputs measures against the real model, since a model file cannot hold a decoder that takes inputs. No budget
// forbids that: with inputs, only a slow built-in model is given one.
func (p *plan) assessWithInputs(ctx context.Context, m *infer.Model) error {
	e, held := examiner{new(*p.stated)}, trials{source: "held-out simulations"}
	e.problem, e.affords = new(*e.problem), affordances{tangents: true, reference: true}
	e.problem.Budget, e.problem.Forecasts = nil, nil
	joint := e.problem.Joint()
	for i, z := range p.standIn.held.z {
		u := make([]float64, len(z))
		joint.Parameters(u, z)
		held.y, held.z = append(held.y, slices.Concat(p.standIn.held.y[i], u[e.d:])), append(held.z, z[:e.d])
	}
	return e.assess(ctx, m, &Data{trials: held})
}
