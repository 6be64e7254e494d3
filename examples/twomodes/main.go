// Twomodes shows how each way of answering fares when the posterior has two modes.
//
// One sensor reads u² with noise 0.1, and the prior of u is N(0.2, 1). A reading of 1 leaves two narrow modes, near
// +1 and −1, with about 60% and 40% of the probability.
package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"math"
	"os"

	"gonum.org/v1/gonum/stat"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/problem"
	"github.com/euqvae/euqvae/train"
)

const priorMean, noiseSD, reading = 0.2, 0.1, 1.0

func main() {
	if err := run(context.Background(), os.Stdout); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, out io.Writer) error {
	prior, err := bayes.NewDiagonalPrior([]float64{priorMean}, []float64{1})
	if err != nil {
		return err
	}
	noise, err := bayes.NewNoise(nil, []float64{noiseSD})
	if err != nil {
		return err
	}
	square := bayes.Func(1, 1, func(dst, u []float64) error { dst[0] = u[0] * u[0]; return nil })
	p := &bayes.Problem{Forward: square, Prior: prior, Noise: noise}
	recipe := problem.Train{Loss: "moments", Hidden: []int{32, 32}, Steps: 2000}
	model, err := train.Train(ctx, p, &train.Settings{Train: recipe})
	if err != nil {
		return err
	}

	mean, sd := exact()
	fmt.Fprintf(out, "%-22s %5.2f ± %.2f\n", "exact", mean, sd)
	for _, mode := range []struct {
		name    string
		model   *infer.Model
		options infer.Options
	}{
		{"moments network", model, infer.Options{}},
		{"  with --refine 10", model, infer.Options{Refine: 10}},
		{"  with --correct 4000", model, infer.Options{Correct: 4000}},
		{"solve", nil, infer.Options{}},
		{"  with mcmc", nil, infer.Options{MCMC: true}},
		{"  with --auto", nil, infer.Options{Auto: true}},
	} {
		engine, err := infer.NewEngine(mode.model, p, mode.options)
		if err != nil {
			return err
		}
		var a infer.Answer
		if err := engine.Answer(ctx, &a, 0, []float64{reading}); err != nil {
			return err
		}
		if a.Status == infer.Failed {
			return fmt.Errorf("%s: %s", mode.name, a.Reason)
		}
		fmt.Fprintf(out, "%-22s %5.2f ± %.2f  %s %s\n", mode.name, a.Mean[0], a.SD[0], a.Status, a.Code)
	}
	return nil
}

// exact integrates the posterior on a grid.
func exact() (mean, sd float64) {
	var grid, density []float64
	for u := -3.0; u < 3; u += 0.001 {
		z, residual := u-priorMean, (reading-u*u)/noiseSD
		grid, density = append(grid, u), append(density, math.Exp(-(z*z+residual*residual)/2))
	}
	return stat.PopMeanStdDev(grid, density)
}
