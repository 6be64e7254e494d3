// Command series finds an echo in 1,024 noisy samples, with the default encoder and with a convolutional one.
//
//	go run ./examples/series
package main

import (
	"context"
	"fmt"
	"log"
	"math"
	"slices"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/models"
	"github.com/euqvae/euqvae/problem"
	"github.com/euqvae/euqvae/train"
)

const samples = 1024

// convolutional shortens the series fourfold in each of three layers.
type convolutional struct{}

func (convolutional) Name() string { return "convolutional" }

// InOrder asks for the samples themselves. Without it, x would hold their principal components.
func (convolutional) InOrder() bool { return true }

func (convolutional) Build(g *graph.Graph, x *graph.Node, outputs int) *graph.Node {
	batch := x.Shape()[0]
	h := g.Reshape(x, batch, samples, 1)
	for i, channels := range []int{8, 16, 16} {
		h = models.Conv1D(g, fmt.Sprint("conv", i), h, channels, 9, 4, "silu")
	}
	h = g.Dropout(g.Reshape(h, batch, h.Shape()[1]*h.Shape()[2]), 0.02)
	h = models.LayerNorm(g, "norm", models.Dense(g, "mix", h, 96, "silu"))
	return models.Output(g, models.Dense(g, "last", h, 96, "silu"), outputs)
}

// echo is a pulse of unknown time, height and width.
func echo(y, u []float64) error {
	for i := range y {
		lag := (float64(i) - u[0]) / u[2]
		y[i] = u[1] * math.Exp(-lag*lag/2)
	}
	return nil
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

// gain trains an encoder, and returns the held-out log density of the true parameters, less the prior's.
func gain(e models.Encoder, recipe problem.Train) float64 {
	p := &bayes.Problem{
		Forward: bayes.Func(3, samples, echo),
		Prior:   must(bayes.NewIndependentPrior(bayes.Uniform(50, 974), bayes.LogNormal(0, 0.3), bayes.LogNormal(1, 0.3))),
		Noise:   must(bayes.NewNoise(nil, slices.Repeat([]float64{0.1}, samples))),
	}
	m := must(train.Train(context.Background(), p, &train.Settings{Encoder: e, Train: recipe}))
	return m.Info.Accuracy.Truth.LogDensityGain
}

func main() {
	fmt.Printf("default: %+.2f\n", gain(nil, problem.Train{}))
	fmt.Printf("convolutional: %+.2f\n", gain(convolutional{}, problem.Train{}))
}
