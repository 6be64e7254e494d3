package forward

import (
	"os/exec"
	"slices"
	"testing"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/simulation/pool"
)

func TestEachSampleOfAPoolHasItsOwnSeedForAnyWorkers(t *testing.T) {
	if _, err := exec.LookPath("cat"); err != nil {
		t.Skip("needs cat")
	}
	echo, err := NewCommand(CommandSpec{Run: []string{"cat"}, Parameters: 1, Outputs: 2, Seed: true})
	if err != nil {
		t.Fatal(err)
	}
	defer echo.Close()
	prior, _ := bayes.NewDiagonalPrior([]float64{0}, []float64{1})
	noise, _ := bayes.NewNoise(nil, []float64{1, 1})
	const n = 40
	seedsOf := func(o pool.Options) []float64 {
		seeds := make([]float64, n)
		o.N = n
		_, err := pool.Run(t.Context(), &bayes.Problem{Forward: echo, Prior: prior, Noise: noise}, o,
			func(i int, _, _, line []float64) { seeds[i] = line[1] })
		if err != nil {
			t.Fatal(err)
		}
		return seeds
	}
	first := seedsOf(pool.Options{Workers: 1})
	if !slices.Equal(first, seedsOf(pool.Options{Workers: 3})) {
		t.Error("the seeds depend on the workers")
	}
	all := slices.Concat(first, seedsOf(pool.Options{Seed: 1, Parameters: make([]float64, n)})) // n equal rows
	slices.Sort(all)
	if len(slices.Compact(all)) != 2*n || all[0] < 1 || all[2*n-1] >= 1<<31 {
		t.Errorf("the seeds repeat or are out of range: %v", all)
	}

	var a, again, b [2]float64
	for dst, u := range map[*[2]float64]float64{&a: 1, &again: 1, &b: 1.000001} {
		if err := echo.Eval(t.Context(), dst[:], []float64{u}); err != nil {
			t.Fatal(err)
		}
	}
	if a != again || a[1] == b[1] {
		t.Errorf("outside a pool, the lines are %v, %v and %v", a, again, b)
	}
}
