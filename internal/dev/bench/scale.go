package main

import (
	"cmp"
	"fmt"
	"os"

	"github.com/euqvae/euqvae/internal/numeric/random"
)

const scaledProblem = `
[forward]
kind = "heat"
grid = [%[1]d, %[1]d]
sensors = "sensors.csv"
boundary = { bottom = { flux = 1.0 }, top = { robin = 0.5 }, left = { robin = 0.5 }, right = { robin = 0.5 } }
[prior]
kind = "bilaplacian"
gamma = 0.1
delta = 0.5
[noise]
sd = 0.1
`

// scale trains with default settings on other meshes and random sensors, and compares with solve on 32 new readings.
func (b *bench) scale() error {
	header("Nodes", "Sensors", "Rank", "Training", "Memory", "Error, network", "Error, `--refine 3`",
		"Network", "`--refine 3`", "`solve`", "Readings that repay training")
	for _, size := range [][2]int{{17, 5}, {17, 20}, {17, 50}, {17, 200}, {33, 50}, {65, 50}, {129, 50}} {
		if size[0] > b.largest {
			break
		}
		if err := b.scaleTo(size[0], size[1]); err != nil {
			return err
		}
	}
	return nil
}

func (b *bench) scaleTo(side, sensors int) error {
	problem, model, readings := b.path("problem.toml"), b.path("model"), b.path("simulated/readings.csv")
	points, rng := []byte("x,y\n"), random.Stream(0, "sensors", 0)
	for range sensors {
		points = fmt.Appendf(points, "%g,%g\n", rng.Float64(), rng.Float64())
	}
	if err := cmp.Or(os.WriteFile(b.path("sensors.csv"), points, 0o600), os.RemoveAll(b.path("simulated")),
		os.WriteFile(problem, fmt.Appendf(nil, scaledProblem, side), 0o600)); err != nil {
		return err
	}
	var errs [5]error
	var training finished
	var want, alone, refined answers
	_, errs[0] = b.command("simulate", problem, "-n", "32", "-o", b.path("simulated"))
	training, errs[1] = b.train(problem)
	want, errs[2] = b.answer("solve", problem, readings)
	alone, errs[3] = b.answer("infer", model, readings)
	refined, errs[4] = b.answer("infer", model, readings, "--refine", "3")
	c, err := newCaller(model, readings)
	if err := cmp.Or(cmp.Or(errs[:]...), err); err != nil {
		return err
	}
	network, first := c.network()
	refining, second := c.refined(3)
	solving, third := c.solved()
	if err := cmp.Or(first, second, third); err != nil {
		return err
	}
	row("%[1]d×%[1]d | %d | %d | %.1f s | %.0f MB | %v | %v | %.0f µs | %.2f ms | %.2f ms | %.0f", side, sensors, c.model.Rank(),
		training.seconds, training.megabytes, alone.against(want), refined.against(want),
		network.microseconds, refining.microseconds/1e3, solving.microseconds/1e3, breakEven(training.seconds, network, solving))
	return nil
}
