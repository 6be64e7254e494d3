package experiments

import (
	"fmt"
	"testing"
	"time"

	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/train"
)

// BenchmarkPaperEpoch times epochs of eUQ-VAE at the paper's sizes, with their validation, after two to warm up.
// It needs 3 GB. Run it with -benchtime 10x.
func BenchmarkPaperEpoch(b *testing.B) {
	s := &study{size: paperScale}
	p := must(s.newPlate(b.Context()))
	c := s.euqvae(p)
	var start time.Duration
	epochs := 0
	c.Hooks.Check = func(infer.Record, func() (*infer.Model, error)) error {
		if epochs++; epochs == 2 {
			start = cpuTime()
		}
		if epochs < 2 || b.Loop() {
			return nil
		}
		b.ReportMetric((cpuTime()-start).Seconds()/float64(b.N), "CPU-s/op")
		return train.ErrStop
	}
	must(train.Train(b.Context(), p.Problem, c))
}

// BenchmarkRates reports the errors of each method of section 3.3 at each rate. It has the paper's encoder, the quick
// scale's mesh and points, and a seed of its own, so no reported reading takes part in the choice.
func BenchmarkRates(b *testing.B) {
	s := &study{Settings: Settings{Seed: 100, Workers: 1}, size: quickScale()}
	p := must(s.newPlate(b.Context()))
	methods := map[string]func(*plate) *train.Settings{"euqvae": s.euqvae, "nodal": s.nodal, "uqvae": s.uqvae}
	s.size.heat.width = paperScale.heat.width
	for name, method := range methods {
		for _, rate := range []float64{3e-6, 1e-5, 3e-5, 1e-4, 3e-4} {
			b.Run(fmt.Sprintf("%s/%g", name, rate), func(b *testing.B) {
				c, t := method(p), &trial{}
				c.Train.Rate = rate
				m, err := train.Train(b.Context(), p.Problem, c)
				if err != nil {
					b.Skip(err)
				}
				for _, y := range p.readings {
					t.Estimates = append(t.Estimates, predict(m, y))
				}
				b.ReportMetric(p.score(t).averages()[0], "mean-error")
				b.ReportMetric(p.score(t).averages()[1], "variance-error")
				b.ReportMetric(p.score(t).correlation(), "correlation")
			})
		}
	}
}
