package graph_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	G "gorgonia.org/gorgonia"
	"pgregory.net/rapid"

	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/internal/dev/property"
)

// maker returns a new weight of the given shape, with entries between 0.5 and 1.5.
type maker func(shape ...int) *graph.Node

func weightsOf(g *graph.Graph) maker {
	count := 0
	return func(shape ...int) *graph.Node {
		count++
		return g.Weight(fmt.Sprint("w", count), func(dst graph.Array, rng *rand.Rand) {
			for i := range dst.Data {
				dst.Data[i] = 0.5 + rng.Float64()
			}
		}, shape...)
	}
}

var operations = map[string]func(g *graph.Graph, w maker, b, n, k int) *graph.Node{
	"Add":     func(g *graph.Graph, w maker, b, n, _ int) *graph.Node { return g.Add(w(b, n), w(b, n), w(b, n)) },
	"Sub":     func(g *graph.Graph, w maker, b, n, _ int) *graph.Node { return g.Sub(w(b, n), w(b, n)) },
	"Scale":   func(g *graph.Graph, w maker, b, _, _ int) *graph.Node { return g.Scale(-3, w(b)) },
	"Mul":     func(g *graph.Graph, w maker, b, n, _ int) *graph.Node { return g.Mul(w(b, n), w(b, n)) },
	"Exp":     func(g *graph.Graph, w maker, b, n, _ int) *graph.Node { return g.Exp(w(b, n)) },
	"Log":     func(g *graph.Graph, w maker, b, n, _ int) *graph.Node { return g.Log(w(b, n)) },
	"tanh":    func(g *graph.Graph, w maker, b, n, _ int) *graph.Node { return g.Activate("tanh", w(b, n)) },
	"Reshape": func(g *graph.Graph, w maker, b, n, k int) *graph.Node { return g.Reshape(w(b, n, k), b, n*k) },
	"Columns": func(g *graph.Graph, w maker, b, n, k int) *graph.Node { return g.Columns(w(b, n+k+1), k, n+k) },
	"Concat":  func(g *graph.Graph, w maker, b, n, k int) *graph.Node { return g.Concat(w(b, n), w(b, k)) },
	"Sum":     func(g *graph.Graph, w maker, b, n, k int) *graph.Node { return g.Sum(w(b, n, k)) },
	"MatMul":  func(g *graph.Graph, w maker, b, n, k int) *graph.Node { return g.MatMul(w(b, k), w(k, n)) },

	"Transpose":    func(g *graph.Graph, w maker, b, n, k int) *graph.Node { return g.Transpose(w(b, n, k)) },
	"SumSquares":   func(g *graph.Graph, w maker, b, n, k int) *graph.Node { return g.SumSquares(w(b, n, k), w(b)) },
	"InverseLower": func(g *graph.Graph, w maker, b, n, _ int) *graph.Node { return g.InverseLower(w(b, n, n)) },
	"LogDiagonal":  func(g *graph.Graph, w maker, b, n, _ int) *graph.Node { return g.LogDiagonal(w(b, n, n)) },

	"BatchMul":        func(g *graph.Graph, w maker, b, n, k int) *graph.Node { return g.BatchMul(w(b, n, k), w(b, k, 2)) },
	"BatchMul vector": func(g *graph.Graph, w maker, b, n, k int) *graph.Node { return g.BatchMul(w(b, n, k), w(b, k)) },
	"BatchMul shared": func(g *graph.Graph, w maker, b, n, k int) *graph.Node { return g.BatchMul(w(n, k), w(b, k, 2)) },
	"BatchMul both":   func(g *graph.Graph, w maker, b, n, k int) *graph.Node { return g.BatchMul(w(n, k), w(b, k)) },

	"Dense": func(g *graph.Graph, w maker, b, n, k int) *graph.Node {
		x := g.Sub(w(b, k), w(b, k))
		for _, activation := range []string{"silu", "relu", "linear"} {
			x = g.Dense(x, g.Sub(w(k, k), w(k, k)), w(k), activation)
		}
		return g.Dense(x, g.Scale(0.1, w(k, n)), w(n), "tanh")
	},
	"Each": func(g *graph.Graph, w maker, b, n, k int) *graph.Node {
		return g.Each(func(g *graph.Graph, rows []*graph.Node) *graph.Node {
			return g.SumSquares(g.BatchMul(rows[0], rows[1]))
		}, w(b, n, k), w(b, k))
	},
	"Broadcast": func(g *graph.Graph, w maker, b, n, k int) *graph.Node {
		sum := g.Broadcast(g.Mean(w(2)), b, n, k)
		for _, from := range [][]int{{k}, {n, 1}, {b, 1, k}, {b, 1, 1}, {1, n, k}, {b, n, k}} {
			sum = g.Add(sum, g.Broadcast(w(from...), b, n, k))
		}
		return sum
	},
	"LogSumExp": func(g *graph.Graph, w maker, b, n, k int) *graph.Node {
		return g.Add(g.LogSumExp(g.LogSumExp(w(b, n, k))), g.Broadcast(g.LogSumExp(w(k)), b))
	},
	"LayerNorm": func(g *graph.Graph, w maker, b, n, k int) *graph.Node { return g.LayerNorm(w(b, k, n), w(n), w(n)) },
	"Dropout":   func(g *graph.Graph, w maker, b, n, _ int) *graph.Node { return g.Dropout(g.Exp(w(b, n)), 0.3) },
	"Conv1D": func(g *graph.Graph, w maker, b, n, k int) *graph.Node {
		return g.Conv1D(g.Conv1D(w(b, n, k), g.Scale(0.1, w(4, k, 2)), w(2), 1, "tanh"), w(k, 2, n), w(n), 2, "silu")
	},
	"a node used twice": func(g *graph.Graph, w maker, b, n, _ int) *graph.Node {
		x := g.Reshape(w(b*n), b, n)
		return g.Add(g.Mul(x, x), x, g.Exp(x))
	},
	"stock operations": func(g *graph.Graph, w maker, b, n, k int) *graph.Node {
		x := G.Must(G.Add(w(b, k), w(b, k)))
		return g.Add(G.Must(G.Sigmoid(g.MatMul(x, w(k, n)))), G.Must(G.Square(G.Must(G.Mul(x, w(k, n))))))
	},
}

