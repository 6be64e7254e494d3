package main

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strconv"

	"github.com/euqvae/euqvae/internal/format/plots"
	"github.com/euqvae/euqvae/internal/system/atomicfile"
)

// inSDs holds root mean square errors: of the means in the true sds, and of the sds as a share.
type inSDs struct{ mean, sd float64 }

func (e inSDs) String() string { return fmt.Sprintf("%.2g sd / %.1f%%", e.mean, 100*e.sd) }

func (a answers) inSDsOf(want answers) (e inSDs) {
	for i, v := range want.variances {
		shift, stretch := a.means[i]-want.means[i], math.Sqrt(a.variances[i]/v)-1
		e.mean, e.sd = e.mean+shift*shift/v, e.sd+stretch*stretch
	}
	n := float64(len(want.variances))
	return inSDs{math.Sqrt(e.mean / n), math.Sqrt(e.sd / n)}
}

// solves draws the error on heat17, against long MCMC chains, by the number of Jacobians that training may take.
func (b *bench) solves() error {
	header("Noise", "Jacobians", "`moments` network", "`--auto --decoder`", "Exact Laplace")
	var charts []plots.Chart
	for _, noise := range []string{"1", "0.1"} {
		chart, err := b.solvesAt(noise)
		if err != nil {
			return err
		}
		charts = append(charts, chart)
	}
	return atomicfile.Write(filepath.Join(filepath.Dir(b.plot), "error-against-solves.png"), plots.Grid(2, charts[0], charts[1]).WritePNG)
}

func (b *bench) solvesAt(noise string) (chart plots.Chart, err error) {
	problem, readings, set := b.reference("heat17").file("problem.toml"), b.path("noisy/readings.csv"), "--set=noise.sd="+noise
	var errs [4]error
	var want, laplace answers
	errs[0] = os.RemoveAll(b.path("noisy"))
	_, errs[1] = b.command("simulate", problem, set, "-n", "16", "-o", b.path("noisy"))
	want, errs[2] = b.answer("solve", problem, readings, set, "--method", "mcmc", "--draws", "10000")
	laplace, errs[3] = b.answer("solve", problem, readings, set)
	if err := cmp.Or(errs[:]...); err != nil {
		return chart, err
	}
	lines := []plots.Line{{Label: "moments network", Dots: true}, {Label: "--auto --decoder", Dots: true}, {Label: "exact Laplace"}}
	for _, budget := range []int{64, 128, 256, 512} {
		var alone, sampled answers
		_, errs[0] = b.train(problem, set, "--set=train.loss=moments", "--set=train.budget="+strconv.Itoa(budget))
		alone, errs[1] = b.answer("infer", b.path("model"), readings)
		sampled, errs[2] = b.answer("infer", b.path("model"), readings, "--auto", "--decoder")
		if err := cmp.Or(errs[:]...); err != nil {
			return chart, err
		}
		e := []inSDs{alone.inSDsOf(want), sampled.inSDsOf(want), laplace.inSDsOf(want)}
		row("%s | %d | %v | %v | %v", noise, budget, e[0], e[1], e[2])
		for i := range lines {
			lines[i].X, lines[i].Y = append(lines[i].X, float64(budget)), append(lines[i].Y, e[i].mean)
		}
	}
	chart = plots.Chart{
		Title: "heat17 at noise " + noise,
		X:     plots.Axis{Label: "Jacobians in training", Log: true}, Y: plots.Axis{Label: "error of the mean, in sds", Log: true},
	}
	for _, line := range lines {
		chart.Marks = append(chart.Marks, line)
	}
	return chart, nil
}

// slow trains the solid and the transient case with default settings, and compares with solve.
func (b *bench) slow() error {
	header("Case", "Training", "Memory", "Error, network", "`--refine 10 --decoder`", "`--refine 3`",
		"Network", "`--refine 3`", "`solve`", "Readings that repay training")
	for _, name := range []string{"block", "pumping"} {
		problem, readings, model := b.reference(name).file("problem.toml"), b.reference(name).file("y.csv"), b.path("model")
		var errs [8]error
		var training finished
		var want, alone, decoded, refined answers
		training, errs[0] = b.train(problem)
		want, errs[1] = b.answer("solve", problem, readings)
		alone, errs[2] = b.answer("infer", model, readings)
		decoded, errs[3] = b.answer("infer", model, readings, "--refine", "10", "--decoder")
		refined, errs[4] = b.answer("infer", model, readings, "--refine", "3")
		c, err := newCaller(model, readings)
		if err := cmp.Or(cmp.Or(errs[:]...), err); err != nil {
			return err
		}
		var network, refining, solving cost
		network, errs[5] = c.network()
		refining, errs[6] = c.refined(3)
		solving, errs[7] = c.solved()
		if err := cmp.Or(errs[:]...); err != nil {
			return err
		}
		row("`%s` | %.0f s | %.0f MB | %v | %v | %v | %.0f µs | %.0f ms | %.0f ms | %.0f", name, training.seconds, training.megabytes,
			alone.inSDsOf(want), decoded.inSDsOf(want), refined.inSDsOf(want),
			network.microseconds, refining.microseconds/1e3, solving.microseconds/1e3, breakEven(training.seconds, network, solving))
	}
	return nil
}
