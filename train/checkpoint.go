package train

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io/fs"
	"maps"
	"os"

	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/format/archive"
	"github.com/euqvae/euqvae/internal/system/fault"
	"github.com/euqvae/euqvae/problem"
)

const checkpointKind = "checkpoint"

// checkpoint is a saved training. Besides the weights and the solver it holds every automatic choice, so that a
// release with other defaults still continues it.
type checkpoint struct {
	identity
	Recipe       problem.Train `json:"recipe"`
	Head         infer.Head    `json:"head"`
	InputAsinh   bool          `json:"input_asinh"`
	DecoderError float64       `json:"decoder_error"`
	Progress     progress      `json:"progress"`
	Evaluations  int           `json:"evaluations"`
	SubspaceCost int           `json:"subspace_cost"`
	FirstRate    *float64      `json:"first_rate"`
	Rate         float64       `json:"rate"`
	SolverSteps  int           `json:"solver_steps,omitzero"`

	path   string
	arrays map[string]archive.Array
}

// openCheckpoint returns nil if there is to be none. If it resumes one, it adopts its recipe.
func (p *plan) openCheckpoint(ctx context.Context) (*checkpoint, error) {
	if p.Checkpoint == "" {
		return nil, nil
	}
	if _, open := p.Solver.(graph.Resumable); p.Solver != nil && !open {
		return nil, fault.Inputf("a %T keeps its state private, so it cannot be checkpointed; use graph.Adam, "+
			"graph.RMSProp or another graph.Resumable", p.Solver)
	}
	now := p.runIdentity(ctx)
	c := &checkpoint{path: p.Checkpoint, identity: now}
	if !p.Resume {
		return c, nil
	}
	if _, err := os.Stat(p.Checkpoint); errors.Is(err, fs.ErrNotExist) {
		p.Hooks.warn("there is no checkpoint at %s, so training starts from the beginning", p.Checkpoint)
		return c, nil
	}
	contents, err := archive.Read(p.Checkpoint, checkpointKind)
	if err != nil {
		return nil, err
	}
	// Format 1 leaves out these where they do not apply.
	c.identity, c.arrays = identity{Facts: map[string]string{"encoder": "", "number of simulations": "", "family": ""}}, contents.Arrays
	if err := json.Unmarshal([]byte(contents.Text["state"]), c); err != nil {
		return nil, c.damaged(err.Error())
	}
	if err := c.adopt(now); err != nil {
		return nil, err
	}
	if !agree([]float64{c.Head.Rho}, []float64{p.needs.Rho}) {
		return nil, c.another("alpha")
	}
	if p.affords.jacobians = 0; contents.Text["decoder"] != "" {
		s, err := unpackStandIn(contents, p.d+p.inputs(), p.o, p.forecasts())
		if err != nil {
			return nil, c.damaged(err.Error())
		}
		if err := p.moveTo(s); err != nil {
			return nil, err
		}
	}
	r := c.Recipe
	if space := c.subspace(); space.rank() == 0 || len(space.directions) != space.rank()*p.d || c.Head.Rank != space.rank() ||
		r.Validate() != nil || min(r.Steps, r.Batch, r.Reuse) < 1 || min(c.Progress.Step, c.SubspaceCost) < 0 || c.SubspaceCost > r.Simulations && p.affords.capped {
		return nil, c.damaged("its sizes do not fit the problem")
	}
	r.Pool, r.Readings = p.recipe.Pool, p.recipe.Readings
	p.recipe, p.ledger.earlier = r, c.Evaluations
	return c, nil
}

func (c *checkpoint) resumed() bool { return c != nil && c.arrays != nil }

// adopt refuses a run that differs from the checkpoint's, and adds what the checkpoint did not yet know.
func (c *checkpoint) adopt(now identity) error {
	if what := c.difference(now); what != "" {
		return c.another(what)
	}
	maps.Copy(now.Facts, c.Facts)
	maps.Copy(now.Probes, c.Probes)
	c.identity = now
	return nil
}

func (c *checkpoint) another(what string) error {
	return fault.Inputf("%s: the checkpoint was made with another %s; restore that, or train without resuming", c.path, what)
}

func (c *checkpoint) damaged(cause string) error {
	return fault.Inputf("%s: the checkpoint is damaged: %s", c.path, cause)
}

func (c *checkpoint) subspace() *subspace {
	if !c.resumed() {
		return nil
	}
	return &subspace{c.arrays["directions"].Data, c.arrays["informed"].Data, c.SubspaceCost}
}

