package train

import (
	"context"
	"errors"
	"slices"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/format/archive"
	"github.com/euqvae/euqvae/internal/numeric/matrix"
)

// standIn is a decoder, fitted to a few values and Jacobians, on which the encoder trains without limit.
type standIn struct {
	decoder   *infer.Decoder
	forecasts *infer.Decoder // or nil
	space     subspace       // whose coordinates it takes
	// held are the whitened parameters of the simulations that it has not seen, and readings of their true outputs.
	held trials
	blur []float64 // m×O, a root of the covariance of its whitened error
}

// learnStandIn spends the budget.
func (p *plan) learnStandIn(ctx context.Context) (*standIn, error) {
	p.problem.Budget = p.problem.Budget.Within(p.recipe.Budget)
	p.ledger.budget, p.ledger.before = p.problem.Budget, 0
	if p.Train.Budget == 0 {
		p.Hooks.warn("training on the model itself would take long, so it uses a decoder fitted to %d Jacobians, "+
			`as train.budget = %[1]d does; train.decoder = "exact" prevents that`, p.recipe.Budget)
	}
	if p.recipe.Pool == "" {
		if err := p.Hooks.plan(p.recipe.Budget, 0); err != nil {
			return nil, err
		}
	}
	joint := *p // in which known inputs are the last parameters, and the last coordinates
	joint.problem, joint.d = p.problem.Joint(), p.d+p.inputs()
	slopes, err := joint.gatherSlopes(ctx, p.affords.jacobians, p.inputs())
	if err != nil {
		return nil, err
	}
	s := &standIn{space: slopes.space, held: slopes.held}
	if s.decoder, s.blur, err = joint.fitToSlopes(ctx, slopes); err == nil && p.forecasts() > 0 {
		s.forecasts, err = joint.fitForecastDecoder(ctx, slopes)
	}
	return s, err
}

// moveTo makes the stand-in the plan's problem. Its parameters are its coordinates, so no step costs more on a fine mesh.
func (p *plan) moveTo(s *standIn) error {
	r, forward := s.space.rank()-p.inputs(), s.decoder.Forward(p.problem.Noise)
	if p.inputs() > 0 {
		forward = takingInputs{forward.(decodedModel), p.problem.Joint().Transforms()[p.d:]}
	}
	prior, err := bayes.NewDiagonalPrior(nil, slices.Repeat([]float64{1}, r))
	p.stated, p.standIn = new(*p), s
	p.problem = &bayes.Problem{
		Forward: forward, Prior: prior, Noise: p.problem.Noise, SensorNames: p.problem.SensorNames, Inputs: p.problem.Inputs,
	}
	p.d, p.affords, p.Hooks.Plan = r, affordances{tangents: true}, nil
	p.recipe.Pool, p.recipe.Decoder, p.recipe.Rank = "", "exact", min(p.recipe.Rank, r)
	return err
}

// lift carries the parts of a model of the coordinates to the stated problem's parameters.
func (p *plan) lift(parts *infer.Parts) {
	if p.standIn == nil {
		return
	}
	directions := make([]float64, parts.Head.Rank*p.stated.d)
	matrix.Of(directions, p.stated.d).Mul(matrix.Of(parts.Basis.Directions, p.d), matrix.Of(p.standInSpace().directions, p.stated.d))
	parts.Basis, parts.Transforms = p.stated.basis(subspace{directions: directions}), p.stated.problem.Transforms()
	parts.ParameterNames, _ = p.stated.problem.Names()
	if parts.Probe = infer.Probe(p.stated.problem.Prior); p.inputs() == 0 {
		parts.Decoder = p.standIn.decoder
	}
}

// assess scores a finished model. One that was trained on a stand-in meets the true parameters of real simulations,
// but its mode is the decoder's, since the budget is spent.
func (p *plan) assess(ctx context.Context, m *infer.Model, data *Data) (err error) {
	if p.standIn == nil {
		return examiner{p}.assess(ctx, m, data)
	}
	if p.inputs() > 0 {
		return p.assessWithInputs(ctx, m)
	}
	const quickJacobian = 2e5 // values, beyond which the prior's root makes solves on the decoder slow
	e := examiner{new(*p.stated)}
	quick := e.o*e.d <= quickJacobian
	e.affords = affordances{tangents: quick, reference: quick, decoded: true}
	if e.problem, err = m.OnDecoder(e.problem); err != nil {
		return err
	}
	e.problem.Forecasts = nil // the model has none yet
	held := p.standIn.held
	held.source = "held-out simulations, with the decoder's mode for the answer"
	return e.assess(ctx, m, &Data{trials: held})
}

const standInPrefix, forecastsPrefix = "standin.", "standin-forecasts."

// pack adds the stand-in to a checkpoint.
func (s *standIn) pack(c archive.Contents) {
	text, arrays := s.decoder.Pack()
	for name, values := range map[string][]float64{
		"directions": s.space.directions, "blur": s.blur, "held.z": slices.Concat(s.held.z...), "held.y": slices.Concat(s.held.y...),
	} {
		arrays[name] = archive.Vector(values)
	}
	c.Text["decoder"] = text
	for name, a := range arrays {
		c.Arrays[standInPrefix+name] = a
	}
	if s.forecasts != nil {
		c.Text["forecasts"], arrays = s.forecasts.Pack()
		for name, a := range arrays {
			c.Arrays[forecastsPrefix+name] = a
		}
	}
}

func unpackStandIn(c archive.Contents, d, o, forecasts int) (*standIn, error) {
	arrays := archive.WithPrefix(c.Arrays, standInPrefix)
	decoder, err := infer.UnpackDecoder(c.Text["decoder"], arrays, d, o)
	if err != nil {
		return nil, err
	}
	s := &standIn{decoder: decoder, space: uninformed(arrays["directions"].Data, d), blur: arrays["blur"].Data}
	z, y := arrays["held.z"].Data, arrays["held.y"].Data
	if len(s.space.directions) != len(decoder.Projection) || len(s.blur)%o != 0 || len(z)%d != 0 || len(y) != len(z)/d*o {
		return nil, errors.New("its decoder's sizes do not fit the problem")
	}
	s.held = trials{z: slices.Collect(slices.Chunk(z, d)), y: slices.Collect(slices.Chunk(y, o))}
	if forecasts > 0 {
		s.forecasts, err = infer.UnpackDecoder(c.Text["forecasts"], archive.WithPrefix(c.Arrays, forecastsPrefix), d, forecasts)
	}
	return s, err
}
