package train

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/format/archive"
	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/numeric/sketch"
	"github.com/euqvae/euqvae/internal/numeric/summary"
	"github.com/euqvae/euqvae/internal/system/fault"
	"github.com/euqvae/euqvae/models"
	"github.com/euqvae/euqvae/problem"
)

// identity says what a checkpoint or a Data was made for, under names that a refusal can use. What cannot be told is
// left out. Stored checkpoints hold it, so the meaning of a name must not change.
type identity struct {
	Facts map[string]string `json:"identity"`
	// Probes are the answers of code to fixed random inputs, which show its settings wherever it keeps them.
	Probes map[string][]float64 `json:"probes"`
}

// difference names something that both know, and on which they disagree.
func (id identity) difference(other identity) string {
	for _, what := range slices.Sorted(maps.Keys(id.Facts)) {
		if theirs, known := other.Facts[what]; known && theirs != id.Facts[what] {
			return what
		}
	}
	for _, what := range slices.Sorted(maps.Keys(id.Probes)) {
		if theirs, known := other.Probes[what]; known && !agree(theirs, id.Probes[what]) {
			return what
		}
	}
	return ""
}

// agree allows for the rounding of another machine.
func agree(a, b []float64) bool {
	return len(a) == len(b) && summary.RelativeError(a, b, math.SmallestNonzeroFloat64) < 1e-6
}

// digest keeps nine digits, since computed values differ in the last few from one machine to another.
func digest(values ...[]float64) string {
	return fmt.Sprintf("%x", sha256.Sum256(fmt.Appendf(nil, "%.9g", values)))
}

// probe records a few random projections of what answer returns, unless that is nil or does not repeat.
func (id identity) probe(what string, answer func() []float64) {
	const projections = 8
	var seen [2][]float64
	for i := range seen {
		values := answer()
		for k := 0; k < projections && values != nil; k++ {
			seen[i] = append(seen[i], floats.Dot(values, fixedNormals(len(values), fmt.Sprint("projection ", k))))
		}
	}
	if seen[0] != nil && finite.All(seen[0]...) && agree(seen[0], seen[1]) {
		id.Probes[what] = seen[0]
	}
}

func fixedNormals(n int, purpose string) []float64 {
	values := make([]float64, n)
	random.Normal(values, random.Stream(0, purpose, 0))
	return values
}

// problemIdentity covers the problem and the rows that the caller gave.
func (p *plan) problemIdentity(ctx context.Context) identity {
	noise, prior, z := p.problem.Noise.Parts(), p.problem.Prior, fixedNormals(p.d, "probe")
	fixed, test := cmp.Or(p.Fixed, &Examples{}), cmp.Or(p.Test, &Examples{})
	id := identity{map[string]string{
		"prior":           digest(prior.Mean(), prior.Variance()),
		"noise":           fmt.Sprint(digest(noise.Mean, noise.SD, noise.Covariance), " ", noise.LogNormal, noise.Law),
		"set of readings": digest(p.Readings, fixed.Parameters, fixed.Outputs, test.Parameters, test.Outputs),
	}, map[string][]float64{}}
	if transforms := p.problem.Transforms(); transforms != nil { // uniform priors differ only in these
		id.Facts["prior"] += fmt.Sprintf(" %v", transforms)
	}
	if p.inputs() > 0 {
		id.Facts["prior"] += fmt.Sprintf(" %v", p.problem.Inputs)
	}
	if p.Definition != nil {
		id.Facts["model or prior"] = p.Definition.Fingerprint()
	}
	if p.Simulations != nil {
		id.Facts["table of simulations"] = digest(p.Simulations.Parameters, p.Simulations.Outputs)
	}
	id.probe("correlation in the prior", func() []float64 {
		x := make([]float64, p.d)
		prior.Root(x, z)
		for i, variance := range prior.Variance() {
			x[i] /= math.Sqrt(variance)
		}
		return x
	})
	uncounted := *p.atDrawnInputs(random.Stream(0, "probe", 0))
	uncounted.Budget = nil
	id.probe("forward model", func() []float64 {
		g, errs := make([]float64, p.o), []error{errors.ErrUnsupported}
		if p.affords.probes {
			uncounted.Predict(ctx, g, z, errs)
		}
		if errs[0] != nil {
			return nil
		}
		return g
	})
	return id
}

func (p *plan) dataIdentity(ctx context.Context) identity {
	id := p.problemIdentity(ctx)
	id.Facts["train.head"], id.Facts["train.scaling"] = cmp.Or(p.Train.Head, "subspace"), cmp.Or(p.Train.Scaling, "robust")
	if id.Facts["set of forecasts"] = ""; p.forecasts() > 0 {
		id.Facts["set of forecasts"] = fmt.Sprint(p.problem.Forecasts.Names, p.problem.Forecasts.Outputs)
	}
	id.Facts["use of its readings"] = fmt.Sprint(p.onlyReadings)
	return id
}

