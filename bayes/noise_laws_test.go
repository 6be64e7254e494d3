package bayes

import (
	"context"
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/euqvae/euqvae/internal/numeric/censored"
	"github.com/euqvae/euqvae/internal/numeric/random"
)

// decay is dose·exp(−rate·t), with its Jacobian.
type decay struct{ Forward }

const decayOutputs = 12

func newDecay() decay {
	return decay{Func(2, decayOutputs, func(dst, u []float64) error {
		for i := range dst {
			dst[i] = u[0] * math.Exp(-u[1]*float64(i))
		}
		return nil
	})}
}

func (m decay) Jacobian(ctx context.Context, dst, jac, u []float64) error {
	err := m.Eval(ctx, dst, u)
	for i, v := range dst {
		jac[2*i], jac[2*i+1] = v/u[0], -float64(i)*v
	}
	return err
}

// eachReading sums a distribution's log densities, or its tails beyond limits.
func eachReading(of func(f float64) scalarLaw) func(y, f []float64) float64 {
	return func(y, f []float64) (sum float64) {
		for i, v := range y {
			switch limit, side := censored.Of(v); {
			case side < 0:
				sum += math.Log(of(f[i%len(f)]).CDF(limit))
			case side > 0:
				sum += math.Log1p(-of(f[i%len(f)]).CDF(limit))
			case !math.IsNaN(v):
				sum += of(f[i%len(f)]).LogProb(v)
			}
		}
		return sum
	}
}

type scalarLaw interface {
	LogProb(float64) float64
	CDF(float64) float64
}

func TestEveryLawAndPriorMatchesQuadrature(t *testing.T) {
	plain := must(NewNoise(nil, repeat(0.5, decayOutputs)))
	type prior struct {
		Marginal
		logDensity func(float64) float64
	}
	doses := []prior{
		{Gamma(4, 10), distuv.Gamma{Alpha: 4, Beta: 0.1}.LogProb},
		{LogUniform(5, 200), func(u float64) float64 { return -math.Log(u * math.Log(40)) }},
	}
	rates := []prior{
		{Beta(2, 5), distuv.Beta{Alpha: 2, Beta: 5}.LogProb},
		{TruncatedNormal(0.1, 0.3, 0, math.Inf(1)), func(u float64) float64 {
			return distuv.Normal{Mu: 0.1, Sigma: 0.3}.LogProb(u) - math.Log(normalCDF(1.0/3))
		}},
	}
	for k, c := range []struct {
		name          string
		noise         *Noise
		logLikelihood func(y, f []float64) float64
	}{
		{"relative", must(plain.Relative(0.1)), eachReading(func(f float64) scalarLaw { return distuv.Normal{Mu: f, Sigma: 0.5 + 0.1*f} })},
		{"student", must(plain.Student(4)), eachReading(func(f float64) scalarLaw { return distuv.StudentsT{Mu: f, Sigma: 0.5, Nu: 4} })},
		{"poisson", must(NewPoissonNoise(decayOutputs)), eachReading(func(f float64) scalarLaw { return distuv.Poisson{Lambda: f} })},
		{"lognormal", plain.LogNormal(), eachReading(func(f float64) scalarLaw { return distuv.LogNormal{Mu: math.Log(f), Sigma: 0.5} })},
	} {
		t.Run(c.name, func(t *testing.T) {
			dose, rate := doses[k%2], rates[k/2]
			p := &Problem{Forward: newDecay(), Prior: must(NewIndependentPrior(dose.Marginal, rate.Marginal)), Noise: must(c.noise.Parts().Noise())}
			f, y := make([]float64, decayOutputs), make([]float64, 2*decayOutputs)
			succeed(t, p.Forward.Eval(background, f, []float64{40, 0.3}))
			p.Noise.Perturb(y, slices.Repeat(f, 2), random.Stream(1, c.name, 0))
			y[0], y[3], y[10], y[11], y[23] = Above(35.5), math.NaN(), Below(2.5), Below(2.5), Below(1.5)

			fit := must(Laplace(background, p, y, nil))
			mean, sd := momentsOf(fit.Posterior, 2)
			const cells, reach = 60, 6
			sum := newMoments(2)
			for cell := range cells * cells {
				u := []float64{mean[0] + reach*sd[0]*(float64(cell/cells)*2/cells-1), mean[1] + reach*sd[1]*(float64(cell%cells)*2/cells-1)}
				if succeed(t, p.Forward.Eval(background, f, u)); u[0] > 5 && u[1] > 0 {
					sum.add(u, math.Exp(c.logLikelihood(y, f)+dose.logDensity(u[0])+rate.logDensity(u[1])))
				}
			}
			logEvidence := math.Log(sum.weight * sd[0] * sd[1] * 4 * reach * reach / (cells * cells))
			mean, sd = momentsOf(sum.sample(nil), 2)
			agrees(t, fit.Posterior, mean, sd, 0.25)
			near(t, "Laplace's log evidence", fit.LogEvidence, logEvidence, 0.3)
			r := must(Correct(background, p, y, fit.Posterior, nil))
			agrees(t, r.Posterior, mean, sd, 0.06)
			near(t, "log evidence", r.LogEvidence, logEvidence, 0.03)
			checkGradient(t, p, y, []float64{0.1, 0.3})
		})
	}
}

