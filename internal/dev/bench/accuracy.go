package main

import (
	"cmp"
	"fmt"
	"math"
	"path/filepath"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/internal/format/table"
	"github.com/euqvae/euqvae/internal/numeric/summary"
)

// reference is a folder with a problem, readings, and hIPPYlib's MAP points and Laplace variances.
type reference string

func (b *bench) reference(name string) reference {
	return reference(filepath.Join(b.shared, "reference", name))
}

func (c reference) file(name string) string { return filepath.Join(string(c), name) }

// answers are rows of means and of variances.
type answers struct {
	d                int
	means, variances []float64
}

func (c reference) truth() (answers, error) {
	return readAnswers(c.file("u_map.npy"), c.file("laplace_var.npy"))
}

func readAnswers(meanPath, variancePath string) (answers, error) {
	means, err := table.ReadAll(meanPath, table.Columns{})
	variances, other := table.ReadAll(variancePath, table.Columns{})
	if err := cmp.Or(err, other); err != nil {
		return answers{}, err
	}
	return answers{means.Cols, means.Values, variances.Values}, nil
}

// answer runs infer or solve, and reads what it wrote.
func (b *bench) answer(args ...string) (answers, error) {
	if _, err := b.command(append(args, "-o", b.path("out"))...); err != nil {
		return answers{}, err
	}
	a, err := readAnswers(b.path("out/mean.csv"), b.path("out/sd.csv"))
	floats.Mul(a.variances, a.variances)
	return a, err
}

// errorPair holds the paper's measure, max|x − want| / max|want|, averaged over readings.
type errorPair struct {
	Mean     float64 `json:"mean_error"`
	Variance float64 `json:"variance_error"`
}

func (e errorPair) String() string {
	percent := func(x float64) string {
		return fmt.Sprintf("%.*f%%", min(max(1-int(math.Floor(math.Log10(100*x))), 0), 5), 100*x)
	}
	return percent(e.Mean) + " / " + percent(e.Variance)
}

func (a answers) against(want answers) errorPair {
	relative := func(got, want []float64) (sum float64) {
		for row := range slices.Chunk(want, a.d) {
			sum += summary.RelativeError(got[:a.d], row, 0)
			got = got[a.d:]
		}
		return sum / float64(len(want)/a.d)
	}
	return errorPair{relative(a.means, want.means), relative(a.variances, want.variances)}
}

// errorsOf runs infer or solve on the case's readings.
func (b *bench) errorsOf(c reference, command, file string, flags ...string) (errorPair, error) {
	want, err := c.truth()
	got, other := b.answer(append([]string{command, file, c.file("y.csv")}, flags...)...)
	if err := cmp.Or(err, other); err != nil {
		return errorPair{}, err
	}
	return got.against(want), nil
}

// train leaves the model at b.path("model").
func (b *bench) train(problem string, flags ...string) (finished, error) {
	return b.command(append([]string{"train", problem, "-o", b.path("model")}, flags...)...)
}

func (b *bench) accuracy() error {
	header("Case", "Seed", "Training", "Network alone", "`--refine 1`", "`--refine 3`", "`solve`")
	for _, run := range [][2]string{{"heat17", "0"}, {"heat17", "1"}, {"heat17", "2"}, {"heat17-sharp", "0"}, {"fin", "0"}} {
		c := b.reference(run[0])
		training, err := b.train(c.file("problem.toml"), "--seed", run[1])
		if err != nil {
			return err
		}
		var e [4]errorPair
		var errs [4]error
		for i, steps := range []string{"0", "1", "3"} {
			e[i], errs[i] = b.errorsOf(c, "infer", b.path("model"), "--refine", steps)
		}
		e[3], errs[3] = b.errorsOf(c, "solve", c.file("problem.toml"))
		if err := cmp.Or(errs[:]...); err != nil {
			return err
		}
		row("`%s` | %s | %.1f s | %v | %v | %v | %v", run[0], run[1], training.seconds, e[0], e[1], e[2], e[3])
	}
	return nil
}
