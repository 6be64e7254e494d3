package graph

import (
	"fmt"
	"math"

	G "gorgonia.org/gorgonia"

	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// Resumable is a solver whose state a checkpoint can save and restore.
type Resumable interface {
	G.Solver
	State() SolverState
}

// SolverState points into a solver.
type SolverState struct {
	// Settings names the solver and all its settings but the rate. A checkpoint is refused if they differ.
	Settings string
	// Rate and Steps may be nil, if the solver has no rate or does not count.
	Rate  *float64
	Steps *int
	// Arrays are what it keeps for the weights, by name: each is nil, or has a slice for every weight in order.
	Arrays map[string]*[][]float64
}

// piece is a share of one weight, with the solver's two running averages: the work of one task.
type piece struct {
	w, grad, square, mean []float64
	length                float64
	gathered              bool // the gradient is added to on each run, as by Gorgonia's own machines
}

const pieceSize = 4096 // values: enough to be worth a task, and few enough for the cache

// pieces is the work of a step.
type pieces []piece

// cut shares out the model. It makes the running averages on first use, but for means that are not wanted.
func (ps *pieces) cut(model []G.ValueGrad, squares, means *[][]float64, wantMeans bool) error {
	if *squares == nil {
		*squares, *means = make([][]float64, len(model)), make([][]float64, len(model))
	}
	if len(*squares) != len(model) || len(*means) != len(model) {
		return fmt.Errorf("the solver holds the state of %d weights, but was given %d", len(*squares), len(model))
	}
	*ps = (*ps)[:0]
	for k, weight := range model {
		gradient, err := weight.Grad()
		if err != nil {
			return err
		}
		if weight.Value().Dtype() != G.Float64 {
			return fmt.Errorf("the solver needs float64, but weight %d is %v", k, weight.Value().Dtype())
		}
		w, grad, square, mean := values64(weight.Value()), values64(gradient), &(*squares)[k], &(*means)[k]
		if *square == nil {
			*square = simd.Make(len(w))
		}
		if *mean == nil && wantMeans {
			*mean = simd.Make(len(w))
		}
		if len(*square) != len(w) || wantMeans && len(*mean) != len(w) {
			return fmt.Errorf("the solver's state does not fit weight %d, which has %d values", k, len(w))
		}
		_, overwritten := weight.(parameter)
		for lo := 0; lo < len(w); lo += pieceSize {
			hi := min(lo+pieceSize, len(w))
			p := piece{w: w[lo:hi], grad: grad[lo:hi], square: (*square)[lo:hi], gathered: !overwritten}
			if wantMeans {
				p.mean = (*mean)[lo:hi]
			}
			*ps = append(*ps, p)
		}
	}
	return nil
}

// step calls update on each piece, with the factor that shrinks the whole gradient to the length clip, if that is
// positive. It then zeroes the gradients that the next run would add to.
func (ps pieces) step(spread func(int, func(int)), clip float64, update func(p *piece, shrink float64)) {
	if spread == nil {
		spread = func(n int, task func(int)) {
			for i := range n {
				task(i)
			}
		}
	}
	shrink := 1.0
	if clip > 0 {
		spread(len(ps), func(i int) { ps[i].length = simd.Dot(ps[i].grad, ps[i].grad) })
		var total float64
		for i := range ps {
			total += ps[i].length
		}
		shrink = min(1, clip/math.Sqrt(total))
	}
	spread(len(ps), func(i int) {
		if update(&ps[i], shrink); ps[i].gathered {
			clear(ps[i].grad)
		}
	})
}
