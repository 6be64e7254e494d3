package graph_test

import (
	"fmt"
	"log"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	G "gorgonia.org/gorgonia"

	"github.com/euqvae/euqvae/graph"
)

// descend takes steps on the mean of exp(w) − w² and returns w.
func descend(t *testing.T, solver G.Solver, steps int) []float64 {
	t.Helper()
	weights := graph.NewWeights(3)
	p, err := graph.Differentiate(weights, func(g *graph.Graph) (*graph.Node, []*graph.Node) {
		w := g.Weight("w", graph.Xavier(10), 100, 50)
		return g.Mean(g.Sub(g.Exp(w), g.Mul(w, w))), nil
	})
	for step := 0; step < steps && err == nil; step++ {
		if err = p.Run(); err == nil {
			err = solver.Step(p.Parameters())
		}
	}
	if err != nil {
		t.Fatal(err)
	}
	return weights.Arrays()["w"].Data
}

func TestRMSPropMatchesGorgoniasOwn(t *testing.T) {
	got := descend(t, &graph.RMSProp{Rate: 0.01, Decay: 0.9, Epsilon: 1e-8}, 20)
	want := descend(t, G.NewRMSPropSolver(G.WithLearnRate(0.01), G.WithRho(0.9), G.WithEps(1e-8)), 20)
	if !floats.EqualApprox(got, want, 1e-10) {
		t.Fatalf("the weights differ by %g", floats.Distance(got, want, math.Inf(1)))
	}
}

func TestRMSPropClipsTheWholeGradient(t *testing.T) {
	solver := &graph.RMSProp{Rate: 0.01, Decay: 0.75, Momentum: 0.9, Clip: 1e-3}
	descend(t, solver, 1)
	if got, want := floats.Sum(solver.Squares[0]), 0.25*1e-6; math.Abs(got-want) > 1e-9*want {
		t.Fatalf("the squares sum to %g, want %g", got, want)
	}
}

func TestAdamMatchesGorgoniasOwn(t *testing.T) {
	got := descend(t, &graph.Adam{Rate: 0.01, Beta1: 0.8}, 20)
	want := descend(t, G.NewAdamSolver(G.WithLearnRate(0.01), G.WithBeta1(0.8)), 20)
	if !floats.EqualApprox(got, want, 1e-10) {
		t.Fatalf("the weights differ by %g", floats.Distance(got, want, math.Inf(1)))
	}
}

func TestSolversMinimiseASquareInGorgoniasUsualLoop(t *testing.T) {
	for _, solver := range []G.Solver{&graph.RMSProp{Rate: 0.01}, &graph.Adam{Rate: 0.05, Clip: 1}} {
		g := G.NewGraph()
		scalar := G.NewScalar(g, G.Float64, G.WithName("scalar"), G.WithValue(3.0))
		vector := G.NewVector(g, G.Float64, G.WithName("vector"), G.WithShape(2), G.WithInit(G.Ones()))
		cost := G.Must(G.Add(G.Must(G.Square(scalar)), G.Must(G.Sum(G.Must(G.Square(vector))))))
		_, err := G.Grad(cost, scalar, vector)
		machine := G.NewTapeMachine(g, G.BindDualValues(scalar, vector))
		for step := 0; step < 600 && err == nil; step++ {
			if err = machine.RunAll(); err == nil {
				err = solver.Step(G.NodesToValueGrads(G.Nodes{scalar, vector}))
			}
			machine.Reset()
		}
		w := append([]float64{scalar.Value().Data().(float64)}, vector.Value().Data().([]float64)...)
		if err != nil || floats.Norm(w, 2) > 0.02 {
			t.Errorf("%T ends at %v, with error %v", solver, w, err)
		}
	}
}

// Fit a line by gradient descent, after checking the gradient against finite differences.
func Example() {
	weights := graph.NewWeights(1)
	p, err := graph.Differentiate(weights, func(g *graph.Graph) (*graph.Node, []*graph.Node) {
		x, y := g.Constant([]float64{0, 1, 2}, 3, 1), g.Constant([]float64{1, 3, 5}, 3, 1)
		line := g.Dense(x, g.Weight("slope", nil, 1, 1), g.Weight("intercept", nil, 1), "linear")
		return g.Mean(g.SumSquares(g.Sub(line, y))), nil
	})
	if err == nil {
		err = graph.Check(p)
	}
	solver := &graph.RMSProp{Rate: 0.1}
	for step := 0; step < 1000 && err == nil; step++ {
		solver.Rate *= 0.995
		if err = p.Run(); err == nil {
			err = solver.Step(p.Parameters())
		}
	}
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.2f %.2f\n", weights.Arrays()["slope"].Data, weights.Arrays()["intercept"].Data)
	// Output: [2.00] [1.00]
}