// partArrays lists the arrays that give the weights their meaning.
func partArrays(p *infer.Parts) map[string]*[]float64 {
	return map[string]*[]float64{
		"input.matrix": &p.Input.Matrix, "input.scale": &p.Input.Scale, "input.shift": &p.Input.Shift,
		"head.offset": &p.Head.Offset, "head.matrix": &p.Head.Matrix, "head.shift": &p.Head.Shift,
	}
}

func (c *checkpoint) restoreParts(t *trainer) {
	t.parts.Head, t.parts.Input.Asinh, t.decoderError = c.Head, c.InputAsinh, c.DecoderError
	for name, values := range partArrays(&t.parts) {
		*values = c.arrays[name].Data
	}
	if frozen := archive.WithPrefix(c.arrays, "frozen."); len(frozen) > 0 {
		t.frozen = frozen
	}
}

// keepCheckpoint restores the loop from c, if that is resumed, and makes the loop save to it.
func (t *trainer) keepCheckpoint(c *checkpoint) error {
	if c == nil {
		return nil
	}
	if err := c.adopt(t.methodIdentity()); err != nil {
		return err
	}
	l, solver := t.loop, t.loop.solverState()
	l.save = func() error { return c.save(t) }
	if !c.resumed() {
		c.FirstRate = new(*solver.Rate)
		return nil
	}
	if t.Solver != nil && c.FirstRate != nil { // a hook may have changed the rate since the start
		if *solver.Rate != *c.FirstRate && *solver.Rate != c.Rate {
			return c.another("solver's rate")
		}
		*solver.Rate = c.Rate
	}
	l.progress, *solver.Steps = c.Progress, c.SolverSteps
	weights, names := t.weights.Arrays(), l.shards[0].Trained()
	for kind, kept := range solver.Arrays {
		*kept = nil
		for _, name := range names {
			if c.Progress.Step > c.Progress.Skipped { // or the solver has yet to make its arrays
				*kept = append(*kept, c.arrays[kind+"."+name].Data)
			}
		}
	}
	for _, name := range names {
		saved := c.arrays["weight."+name].Data
		if len(saved) != len(weights[name].Data) {
			return c.another("network, without this weight " + name)
		}
		copy(weights[name].Data, saved)
		for prefix, store := range l.stores() {
			if store != nil {
				store[name] = c.arrays[prefix+name].Data
			}
		}
	}
	c.arrays = nil
	return nil
}

func (l *loop) solverState() graph.SolverState {
	s := l.solver.(graph.Resumable).State()
	s.Rate, s.Steps = cmp.Or(s.Rate, new(float64)), cmp.Or(s.Steps, new(int))
	return s
}

// stores lists the loop's copies of the weights.
func (l *loop) stores() map[string]map[string][]float64 {
	return map[string]map[string][]float64{"best.": l.best, "anchor.": l.anchor}
}

func (c *checkpoint) save(t *trainer) error {
	l, solver := t.loop, t.loop.solverState()
	c.Recipe, c.Head, c.InputAsinh, c.DecoderError = portable(t.recipe), t.parts.Head, t.parts.Input.Asinh, t.decoderError
	c.Progress, c.Evaluations, c.SubspaceCost = l.progress, t.ledger.total(), t.data.space.cost
	c.Rate, c.SolverSteps = *solver.Rate, *solver.Steps
	state, err := json.Marshal(c)
	if err != nil {
		return err
	}
	arrays := map[string]archive.Array{}
	put := func(name string, values []float64) {
		if len(values) > 0 {
			arrays[name] = archive.Vector(values)
		}
	}
	put("directions", t.data.space.directions)
	put("informed", t.data.space.informed)
	for name, values := range partArrays(&t.parts) {
		put(name, *values)
	}
	for name, a := range t.frozen {
		arrays["frozen."+name] = a
	}
	weights := t.weights.Arrays()
	for k, name := range l.shards[0].Trained() {
		put("weight."+name, weights[name].Data)
		for prefix, store := range l.stores() {
			put(prefix+name, store[name])
		}
		for kind, kept := range solver.Arrays {
			if k < len(*kept) {
				put(kind+"."+name, (*kept)[k])
			}
		}
	}
	contents := archive.Contents{Text: map[string]string{"state": string(state)}, Arrays: arrays}
	if t.standIn != nil {
		t.standIn.pack(contents)
	}
	return archive.Write(c.path, checkpointKind, contents)
}
