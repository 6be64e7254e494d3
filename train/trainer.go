package train

import (
	"context"
	"slices"
	"strings"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/losses"
	"github.com/euqvae/euqvae/models"
)

// trainer is the encoder's training: the model's other parts, the graph from features to loss, and the loop.
type trainer struct {
	*plan
	data         *Data
	parts        infer.Parts
	network      models.Encoder
	decoder      models.Decoder
	frozen       map[string]graph.Array // the weights of a decoder that was trained first
	decoderError float64
	surrogate    *surrogate
	weights      *graph.Weights
	loop         *loop
}

func (p *plan) newTrainer(ctx context.Context, data *Data, saved *checkpoint) (*trainer, error) {
	t := &trainer{plan: p, data: data, network: p.encoder(), weights: graph.NewWeights(p.Seed)}
	t.parts = infer.Parts{
		Noise: data.noise, Inputs: p.problem.Inputs, Input: data.scaling.forward, Basis: p.basis(data.space),
		Transforms: p.problem.Transforms(), Support: data.support, Probe: infer.Probe(p.problem.Prior),
	}
	t.parts.Head, t.parts.Family = p.head(data, t.parts.Basis), p.family()
	t.parts.ParameterNames, t.parts.SensorNames = p.problem.Names()
	var err error
	if saved.resumed() {
		saved.restoreParts(t)
	} else if inOrder(t.network) {
		t.parts.Input, err = p.orderedInput(data)
	}
	if err == nil && t.Encoder != nil {
		err = t.checkEncoder()
	}
	if err != nil {
		return nil, err
	}
	linearise, err := t.chooseDecoder(ctx)
	if err != nil {
		return nil, err
	}
	if err := t.keepDecoder(ctx); err != nil {
		return nil, err
	}
	if err := t.newLoop(t.newTangents(linearise)); err != nil {
		return nil, err
	}
	if err := t.keepCheckpoint(saved); err != nil {
		return nil, err
	}
	_, err = t.model(false) // an encoder that cannot answer one reading should fail now, and not after training
	return t, err
}

// chooseDecoder sets what stands for the forward model in the loss, and returns its linearisation if that is needed.
func (t *trainer) chooseDecoder(ctx context.Context) (_ bayes.Linearisation, err error) {
	if !t.usesNetworkDecoder() {
		if !t.usesModel() {
			return nil, nil
		}
		t.decoder = models.ExactDecoder(ctx, t.problem, t.data.space.directions, t.Workers)
		if !t.needs.Tangent {
			return nil, nil
		}
		return t.exactLinearisation(ctx, t.data)
	}
	d := t.untrainedDecoder()
	if t.frozen == nil && (!t.needs.JointDecoder || t.needs.Tangent) {
		if err := t.trainDecoder(ctx, d); err != nil {
			return nil, err
		}
	}
	d.Frozen = t.frozen
	if t.decoder = d; t.frozen == nil {
		return nil, nil
	}
	if t.surrogate, err = newSurrogate(d, t.data); err != nil || !t.needs.Tangent {
		return nil, err
	}
	return differenced(t.surrogate.eval, t.data.space.rank(), t.o), nil
}

func (t *trainer) newTangents(linearise bayes.Linearisation) *tangents {
	if linearise == nil {
		return nil
	}
	lines := &tangents{linearise: linearise, r: t.parts.Head.Rank, o: t.o, isProxy: t.needs.Rho > 0}
	if !t.problem.IsAffine() || t.usesNetworkDecoder() {
		lines.encoders = newPrograms(t.Workers, t.weights, func(g *graph.Graph) []*graph.Node {
			q := models.Head(g, t.parts.Head, t.encode(g, chunk))
			return []*graph.Node{q.Mean, q.Factor}
		})
	}
	return lines
}

func (t *trainer) encode(g *graph.Graph, rows int) *graph.Node {
	return t.network.Build(g, g.Input(inFeatures, rows, t.parts.Features()), len(t.parts.Head.Offset))
}