func TestTestsOfTheFitHoldUnderEveryLaw(t *testing.T) {
	plain := must(NewNoise(nil, repeat(0.5, decayOutputs)))
	for _, noise := range []*Noise{must(plain.Relative(0.1)), must(plain.Student(3)), must(NewPoissonNoise(decayOutputs)), must(plain.Autocorrelated(0.9, nil))} {
		p := &Problem{Forward: newDecay(), Prior: must(NewIndependentPrior(LogNormal(4, 0.5), LogNormal(-1.5, 0.3))), Noise: noise}
		rng, misfit := random.Stream(2, "fits", 0), 0.0
		for range 200 {
			r := must(Laplace(background, p, simulate(p, rng, 1), nil))
			if misfit += r.Misfit / 200; !r.Converged {
				t.Errorf("%s: no convergence in %d steps", noise.law.name(), r.Steps)
			}
		}
		near(t, noise.law.name()+" misfit", misfit, 1, 0.12)
	}
}

// seriesCase has two series of four, interleaved, and their covariance written out.
func seriesCase(rho float64) (c linearCase, names []string) {
	c = newLinearCase(random.Stream(3, "series", 0), 2, 8, false)
	for i, sd := range c.Noise.SD() {
		names = append(names, fmt.Sprintf("%c@%d", 'a'+i%2, i/2))
		for j := i % 2; j < i; j += 2 {
			c.noiseCov.SetSym(i, j, sd*c.Noise.SD()[j]*math.Pow(rho, float64(i-j)/2))
		}
	}
	return c, names
}

func TestAutocorrelatedNoiseMatchesItsCovariance(t *testing.T) {
	c, names := seriesCase(0.8)
	c.Noise = must(must(c.Noise.Autocorrelated(0.8, names)).Parts().Noise())
	y := simulate(c.Problem, random.Stream(4, "", 0), 2)
	y[2], y[10] = math.NaN(), math.NaN()
	mean, sd, _, _, logEvidence := c.conditioned(y)
	r := must(Laplace(background, c.Problem, y, nil))
	agrees(t, r.Posterior, mean, sd, 1e-7)
	near(t, "log evidence", r.LogEvidence, logEvidence, 1e-7)

	c.EstimateNoiseScale = true
	_, _, logEvidence, _ = overScales(c, y)
	near(t, "log evidence over scales", must(Laplace(background, c.Problem, y, nil)).LogEvidence, logEvidence, 1e-4)
	y[3] = math.NaN()
	_, err := Laplace(background, c.Problem, y, nil)
	wantInputError(t, err, "same sensors")
}

