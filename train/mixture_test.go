package train_test

import (
	"context"
	"errors"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/problem"
	"github.com/euqvae/euqvae/train"
)

func oneParameter(f func(float64) float64) *bayes.Problem {
	return &bayes.Problem{
		Forward: bayes.Func(1, 1, func(y, u []float64) error { y[0] = f(u[0]); return nil }),
		Prior:   must(bayes.NewDiagonalPrior(nil, []float64{1})), Noise: must(bayes.NewNoise(nil, []float64{0.1})),
	}
}

func brief() *train.Settings {
	return &train.Settings{
		Train: problem.Train{Steps: 800, Batch: 64, Rate: 0.002, Hidden: []int{16, 16}, Simulations: 6000}, SkipAccuracy: true,
	}
}

func TestHeldOutDensityChoosesAMixtureOnlyWhereItHelps(t *testing.T) {
	linear, steps := brief(), 0
	linear.Hooks.Step = func(int, float64) error { steps++; return nil }
	m := must(train.Train(t.Context(), oneParameter(func(u float64) float64 { return u }), linear))
	if m.Parts().Family != nil || m.Format() != 1 || steps != linear.Train.Steps {
		t.Errorf("a Gaussian problem got %v after %d steps", m.Parts().Family, steps)
	}

	// Given |u| = 1, the posterior is N(±1/1.01, 0.01/1.01) in equal shares.
	p := oneParameter(math.Abs)
	q := must(must(train.Train(t.Context(), p, brief())).Distribution(p.Prior, []float64{1}))
	for share, want := range map[float64]float64{0.05: -1.118, 0.25: -0.99, 0.75: 0.99, 0.95: 1.118} {
		got := []float64{0}
		if q.Quantile(got, share); math.Abs(got[0]-want) > 0.05 {
			t.Errorf("the quantile at %g is %g, want %g", share, got[0], want)
		}
	}
}

func TestTrainingResumesWithinTheMixture(t *testing.T) {
	p, s, steps := oneParameter(math.Abs), brief(), 0
	s.Train.Steps, s.Checkpoint = 200, filepath.Join(t.TempDir(), "checkpoint")
	want := must(train.Train(t.Context(), p, s))
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	s.Hooks.Step = func(int, float64) error {
		if steps++; steps == 290 {
			cancel()
		}
		return nil
	}
	if _, err := train.Train(ctx, p, s); !errors.Is(err, context.Canceled) {
		t.Fatal(err)
	}
	s.Resume = true
	got := must(train.Train(t.Context(), p, s))
	if steps != 400 || got.Parts().Family == nil || !reflect.DeepEqual(got.Parts().Encoder.Weights(), want.Parts().Encoder.Weights()) {
		t.Errorf("after %d steps in all, the resumed model differs", steps)
	}
	if left := must(os.ReadDir(filepath.Dir(s.Checkpoint))); len(left) != 1 {
		t.Errorf("training left %v", left)
	}
}

// The outputs are two independent looks at u in very different units, a constant, and a count that is mostly zero.
func TestARandomSimulatorsUnitsDoNotMatter(t *testing.T) {
	p := &bayes.Problem{Prior: must(bayes.NewDiagonalPrior(nil, []float64{1})), Noise: must(bayes.NewSimulatedNoise(4))}
	s, rng := brief(), random.Stream(0, "table", 0)
	s.Simulations = &train.Examples{}
	for range 4000 {
		u := rng.NormFloat64()
		s.Simulations.Parameters = append(s.Simulations.Parameters, u)
		s.Simulations.Outputs = append(s.Simulations.Outputs,
			1e-9*(u+rng.NormFloat64()), 5e9+1e6*(u+rng.NormFloat64()), 7, float64(rng.IntN(10)/9))
	}
	path := filepath.Join(t.TempDir(), "model.euq")
	if err := must(train.Train(t.Context(), p, s)).Save(path); err != nil {
		t.Fatal(err)
	}
	engine, a := must(infer.NewEngine(must(infer.Load(path)), p, infer.Options{})), infer.Answer{}
	err := engine.Answer(t.Context(), &a, 0, []float64{1e-9, 5e9 + 2e6, 7, 0})
	if err != nil || a.Status != infer.OK || !floats.EqualApprox([]float64{a.Mean[0], a.SD[0]}, []float64{1, math.Sqrt(1.0 / 3)}, 0.1) {
		t.Errorf("got %+v (%v), want 1 ± 0.577", a, err)
	}
	if err := engine.Answer(t.Context(), &a, 0, []float64{1e-9, 5e9 + 2e6, 8, 0}); err != nil || a.Status == infer.OK {
		t.Errorf("a reading that no simulation gave is %s (%v)", a.Status, err)
	}
	s.Train.Loss = "euq"
	if _, err := train.Train(t.Context(), p, s); !errors.Is(err, bayes.ErrInput) || !strings.Contains(err.Error(), "likelihood") {
		t.Errorf("a loss that scores readings: %v", err)
	}
}

// The reading is u plus an error of sd 0.05 or 0.5, equally likely.
func TestARandomSimulatorsMixtureHasTheTrueShape(t *testing.T) {
	p := &bayes.Problem{Prior: must(bayes.NewDiagonalPrior(nil, []float64{1})), Noise: must(bayes.NewSimulatedNoise(1))}
	s, rng, sds := brief(), random.Stream(0, "table", 0), []float64{0.05, 0.5}
	s.Train = problem.Train{Components: 4, Steps: 1500, Hidden: []int{32, 32}}
	s.Simulations = &train.Examples{}
	for range 1500 {
		u := rng.NormFloat64()
		s.Simulations.Parameters = append(s.Simulations.Parameters, u)
		s.Simulations.Outputs = append(s.Simulations.Outputs, u+sds[rng.IntN(2)]*rng.NormFloat64())
	}
	m, gap := must(train.Train(t.Context(), p, s)), 0.0
	const cases = 2000
	for range cases {
		u := rng.NormFloat64()
		y, joint, evidence := u+sds[rng.IntN(2)]*rng.NormFloat64(), 0.0, 0.0
		for _, sd := range sds {
			joint += distuv.UnitNormal.Prob(u) * distuv.Normal{Mu: u, Sigma: sd}.Prob(y)
			evidence += distuv.Normal{Sigma: math.Hypot(1, sd)}.Prob(y)
		}
		gap += (math.Log(joint/evidence) - must(m.Distribution(p.Prior, []float64{y})).LogProb([]float64{u})) / cases
	}
	if gap > 0.05 { // the best single Gaussian is about 0.3 off
		t.Errorf("the network is %.3f nats from the true posterior", gap)
	}
}
