package train

import (
	"cmp"
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
	"gorgonia.org/gorgonia"

	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/numeric/simd"
	"github.com/euqvae/euqvae/internal/system/parallel"
)

// objective builds the vector of losses for a batch of the given size, from the inputs that a table fills.
type objective func(g *graph.Graph, rows int) *graph.Node

// stepper takes one step at a time. It cuts a batch into shards, each a graph of its own on the same weights, and adds
// their gradients in a fixed order.
type stepper struct {
	solver     gorgonia.Solver
	shards     []*graph.Program
	bounds     []int // shard i takes rows bounds[i] to bounds[i+1]
	errs       []error
	parameters []gorgonia.ValueGrad
	pieces     []gradientPiece
	judges     *programs // compute losses alone
	judged     int       // rows at a time
	workers    int
}

// gradientPiece is the work of one task when gradients are added up.
type gradientPiece struct {
	weight, lo, hi int
	length         float64
}

const (
	shardRows, maxShards = 48, 8 // each shard holds a gradient for every weight, so there are few
	minSharded           = 16    // a smaller batch does not repay a second shard
	pieceSize            = 4096
)

// shardCount depends on the batch alone, and never on the workers.
func shardCount(batch int) int {
	if batch < minSharded {
		return 1
	}
	return min(max(batch/shardRows, 2), maxShards)
}

func newStepper(w *graph.Weights, losses objective, batch, workers int) (*stepper, error) {
	count := shardCount(batch)
	s := &stepper{errs: make([]error, count), bounds: []int{0}, workers: workers, judged: min(chunk, batch/count)}
	for i := range count {
		rows := (i+1)*batch/count - s.bounds[i]
		shard, err := graph.Differentiate(w, func(g *graph.Graph) (*graph.Node, []*graph.Node) {
			each := g.Reshape(losses(g, rows), rows)
			return g.Scale(float64(rows)/float64(batch), g.Mean(each)), []*graph.Node{each}
		})
		if err != nil {
			return nil, err
		}
		s.shards, s.bounds = append(s.shards, shard), append(s.bounds, s.bounds[i]+rows)
	}
	arrays := w.Arrays()
	for k, name := range s.shards[0].Trained() {
		for lo, n := 0, len(arrays[name].Data); lo < n; lo += pieceSize {
			s.pieces = append(s.pieces, gradientPiece{weight: k, lo: lo, hi: min(lo+pieceSize, n)})
		}
	}
	s.judges = newPrograms(workers, w, func(g *graph.Graph) []*graph.Node { return []*graph.Node{losses(g, s.judged)} })
	return s, nil
}

// step trains on the given rows and returns their mean loss. Its number chooses the random draws, such as dropout's.
// If the loss or the gradient is not finite, it changes nothing and returns NaN.
func (s *stepper) step(team *parallel.Team, number int, t *table, rows []int) (float64, error) {
	team.Do(len(s.shards), func(i int) {
		t.load(s.shards[i], rows[s.bounds[i]:s.bounds[i+1]])
		s.shards[i].SetRun(number*len(s.shards) + i)
		s.errs[i] = s.shards[i].Run()
	})
	if err := cmp.Or(s.errs...); err != nil {
		return 0, err
	}
	team.Do(len(s.pieces), func(i int) {
		p := &s.pieces[i]
		sum := s.shards[0].Gradient(p.weight)[p.lo:p.hi]
		for _, shard := range s.shards[1:] {
			simd.Axpy(1, shard.Gradient(p.weight)[p.lo:p.hi], sum)
		}
		p.length = simd.Dot(sum, sum)
	})
	var loss, length float64
	for _, shard := range s.shards {
		loss += floats.Sum(shard.Output(0)) / float64(len(rows))
	}
	for _, p := range s.pieces {
		length += p.length
	}
	if !finite.All(loss, length) {
		return math.NaN(), nil
	}
	if s.parameters == nil {
		s.parameters = s.shards[0].Parameters()
	}
	if own, ok := s.solver.(*graph.RMSProp); ok && own.Spread == nil {
		own.Spread = team.Do
		defer func() { own.Spread = nil }()
	}
	return loss, s.solver.Step(s.parameters)
}

// losses returns the loss of each usable row, without training.
func (s *stepper) losses(ctx context.Context, t *table) ([]float64, error) {
	s.judged = min(s.judged, t.n) // a short table would be padded; the judges are built on first use
	rows := t.usable()
	values := make([]float64, len(rows))
	return values, parallel.Chunks(ctx, s.workers, len(rows), s.judged, func(worker, lo, hi int) error {
		p, err := s.judges.get(worker)
		if err != nil {
			return err
		}
		t.load(p, rows[lo:hi])
		if err = p.Run(); err == nil {
			copy(values[lo:hi], p.Output(0))
		}
		return err
	})
}
