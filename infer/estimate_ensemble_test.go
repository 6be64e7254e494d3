package infer

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/euqvae/euqvae/bayes"
)

// field is a black box that reads every tenth of 200 cells, whose posterior is that of kriging.
func field(t *testing.T, kernel string, length float64) (_ *bayes.Problem, y []float64, mean, sd []float64) {
	const d, o, noise = 200, 20, 0.1
	points := mat.NewDense(d, 1, nil)
	for i := range d {
		points.Set(i, 0, float64(i)/d)
	}
	prior, err := bayes.NewKernelPrior(make([]float64, d), points, kernel, length, 1)
	if err != nil {
		t.Fatal(err)
	}
	correlation := map[string]func(r float64) float64{
		"exponential": func(r float64) float64 { return math.Exp(-r) },
		"matern32":    func(r float64) float64 { return (1 + math.Sqrt(3)*r) * math.Exp(-math.Sqrt(3)*r) },
	}[kernel]
	between, among, sds := mat.NewDense(o, d, nil), mat.NewDense(o, o, nil), make([]float64, o)
	for k := range o {
		for i := range d {
			between.Set(k, i, correlation(math.Abs(float64(10*k-i))/d/length))
		}
		for j := range o {
			among.Set(k, j, between.At(k, 10*j))
		}
		among.Set(k, k, 1+noise*noise)
		y, sds[k] = append(y, math.Sin(float64(k)/3)), noise
	}
	var gain mat.Dense
	if err := gain.Solve(among, between); err != nil {
		t.Fatal(err)
	}
	for i := range d {
		mean = append(mean, mat.Dot(gain.ColView(i), mat.NewVecDense(o, y)))
		sd = append(sd, math.Sqrt(1-mat.Dot(gain.ColView(i), between.ColView(i))))
	}
	p := &bayes.Problem{Prior: prior, Budget: bayes.NewBudget(0), Forward: bayes.Func(d, o, func(y, u []float64) error {
		for k := range y {
			y[k] = u[10*k]
		}
		return nil
	})}
	p.Noise, _ = bayes.NewNoise(nil, sds)
	return p, y, mean, sd
}

func TestAnEnsembleFitsASmoothFieldWithinItsLimit(t *testing.T) {
	for limit, status := range map[int]Status{600: Suspect, 4000: OK} { // the first cannot pay for a search for other modes
		p, y, mean, sd := field(t, "matern32", 0.3)
		a := answerOf(t, engineOf(t, nil, p, Options{Ensemble: true}).Within(limit, 1), y)
		if _, excess := (tolerance{0.15, 1.1}).worst(a.Mean, a.SD, mean, sd); excess > 1 || a.Status != status || a.Method != "ensemble" {
			t.Errorf("within %d: %s by %s (%s), and %.2f times as far off as is allowed", limit, a.Status, a.Method, a.Reason, excess)
		}
		if spent := p.Budget.Spent(); spent > limit || spent != a.Evaluations {
			t.Errorf("within %d: it took %d evaluations, and reported %d", limit, spent, a.Evaluations)
		}
	}
}

func TestAnEnsembleDoubtsARoughField(t *testing.T) {
	p, y, _, _ := field(t, "exponential", 0.01)
	wantDoubt(t, answerOf(t, engineOf(t, nil, p, Options{Ensemble: true}).Within(4000, 1), y), "few-patterns")
}

func TestTheMirrorImageOfAFieldIsAnotherMode(t *testing.T) {
	p, y, _, _ := field(t, "matern32", 0.5)
	p.Forward = bayes.Func(200, len(y), func(y, u []float64) error {
		for k := range y {
			y[k] = square(u[10*k] + 0.1)
		}
		return nil
	})
	for k := range y {
		y[k] = square(1 + 0.015*float64(k))
	}
	for _, o := range []Options{{}, {Ensemble: true}} {
		wantDoubt(t, answerOf(t, engineOf(t, nil, p, o), y), "modes")
	}
}

func TestAScalarAfterAFieldIsScannedForOtherModes(t *testing.T) {
	p, y, _, _ := field(t, "matern32", 0.5)
	phase, _ := bayes.NewIndependentPrior(bayes.Normal(0, 1))
	p.Prior = bayes.JoinPriors(p.Prior, phase)
	p.Forward = bayes.Func(201, len(y), func(y, u []float64) error {
		for k := range y {
			y[k] = u[10*k]
		}
		y[0] = 3 * math.Cos(3*u[200]-0.4)
		return nil
	})
	y[0] = 2.5
	wantDoubt(t, answerOf(t, engineOf(t, nil, p, Options{}), y), "modes", "u201")
}
