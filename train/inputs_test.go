package train_test

import (
	"context"
	"errors"
	"math"
	"path/filepath"
	"strings"
	"testing"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/problem"
	"github.com/euqvae/euqvae/train"
)

// pumped is y = rate·u, whose values are u and then the rate.
type pumped struct{}

func (pumped) Dims() (int, int) { return 2, 1 }

func (pumped) Eval(_ context.Context, dst, v []float64) error {
	dst[0] = v[1] * v[0]
	return nil
}

func (m pumped) Jacobian(ctx context.Context, dst, jac, v []float64) error {
	jac[0], jac[1] = v[1], v[0]
	return m.Eval(ctx, dst, v)
}

type slowlyPumped struct{ pumped }

func (slowlyPumped) JacobianSeconds() float64 { return 1 }

func pumpedProblem(f bayes.Forward) *bayes.Problem {
	return &bayes.Problem{
		Forward: f, Prior: must(bayes.NewDiagonalPrior(nil, []float64{1})), Noise: must(bayes.NewNoise(nil, []float64{1})),
		Inputs: []bayes.Input{{Name: "rate", Low: 1, High: 4}},
	}
}

func TestOneTrainingServesEveryValueOfAKnownInput(t *testing.T) {
	t.Parallel()
	for name, f := range map[string]bayes.Forward{"with derivatives": pumped{}, "black box": struct{ bayes.Forward }{pumped{}}, "slow": slowlyPumped{}} {
		p, path := pumpedProblem(f), filepath.Join(t.TempDir(), "model.euq")
		s := &train.Settings{Train: problem.Train{Steps: 1200, Hidden: []int{32, 32}, Components: 1}, Workers: 1}
		if name == "slow" { // it trains on a decoder, unless the steps are given
			s.Train.Steps, s.Train.DecoderHidden, s.Train.DecoderSteps = 0, []int{32, 32}, 3000
		}
		if err := must(train.Train(t.Context(), p, s)).Save(path); err != nil {
			t.Fatal(err)
		}
		m := must(infer.Load(path))
		for _, c := range []struct {
			options   infer.Options
			tolerance float64
		}{{infer.Options{}, 0.2}, {infer.Options{Refine: 3}, 1e-3}} {
			engine, a := must(infer.NewEngine(m, p, c.options)), new(infer.Answer)
			for _, rate := range []float64{1.2, 2.5, 3.8} {
				const y = 1.5
				mean, sd := rate*y/(1+rate*rate), 1/math.Sqrt(1+rate*rate)
				if err := engine.Answer(t.Context(), a, 0, []float64{y, rate}); err != nil || a.Status != infer.OK ||
					math.Abs(a.Mean[0]-mean) > c.tolerance*sd || math.Abs(a.SD[0]/sd-1) > c.tolerance {
					t.Errorf("%s, at a rate of %g: got %+v, %v; want %g ± %g", name, rate, a, err, mean, sd)
				}
			}
			for rate, want := range map[float64]infer.Status{4.5: infer.Suspect, math.NaN(): infer.Failed} {
				if err := engine.Answer(t.Context(), a, 0, []float64{1, rate}); err != nil || a.Status != want ||
					!strings.Contains(a.Reason, "input rate") {
					t.Errorf("%s, at a rate of %g: got %+v, %v", name, rate, a, err)
				}
			}
		}
		p.Inputs[0].High = 5
		if m.Format() != 2 || m.Fits(p) == nil {
			t.Errorf("%s: a model of format %d fits another range", name, m.Format())
		}
	}
}

func TestWhatCannotTakeKnownInputsSaysSo(t *testing.T) {
	p, a := pumpedProblem(pumped{}), new(infer.Answer)
	engine := must(infer.NewEngine(nil, p, infer.Options{}))
	if err := engine.Combine(t.Context(), a, []float64{1, 2, 3, 2}); err != nil || math.Abs(a.Mean[0]-8.0/9) > 1e-3 {
		t.Errorf("two readings at one rate give %v, %v", a.Mean, err)
	}
	_, untrained := train.Train(t.Context(), p, &train.Settings{Train: problem.Train{Loss: "uqvae"}})
	_, unsolved := bayes.Laplace(t.Context(), p, []float64{1}, nil)
	for _, err := range []error{untrained, unsolved, engine.Combine(t.Context(), a, []float64{1, 2, 3, 4})} {
		if !errors.Is(err, bayes.ErrInput) || !strings.Contains(err.Error(), "inputs") {
			t.Errorf("got %v", err)
		}
	}
}
