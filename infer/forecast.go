package infer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/numeric/summary"
	"github.com/euqvae/euqvae/internal/simulation/cost"
	"github.com/euqvae/euqvae/internal/system/fault"
)

const (
	// A forecast from draws takes usualForecastDraws, which fix its mean to 0.02 sd, or as few as leastForecastDraws.
	usualForecastDraws, costlyForecastDraws, leastForecastDraws = 2500, 1000, 100
	// bendDraws test a linearised forecast. It is doubted if they stray from it by over bendLimit of its sd, as a root
	// mean square: its true sd is then over 1.4 times as large, or its mean over half an sd away.
	bendDraws, bendLimit = 16, 1.0
)

// forecastEffort is the evaluations that one reading's forecasts take, at the least and at the most.
func forecastEffort(p *bayes.Problem, o Options) (least, most int) {
	if !solvesForecasts(p) {
		return 0, 0
	}
	if least = cost.Jacobian(p.Forecasting()); !o.samples() {
		return least, least + bendDraws
	}
	return max(least, leastForecastDraws), least + bendDraws + usualForecastDraws
}

// solvesForecasts is false where only the network can give them.
func solvesForecasts(p *bayes.Problem) bool {
	_, decoded := p.Forward.(*standIn)
	return p.Forecasts != nil && p.Forecasts.Model != nil && !decoded && !p.Noise.IsSimulated()
}

// checkForecasts refuses a problem whose forecasts some answer could not give.
func (e *Engine) checkForecasts() error {
	f := e.problem.Forecasts
	if f == nil || solvesForecasts(e.problem) && (e.model == nil || e.options.needSolves()) {
		return nil
	}
	for _, name := range f.Names {
		if e.model.forecastIndex(name) < 0 {
			return fault.Inputf("the forecast %s needs a network that was trained with it, or else solves of its model", name)
		}
	}
	return nil
}

// forecastIndex returns -1 if there is no model, or it was not trained for that forecast.
func (m *Model) forecastIndex(name string) int {
	if m == nil || m.parts.Forecaster == nil {
		return -1
	}
	return slices.IndexFunc(m.parts.Forecaster.Scales, func(s ForecastScale) bool { return s.Name == name })
}

// forecast completes an answer, by the same method as gave it. Forecasts that cannot be made leave the parameters'
// answer standing, and make it suspect.
func (q *inquiry) forecast(ctx context.Context) (err error) {
	if q.problem.Forecasts == nil {
		return nil
	}
	dst := q.dst
	switch sample, sampled := q.posterior.(*bayes.Sample); {
	case dst.Method == "ensemble": // they came with the coordinates
	case dst.Method == "prior":
		dst.Forecasts, err = PriorForecasts(ctx, q.model, q.problem)
	case dst.Method == "network" || !solvesForecasts(q.problem):
		err = q.forecastByNetwork()
	case sampled:
		err = q.forecastByDraws(ctx, sample)
	default:
		err = q.forecastByTangent(ctx)
	}
	if err == nil && slices.ContainsFunc(dst.Forecasts, func(f Forecast) bool { return !finite.All(f.Mean, f.SD, f.Q05, f.Q95) }) {
		err = errors.New("they are not finite")
	}
	if err == nil || ctx.Err() != nil {
		return ctx.Err()
	}
	nan := math.NaN()
	dst.Forecasts = slices.Repeat([]Forecast{{nan, nan, nan, nan, nan}}, len(q.problem.Forecasts.Names))
	dst.doubt("no-forecast", "there are no forecasts: "+err.Error())
	return nil
}

func (q *inquiry) forecastByNetwork() error {
	if len(q.y) > q.o {
		return errors.New("the network cannot combine readings")
	}
	readings := q.y
	if slices.ContainsFunc(q.y, math.IsNaN) {
		var err error
		if readings, err = q.imputedReadings(); err != nil {
			return err
		}
	}
	if q.dst.Method != "network" { // the solves were a decoder's, which has no forecasts
		if novelty, err := q.model.Novelty(readings[:q.o]); err != nil || novelty > 1 || len(readings) > q.o || q.model.Info.Doubts != nil {
			q.dst.doubt("rough-forecast", "the forecasts are the network's, which may be wrong for this reading")
		}
	}
	marginals, err := q.model.marginals(readings)
	if err != nil {
		return err
	}
	for k, name := range q.problem.Forecasts.Names {
		i := q.model.forecastIndex(name)
		q.dst.Forecasts = append(q.dst.Forecasts, q.model.parts.Forecaster.Scales[i].describe(marginals[i], q.problem.Forecasts.Limit(k)))
	}
	return nil
}

// imputedReadings returns rows that fill the reading's gaps in plausible ways.
func (q *inquiry) imputedReadings() ([]float64, error) {
	filled, offset, rows := slices.Clone(q.y), make([]float64, q.o), make([]float64, imputations*q.o)
	err, rng := q.model.Fill(filled), q.stream("imputations")
	for k := 0; k < imputations && err == nil; k += 2 {
		err = q.drawOffset(offset, q.y, rng)
		q.displace(rows[k*q.o:][:q.o], filled, offset, 1)
		q.displace(rows[(k+1)*q.o:][:q.o], filled, offset, -1)
	}
	return rows, err
}

