package main

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"

	"github.com/euqvae/euqvae/internal/numeric/summary"
)

// hIPPYlibMicroseconds is the published time of a MAP point and Laplace variance on heat17, from the peers' README.
const hIPPYlibMicroseconds = 112e3

const closeEnough = 1e-3 // the error at which a refined answer counts as hIPPYlib's

// speed takes turns with euq.py on heat17, so that both see the same machine.
func (b *bench) speed() error {
	c, series := b.reference("heat17"), map[string][]float64{}
	var ours caller
	for seed := range b.repeats {
		peer, err := b.runPeer(b.python, "euq.py", c, "--seed", strconv.Itoa(seed))
		training, other := b.train(c.file("problem.toml"), "--seed", strconv.Itoa(seed))
		if err := cmp.Or(err, other); err != nil {
			return err
		}
		if ours, err = newCaller(b.path("model"), c.file("y.csv")); err != nil {
			return err
		}
		reading, err := ours.network()
		e, other := b.errorsOf(c, "infer", b.path("model"))
		if err := cmp.Or(err, other); err != nil {
			return err
		}
		for name, value := range map[string]float64{
			"seconds": training.seconds, "megabytes": training.megabytes, "mean": e.Mean, "variance": e.Variance,
			"latency": reading.microseconds, "allocations": reading.allocations,
			"peer seconds": peer.TrainSeconds, "peer process": peer.seconds, "peer megabytes": peer.megabytes,
			"peer mean": peer.Mean, "peer variance": peer.Variance, "peer latency": peer.Latency,
		} {
			series[name] = append(series[name], value)
		}
	}
	m := func(name string) float64 { return summary.Median(series[name]) }
	compare := func(what, format, our, their string) {
		row("%s | "+format+" | "+format+" | %.1f", what, m(our), m(their), m(their)/m(our))
	}
	header(fmt.Sprintf("`heat17`, median of %d seeds", b.repeats), "euq", "`euq.py`", "Ratio")
	compare("Training: our whole process, its training alone", "%.2f s", "seconds", "peer seconds")
	compare("Training: both whole processes", "%.2f s", "seconds", "peer process")
	compare("Peak memory", "%.0f MB", "megabytes", "peer megabytes")
	row("Error, network alone | %v | %v | ", errorPair{m("mean"), m("variance")}, errorPair{m("peer mean"), m("peer variance")})
	compare(fmt.Sprintf("One reading, with %g allocations", m("allocations")), "%.1f µs", "latency", "peer latency")
	return b.refinement(c, ours, m("seconds"))
}

// refinement times the fewest steps that bring both errors under 0.1%.
func (b *bench) refinement(c reference, ours caller, trainingSeconds float64) error {
	for steps := 1; steps <= 10; steps++ {
		e, err := b.errorsOf(c, "infer", b.path("model"), "--refine", strconv.Itoa(steps))
		if err != nil {
			return err
		}
		if max(e.Mean, e.Variance) > closeEnough {
			continue
		}
		network, first := ours.network()
		refined, second := ours.refined(steps)
		solved, third := ours.solved()
		if err := cmp.Or(first, second, third); err != nil {
			return err
		}
		header("`heat17`, one reading on one core", "Time", "hIPPYlib's 112 ms over this", "Readings that repay training")
		row("Network alone | %.1f µs | | %.0f", network.microseconds, breakEven(trainingSeconds, network, solved))
		row("`--refine %d`, to %v | %.0f µs | %.0f | %.0f",
			steps, e, refined.microseconds, hIPPYlibMicroseconds/refined.microseconds, breakEven(trainingSeconds, refined, solved))
		row("`solve` | %.0f µs | %.0f | ", solved.microseconds, hIPPYlibMicroseconds/solved.microseconds)
		return nil
	}
	return errors.New("ten steps of refinement did not reach 0.1%")
}
