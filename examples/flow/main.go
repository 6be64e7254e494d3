// Command flow trains a posterior family of its own on a curved ridge, then saves, loads, checks and samples it.
//
//	go run ./examples/flow flow.euq
package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"math"
	"math/rand/v2"
	"os"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/check"
	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/problem"
	"github.com/euqvae/euqvae/train"
)

// flow is autoregressive. With four outputs o for each coordinate, and p for the coordinate before it, the coordinate
// is o₀ + o₁·p + o₂·p² + exp(o₃)·e for a standard normal e.
type flow struct{}

func (flow) Name() string         { return "quadratic flow" }
func (flow) Outputs(rank int) int { return 4 * rank }

func (flow) Rand(c, outputs []float64, rng *rand.Rand) {
	for i, p := 0, 0.0; i < len(c); i, p = i+1, c[i] {
		o := outputs[4*i:]
		c[i] = o[0] + o[1]*p + o[2]*p*p + math.Exp(o[3])*rng.NormFloat64()
	}
}

func (flow) LogDensity(g *graph.Graph, c, outputs *graph.Node) *graph.Node {
	var terms []*graph.Node
	for i, p := 0, g.Scale(0, g.Columns(c, 0, 1)); i < c.Shape()[1]; i, p = i+1, g.Columns(c, i, i+1) {
		o := func(k int) *graph.Node { return g.Columns(outputs, 4*i+k, 4*i+k+1) }
		mean := g.Add(o(0), g.Mul(p, g.Add(o(1), g.Mul(p, o(2)))))
		e := g.Mul(g.Sub(g.Columns(c, i, i+1), mean), g.Exp(g.Scale(-1, o(3))))
		terms = append(terms, g.Sub(g.Map(normal, e), o(3)))
	}
	return g.Sum(g.Add(terms...))
}

// normal returns the standard normal log density and its slope.
func normal(e float64) (float64, float64) { return -(e*e + math.Log(2*math.Pi)) / 2, -e }

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func run(ctx context.Context, out io.Writer, path string) {
	p := &bayes.Problem{
		Forward: bayes.Func(2, 1, func(y, u []float64) error { y[0] = u[1] - 0.3*u[0]*u[0]; return nil }),
		Prior:   must(bayes.NewDiagonalPrior(nil, []float64{1, 1})), Noise: must(bayes.NewNoise(nil, []float64{0.05})),
	}
	infer.RegisterFamily(flow{}) // the file holds only the family's name and fields
	settings := &train.Settings{Family: flow{}, Train: problem.Train{Steps: 2000, Batch: 64, Hidden: []int{16, 16}}}
	if err := must(train.Train(ctx, p, settings)).Save(path); err != nil {
		log.Fatal(err)
	}
	model := must(infer.Load(path))
	fmt.Fprintln(out, must(must(check.NewCases(ctx, p, &check.Settings{Cases: 300, References: -1})).Judge(ctx, model)).Verdict)

	var answer infer.Answer
	engine := must(infer.NewEngine(model, p, infer.Options{Samples: 5}))
	fmt.Fprintf(out, "draws given 0: %.3f\n", must(&answer, engine.Answer(ctx, &answer, 0, []float64{0})).Samples)
}

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: flow MODEL")
	}
	run(context.Background(), os.Stdout, os.Args[1])
}
