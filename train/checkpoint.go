package train

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/format/archive"
	"github.com/euqvae/euqvae/internal/system/fault"
	"github.com/euqvae/euqvae/problem"
)

const checkpointKind = "checkpoint"

// checkpoint is a saved training. Besides the weights and the solver it holds every automatic choice, so that a
// release with other defaults still continues it. Its methods do nothing on nil.
type checkpoint struct {
	// Identity holds what the user asked for, by a name that a refusal can use.
	Identity     map[string]string `json:"identity"`
	Recipe       problem.Train     `json:"recipe"`
	Head         infer.Head        `json:"head"`
	InputAsinh   bool              `json:"input_asinh"`
	DecoderError float64           `json:"decoder_error"`
	Progress     progress          `json:"progress"`
	Evaluations  int               `json:"evaluations"`
	SubspaceCost int               `json:"subspace_cost"`

	path   string
	arrays map[string]archive.Array
}

func (j *job) identity() map[string]string {
	asked := j.Train
	asked.Pool, asked.Readings = "", "" // files may move; their contents are below
	settings, _ := json.Marshal(asked)  // Validate has passed it
	noise, prior := j.problem.Noise, j.problem.Prior
	var covariance []float64
	if cov := noise.Covariance(); cov != nil {
		covariance = mat.DenseCopyOf(cov).RawMatrix().Data
	}
	fixed, test := cmp.Or(j.Fixed, &Examples{}), cmp.Or(j.Test, &Examples{})
	id := map[string]string{
		"[train] section": string(settings),
		"seed":            fmt.Sprint(j.Seed),
		"loss":            j.loss.Name(),
		"model or prior":  digest(prior.Mean(), prior.Variance()),
		"noise":           fmt.Sprint(digest(noise.Mean(), noise.SD(), covariance), " ", noise.IsLogNormal()),
		"set of readings": digest(j.Readings, fixed.Parameters, fixed.Outputs, test.Parameters, test.Outputs),
	}
	if j.Definition != nil {
		id["model or prior"] = j.Definition.Fingerprint()
	} else {
		if transforms := j.problem.Transforms(); transforms != nil { // uniform priors differ only in these
			id["model or prior"] += fmt.Sprintf(" %v", transforms)
		}
		if j.Simulations != nil {
			id["table of simulations"] = digest(j.Simulations.Parameters, j.Simulations.Outputs)
		}
	}
	if j.Encoder != nil {
		id["encoder"] = j.Encoder.Name()
	}
	if !j.makesPool() {
		id["number of simulations"] = fmt.Sprint(j.recipe.Simulations)
	}
	return id
}

// digest keeps nine digits, since computed values differ in the last few from one machine to another.
func digest(values ...[]float64) string {
	return fmt.Sprintf("%x", sha256.Sum256(fmt.Appendf(nil, "%.9g", values)))
}

// openCheckpoint returns the checkpoint to resume from, or nil, and adopts its recipe.
func (j *job) openCheckpoint() (*checkpoint, error) {
	if !j.Resume {
		return nil, nil
	}
	if _, open := j.Solver.(*graph.RMSProp); j.Solver != nil && !open {
		return nil, fault.Inputf("only a graph.RMSProp solver can resume, since others keep their state private")
	}
	if _, err := os.Stat(j.Checkpoint); errors.Is(err, fs.ErrNotExist) {
		j.Hooks.warn("there is no checkpoint at %s, so training starts from the beginning", j.Checkpoint)
		return nil, nil
	}
	contents, err := archive.Read(j.Checkpoint, checkpointKind)
	if err != nil {
		return nil, err
	}
	c := &checkpoint{path: j.Checkpoint, arrays: contents.Arrays}
	if err := json.Unmarshal([]byte(contents.Text["state"]), c); err != nil {
		return nil, c.damaged(err.Error())
	}
	for what, value := range j.identity() {
		if c.Identity[what] != value {
			return nil, fault.Inputf("%s: the checkpoint was made with another %s; restore that, or train without resuming",
				c.path, what)
		}
	}
	r := c.Recipe
	if space := c.subspace(); space.rank() == 0 || len(space.directions) != space.rank()*j.d || c.Head.Rank != space.rank() ||
		r.Validate() != nil || min(r.Steps, r.Batch, r.Reuse) < 1 || min(c.Progress.Step, c.SubspaceCost) < 0 || c.SubspaceCost > r.Simulations && j.problem.Costly() {
		return nil, c.damaged("its sizes do not fit the problem")
	}
	r.Pool, r.Readings = j.recipe.Pool, j.recipe.Readings
	j.recipe, j.spentEarlier = r, c.Evaluations
	return c, nil
}

