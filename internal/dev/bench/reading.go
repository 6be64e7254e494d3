package main

import (
	"cmp"
	"context"
	"runtime"
	"time"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/format/table"
	"github.com/euqvae/euqvae/internal/numeric/summary"
)

// caller times library calls on one core, a reading at a time.
type caller struct {
	model    *infer.Model
	problem  *bayes.Problem
	readings *table.Table
}

func newCaller(modelPath, readingsPath string) (c caller, err error) {
	if c.model, err = infer.Load(modelPath); err != nil {
		return c, err
	}
	_, sensors := c.model.Names()
	var other error
	c.problem, err = c.model.Definition.Offline()
	c.readings, other = table.ReadAll(readingsPath, table.Columns{Names: sensors})
	return c, cmp.Or(err, other)
}

// cost is that of one reading.
type cost struct{ microseconds, allocations float64 }

// time returns the median over passes through the readings, for about a second, after one pass to warm up.
func (c caller) time(call func(row int, y []float64) error) (cost, error) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	var microseconds, allocations []float64
	var before, after runtime.MemStats
	n := float64(c.readings.Rows)
	for end := time.Now().Add(time.Second); len(microseconds) < 2 || time.Now().Before(end); {
		runtime.ReadMemStats(&before)
		start := time.Now()
		for row := range c.readings.Rows {
			if err := call(row, c.readings.Row(row)); err != nil {
				return cost{}, err
			}
		}
		elapsed := time.Since(start)
		runtime.ReadMemStats(&after)
		microseconds = append(microseconds, elapsed.Seconds()*1e6/n)
		allocations = append(allocations, float64(after.Mallocs-before.Mallocs)/n)
	}
	return cost{summary.Median(microseconds[1:]), summary.Median(allocations[1:])}, nil
}

func (c caller) network() (cost, error) {
	d, _ := c.model.Dims()
	mean, sd := make([]float64, d), make([]float64, d)
	return c.time(func(_ int, y []float64) error { return c.model.Predict(mean, sd, y) })
}

func (c caller) refined(steps int) (cost, error) {
	return c.engine(c.model, infer.Options{Refine: steps})
}

func (c caller) solved() (cost, error) { return c.engine(nil, infer.Options{}) }

func (c caller) engine(m *infer.Model, o infer.Options) (cost, error) {
	e, err := infer.NewEngine(m, c.problem, o)
	if err != nil {
		return cost{}, err
	}
	var answer infer.Answer
	return c.time(func(row int, y []float64) error { return e.Answer(context.Background(), &answer, row, y) })
}

// breakEven is the number of readings at which training has paid for itself, if they are answered on all cores.
func breakEven(trainingSeconds float64, ours, solve cost) float64 {
	return trainingSeconds * 1e6 * float64(runtime.NumCPU()) / (solve.microseconds - ours.microseconds)
}
