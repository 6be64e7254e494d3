package models

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/internal/system/parallel"
)

// ExactDecoder returns the forward model itself as a Decoder, on the span of basis (r×D, orthonormal rows).
// Gradients come from its adjoint. A point at which the model fails gives NaN, so that training skips the step.
func ExactDecoder(ctx context.Context, p *bayes.Problem, basis []float64, workers int) Decoder {
	d, o := p.Dims()
	return &exact{ctx: ctx, problem: p, basis: basis, d: d, o: o, workers: workers}
}

type exact struct {
	ctx           context.Context
	problem       *bayes.Problem
	basis         []float64
	d, o, workers int
}

const solvesPerTask = 32 // enough to fill the lanes of a batched model

func (e *exact) DecodeAround(g *graph.Graph, mean, points, root *graph.Node) *graph.Node {
	return e.Decode(g, g.Dense(points, root, g.Reshape(mean, mean.Shape()[1]), "linear"))
}

func (e *exact) Decode(g *graph.Graph, c *graph.Node) *graph.Node {
	z := g.MatMul(c, g.Constant(e.basis, len(e.basis)/e.d, e.d))
	if e.problem.IsAffine() { // one Jacobian serves every point
		origin, jacobian := make([]float64, e.o), make([]float64, e.o*e.d)
		if err := e.problem.Linearise(e.ctx, origin, jacobian, make([]float64, e.d)); err != nil {
			panic(err)
		}
		return g.Dense(z, g.Transpose(g.Constant(jacobian, e.o, e.d)), g.Constant(origin, e.o), "linear")
	}
	return g.Apply(graph.Op{Name: "forward model", Shape: []int{c.Shape()[0], e.o}, Forward: e.solve, Backward: e.adjoint}, z)
}

func (e *exact) solve(out []float64, in [][]float64) error {
	errs := make([]error, len(out)/e.o)
	return parallel.Chunks(e.ctx, e.workers, len(errs), solvesPerTask, func(_, lo, hi int) error {
		e.problem.Predict(e.ctx, out[lo*e.o:hi*e.o], in[0][lo*e.d:hi*e.d], errs[lo:hi])
		for i := lo; i < hi; i++ {
			if err := e.spoil(out[i*e.o:][:e.o], errs[i]); err != nil {
				return err
			}
		}
		return nil
	})
}

func (e *exact) adjoint(din []float64, _ int, in [][]float64, _, dout []float64) error {
	if slices.ContainsFunc(dout, math.IsNaN) { // the step is lost, so spare the solves
		return e.spoil(din, errors.New("a point failed"))
	}
	return parallel.For(e.ctx, e.workers, len(din)/e.d, func(_, i int) error {
		dz := din[i*e.d:][:e.d]
		return e.spoil(dz, e.problem.Gradient(e.ctx, dz, in[0][i*e.d:][:e.d], dout[i*e.o:][:e.o]))
	})
}

// spoil fills row with NaN after a failure, and returns only those errors that must end the training.
func (e *exact) spoil(row []float64, err error) error {
	if err == nil || errors.Is(err, bayes.ErrBudget) {
		return err
	}
	for i := range row {
		row[i] = math.NaN()
	}
	return e.ctx.Err()
}