// forecastByTangent gives the value at the mode, and the linearised sd.
func (q *inquiry) forecastByTangent(ctx context.Context) error {
	p, all, g := q.counted.Forecasting(), q.problem.Forecasts, q.fit.Posterior
	values, slopes := make([]float64, len(all.Names)), make([]float64, len(all.Names)*q.d)
	if err := p.Linearise(ctx, values, slopes, g.Whitened()); err != nil {
		return err
	}
	for k, mean := range values {
		sd := math.Sqrt(g.VarianceAlong(slopes[k*q.d:][:q.d]))
		reach := sd * distuv.UnitNormal.Quantile(0.95)
		q.dst.Forecasts = append(q.dst.Forecasts, Forecast{mean, sd, mean - reach, mean + reach, distuv.UnitNormal.CDF((mean - all.Limit(k)) / sd)})
	}
	if p.IsAffine() {
		return nil
	}
	if q.options.Auto {
		q.dst.Forecasts = q.dst.Forecasts[:0]
		return q.forecastByDraws(ctx, g)
	}
	// In a field, a Gaussian's draws stray from the posterior itself by more than a forecast bends.
	if q.d <= fewParameters && q.left() >= bendDraws {
		q.testBend(ctx, p, slopes)
	}
	return nil
}

// testBend compares the forecasts at some draws with their tangents.
func (q *inquiry) testBend(ctx context.Context, p *bayes.Problem, slopes []float64) {
	g, n := q.fit.Posterior, len(q.dst.Forecasts)
	u, z, values, errs := make([]float64, bendDraws*q.d), make([]float64, q.d), make([]float64, bendDraws*n), make([]error, bendDraws)
	g.Rand(u, q.stream("forecast"))
	p.Evaluate(ctx, values, u, errs)
	squares := make([]float64, n)
	for j, err := range errs {
		if err != nil || p.Whiten(z, u[j*q.d:][:q.d]) != nil {
			continue
		}
		floats.Sub(z, g.Whitened())
		for k, f := range q.dst.Forecasts {
			miss := values[j*n+k] - f.Mean - floats.Dot(slopes[k*q.d:][:q.d], z)
			squares[k] += miss * miss / bendDraws
		}
	}
	const rounding = 1e-12
	for k, f := range q.dst.Forecasts {
		if miss := math.Sqrt(squares[k]); miss > bendLimit*f.SD+rounding*math.Abs(f.Mean) {
			q.dst.doubt("curved-forecast", fmt.Sprintf("the forecast %s is not linear within the error bars, and strays by %.2g "+
				"beside its sd of %.2g: %s", q.problem.Forecasts.Names[k], miss, f.SD, autoAdvice))
		}
	}
}

func (q *inquiry) forecastByDraws(ctx context.Context, from posterior) (err error) {
	n := usualForecastDraws
	if q.problem.Costly() || q.d > fewParameters {
		n = costlyForecastDraws
	}
	if sample, ok := from.(*bayes.Sample); ok {
		n = min(n, len(sample.Draws())/q.d)
	}
	q.promised = 0 // the sampler has run
	u := make([]float64, min(n, max(q.left(), leastForecastDraws))*q.d)
	from.Rand(u, q.stream("forecast"))
	q.dst.Forecasts, err = forecastsAt(ctx, &q.counted, u)
	return err
}

// forecastsAt describes the forecasts over the rows of u.
func forecastsAt(ctx context.Context, p *bayes.Problem, u []float64) (all []Forecast, _ error) {
	d, _ := p.Dims()
	n, errs := len(p.Forecasts.Names), make([]error, len(u)/d)
	values, columns := make([]float64, len(errs)*n), make([][]float64, n)
	p.Forecasting().Evaluate(ctx, values, u, errs)
	var failure error
	for j, err := range errs {
		for k := 0; k < n && err == nil; k++ {
			columns[k] = append(columns[k], values[j*n+k])
		}
		failure = cmp.Or(failure, err)
	}
	if failed := len(errs) - len(columns[0]); float64(failed) > harmlessShare*float64(len(errs)) {
		return nil, fmt.Errorf("their model failed on %d of %d draws: %w", failed, len(errs), failure)
	}
	for k, column := range columns {
		all = append(all, summarised(column, p.Forecasts.Limit(k)))
	}
	return all, nil
}

// summarised sorts the draws.
func summarised(draws []float64, limit float64) Forecast {
	f := Forecast{Q05: summary.Quantile(draws, 0.05), Q95: summary.Quantile(draws, 0.95), Above: limit}
	if f.Mean, f.SD = stat.PopMeanStdDev(draws, nil); !math.IsNaN(limit) {
		f.Above = float64(floats.Count(func(v float64) bool { return v > limit }, draws)) / float64(len(draws))
	}
	return f
}

// PriorForecasts returns p's forecasts before any reading: those that the model, which may be nil, kept from training,
// or else from some evaluations, unless those are costly.
func PriorForecasts(ctx context.Context, m *Model, p *bayes.Problem) (all []Forecast, _ error) {
	const draws = 200
	if p.Forecasts == nil {
		return nil, nil
	}
	for k, name := range p.Forecasts.Names {
		if i := m.forecastIndex(name); i >= 0 {
			all = append(all, m.parts.Forecaster.Scales[i].prior(p.Forecasts.Limit(k)))
		}
	}
	if len(all) == len(p.Forecasts.Names) {
		return all, nil
	}
	if p.Forecasts.Model == nil || p.Costly() {
		return nil, errors.New("their prior is known only from training")
	}
	p = p.Joint()
	d, _ := p.Dims()
	z, u := make([]float64, draws*d), make([]float64, draws*d)
	random.Normal(z, random.Stream(0, "prior forecasts", 0))
	p.Parameters(u, z)
	return forecastsAt(ctx, p, u)
}