func (c *checkpoint) damaged(cause string) error {
	return fault.Inputf("%s: the checkpoint is damaged: %s", c.path, cause)
}

func (c *checkpoint) subspace() *subspace {
	if c == nil {
		return nil
	}
	return &subspace{c.arrays["directions"].Data, c.arrays["informed"].Data, c.SubspaceCost}
}

// partArrays lists the arrays that give the weights their meaning.
func partArrays(p *infer.Parts) map[string]*[]float64 {
	return map[string]*[]float64{
		"input.matrix": &p.Input.Matrix, "input.shift": &p.Input.Shift,
		"head.offset": &p.Head.Offset, "head.matrix": &p.Head.Matrix, "head.shift": &p.Head.Shift,
	}
}

func (c *checkpoint) restoreParts(f *fit) {
	if c == nil {
		return
	}
	f.parts.Head, f.parts.Input.Asinh, f.decoderError = c.Head, c.InputAsinh, c.DecoderError
	for name, values := range partArrays(&f.parts) {
		*values = c.arrays[name].Data
	}
	if frozen := archive.WithPrefix(c.arrays, "frozen."); len(frozen) > 0 {
		f.frozen = frozen
	}
}

func (c *checkpoint) restoreLoop(f *fit) error {
	if c == nil {
		return nil
	}
	l, weights := f.loop, f.weights.Arrays()
	solver := l.solver.(*graph.RMSProp)
	l.progress, solver.Squares, solver.Velocities = c.Progress, nil, nil
	for _, name := range l.shards[0].Trained() {
		saved := c.arrays["weight."+name].Data
		if len(saved) != len(weights[name].Data) {
			return fault.Inputf("%s: the checkpoint was made with another network: it lacks weight %s", c.path, name)
		}
		copy(weights[name].Data, saved)
		solver.Squares = append(solver.Squares, c.arrays["square."+name].Data)
		solver.Velocities = append(solver.Velocities, c.arrays["velocity."+name].Data)
		if l.best != nil {
			l.best[name] = c.arrays["best."+name].Data
		}
	}
	c.arrays = nil
	return nil
}

func (f *fit) saveCheckpoint() error {
	l, recipe := f.loop, f.recipe
	recipe.Pool, recipe.Readings = "", ""
	state, err := json.Marshal(checkpoint{
		Identity: f.identity(), Recipe: recipe, Head: f.parts.Head, InputAsinh: f.parts.Input.Asinh,
		DecoderError: f.decoderError, Progress: l.progress, Evaluations: f.evaluations(), SubspaceCost: f.data.space.cost,
	})
	if err != nil {
		return err
	}
	arrays := map[string]archive.Array{}
	put := func(values []float64, name ...string) {
		if len(values) > 0 {
			arrays[strings.Join(name, ".")] = archive.Vector(values)
		}
	}
	put(f.data.space.directions, "directions")
	put(f.data.space.informed, "informed")
	for name, values := range partArrays(&f.parts) {
		put(*values, name)
	}
	for name, a := range f.frozen {
		arrays["frozen."+name] = a
	}
	weights, solver := f.weights.Arrays(), l.solver.(*graph.RMSProp)
	for k, name := range l.shards[0].Trained() {
		put(weights[name].Data, "weight", name)
		put(l.best[name], "best", name)
		if solver.Squares != nil {
			put(solver.Squares[k], "square", name)
			put(solver.Velocities[k], "velocity", name)
		}
	}
	return archive.Write(f.Checkpoint, checkpointKind, archive.Contents{Text: map[string]string{"state": string(state)}, Arrays: arrays})
}
