package pool

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/system/meter"
	"github.com/euqvae/euqvae/pde"
)

// checks is the number of samples that each reuse of a pool runs again.
const checks = 2

func TestSamplesDependOnlyOnSeedAndIndex(t *testing.T) {
	want, _ := run(t, &model{cheap: true}, Options{N: 2000, Seed: 5, Workers: 1})
	var sum, squares float64
	for _, s := range want {
		sum, squares = sum+s[0]+s[1], squares+s[0]*s[0]+s[1]*s[1]
		if math.Abs(s[2]-1-2*s[0])+math.Abs(s[3]-math.Exp(s[1]/2)) > 1e-12 || s[4] != s[2]+s[3] {
			t.Fatalf("z, u and outputs do not belong together: %v", s)
		}
	}
	if math.Abs(sum/4000) > 0.05 || math.Abs(squares/4000-1) > 0.08 {
		t.Errorf("z has mean %v and variance %v", sum/4000, squares/4000)
	}
	for _, cheap := range []bool{true, false} {
		for _, dir := range []string{"", t.TempDir()} {
			got, _ := run(t, &model{cheap: cheap}, Options{N: 2000, Seed: 5, Workers: 7, Dir: dir})
			if !maps.Equal(got, want) {
				t.Errorf("cheap %v, folder %q: the samples differ", cheap, dir)
			}
		}
	}
}

func TestAnInterruptedRunRepeatsOnlyThoseInFlight(t *testing.T) {
	o := Options{N: 100, Workers: 3, Dir: t.TempDir()}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	m := &model{mishap: func(call int, _, _ []float64) error {
		if call == 40 {
			cancel()
			return errors.New("killed")
		}
		return nil
	}}
	if _, err := Run(ctx, m.problem(), o, nil); !errors.Is(err, context.Canceled) {
		t.Fatal(err)
	}
	_, err := Size(o.Dir)
	checkRefused(t, err, "unfinished", "of its 100 samples")
	if _, report := run(t, m, o); m.calls.Load() > 103+checks || report.Good != 100 {
		t.Errorf("%d calls for %+v", m.calls.Load(), report)
	}
	checkPool(t, m, o)
}

func TestALargerNExtendsThePool(t *testing.T) {
	m, o := failAbove(4), Options{N: 60, Seed: 2, Dir: t.TempDir()}
	run(t, m, o)
	o.N = 100
	plans, last := 0, 0
	o.Plan = func(todo int, _ time.Duration) { plans += todo }
	o.Progress = func(done, _ int) { last = done }
	if _, report := run(t, m, o); report.Reused != 60 || m.calls.Load() != 100+checks || plans != 40 || last != 100 {
		t.Errorf("%d calls, %d planned and %d done for %+v", m.calls.Load(), plans, last, report)
	}
	if v, _ := run(t, &model{}, Options{N: 10, Seed: 2, Dir: o.Dir}); len(v) > 10 {
		t.Errorf("a smaller N visits %d", len(v))
	}
	checkPool(t, m, o)
}

func TestShardsMakeTheUnshardedPool(t *testing.T) {
	m, o := failAbove(4), Options{N: 103, Seed: 9, Shards: 4, Dir: t.TempDir()}
	run(t, m, Options{N: 50, Seed: 9, Shard: 3, Shards: 4, Dir: o.Dir})
	o.Shard = 1
	run(t, m, o)
	_, err := Gather(t.Context(), m.problem(), Options{Dir: o.Dir}, nil)
	checkRefused(t, err, ": shard 2/4 is missing, shard 3/4 lacks 14, shard 4/4 (or 0/4) is missing")
	if !errors.Is(err, ErrUnfinished) {
		t.Errorf("%v is not ErrUnfinished", err)
	}
	for o.Shard = range 5 { // 0 and 4 are the same shard
		run(t, m, o)
	}
	if run(t, m, Options{N: 103, Seed: 9, Dir: o.Dir}); m.calls.Load() != 103+4*checks {
		t.Errorf("%d calls for 103 samples", m.calls.Load())
	}
	checkPool(t, m, o)
}

