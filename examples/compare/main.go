// Command compare trains several encoders over seeds, on one pool, subspace and test set. It prints the mean and sd
// of each figure over the seeds, and plots the loss histories.
//
//	go run ./examples/compare examples/heat/problem.toml history.png [section.key=value ...]
package main

import (
	"bytes"
	"context"
	"fmt"
	"log"
	"os"
	"text/tabwriter"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/euqvae/euqvae/check"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/models"
	"github.com/euqvae/euqvae/problem"
	"github.com/euqvae/euqvae/train"
)

const seeds = 3

var candidates = []struct {
	name    string
	encoder models.Encoder
}{
	{"2×64 relu", models.NewMLP([]int{64, 64}, "relu", false)},
	{"2×64 silu", models.NewMLP([]int{64, 64}, "silu", false)},
	{"4×64 silu", models.NewMLP([]int{64, 64, 64, 64}, "silu", false)},
	{"4×64 residual", models.NewMLP([]int{64, 64, 64, 64}, "silu", true)},
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func main() {
	if len(os.Args) < 3 {
		log.Fatal("usage: compare PROBLEM PLOT.png [section.key=value ...]")
	}
	ctx, definition := context.Background(), must(problem.Load(os.Args[1], os.Args[3:]...))
	p, settings := must(definition.Open(ctx)), train.FromFile(definition)
	settings.Data, settings.SkipAccuracy = must(train.Prepare(ctx, p, settings)), true
	cases := must(check.NewCases(ctx, p, nil))

	table, last := tabwriter.NewWriter(os.Stdout, 0, 0, 3, ' ', 0), map[string]*infer.Model{}
	fmt.Fprintln(table, "encoder\tsds from the mode\theld-out log density\tsolves\tseconds")
	for _, c := range candidates {
		var distances, densities, seconds []float64
		for seed := range uint64(seeds) {
			settings.Encoder, settings.Seed = c.encoder, seed
			start := time.Now()
			last[c.name] = must(train.Train(ctx, p, settings))
			seconds = append(seconds, time.Since(start).Seconds())
			score := must(cases.Score(ctx, last[c.name]))
			if densities = append(densities, score.LogDensity); score.FromMode != nil {
				distances = append(distances, score.FromMode.ErrorInSDs)
			}
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%d\t%s\n",
			c.name, meanAndSD(distances, 4), meanAndSD(densities, 3), last[c.name].Info.Evaluations, meanAndSD(seconds, 2))
	}
	var plot bytes.Buffer
	must(0, table.Flush())
	must(0, check.PlotHistory(&plot, last))
	must(0, os.WriteFile(os.Args[2], plot.Bytes(), 0o644))
}

func meanAndSD(values []float64, decimals int) string {
	mean, sd := stat.MeanStdDev(values, nil)
	return fmt.Sprintf("%.*f ± %.*f", decimals, mean, decimals, sd)
}