// checkData refuses a Data that is not what the plan would have prepared, but for the seed and for sizes left open.
func (p *plan) checkData(ctx context.Context) error {
	data, asked := p.Data, p.Train
	what := data.identity.difference(cmp.Or(p.stated, p).dataIdentity(ctx))
	switch {
	case data.identity.Facts == nil:
		return fault.Inputf("the Data must come from Prepare")
	case asked.Rank != 0 && asked.Rank != data.asked.Rank && asked.Rank != data.space.rank():
		what = "train.rank"
	case asked.Simulations != 0 && asked.Simulations != data.asked.Simulations && asked.Simulations != data.total:
		what = "train.simulations"
	case asked.Budget != 0 && asked.Budget != data.asked.Budget:
		what = "train.budget"
	case asked.Pool != "" && asked.Pool != data.asked.Pool, p.Simulations != nil && data.identity.Facts["table of simulations"] == "":
		what = "set of simulations"
	case what == "":
		return nil
	}
	return fault.Inputf("the Data was prepared for another %s", what)
}

// portable leaves out the paths, since files may move.
func portable(t problem.Train) problem.Train {
	t.Pool, t.Readings = "", ""
	return t
}

// runIdentity is what can be compared with a checkpoint before any simulation.
func (p *plan) runIdentity(ctx context.Context) identity {
	id := p.problemIdentity(ctx)
	settings, _ := json.Marshal(portable(p.Train)) // Validate has passed it
	maps.Copy(id.Facts, map[string]string{
		"[train] section": string(settings), "seed": fmt.Sprint(p.Seed), "loss": p.loss.Name(),
		"model or prior": cmp.Or(id.Facts["model or prior"], id.Facts["prior"]),
		"encoder":        "", "number of simulations": "", "solver": "",
		"family":         p.familyIdentity(),
		"choice of loss": fmt.Sprint(p.Loss != nil, p.needs.Balanced, p.needs.Moments, p.needs.JointDecoder),
	})
	if p.Encoder != nil {
		id.Facts["encoder"] = p.Encoder.Name()
		if inOrder(p.Encoder) {
			id.Facts["encoder"] += ", in order"
		}
	}
	if !p.makesPool() {
		id.Facts["number of simulations"] = fmt.Sprint(p.recipe.Simulations)
	}
	if s, ok := p.Solver.(graph.Resumable); ok {
		id.Facts["solver"] = s.State().Settings
	}
	return id
}

// methodIdentity probes the caller's own encoder and loss, and the simulations where nothing else vouches for them.
func (t *trainer) methodIdentity() identity {
	id := identity{map[string]string{}, map[string][]float64{}}
	if !t.makesPool() || t.affords.capped {
		id.probe("set of simulations", func() []float64 { return t.data.heldPool.rows(0, 1).w })
	}
	dry, r := *t, t.parts.Head.Rank
	dry.decoder = models.NetworkDecoder{ // a random linear map, which costs no evaluations
		In: coordinates(t.plan, t.data, t.parts.Basis), Out: infer.Input{Matrix: fixedNormals(r*t.o, "decoder"), Shift: make([]float64, t.o)},
		Frozen: map[string]graph.Array{"output.weight": {Shape: []int{r, r}, Data: sketch.Identity(r)}, "output.bias": archive.Vector(make([]float64, r))},
	}
	if t.Encoder != nil {
		id.probe("encoder's settings", func() []float64 { return atRandomWeights(dry.encode) })
	}
	if t.Loss != nil {
		id.probe("loss's settings", func() []float64 { return atRandomWeights(dry.objective) })
	}
	return id
}

// atRandomWeights returns a training graph's value for two fixed rows, or nil. First weights would hide much behind zeros.
func atRandomWeights(build objective) []float64 {
	weights := graph.NewWeights(0)
	p, err := graph.Differentiate(weights, func(g *graph.Graph) (*graph.Node, []*graph.Node) {
		out := build(g, 2)
		return g.Mean(out), []*graph.Node{out}
	})
	if err != nil {
		return nil
	}
	for name, a := range weights.Arrays() {
		floats.ScaleTo(a.Data, 0.5/math.Sqrt(float64(a.Shape[0])), fixedNormals(len(a.Data), name))
	}
	for _, name := range []string{inFeatures, inReadings, inTruth, inDraw, inTarget, inJacobian} {
		copy(p.Input(name), fixedNormals(len(p.Input(name)), name))
	}
	if p.Run() != nil {
		return nil
	}
	return p.Output(0)
}
