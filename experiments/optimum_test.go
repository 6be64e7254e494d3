package experiments

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/internal/numeric/sketch"
	"github.com/euqvae/euqvae/internal/numeric/summary"
	"github.com/euqvae/euqvae/losses"
	"github.com/euqvae/euqvae/problem"
	"github.com/euqvae/euqvae/train"
)

func TestTheOptimumForALinearModelIsThePosterior(t *testing.T) {
	c := must(smallStudy(t).newCell(t.Context(), 0.1))
	informed := must(train.Train(t.Context(), c.problem.Problem, &train.Settings{
		Train: problem.Train{Rank: linearParameters, Steps: 1, Simulations: linearPool}, SkipAccuracy: true,
	})).Parts().Basis.Directions
	for _, alpha := range []float64{0.5, narrowAlpha} {
		loss := losses.EUQ{Alpha: alpha, Points: 32}
		e := must(optimum(t.Context(), c.problem.Problem, informed, loss, c.example.Outputs))
		wantNear(t, fmt.Sprint("the error in the mean at α = ", alpha), summary.RelativeError(e.Mean, c.truth.Mean, 0), 0, 2e-3)
		wantNear(t, fmt.Sprint("the error in an sd at α = ", alpha), worstRatio(e.SD, c.truth.SD), 0, 2e-3)
	}
}

func TestTheRestrictedModelHasTheRightGradient(t *testing.T) {
	p := must(smallStudy(t).newPlate(t.Context()))
	const r = 3
	d, o := p.Dims()
	model := restricted{t.Context(), p.Restrict(sketch.Identity(d)[:r*d], false), r, o}
	if err := graph.Check(must(graph.Differentiate(nil, func(g *graph.Graph) (*graph.Node, []*graph.Node) {
		return g.Mean(g.SumSquares(model.Decode(g, g.Weight("c", graph.Xavier(1), 5, r)))), nil
	}))); err != nil {
		t.Error(err)
	}
}

func TestMinimiseFollowsRosenbrocksValley(t *testing.T) {
	weights := graph.NewWeights(0)
	p := must(graph.Differentiate(weights, func(g *graph.Graph) (*graph.Node, []*graph.Node) {
		at := g.Weight("at", graph.Values([]float64{-1.2, 1}), 1, 2)
		x, y := g.Columns(at, 0, 1), g.Columns(at, 1, 2)
		return g.Mean(g.SumSquares(g.Sub(x, g.Constant([]float64{1}, 1, 1)), g.Scale(10, g.Sub(y, g.Mul(x, x))))), nil
	}))
	at := weights.Arrays()["at"].Data
	if err := minimise(p, at); err != nil || floats.Distance(at, []float64{1, 1}, math.Inf(1)) > 0.01 {
		t.Errorf("it ended at %v, with error %v", at, err)
	}
}
