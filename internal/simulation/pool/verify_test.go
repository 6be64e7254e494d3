package pool

import (
	"math"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"testing"

	"github.com/euqvae/euqvae/bayes"
)

func changed(f func(y float64) float64) *model {
	return &model{mishap: func(_ int, dst, _ []float64) error {
		dst[1] = f(dst[1])
		return nil
	}}
}

func TestAPoolThatTheSimulatorNoLongerGivesIsRefusedOrMadeAnew(t *testing.T) {
	o := Options{N: 50, Dir: filepath.Join(t.TempDir(), "pool"), Fingerprint: "f"}
	old, _ := run(t, &model{}, o)
	doubled := changed(func(y float64) float64 { return 2 * y })
	_, err := Run(t.Context(), doubled.problem(), o, nil)
	checkRefused(t, err, "out of date", "now gives y2")
	_, err = Gather(t.Context(), doubled.problem(), o, nil)
	checkRefused(t, err, "out of date")

	o.Renew = true
	got, report := run(t, doubled, o)
	if got[7][5] != 2*old[7][5] || report.Reused != 0 || !strings.Contains(report.Warning(), o.Dir+"-2") {
		t.Errorf("sample 8 is %v, and was %v; %s", got[7], old[7], report.Warning())
	}
	for m, dir := range map[*model]string{doubled: o.Dir + "-2", {}: o.Dir} { // both pools are kept
		if _, report := run(t, m, o); report.Reused != o.N || report.Dir != dir || report.Warning() != "" {
			t.Errorf("got %+v, want all of %s", report, dir)
		}
	}
}

func TestRoundingIsNoChangeAndCostsTwoEvaluations(t *testing.T) {
	o := Options{N: 50, Dir: t.TempDir()}
	run(t, &model{}, o)
	single := changed(func(y float64) float64 { return float64(float32(y)) * (1 + 5e-6) })
	p := single.problem()
	p.Budget = bayes.NewBudget(0)
	if report, err := Gather(t.Context(), p, o, nil); err != nil || report.Warning() != "" || p.Budget.Spent() != 2 {
		t.Errorf("%v after %d evaluations: %s", err, p.Budget.Spent(), report.Warning())
	}
	o.N, p.Budget = 60, bayes.NewBudget(10) // only enough to finish
	if report, err := Run(t.Context(), p, o, nil); err != nil || !strings.Contains(report.Warning(), "leaves none") {
		t.Errorf("%v: %s", err, report.Warning())
	}
}

func TestARandomSimulatorKeepsItsPoolUnlessItHasPlainlyChanged(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	noisy := func(y float64) float64 { return y + 0.01*rng.NormFloat64() }
	counts := func(y float64) float64 { return math.Round(y + rng.NormFloat64()) }
	for _, f := range []func(float64) float64{noisy, counts} {
		o := Options{N: 30, Dir: t.TempDir(), Workers: 1}
		run(t, changed(f), o)
		for range 50 {
			if _, err := Gather(t.Context(), changed(f).problem(), o, nil); err != nil {
				t.Fatal(err)
			}
		}
		_, err := Gather(t.Context(), changed(func(y float64) float64 { return f(y + 60) }).problem(), o, nil)
		checkRefused(t, err, "out of date")
	}
}

// withFiles is a model whose folder holds the given files.
type withFiles struct {
	*model
	files map[string]string
}

func (m withFiles) Files() (map[string]string, error) { return m.files, nil }

func TestAChangedInputFileOutdatesAPoolThoughTwoSamplesAgree(t *testing.T) {
	o := Options{N: 20, Dir: t.TempDir()}
	runWith := func(files map[string]string) error {
		p := new(model).problem()
		p.Forward = withFiles{new(model), files}
		_, err := Run(t.Context(), p, o, nil)
		return err
	}
	// The first is as a released pool, which lists no files.
	for _, files := range []map[string]string{nil, {"deck": "1"}, {"deck": "1", "result": "2"}} {
		if err := runWith(files); err != nil {
			t.Fatal(err)
		}
	}
	edited := map[string]string{"deck": "3", "result": "2"}
	for range 2 { // a refusal must not adopt the new files
		checkRefused(t, runWith(edited), "deck in workdir has changed")
	}
	if o.RetryFailed = true; runWith(edited) != nil {
		t.Error("a repair that leaves the samples as they were must not cost the pool")
	}
}