func TestAnotherPoolIsRefusedWithTheReason(t *testing.T) {
	dir, p := t.TempDir(), (&model{}).problem()
	run(t, &model{}, Options{N: 4, Seed: 1, Fingerprint: "a", Dir: dir})
	for want, o := range map[string]Options{
		"seed 1, not 2":          {N: 4, Seed: 2, Fingerprint: "a"},
		"seed 1, not 3":          {N: 4, Seed: 3, Fingerprint: "a", Shard: 1, Shards: 2},
		"another model or prior": {N: 4, Seed: 1, Fingerprint: "b"},
		"not from a table":       {Seed: 1, Fingerprint: "a", Parameters: []float64{1, 2}},
		"no shard 3/2":           {N: 4, Shard: 3, Shards: 2},
		"not 0":                  {},
	} {
		o.Dir = dir
		_, err := Run(t.Context(), p, o, nil)
		checkRefused(t, err, want)
	}
	_, err := Gather(t.Context(), p, Options{Dir: dir, Fingerprint: "b"}, nil)
	checkRefused(t, err, "another model or prior")
	p.Prior, _ = bayes.NewDiagonalPrior([]float64{0, 0}, []float64{1, 1})
	_, err = Gather(t.Context(), p, Options{Dir: dir, Fingerprint: "a"}, visited{}.visitor(t))
	checkRefused(t, err, "other parameters")
	_, err = Size(t.TempDir())
	checkRefused(t, err, "holds no pool")
}

func TestAShardHasOneWriter(t *testing.T) {
	o := Options{N: 1, Dir: t.TempDir()}
	run(t, &model{mishap: func(int, []float64, []float64) error {
		_, err := Run(t.Context(), (&model{}).problem(), o, nil)
		checkRefused(t, err, "another process")
		return nil
	}}, o)
}

func TestFailuresAndAbsurdOutputsCostTheirOwnSamples(t *testing.T) {
	m := &model{mishap: func(_ int, dst, u []float64) error {
		switch {
		case u[0] > 4:
			return errors.New("crashed; its stderr ended:\nsingular matrix")
		case u[0] < -2:
			dst[1] = 1e12
		}
		return nil
	}}
	all, _ := run(t, &model{}, Options{N: 300})
	maps.DeleteFunc(all, func(_ int, s [6]float64) bool { return s[2] > 4 || s[2] < -2 })
	got, report := run(t, m, Options{N: 300})
	if !maps.Equal(got, all) {
		t.Errorf("%d samples are kept, want %d", len(got), len(all))
	}
	for _, want := range []string{fmt.Sprint(300-len(all), " of 300"), "bias", "singular matrix", "1e+12"} {
		if !strings.Contains(report.Warning(), want) {
			t.Errorf("the warning lacks %q: %s", want, report.Warning())
		}
	}
}

func TestFlagsFailHoweverManyTheyAre(t *testing.T) {
	flagAbove := func(limit float64, outputs int) *model {
		return &model{mishap: func(_ int, dst, u []float64) error {
			if u[0] > limit {
				copy(dst, slices.Repeat([]float64{1e12}, outputs))
			}
			return nil
		}}
	}
	want, _ := run(t, failAbove(-1), Options{N: 300}) // five in six fail
	for _, outputs := range []int{1, 2} {
		if got, _ := run(t, flagAbove(-1, outputs), Options{N: 300}); !maps.Equal(got, want) {
			t.Errorf("with a flag in %d outputs, %d samples are kept, want %d", outputs, len(got), len(want))
		}
	}
	m := flagAbove(-99, 2)
	if _, err := Run(t.Context(), m.problem(), Options{N: 1000}, nil); !errors.Is(err, errBroken) || m.calls.Load() > window {
		t.Errorf("after %d calls that all gave flags: %v", m.calls.Load(), err)
	}
}

func TestSamplesThatReachedNoServerAreTriedAgain(t *testing.T) {
	m := &model{mishap: func(call int, _, _ []float64) error {
		if call > 30 {
			return fmt.Errorf("no reply: %w", &net.OpError{Op: "dial", Err: errors.New("connection refused")})
		}
		return nil
	}}
	o := Options{N: 40, Dir: t.TempDir()}
	if _, r := run(t, m, o); r.Failed != 10 {
		t.Errorf("during the outage: %+v", r)
	}
	if _, r := run(t, &model{}, o); r.Good != 40 || r.Reused != 30 {
		t.Errorf("after it: %+v", r)
	}
}

func TestABrokenSimulatorStopsEarlyAndIsRetriedOnceMended(t *testing.T) {
	for _, sound := range []int{0, 150} { // broken from the start, or part of the way through
		m := &model{mishap: func(call int, _, _ []float64) error {
			if call > sound {
				return errors.New("no licence")
			}
			return nil
		}}
		o := Options{N: 1000, Workers: 2, Dir: t.TempDir()}
		_, err := Run(t.Context(), m.problem(), o, nil)
		if !strings.Contains(fmt.Sprint(err), "no licence") || int(m.calls.Load()) > sound+window {
			t.Errorf("after %d calls: %v", m.calls.Load(), err)
		}
		if sound == 0 {
			o.Fingerprint = "the mended command"
		}
		if _, report := run(t, &model{}, o); report.Good != 1000 || report.Reused != sound {
			t.Errorf("once mended: %+v", report)
		}
		checkPool(t, &model{}, o)
	}
}

