package train_test

import (
	"context"
	"math"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/simulation/jacobians"
	"github.com/euqvae/euqvae/internal/simulation/pool"
	"github.com/euqvae/euqvae/problem"
	"github.com/euqvae/euqvae/train"
)

// bent is y = exp(0.3·A·log u) for 12 positive parameters and 3 sensors: nonlinear, but affine in the logarithms, so
// that its posterior under log-normal noise has a closed form.
type bent struct {
	affine
	calls  *atomic.Int64
	costly bool
}

func newBent() (bent, *bayes.Problem) {
	b := bent{affine: newAffine(12, 3, 4), calls: new(atomic.Int64)}
	b.matrix.Scale(0.3, b.matrix)
	clear(b.offset)
	b.priorCov = mat.NewSymDense(b.d, nil)
	var marginals []bayes.Marginal
	for i := range b.d {
		marginals = append(marginals, bayes.LogNormal(0.1*float64(i), 0.5+0.05*float64(i)))
		b.priorCov.SetSym(i, i, math.Pow(0.5+0.05*float64(i), 2))
	}
	b.Prior = must(bayes.NewIndependentPrior(marginals...))
	return b, &bayes.Problem{Forward: b, Prior: b.Prior, Noise: b.Noise.LogNormal()}
}

func (b bent) Dims() (parameters, outputs int) { return b.d, b.o }
func (b bent) Costly() bool                    { return b.costly }

func (b bent) Eval(ctx context.Context, dst, u []float64) error {
	return b.Jacobian(ctx, dst, make([]float64, b.o*b.d), u)
}

func (b bent) Jacobian(_ context.Context, dst, jac, u []float64) error {
	b.calls.Add(1)
	for i := range b.o {
		dst[i] = 1
		for k, v := range u {
			dst[i] *= math.Pow(v, b.matrix.At(i, k))
		}
		for k, v := range u {
			jac[i*b.d+k] = dst[i] * b.matrix.At(i, k) / v
		}
	}
	return nil
}

// wantPosterior compares an engine's answers with the closed form, in sds and as a share of the sds.
func (b bent) wantPosterior(t *testing.T, m *infer.Model, p *bayes.Problem, o infer.Options, limit float64) {
	t.Helper()
	_, stated := newBent()
	engine := must(infer.NewEngine(m, p, o))
	for row, y := range slices.Collect(slices.Chunk(examples(stated, 5, 9, true).Outputs, b.o)) {
		var a infer.Answer
		must(0, engine.Answer(t.Context(), &a, row, y))
		means, variances := b.posterior([]float64{math.Log(y[0]), math.Log(y[1]), math.Log(y[2])})
		for k, v := range variances {
			mean := math.Exp(means[k] + v/2)
			sd := mean * math.Sqrt(math.Expm1(v))
			if a.Status != infer.OK || !(math.Abs(a.Mean[k]-mean) < limit*sd && math.Abs(a.SD[k]/sd-1) < limit) {
				t.Fatalf("row %d, parameter %d: %.3f ± %.3f (%s), want %.3f ± %.3f", row, k, a.Mean[k], a.SD[k], a.Reason, mean, sd)
			}
		}
	}
}

func fewSolves() *train.Settings {
	return &train.Settings{Train: problem.Train{
		Budget: 40, DecoderHidden: []int{16}, DecoderSteps: 700, Hidden: []int{16}, Steps: 400, Simulations: 1000,
	}}
}

func TestABudgetOfJacobiansGivesThePosteriorWithNoSimulator(t *testing.T) {
	b, p := newBent()
	path := filepath.Join(t.TempDir(), "model.euq")
	must(0, trained(t, p, fewSolves()).Save(path))
	m := must(infer.Load(path))
	if calls := b.calls.Load(); calls != 40 || m.Info.Evaluations != 40 {
		t.Errorf("made %d evaluations and reported %d, want 40", calls, m.Info.Evaluations)
	}
	p.Forward = nil
	b.wantPosterior(t, m, p, infer.Options{}, 0.2)
	on := must(m.OnDecoder(p))
	_, stated := newBent()
	b.wantPosterior(t, m, on, infer.Options{Refine: 5}, 0.05)
	if err := bayes.CheckDerivatives(t.Context(), on.Forward, examples(stated, 1, 2, false).Parameters); err != nil {
		t.Error(err)
	}
}

func TestATableGetsADecoder(t *testing.T) {
	b, p := newBent()
	s := fewSolves()
	s.Train.Budget, s.Train.Simulations, s.Simulations = 0, 0, examples(p, 600, 1, false)
	p.Forward = nil
	m := trained(t, p, s)
	b.wantPosterior(t, m, must(m.OnDecoder(p)), infer.Options{Refine: 5}, 0.1)
}

