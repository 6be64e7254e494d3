package train

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/internal/system/memory"
	"github.com/euqvae/euqvae/internal/system/parallel"
	"github.com/euqvae/euqvae/models"
)

// use is a part of training's memory, with the keys that set its size.
type use struct {
	values     float64 // float64s
	what, keys string
}

// checkMemory refuses a training that cannot fit, and names its largest part. It is called first with the least that
// the rank can be, and again once the rank is known.
func (p *plan) checkMemory(rank int) error {
	uses := p.loopUses(rank, p.mlpSize(rank))
	if p.Data == nil {
		uses = append(uses, p.dataUses(rank)...)
	}
	return need(uses)
}

func need(uses []use) error {
	var total float64
	for _, u := range uses {
		total += u.values
	}
	largest := slices.MaxFunc(uses, func(a, b use) int { return cmp.Compare(a.values, b.values) })
	return memory.Need(8*total, "training", fmt.Sprintf("%s of it is for %s: lower %s", memory.Size(8*largest.values), largest.what, largest.keys))
}

// size counts a network's weights, and the values that one row takes on its way through.
type size struct{ weights, values float64 }

func denseSize(inputs int, hidden []int, outputs float64) size {
	s, width := size{weights: float64(inputs) * outputs}, float64(inputs) // the skip layer
	for _, next := range hidden {
		s = size{s.weights + (width+1)*float64(next), s.values + float64(next)}
		width = float64(next)
	}
	return size{s.weights + (width+1)*outputs, s.values + outputs}
}

// mlpSize is zero for an encoder that is not an MLP, whose size only its graph can tell.
func (p *plan) mlpSize(rank int) size {
	var hidden []int
	switch e := p.Encoder.(type) {
	case nil:
		hidden = p.recipe.Hidden
	case models.MLP:
		for _, l := range e.Layers {
			hidden = append(hidden, l.Width)
		}
	default:
		return size{}
	}
	outputs := float64(rank) * float64(rank+3) / 2
	if f := p.family(); f != nil {
		outputs = float64(f.Outputs(rank))
	}
	return denseSize(min(p.o, maxComponents), hidden, outputs)
}

// checkEncoder is checkMemory for the caller's own encoder, whose weights it makes.
func (t *trainer) checkEncoder() error {
	var s size
	_, err := graph.Compile(t.weights, func(g *graph.Graph) []*graph.Node {
		out := t.encode(g, 1)
		for _, node := range out.Graph().AllNodes() {
			if node.Op() != nil {
				s.values += float64(node.Shape().TotalSize())
			}
		}
		return []*graph.Node{out}
	})
	if err != nil {
		return err
	}
	for _, a := range t.weights.Arrays() {
		s.weights += float64(len(a.Data))
	}
	// Copies of weights are among the nodes, and do not grow with the batch.
	s.values = max(s.values-s.weights, 0)
	return need(t.loopUses(t.data.space.rank(), s))
}

const (
	perValue  = 3  // a layer's value, its slope and its gradient
	perFactor = 16 // r×r matrices for each reading, in the head, the loss and their gradients
)

func (p *plan) loopUses(rank int, encoder size) []use {
	r, o, batch := float64(rank), float64(p.o), cmp.Or(p.recipe.Batch, 1)
	// A step's rows, and a chunk for each worker that judges or linearises.
	rows := float64(batch + min(parallel.Workers(p.Workers), roundSize/chunk)*chunk)
	copies := 3 + float64(shardCount(batch)) // the weights, the solver's two averages, and each shard's gradient
	for _, kept := range []bool{p.keepsBest(), p.Checkpoint != "" && p.needs.Tangent} {
		if kept {
			copies++
		}
	}
	sample := 2*o + 2*r
	if p.needs.Tangent {
		sample += o + o*r + r*r
	}
	samples := float64(max(batch, roundSize) + solvedHeldOut)
	if p.Fixed != nil {
		samples = float64(len(p.Fixed.Outputs)+len(p.Test.Outputs)) / o
	}
	uses := []use{
		{encoder.weights * copies, "the network's weights, gradients and optimiser", "train.hidden or train.rank"},
		{rows * (perValue*encoder.values + perFactor*r*r), "a batch's way through the network", "train.batch or train.rank"},
		{(samples + 2*rows) * sample, "a round's readings and Jacobians", "train.rank or train.batch"},
	}
	point := float64(p.d) + o
	if p.usesNetworkDecoder() {
		decoder := denseSize(rank, p.recipe.DecoderHidden, min(o, maxComponents))
		point = decoder.values + o
		uses = append(uses, use{decoder.weights * (4 + float64(shardCount(decoderBatch))), "the decoder network", "train.decoder_hidden"})
	}
	return append(uses, use{float64(shardCount(batch)*p.recipe.Points) * (r + perValue*point), "the Sobol points", "train.points"})
}

func (p *plan) dataUses(rank int) []use {
	n, d, o := float64(p.recipe.Simulations), float64(p.d), float64(p.o)
	// The principal components and the support copy their simulations, with and without noise.
	uses := []use{{(n+min(2*n, 2*maxFitted+maxCalibration+maxHeldOut))*o + n*float64(rank) + maxTrials*d, "the pool", "train.simulations"}}
	if draws := p.subspaceDraws(); draws > 0 {
		width := min(d, float64(p.sketchWidth()))
		uses = append(uses, use{(2*float64(min(draws, drawsAtOnce))*o + 4*width) * d, "the Jacobians that find the subspace", "the number of parameters or of sensors"})
	}
	return uses
}
