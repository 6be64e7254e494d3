package train_test

import (
	"context"
	"errors"
	"math"
	"strings"
	"testing"

	"gorgonia.org/gorgonia"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/forward"
	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/system/fault"
	"github.com/euqvae/euqvae/internal/system/meter"
	"github.com/euqvae/euqvae/losses"
	"github.com/euqvae/euqvae/models"
	"github.com/euqvae/euqvae/problem"
	"github.com/euqvae/euqvae/train"
)

func TestTheSeedAloneDecidesTheModel(t *testing.T) {
	for _, r := range routes() {
		t.Run(r.name, func(t *testing.T) {
			with := func(workers int, seed uint64) *infer.Model {
				s := r.settings
				s.Workers, s.Seed = workers, seed
				return trained(t, r.problem, &s)
			}
			one := with(1, 0)
			if !sameWeights(one, with(2, 0)) || !sameWeights(one, with(5, 0)) {
				t.Error("the number of workers changed the weights")
			}
			if sameWeights(one, with(1, 1)) {
				t.Error("the seed changed nothing")
			}
		})
	}
}

func TestPreparedDataGivesTheSameModelWithNoNewPool(t *testing.T) {
	r := routes()[0]
	alone := trained(t, r.problem, &r.settings)
	r.settings.Data = must(train.Prepare(context.Background(), r.problem, &r.settings))
	shared := trained(t, r.problem, &r.settings)
	if !sameWeights(alone, shared) || shared.Info.Evaluations > alone.Info.Evaluations-200 {
		t.Errorf("other weights, or %d evaluations beside %d", shared.Info.Evaluations, alone.Info.Evaluations)
	}
}

// spoilt is the moments loss, but NaN where the first true coordinate is above a limit.
type spoilt struct {
	losses.Moments
	above float64
}

func (l spoilt) Build(g *graph.Graph, q models.Gaussian, b losses.Batch) *graph.Node {
	poison := g.Map(func(x float64) (_, _ float64) { return 0 * math.Sqrt(l.above-x), 0 }, g.Sum(g.Columns(b.Truth, 0, 1)))
	return g.Add(l.Moments.Build(g, q, b), poison)
}

func TestAStepThatIsNotFiniteIsSkippedAndCounted(t *testing.T) {
	a, seen := newAffine(2, 3, 5), 0
	s := &train.Settings{Train: problem.Train{Steps: 1500, Hidden: []int{16}, Simulations: 8000}, Loss: spoilt{above: 3.2}}
	s.Hooks.Step = func(_ int, loss float64) error {
		if math.IsNaN(loss) {
			seen++
		}
		return nil
	}
	m := trained(t, a.Problem, s)
	if m.Info.SkippedSteps != seen || seen == 0 {
		t.Errorf("%d steps counted as skipped, and %d seen", m.Info.SkippedSteps, seen)
	}
	a.wantErrorsUnder(t, m, examples(a.Problem, 50, 8, true).Outputs, 0.15)
}

func TestAUselessRunReturnsNoModel(t *testing.T) {
	heat, _ := heat17("forward.grid=[5,5]", "noise.sd=0.05")
	a := newAffine(3, 4, 1)
	for _, r := range []route{
		{"never finite", a.Problem, train.Settings{Loss: spoilt{above: -9}}},
		{"huge rate", heat, train.Settings{Train: problem.Train{Rate: 10}}},
		{"huge rate, moments", a.blackBox(), train.Settings{Train: problem.Train{Rate: 10}}},
		{"no learning", heat, train.Settings{Train: problem.Train{Rate: 1e-12}}},
		{"no learning, moments", a.blackBox(), train.Settings{Train: problem.Train{Rate: 1e-12}}},
	} {
		r.settings.Train.Steps = 200
		if m, err := train.Train(context.Background(), r.problem, &r.settings); m != nil || !errors.Is(err, train.ErrDiverged) {
			t.Errorf("%s: got error %v", r.name, err)
		}
	}
}

func TestOnlyARoughModelIsWarnedOf(t *testing.T) {
	for steps, want := range map[int]int{15: 1, 400: 0} {
		p, s := heat17("forward.grid=[5,5]")
		warnings := 0
		s.Train.Steps, s.Hooks.Warn = steps, func(string) { warnings++ }
		if trained(t, p, s); warnings != want {
			t.Errorf("%d warnings after %d steps, want %d", warnings, steps, want)
		}
	}
}

