package bayes

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"testing"
)

// logisticLaw is a second law, to show that one takes a single file. Its error is logistic, of scale Width sds.
type logisticLaw struct{ Width float64 }

func (logisticLaw) name() string { return "logistic" }

func (l logisticLaw) draw(n *Noise, y, clean []float64, rng *rand.Rand) {
	for i, v := range clean {
		y[i] = v + n.sd[i%n.Dim()]*l.Width*math.Log(1/rng.Float64()-1)
	}
}

func (l logisticLaw) observe(n *Noise, ob *observation, y []float64) error {
	score := logisticScore{l.Width, make([]float64, len(y))}
	ob.score = score
	return n.WhitenReading(score.w, y)
}

type logisticScore struct {
	width float64
	w     []float64
}

func (s logisticScore) root(i int, g []float64) (r, slope float64) {
	x := (s.w[i] - g[i]) / s.width / 2
	r = math.Copysign(2*math.Sqrt(math.Log(math.Cosh(x))), x)
	if math.Abs(x) < 1e-4 {
		return math.Sqrt2 * x, 1 / math.Sqrt2 / s.width
	}
	return r, math.Tanh(x) / r / s.width
}

func (s logisticScore) residual(r, g []float64) float64 {
	for i := range r {
		r[i], _ = s.root(i, g)
	}
	return 0
}

func (s logisticScore) weigh(dst, src, g []float64, cols int) {
	for at, v := range src {
		_, slope := s.root(at/cols, g)
		dst[at] = slope * v
	}
}

func (s logisticScore) pull(dst, r, g []float64) { s.weigh(dst, r, g, 1) }

func TestASecondLawIsStoredDrawnFittedAndSampled(t *testing.T) {
	laws["logistic"] = func(_ *Noise, settings []byte) (law, error) {
		var l logisticLaw
		err := json.Unmarshal(settings, &l)
		return l, err
	}
	parts := NoiseParts{SD: []float64{0.5, 0.5, 0.5}, Law: `logistic {"Width":0.5}`}
	noise := must(parts.Noise())
	if !noise.Equal(must(noise.Parts().Noise())) || noise.Equal(must(NewNoise(nil, parts.SD))) {
		t.Errorf("the law was lost in %+v", noise.Parts())
	}
	w := make([]float64, 30000)
	noise.PerturbWhitened(w, w, rand.New(rand.NewPCG(1, 2)))
	if sd := math.Sqrt(sumSquares(w) / float64(len(w))); math.Abs(sd-0.5*math.Pi/math.Sqrt(3)) > 0.02 {
		t.Errorf("the whitened draws have the sd %g", sd)
	}

	y := []float64{0.2, 0.4, 3}
	p := &Problem{Prior: must(NewDiagonalPrior(nil, []float64{1})), Noise: noise, Forward: Func(1, 3,
		func(dst, u []float64) error { dst[0], dst[1], dst[2] = u[0], u[0], u[0]; return nil })}
	var mode, peak, mass, mean float64
	for u := -4.0; u < 4; u += 1e-4 {
		density := math.Exp(-u * u / 2)
		for _, v := range y {
			density /= math.Pow(math.Cosh((v-u)/0.5), 2)
		}
		if mass, mean = mass+density, mean+u*density; density > peak {
			mode, peak = u, density
		}
	}
	fit := must(Laplace(t.Context(), p, y, nil))
	got, sd := make([]float64, 1), make([]float64, 1)
	must(Correct(t.Context(), p, y, fit.Posterior, nil)).Posterior.Moments(got, sd)
	if math.Abs(fit.Posterior.mean[0]-mode) > 0.002 || math.Abs(got[0]-mean/mass) > 0.05*sd[0] {
		t.Errorf("mode %g and mean %g, but quadrature gives %g and %g", fit.Posterior.mean[0], got[0], mode, mean/mass)
	}
}
