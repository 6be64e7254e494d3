package pool

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// model maps (a, b) to (a+b, ab), unless its mishap steps in.
type model struct {
	cheap  bool
	calls  atomic.Int64
	mishap func(call int, dst, u []float64) error
}

func (*model) Dims() (int, int) { return 2, 2 }
func (m *model) Costly() bool   { return !m.cheap }

func (m *model) Eval(_ context.Context, dst, u []float64) error {
	call := int(m.calls.Add(1))
	if dst[0], dst[1] = u[0]+u[1], u[0]*u[1]; m.mishap != nil {
		return m.mishap(call, dst, u)
	}
	return nil
}

// failAbove fails where the first parameter, which is normal with mean 1 and sd 2, passes a limit.
func failAbove(limit float64) *model {
	return &model{mishap: func(_ int, _, u []float64) error {
		if u[0] > limit {
			return errors.New("too hot")
		}
		return nil
	}}
}

func (m *model) problem() *bayes.Problem {
	prior, _ := bayes.NewIndependentPrior(bayes.Normal(1, 2), bayes.LogNormal(0, 0.5))
	noise, _ := bayes.NewNoise(nil, []float64{1, 1})
	return &bayes.Problem{Forward: m, Prior: prior, Noise: noise}
}

// visited holds z, u and the outputs of each sample.
type visited map[int][6]float64

func (v visited) visitor(t *testing.T) Visitor {
	var mu sync.Mutex
	return func(index int, z, u, clean []float64) {
		mu.Lock()
		defer mu.Unlock()
		if _, twice := v[index]; twice {
			t.Errorf("sample %d is visited twice", index)
		}
		v[index] = [6]float64(slices.Concat(z, u, clean))
	}
}

func run(t *testing.T, m *model, o Options) (visited, Report) {
	t.Helper()
	v := visited{}
	report, err := Run(t.Context(), m.problem(), o, v.visitor(t))
	if err != nil {
		t.Fatal(err)
	}
	return v, report
}

// checkPool compares the pool in o.Dir with one made in memory by one worker.
func checkPool(t *testing.T, m *model, o Options) {
	t.Helper()
	got := visited{}
	report, err := Gather(t.Context(), m.problem(), Options{Dir: o.Dir, Fingerprint: o.Fingerprint}, got.visitor(t))
	if err != nil {
		t.Fatal(err)
	}
	want, direct := run(t, m, Options{N: o.N, Seed: o.Seed, Workers: 1})
	if size, _ := Size(o.Dir); !maps.Equal(got, want) || size != o.N || report.Warning() != direct.Warning() {
		t.Errorf("the pool of %d differs from a direct run: %+v and %+v", size, report, direct)
	}
}

func checkRefused(t *testing.T, err error, words ...string) {
	t.Helper()
	for _, word := range words {
		if !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), word) {
			t.Errorf("got %v, want an input error with %q", err, word)
		}
	}
}