func TestEarlyStoppingKeepsTheBestWeights(t *testing.T) {
	a := newAffine(3, 4, 1)
	var best *infer.Model
	least, since := math.Inf(1), 0
	s := &train.Settings{
		Train: problem.Train{Loss: "moments", Steps: 5000, Hidden: []int{32}, Patience: 5, Simulations: 100}, SkipAccuracy: true,
		Fixed: examples(a.Problem, 12, 1, true), Test: examples(a.Problem, 50, 2, true),
	}
	s.Hooks.Check = func(r infer.Record, snapshot func() (*infer.Model, error)) (err error) {
		if since++; r.HeldOut < least {
			least, since = r.HeldOut, 0
			best, err = snapshot()
		}
		return err
	}
	if m := trained(t, a.Problem, s); !m.Info.StoppedEarly || since != 5 || !sameWeights(m, best) {
		t.Errorf("stopped early: %v, %d checks after the best; kept the best: %v", m.Info.StoppedEarly, since, sameWeights(m, best))
	}
}

func TestPatienceDoesNotSpoilALinearisedLoss(t *testing.T) {
	for seed := range uint64(3) {
		errorWith := func(patience int) float64 {
			p, s := heat17("forward.grid=[5,5]", "train.steps=500")
			s.Seed, s.Train.Patience = seed, patience
			return trained(t, p, s).Info.Accuracy.Network.InSDs
		}
		if patient, plain := errorWith(100), errorWith(0); patient > 1.5*plain {
			t.Errorf("seed %d: the best weights are %.2g sds off, and the last %.2g", seed, patient, plain)
		}
	}
}

func TestAStockSolverTrains(t *testing.T) {
	a := newAffine(2, 3, 5)
	m := trained(t, a.Problem, &train.Settings{
		Train: problem.Train{Steps: 1000, Hidden: []int{16}}, Solver: gorgonia.NewAdamSolver(gorgonia.WithLearnRate(2e-3)),
	})
	a.wantErrorsUnder(t, m, examples(a.Problem, 50, 8, true).Outputs, 0.1)
}

func TestAHookStopsOrFailsTheRun(t *testing.T) {
	r, failure := routes()[0], errors.New("the hook's own")
	stopWith := func(err error) (*infer.Model, error) {
		r.settings.Hooks.Step = func(step int, _ float64) error { return map[int]error{7: err}[step] }
		return train.Train(context.Background(), r.problem, &r.settings)
	}
	if m, err := stopWith(train.ErrStop); err != nil || m.Info.Steps != 7 {
		t.Errorf("ErrStop: %v", err)
	}
	if _, err := stopWith(failure); !errors.Is(err, failure) {
		t.Errorf("got %v", err)
	}
}

type costly struct{ bayes.Forward }

func (costly) Costly() bool { return true }

func TestSimulationsCapEveryEvaluationOfACostlyModel(t *testing.T) {
	p := newAffine(3, 4, 1).blackBox()
	p.Forward, p.Budget = costly{p.Forward}, bayes.NewBudget(0)
	m := trained(t, p, &train.Settings{Train: problem.Train{Simulations: 300, Steps: 300, DecoderSteps: 300, Hidden: []int{8}}})
	if p.Budget.Spent() != 300 || m.Info.Evaluations != 300 {
		t.Errorf("spent %d evaluations and reported %d", p.Budget.Spent(), m.Info.Evaluations)
	}
}

// byColumns pays an evaluation for each column of its Jacobian, as a UM-Bridge model with only ApplyJacobian does.
type byColumns struct{ costlyAffine }

func (b byColumns) JacobianCost() int {
	d, _ := b.Dims()
	return d + 1
}

func (b byColumns) Jacobian(ctx context.Context, dst, jac, u []float64) error {
	if err := meter.Spend(ctx, len(u)); err != nil {
		return err
	}
	return b.costlyAffine.Jacobian(ctx, dst, jac, u)
}

func TestDearJacobiansLeaveEvaluationsForThePool(t *testing.T) {
	p := newAffine(60, 2, 1).Problem
	p.Forward = byColumns{costlyAffine{p.Forward.(*forward.Affine)}}
	if _, err := train.Prepare(t.Context(), p, &train.Settings{Train: problem.Train{Simulations: 600}}); err != nil {
		t.Error(err)
	}
}

func TestSettingsThatCannotWorkAreInputErrors(t *testing.T) {
	heat, _ := heat17("forward.grid=[3,3]")
	_, o := heat.Dims()
	for want, s := range map[string]train.Settings{
		"needs an affine model":   {Train: problem.Train{Expectation: "exact"}},
		"train.rank cannot":       {Train: problem.Train{Rank: 10}},
		"needs true parameters":   {Train: problem.Train{Loss: "moments"}, Readings: make([]float64, o)},
		"whole rows":              {Readings: make([]float64, o+1)},
		"at least 16 simulations": {Train: problem.Train{Simulations: 3}},
		"given together":          {Fixed: examples(heat, 2, 0, true)},
		"no checkpoint":           {Resume: true},
		"more points":             {Train: problem.Train{Points: 2}},
	} {
		if _, err := train.Train(context.Background(), heat, &s); !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an input error with %q", err, want)
		}
	}
}