// uneven turns x into a cost that weighs each entry differently.
func uneven(g *graph.Graph, x *graph.Node) *graph.Node {
	weights := make([]float64, x.Shape().TotalSize())
	for i := range weights {
		weights[i] = math.Cos(float64(i))
	}
	return g.Mean(g.Mul(x, g.Constant(weights, x.Shape()...)))
}

func TestEveryOperationMatchesFiniteDifferences(t *testing.T) {
	for name, operation := range operations {
		for _, s := range [][3]int{{1, 1, 1}, {1, 3, 2}, {3, 1, 2}, {3, 2, 1}, {2, 9, 10}} {
			p, err := graph.Differentiate(graph.NewWeights(1), func(g *graph.Graph) (*graph.Node, []*graph.Node) {
				return uneven(g, operation(g, weightsOf(g), s[0], s[1], s[2])), nil
			})
			if err == nil {
				err = graph.Check(p)
			}
			if err != nil {
				t.Errorf("%s at sizes %v: %v", name, s, err)
			}
		}
	}
}

func TestProductsAndInversesMatchGonum(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		n, k := rapid.IntRange(1, 9).Draw(t, "n"), rapid.IntRange(1, 9).Draw(t, "k")
		p, err := graph.Compile(graph.NewWeights(rapid.Uint64().Draw(t, "seed")), func(g *graph.Graph) []*graph.Node {
			w := weightsOf(g)
			l, x := w(2, n, n), w(2, n, k)
			return []*graph.Node{l, x, g.Transpose(g.BatchMul(g.InverseLower(l), x))}
		})
		if err == nil {
			err = p.Run()
		}
		if err != nil {
			t.Fatal(err)
		}
		var want mat.Dense
		if err := mat.NewTriDense(n, mat.Lower, p.Output(0)[n*n:]).SolveTo(&want, false, mat.NewDense(n, k, p.Output(1)[n*k:])); err != nil {
			t.Fatal(err)
		}
		if got := mat.NewDense(k, n, p.Output(2)[n*k:]); !mat.EqualApprox(got.T(), &want, 1e-9) {
			t.Fatalf("got %v, want %v", got, want)
		}
	})
}

