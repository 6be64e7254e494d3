package main

import (
	"fmt"
	"strconv"

	"github.com/euqvae/euqvae/internal/format/plots"
	"github.com/euqvae/euqvae/internal/system/atomicfile"
)

// contestant trains for some amount, in steps or epochs, and returns its seconds and errors.
type contestant struct {
	name    string
	amounts []int
	run     func(amount string) (float64, errorPair, error)
}

// curve draws the error of the network alone against the time spent training it.
func (b *bench) curve() error {
	header("Case", "Program", "Steps or epochs", "Training", "Error")
	heat, sharp := b.reference("heat17"), b.reference("heat17-sharp")
	onHeat := []contestant{b.ours(heat, 125, 250, 500, 1000, 2000, 4000, 8000), b.torch(heat, []int{500, 2000, 4000})}
	if b.sbiPython != "" {
		onHeat = append(onHeat, contestant{"sbi NPE (the mean, no derivatives)", []int{10, 70}, func(epochs string) (float64, errorPair, error) {
			r, err := b.runPeer(b.sbiPython, "npe.py", heat, "--epochs", epochs, "--rows", "10")
			return r.TrainSeconds, r.errorPair, err
		}})
	}
	left, err := race("heat17", onHeat...)
	if err != nil {
		return err
	}
	right, err := race("heat17-sharp", b.ours(sharp, 500, 1000, 2000, 4000, 8000),
		b.torch(sharp, []int{500, 2000, 4000}, "--sd", "0.01", "--rate", "3e-4"))
	if err != nil {
		return err
	}
	return atomicfile.Write(b.plot, plots.Grid(2, left[0], right[0], left[1], right[1]).WritePNG)
}

func (b *bench) ours(c reference, steps ...int) contestant {
	return contestant{"euq", steps, func(steps string) (float64, errorPair, error) {
		training, err := b.train(c.file("problem.toml"), "--set", "train.steps="+steps)
		if err != nil {
			return 0, errorPair{}, err
		}
		e, err := b.errorsOf(c, "infer", b.path("model"))
		return training.seconds, e, err
	}}
}

func (b *bench) torch(c reference, steps []int, flags ...string) contestant {
	return contestant{"euq.py", steps, func(steps string) (float64, errorPair, error) {
		r, err := b.runPeer(b.python, "euq.py", c, append([]string{"--steps", steps}, flags...)...)
		return r.TrainSeconds, r.errorPair, err
	}}
}

// race returns the charts of the mean's error and of the variance's.
func race(name string, contestants ...contestant) (charts [2]plots.Chart, err error) {
	for i, of := range []string{"mean", "variance"} {
		charts[i] = plots.Chart{
			Title: fmt.Sprintf("%s: error of the %s", name, of),
			X:     plots.Axis{Label: "training, seconds", Log: true}, Y: plots.Axis{Label: "error, %", Log: true},
		}
	}
	for _, c := range contestants {
		var times, means, variances []float64
		for _, amount := range c.amounts {
			seconds, e, err := c.run(strconv.Itoa(amount))
			if err != nil {
				return charts, err
			}
			row("`%s` | %s | %d | %.2f s | %v", name, c.name, amount, seconds, e)
			times, means, variances = append(times, seconds), append(means, 100*e.Mean), append(variances, 100*e.Variance)
		}
		for i, errors := range [][]float64{means, variances} {
			charts[i].Marks = append(charts[i].Marks, plots.Line{Label: c.name, X: times, Y: errors, Dots: true})
		}
	}
	return charts, nil
}