func TestAnUnknownCorrelationIsIntegratedOut(t *testing.T) {
	c, names := seriesCase(0.7)
	y := simulate(&Problem{Forward: c.Forward, Prior: c.Prior, Noise: must(c.Noise.Autocorrelated(0.7, names))}, random.Stream(5, "", 0), 3)
	m := newMoments(4)
	for rho := -0.9975; rho < 1; rho += 0.005 {
		at, _ := seriesCase(rho)
		mean, sd, _, _, logEvidence := at.conditioned(y)
		m.add(append(mean, sd[0]*sd[0], sd[1]*sd[1]), math.Exp(logEvidence)*0.005/2)
	}
	sd := []float64{math.Sqrt(m.mean[2] + m.squares[0]/m.weight), math.Sqrt(m.mean[3] + m.squares[1]/m.weight)}
	c.Noise = must(c.Noise.UnknownAutocorrelation(names))
	fit := must(Laplace(background, c.Problem, y, nil))
	agrees(t, fit.Posterior, m.mean[:2], sd, 0.15)
	near(t, "Laplace's log evidence", fit.LogEvidence, math.Log(m.weight), 0.1)
	r := must(Correct(background, c.Problem, y, fit.Posterior, nil))
	agrees(t, r.Posterior, m.mean[:2], sd, 0.06)
	near(t, "log evidence", r.LogEvidence, math.Log(m.weight), 0.03)
	c.EstimateNoiseScale = true
	checkGradient(t, c.Problem, y, []float64{0.1, 0.3})
}

func TestQuantileTransformsInvertAndHaveTheirMoments(t *testing.T) {
	for _, c := range []struct {
		Marginal
		mean, sd float64
	}{
		{Gamma(2, 0.5), 1, math.Sqrt(0.5)}, {Gamma(0.3, 1), 0.3, math.Sqrt(0.3)}, {Gamma(900, 2), 1800, 60},
		{Beta(0.7, 30), 0.7 / 30.7, math.Sqrt(21/31.7) / 30.7},
		{Beta(2, 5), 2.0 / 7, math.Sqrt(10.0 / 392)},
		{TruncatedNormal(0, 1, 0, math.Inf(1)), math.Sqrt(2 / math.Pi), math.Sqrt(1 - 2/math.Pi)},
		{TruncatedNormal(0, 1, math.Inf(-1), -10), -10.0980932, 0.0971873},
		{LogUniform(1, math.E), math.E - 1, math.Sqrt((math.E*math.E-1)/2 - (math.E-1)*(math.E-1))},
	} {
		tr := c.transform
		mean, sd := tr.Moments(0, 1)
		within(t, tr.Kind, []float64{mean, sd}, []float64{c.mean, c.sd}, 1e-4)
		for x := -4.5; x < 5; x++ {
			near(t, tr.Kind+" inverse", tr.Inverse(tr.Apply(x)), x, 1e-5)
			within(t, tr.Kind+" slope", []float64{tr.Slope(x)}, []float64{(tr.Apply(x+1e-3) - tr.Apply(x-1e-3)) / 2e-3}, 1e-3)
		}
		// By Stein's lemma, the covariance with a Gaussian is theirs times the mean slope.
		slope := 0.0
		for x := -6.0; x < 6; x += 0.05 {
			slope += 0.05 * normalPDF(x) * tr.Slope(x)
		}
		near(t, tr.Kind+" covariance", transformed{tr, 0, 1}.covariance(transformed{variance: 4}, 0.6), 0.6*slope, 1e-4)
	}
	for _, m := range []Marginal{Gamma(0, 1), Beta(1, math.NaN()), LogUniform(0, 1), TruncatedNormal(0, 1, 2, 1), TruncatedNormal(0, 1, 50, 60)} {
		_, err := NewIndependentPrior(m)
		wantInputError(t, err, "range")
	}
}