func (t *trainer) objective(g *graph.Graph, rows int) *graph.Node {
	r := t.parts.Head.Rank
	b := losses.Batch{Readings: g.Input(inReadings, rows, t.o)}
	if t.needs.Truth {
		b.Truth = g.Input(inTruth, rows, r)
	}
	if t.needs.Draw {
		b.Draw = g.Input(inDraw, rows, r)
	}
	if t.needs.Tangent {
		b.Target, b.Jacobian = g.Input(inTarget, rows, t.o), g.Input(inJacobian, rows, t.o, r)
	}
	if t.needs.Decoder {
		b.Decoder = t.decoder
	}
	outputs := t.encode(g, rows)
	if f := t.family(); f != nil {
		return surprise(g, f, b.Truth, outputs, t.parts.Head.Offset)
	}
	if t.needs.Balanced {
		var metric *graph.Node
		if t.needs.Tangent && t.parts.Head.Matrix == nil {
			metric = g.Input(inMetric, rows, r, r)
		}
		outputs = balance(g, outputs, r, t.recipe.Batch, metric)
	}
	return t.loss.Build(g, models.Head(g, t.parts.Head, outputs), b)
}

func (t *trainer) newLoop(lines *tangents) error {
	r, s := t.recipe, t.newSupply(t.data, &t.parts, lines)
	if t.enlargesPool() {
		s.surrogate, s.madeShare = t.surrogate, surrogateShare
	} else if t.emulator != nil {
		s.surrogate, s.madeShare = t.emulator, emulatorShare
	}
	batch := min(r.Batch, s.current.n)
	step, err := newStepper(t.weights, t.objective, batch, t.Workers)
	if err != nil {
		return err
	}
	l := &loop{
		stepper: step, weights: t.weights, stage: "training", seed: t.Seed, hooks: t.Hooks,
		round: s.round, heldOut: s.heldOut, batch: batch, steps: r.Steps, patience: r.Patience,
		stepsPerRound: (s.current.n + batch - 1) / batch * r.Reuse,
		snapshot:      func() (*infer.Model, error) { return t.model(true) },
	}
	if l.stepsPerCheck = checkSpacing(r.Steps, l.stepsPerRound, wantedChecks); t.Fixed != nil {
		l.stepsPerCheck = l.stepsPerRound
	}
	if step.solver = t.Solver; t.Solver == nil {
		step.solver, l.rate, l.decay = newSolver(), r.Rate, t.weightDecay()
	}
	if t.keepsBest() {
		l.best = map[string][]float64{}
	}
	if lines != nil && lines.encoders != nil && t.Checkpoint != "" {
		l.anchor = map[string][]float64{}
	}
	t.loop = l
	return nil
}

// keepsBest is true where later weights may be worse: a loss that learns from true parameters overfits its pool.
func (p *plan) keepsBest() bool { return p.recipe.Patience > 0 || p.needs.Truth && p.Fixed == nil }

// model assembles a model from the present weights, or from a copy of them.
func (t *trainer) model(copied bool) (*infer.Model, error) {
	weights := t.weights.Arrays()
	for name, a := range weights {
		switch {
		case strings.HasPrefix(name, models.DecoderScope) && t.usesNetworkDecoder():
			delete(weights, name)
		case copied:
			weights[name] = graph.Array{Shape: a.Shape, Data: slices.Clone(a.Data)}
		}
	}
	parts := t.parts
	var err error
	if parts.Encoder, err = models.Evaluator(t.network, parts.Features(), len(parts.Head.Offset), weights); err != nil {
		return nil, err
	}
	t.lift(&parts)
	m, err := infer.New(parts)
	if err != nil {
		return nil, err
	}
	l := t.loop
	m.Definition = t.Definition
	m.Info = infer.Info{
		Loss: t.loss.Name(), Estimate: infer.Mode, Seed: t.Seed, Rate: l.rate, Steps: l.Step, SkippedSteps: l.Skipped,
		StoppedEarly: l.Stopped, Simulations: t.data.pool.n + t.data.heldPool.n, Evaluations: t.ledger.total(),
		HeldOutRows: t.data.heldRows, DecoderError: t.decoderError, History: slices.Clip(l.History),
	}
	if t.needs.Moments {
		m.Info.Estimate = infer.Moments
	}
	return m, nil
}