func TestALargeInverseMatchesGonumAndFiniteDifferences(t *testing.T) {
	for _, n := range []int{48, 49, 101} { // one band, and more that are not whole
		p, err := graph.Differentiate(graph.NewWeights(1), func(g *graph.Graph) (*graph.Node, []*graph.Node) {
			identity := make([]float64, 2*n*n)
			for i := range 2 * n {
				identity[i*n+i%n] = 1
			}
			l := g.Add(g.Constant(identity, 2, n, n), g.Scale(0.1, weightsOf(g)(2, n, n)))
			inverse := g.InverseLower(l)
			return uneven(g, inverse), []*graph.Node{l, inverse}
		})
		if err == nil {
			err = graph.Check(p)
		}
		if err != nil {
			t.Fatalf("size %d: %v", n, err)
		}
		var want mat.TriDense
		if err := want.InverseTri(mat.NewTriDense(n, mat.Lower, p.Output(0)[n*n:])); err != nil {
			t.Fatal(err)
		}
		if !mat.EqualApprox(mat.NewDense(n, n, p.Output(1)[n*n:]), &want, 1e-12) {
			t.Errorf("size %d: the inverse differs from gonum's", n)
		}
	}
}

func TestDetachStopsTheGradient(t *testing.T) {
	p, err := graph.Differentiate(nil, func(g *graph.Graph) (*graph.Node, []*graph.Node) {
		x := g.Weight("x", graph.Values([]float64{3, 5}), 2)
		return g.Mean(g.Mul(x, g.Detach(x))), nil
	})
	if err != nil {
		t.Fatal(err)
	}
	for range 2 { // a second run must not add to the first
		if err := p.Run(); err != nil || !floats.Equal(p.Gradient(0), []float64{1.5, 2.5}) {
			t.Fatalf("gradient %v, error %v", p.Gradient(0), err)
		}
	}
}

func TestCheckFindsAWrongGradient(t *testing.T) {
	p, err := graph.Differentiate(nil, func(g *graph.Graph) (*graph.Node, []*graph.Node) {
		slightlyWrong := func(x float64) (float64, float64) { return x * x, 2.001 * x }
		return g.Mean(g.Map(slightlyWrong, weightsOf(g)(3))), nil
	})
	if err != nil {
		t.Fatal(err)
	}
	if err := graph.Check(p); err == nil || !strings.Contains(err.Error(), "w1") {
		t.Fatalf("got %v, want an error that names the weight", err)
	}
}

func TestLongConstantsThatDifferInTheMiddleStayApart(t *testing.T) {
	a, b := make([]float64, 20), make([]float64, 20)
	b[10] = 4
	p, err := graph.Compile(nil, func(g *graph.Graph) []*graph.Node {
		return []*graph.Node{g.SumSquares(g.Sub(g.Constant(a, 1, 20), g.Constant(b, 1, 20)))}
	})
	if err != nil {
		t.Fatal(err)
	}
	if err := p.Run(); err != nil || p.Output(0)[0] != 16 {
		t.Fatalf("got %v, error %v", p.Output(0), err)
	}
}

func TestMistakesAreErrors(t *testing.T) {
	_, err := graph.Compile(nil, func(g *graph.Graph) []*graph.Node {
		return []*graph.Node{g.Add(g.Input("a", 3, 1), g.Input("b", 3))}
	})
	if err == nil || !strings.Contains(err.Error(), "differ") {
		t.Errorf("shapes (3, 1) and (3): got %v", err)
	}
	p, err := graph.Compile(nil, func(g *graph.Graph) []*graph.Node {
		broken := func([]float64, [][]float64) error { panic("broken") }
		return []*graph.Node{g.Apply(graph.Op{Name: "broken", Forward: broken}, g.Input("a", 1))}
	})
	if err != nil {
		t.Fatal(err)
	}
	if err := p.Run(); err == nil || !strings.Contains(err.Error(), "broken") {
		t.Errorf("a panic in an operation: got %v", err)
	}
}

