package train_test

import (
	"context"
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/format/table"
	"github.com/euqvae/euqvae/problem"
	"github.com/euqvae/euqvae/train"
)

func TestOneReadingOfAnAffineModelGivesTheExactPosteriorForEveryAlpha(t *testing.T) {
	for i, alpha := range []float64{0.1, 0.5, 0.9} {
		t.Run(fmt.Sprint(alpha), func(t *testing.T) {
			a := newAffine([]int{5, 1, 4}[i], []int{3, 2, 6}[i], uint64(i))
			y := examples(a.Problem, 1, 7, true).Outputs
			m := trained(t, a.Problem, &train.Settings{Train: problem.Train{Alpha: alpha}, Readings: y, Workers: 1})
			a.wantErrorsUnder(t, m, y, 1e-4)
		})
	}
}

func TestThePublishedRecipeReachesTheExactPosteriorToo(t *testing.T) {
	a := newAffine(3, 4, 3)
	y := examples(a.Problem, 1, 7, true).Outputs
	recipe := problem.Train{Head: "full", Scaling: "unit", Init: "paper", Points: 16, Hidden: []int{}, Alpha: 0.3}
	a.wantErrorsUnder(t, trained(t, a.Problem, &train.Settings{Train: recipe, Readings: y, Workers: 1}), y, 1e-3)
}

func TestAnAffineModelIsRightOnNewReadings(t *testing.T) {
	a := newAffine(6, 4, 4)
	m := trained(t, a.Problem, &train.Settings{Train: problem.Train{Alpha: 0.9, Steps: 2000}})
	a.wantErrorsUnder(t, m, examples(a.Problem, 50, 8, true).Outputs, 0.02)
}

func TestEveryBlackBoxRouteNearsTheClosedForm(t *testing.T) {
	a := newAffine(2, 3, 5)
	small := problem.Train{Steps: 1500, DecoderSteps: 1500, Hidden: []int{16}, DecoderHidden: []int{16}}
	withDecoder, noModel := small, *a.Problem
	withDecoder.Loss, noModel.Forward = "euq", nil
	for _, r := range []route{
		{"moments", a.blackBox(), train.Settings{Train: small}},
		{"euq", a.blackBox(), train.Settings{Train: withDecoder}},
		{"moments", &noModel, train.Settings{Train: small, Simulations: examples(a.Problem, 2000, 6, false)}},
	} {
		m := trained(t, r.problem, &r.settings)
		if m.Info.Loss != r.name {
			t.Errorf("the loss is %s, want %s", m.Info.Loss, r.name)
		}
		a.wantErrorsUnder(t, m, examples(a.Problem, 50, 8, true).Outputs, 0.12)
	}
}

func TestHeatMatchesHIPPYlibWithDefaultSettings(t *testing.T) {
	read := func(name string) *table.Table {
		return must(table.ReadAll("../testdata/heat17/"+name, table.Columns{}))
	}
	modes, variances := read("u_map.npy"), read("laplace_var.npy")
	p, s := heat17()
	m := trained(t, p, s)
	inMean, inVariance := errorsOf(m, read("y.csv").Values, func(row int) (_, _ []float64) { return modes.Row(row), variances.Row(row) })
	if !(inMean < 0.06 && inVariance < 0.02) {
		t.Errorf("the mean is off by %.2g and the variance by %.2g", inMean, inVariance)
	}
	if a := m.Info.Accuracy; a.Network.Mean < inMean/4 || a.Network.Mean > 4*inMean || a.Refined.Mean > a.Network.Mean/10 {
		t.Errorf("training reports %+v, and %+v refined, where the error is %.2g", a.Network, a.Refined, inMean)
	}
}

func TestOutputsThatSayNothingLeaveThePrior(t *testing.T) {
	p := newAffine(2, 1, 6).Problem
	p.Forward = bayes.Func(2, 1, func(dst, _ []float64) error {
		dst[0] = 3e9
		return nil
	})
	m := trained(t, p, &train.Settings{Train: problem.Train{Steps: 600, Hidden: []int{8}}})
	q := must(m.Posterior(p.Prior, []float64{3e9 + p.Noise.Mean()[0]}))
	mean, sd := make([]float64, 2), make([]float64, 2)
	q.Moments(mean, sd)
	for i, variance := range p.Prior.Variance() {
		if floats.Norm(q.Whitened(), 2) > 0.1 || math.Abs(sd[i]*sd[i]/variance-1) > 0.15 {
			t.Errorf("parameter %d is %g ± %g, but its prior %g ± %g", i, mean[i], sd[i], p.Prior.Mean()[i], math.Sqrt(variance))
		}
	}
}

func BenchmarkTrainHeat17(b *testing.B) {
	p, s := heat17()
	for b.Loop() {
		must(train.Train(context.Background(), p, s))
	}
}
