// Aristoff tries euq on the benchmark of Aristoff and Bangerth, arXiv:2102.07263, whose 64 conductivities have a
// posterior far from Gaussian.
//
//	go run ./internal/dev/aristoff -rows 100        # how often a solve is wrong and called ok
//	go run ./internal/dev/aristoff -data FOLDER     # NUTS against the published means
//
// The folder holds the authors' readings in y.csv, their means in posterior_mean.csv, and their test inputs and outputs
// in test_theta.csv and test_z.csv.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"math"
	"path/filepath"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/format/table"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/numeric/summary"
)

// The published prior is a density in θ, which makes ln θ normal about publishedCentre.
const publishedCentre, priorSD, noiseSD = 4, 2, 0.05

func main() {
	data := flag.String("data", "", "the folder of published data")
	gradients := flag.Int("gradients", 5_000_000, "the most gradients for NUTS")
	rows := flag.Int("rows", 100, "without data: the number of readings to simulate and solve")
	seed := flag.Uint64("seed", 0, "the seed")
	flag.Parse()
	var err error
	if *data == "" {
		err = solveSimulated(context.Background(), *rows, *seed)
	} else {
		err = samplePublished(context.Background(), *data, *gradients, *seed)
	}
	if err != nil {
		log.Fatal(err)
	}
}

func newProblem(centre float64) *bayes.Problem {
	// The constants are valid.
	prior, _ := bayes.NewIndependentPrior(slices.Repeat([]bayes.Marginal{bayes.LogNormal(centre, priorSD)}, parameters)...)
	noise, _ := bayes.NewNoise(nil, slices.Repeat([]float64{noiseSD}, sensors))
	return &bayes.Problem{Forward: newModel(), Prior: prior, Noise: noise, Budget: bayes.NewBudget(0)}
}

func solveSimulated(ctx context.Context, rows int, seed uint64) error {
	const far = 5 // sds
	p := newProblem(0)
	engine, err := infer.NewEngine(nil, p, infer.Options{Seed: seed})
	if err != nil {
		return err
	}
	var a infer.Answer
	ok, wrong, codes := 0, 0, map[string]int{}
	z, truth, y := make([]float64, parameters), make([]float64, parameters), make([]float64, sensors)
	for row := range rows {
		rng := random.Stream(seed, "truth", row)
		random.Normal(z, rng)
		p.Parameters(truth, z)
		if err := p.Forward.Eval(ctx, y, truth); err != nil {
			return err
		}
		p.Noise.Perturb(y, y, rng)
		if err := engine.Answer(ctx, &a, row, y); err != nil {
			return err
		}
		if codes[a.Code]++; a.Status != infer.OK {
			continue
		}
		floats.Sub(truth, a.Mean)
		floats.Div(truth, a.SD)
		if ok++; floats.Norm(truth, math.Inf(1)) > far {
			wrong++
		}
	}
	fmt.Printf("of %d rows, %d are ok, and %d of those have a true value over %d sds away\n", rows, ok, wrong, far)
	fmt.Printf("%d evaluations a row; codes %v\n", p.Budget.Spent()/max(rows, 1), codes)
	return nil
}

func samplePublished(ctx context.Context, folder string, gradients int, seed uint64) error {
	files := map[string][]float64{}
	for name, columns := range map[string]int{"y": sensors, "posterior_mean": 2, "test_theta": parameters, "test_z": sensors} {
		t, err := table.ReadAll(filepath.Join(folder, name+".csv"), table.Columns{})
		if err != nil {
			return err
		}
		if t.Cols != columns || t.Rows == 0 || name == "posterior_mean" && t.Rows != parameters {
			return fmt.Errorf("%s.csv is %d×%d, which is not the benchmark's size", name, t.Rows, t.Cols)
		}
		files[name] = t.Values
	}
	p, outputs := newProblem(publishedCentre), make([]float64, sensors)
	if err := p.Forward.Eval(ctx, outputs, files["test_theta"][:parameters]); err != nil {
		return err
	}
	fmt.Printf("the model is within %.2g of the authors' first test\n", summary.RelativeError(outputs, files["test_z"][:sensors], 0))

	// A gradient is an evaluation and an adjoint product.
	r, err := bayes.NUTS(ctx, p, files["y"], &bayes.MCMCSettings{MaxEvaluations: 2 * gradients, MaxDraws: gradients, Seed: seed})
	if err != nil {
		return err
	}
	mean, off := make([]float64, parameters), make([]float64, parameters)
	r.Posterior.Moments(mean, off)
	for i, m := range mean {
		off[i] = math.Abs(math.Log(m / files["posterior_mean"][2*i]))
	}
	fmt.Printf("%d gradients, %d draws a chain, step %.2g, %d divergences, R-hat %.3f, ESS %.0f, converged %v, log evidence %.2f\n",
		r.Evaluations/2, r.Draws, r.Step, r.Divergences, r.RHat, r.ESS, r.Converged, r.LogEvidence)
	fmt.Printf("the means are off by %.1f%% at the median, and by a factor of %.2f at worst\n",
		100*math.Expm1(summary.Median(off)), math.Exp(floats.Max(off)))
	return nil
}