func evaluate(t *testing.T, build func(g *graph.Graph) *graph.Node) []float64 {
	t.Helper()
	p, err := graph.Compile(nil, func(g *graph.Graph) []*graph.Node { return []*graph.Node{build(g)} })
	if err == nil {
		err = p.Run()
	}
	if err != nil {
		t.Fatal(err)
	}
	return p.Output(0)
}

func TestOperationsGiveTheValuesWorkedByHand(t *testing.T) {
	inf, s := math.Inf(1), 1/math.Sqrt(1+1e-5)
	for name, c := range map[string]struct {
		build func(g *graph.Graph) *graph.Node
		want  []float64
	}{
		"Broadcast": {func(g *graph.Graph) *graph.Node {
			return g.Add(g.Broadcast(g.Constant([]float64{1, 2, 3, 4}, 2, 1, 2), 2, 3, 2),
				g.Broadcast(g.Constant([]float64{10, 20, 30}, 3, 1), 2, 3, 2))
		}, []float64{11, 12, 21, 22, 31, 32, 13, 14, 23, 24, 33, 34}},
		"LogSumExp": {func(g *graph.Graph) *graph.Node {
			return g.LogSumExp(g.Constant([]float64{1e3, 1e3, -1e3, -inf, -inf, -inf, 0, inf}, 4, 2))
		}, []float64{1e3 + math.Ln2, -1e3, -inf, inf}},
		"LayerNorm": {func(g *graph.Graph) *graph.Node {
			return g.LayerNorm(g.Constant([]float64{4, 6, 7, 7}, 2, 2), g.Constant([]float64{2, 3}, 2), g.Constant([]float64{0, 1}, 2))
		}, []float64{-2 * s, 3*s + 1, 0, 1}},
		"Conv1D": {func(g *graph.Graph) *graph.Node { // two series of three times and two channels
			x := g.Constant([]float64{1, 0, 2, 0, 3, 1, 0, 1, 0, 2, 0, 3}, 2, 3, 2)
			return g.Conv1D(x, g.Constant([]float64{1, -1, 10, -10, 100, -100}, 3, 2, 1), g.Constant([]float64{0.5}, 1), 2, "linear")
		}, []float64{210.5, 22.5, -209.5, -31.5}},
		"Dropout when answering": {func(g *graph.Graph) *graph.Node {
			return G.Must(G.Dropout(g.Dropout(g.Constant([]float64{1, 2, 3}, 3), 0.9), 0.9))
		}, []float64{1, 2, 3}},
	} {
		if got := evaluate(t, c.build); !floats.EqualApprox(got, c.want, 1e-12) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

func TestDropoutKeepsTheMeanAndFollowsTheSeedAndTheRun(t *testing.T) {
	const n = 10000
	masks := func(seed uint64, first, runs int) (a, b []float64) {
		p, err := graph.Differentiate(graph.NewWeights(seed), func(g *graph.Graph) (*graph.Node, []*graph.Node) {
			ones := g.Exp(g.Weight("zeros", nil, n))
			return g.Mean(ones), []*graph.Node{g.Dropout(ones, 0.2), g.Dropout(ones, 0.2)}
		})
		for p.SetRun(first); runs > 0 && err == nil; runs-- {
			err = p.Run()
		}
		if err != nil {
			t.Fatal(err)
		}
		return p.Output(0), p.Output(1)
	}
	mask, second := masks(1, 0, 3)
	if mean := floats.Sum(mask) / n; math.Abs(mean-1) > 0.02 || floats.Max(mask) != 1.25 || floats.Min(mask) != 0 { // 4 sds
		t.Errorf("the mask has mean %g and largest value %g", mean, floats.Max(mask))
	}
	again, _ := masks(1, 2, 1)
	earlier, _ := masks(1, 1, 1)
	reseeded, _ := masks(2, 2, 1)
	if !floats.Equal(mask, again) || floats.Equal(mask, second) || floats.Equal(mask, earlier) || floats.Equal(mask, reseeded) {
		t.Error("masks must be equal for one seed, run and node, and only then")
	}
}