func TestSavedJacobiansAndACheckpointAreNotPaidForTwice(t *testing.T) {
	b, p := newBent()
	b.costly = true
	p.Forward = b
	s := fewSolves()
	s.Train.DecoderSteps, s.Train.Steps, s.SkipAccuracy = 20, 40, true
	s.PoolDir = filepath.Join(t.TempDir(), "pool")
	whole := trained(t, p, s)
	s.Checkpoint, s.Resume, s.Hooks.Step, s.Workers = filepath.Join(t.TempDir(), "checkpoint"), true, stopAt(7), 1
	trained(t, p, s)
	s.Hooks.Step = nil
	if resumed, calls := trained(t, p, s), b.calls.Load(); !sameWeights(whole, resumed) || calls != 42 { // two check the pool
		t.Errorf("%d evaluations; same weights: %v", calls, sameWeights(whole, resumed))
	}

	s.Checkpoint, s.Resume, s.Train.Pool = "", false, t.TempDir()
	for shard := range 2 {
		must(pool.Run(t.Context(), must(jacobians.Problem(p)), pool.Options{N: 40, Shard: shard, Shards: 2, Dir: jacobians.Dir(s.Train.Pool)}, nil))
	}
	if m := trained(t, p, s); m.Parts().Decoder == nil || m.Info.Evaluations > 2 {
		t.Errorf("training on shards took %d evaluations", m.Info.Evaluations)
	}
}

func TestABudgetCapsABlackBox(t *testing.T) {
	p, s := newAffine(3, 4, 1).blackBox(), fewSolves()
	p.Budget, s.Train.Budget, s.Train.DecoderSteps = bayes.NewBudget(0), 100, 100
	s.Checkpoint = filepath.Join(t.TempDir(), "checkpoint")
	if m := trained(t, p, s); p.Budget.Spent() != 100 || m.Parts().Decoder == nil {
		t.Errorf("spent %d evaluations, want 100 and a decoder", p.Budget.Spent())
	}
}

// The forecast is the first output, without its noise. Training is stopped and resumed on the way.
func TestABudgetGivesForecastsToo(t *testing.T) {
	b, p := newBent()
	first := b
	first.o = 1
	p.Forecasts = &bayes.Forecasts{Names: []string{"first"}, Model: first}
	s := fewSolves()
	s.Train.Steps, s.Checkpoint, s.Hooks.Step = 600, filepath.Join(t.TempDir(), "checkpoint"), stopAt(7)
	trained(t, p, s)
	s.Resume, s.Hooks.Step = true, nil
	m, y := trained(t, p, s), examples(p, 1, 9, true).Outputs
	var exact infer.Answer
	must(0, must(infer.NewEngine(nil, p, infer.Options{Auto: true})).Answer(t.Context(), &exact, 0, y))
	got, want := must(m.Forecast(y))[0], exact.Forecasts[0]
	if m.Info.Evaluations != 40 || math.Abs(got.Mean-want.Mean) > 0.3*want.SD || math.Abs(got.SD/want.SD-1) > 0.2 {
		t.Errorf("after %d evaluations the forecast is %+v, want %+v", m.Info.Evaluations, got, want)
	}
}

func TestADecoderSparesACostlyModelIfFewSolvesConfirmIt(t *testing.T) {
	b, p := newBent()
	b.costly = true
	p.Forward = b
	s := fewSolves()
	s.Train.DecoderSteps = 3000
	m, y := trained(t, p, s), examples(p, 1, 9, true).Outputs
	var a infer.Answer
	must(0, must(infer.NewEngine(m, p, infer.Options{Auto: true})).Answer(t.Context(), &a, 0, y))
	if a.Method != "decoder" || a.Evaluations > 50 {
		t.Errorf("the answer is by %s, from %d evaluations", a.Method, a.Evaluations)
	}
	b.wantPosterior(t, m, p, infer.Options{Auto: true}, 0.15)
	b.matrix.Scale(1.5, b.matrix) // the simulator is no longer what the decoder learnt
	must(0, must(infer.NewEngine(m, p, infer.Options{Auto: true})).Answer(t.Context(), &a, 0, y))
	if a.Method == "decoder" {
		t.Error("a wrong decoder was confirmed")
	}
}

// Under additive noise the outputs are lognormal, and the largest of new draws lie beyond all that the decoder has seen.
func TestADecoderFollowsSkewedOutputsBeyondItsSamples(t *testing.T) {
	b, p := newBent()
	p.Noise = must(bayes.NewNoise(nil, slices.Repeat([]float64{0.01}, b.o)))
	s := fewSolves()
	s.Train.Budget, s.Train.DecoderSteps, s.Train.Steps, s.SkipAccuracy = 200, 2000, 10, true
	on, unseen, got := must(trained(t, p, s).OnDecoder(p)), examples(p, 2000, 3, false), make([]float64, b.o)
	worst := 0.0
	for i, want := range slices.Collect(slices.Chunk(unseen.Outputs, b.o)) {
		must(0, on.Forward.Eval(t.Context(), got, unseen.Parameters[i*b.d:][:b.d]))
		for j, v := range want {
			worst = max(worst, math.Abs(got[j]-v)/max(v, 1))
		}
	}
	if worst > 0.5 { // without the warp it is 1.6
		t.Errorf("the decoder is off by %.0f%% of an output", 100*worst)
	}
}