func TestFailuresAreRetriedOnRequestOrAfterAChange(t *testing.T) {
	m, o := failAbove(2), Options{N: 400, Dir: t.TempDir(), Revision: "1"}
	_, first := run(t, m, o)
	run(t, m, o)
	o.RetryFailed = true
	if run(t, m, o); int(m.calls.Load()) != 400+2*checks+first.Failed {
		t.Errorf("%d calls, with %d failures", m.calls.Load(), first.Failed)
	}
	o.RetryFailed, o.Revision = false, "2"
	if _, r := run(t, &model{}, o); r.Failed != 0 || r.Stale != first.Good || !strings.Contains(r.Warning(), "changed") {
		t.Errorf("after a change: %+v", r)
	}
}

func TestASpentBudgetKeepsWhatWasMade(t *testing.T) {
	m, o, v := &model{}, Options{N: 50, Dir: t.TempDir()}, visited{}
	p := m.problem()
	p.Budget = bayes.NewBudget(30)
	if r, err := Run(t.Context(), p, o, v.visitor(t)); !errors.Is(err, bayes.ErrBudget) || len(v) != 30 || r.Failed != 0 {
		t.Errorf("visited %d: %+v, %v", len(v), r, err)
	}
	if run(t, m, o); m.calls.Load() != 50+checks {
		t.Errorf("%d calls for 50 samples", m.calls.Load())
	}
}

// blockModel takes blocks of any length, and loses one that holds the 100th line unless it can pay for a search.
type blockModel struct{ model }

func (*blockModel) BatchSize() int { return 1 << 12 }

func (m *blockModel) EvalBatch(ctx context.Context, dst, u []float64, errs []error) {
	before := m.calls.Load()
	for i := range errs {
		errs[i] = m.Eval(ctx, dst[2*i:], u[2*i:])
	}
	if before < 100 && m.calls.Load() >= 100 {
		copy(errs, slices.Repeat([]error{meter.Spend(ctx, 10)}, len(errs)))
	}
}

func TestBlocksLeaveRoomInTheBudgetToFindACrash(t *testing.T) {
	m := &blockModel{}
	p := m.problem()
	p.Forward, p.Budget = m, bayes.NewBudget(4000)
	if r, err := Run(t.Context(), p, Options{N: 4000, Workers: 1}, nil); !errors.Is(err, bayes.ErrBudget) || r.Good != 3990 {
		t.Errorf("%d are good, want all but the 10 that the search took: %v", r.Good, err)
	}
}

func TestGivenParametersAreSimulatedEvenOutsideThePrior(t *testing.T) {
	v, _ := run(t, &model{}, Options{Parameters: []float64{3, 1, 2, -5}, Dir: t.TempDir()})
	if v[0] != [6]float64{1, 0, 3, 1, 4, 3} || !math.IsNaN(v[1][0]) || v[1][5] != -10 {
		t.Errorf("got %v", v)
	}
}

func BenchmarkHeatPool(b *testing.B) {
	mesh, _ := pde.Grid(17, 17)
	sensors, sd := make([][2]float64, 20), make([]float64, 20)
	for i := range sensors {
		sensors[i], sd[i] = [2]float64{float64(i) / 20, math.Mod(float64(i)*math.Phi, 1)}, 1
	}
	sides := map[string]pde.Boundary{"bottom": pde.Flux(1), "top": pde.Robin(0.5, 0)}
	heat, _ := pde.NewHeat(pde.HeatSpec{Mesh: mesh, Sensors: sensors, Boundary: sides})
	prior, _ := pde.NewBiLaplacian(mesh, nil, 0.1, 0.5)
	noise, _ := bayes.NewNoise(nil, sd)
	p, outputs := &bayes.Problem{Forward: heat, Prior: prior, Noise: noise}, make([]float64, 16384*20)
	b.ReportAllocs()
	for b.Loop() {
		keep := func(i int, _, _, clean []float64) { copy(outputs[i*20:], clean) }
		_, err := Run(b.Context(), p, Options{N: 16384}, keep)
		if absurd := Outliers(outputs, noise); err != nil || len(absurd) > 0 {
			b.Fatal(err, absurd)
		}
	}
}
