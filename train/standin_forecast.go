package train

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/numeric/sketch"
	"github.com/euqvae/euqvae/internal/system/parallel"
)

// hasForecastSlopes reports whether any forecasts have a model of their own, whose Jacobian is part of a draw's.
func (p *plan) hasForecastSlopes() bool {
	f := p.problem.Forecasts
	return f == nil || f.Outputs == nil && p.problem.Forecasting().HasDerivatives()
}

// fitForecastDecoder fits a second decoder, from the same coordinates to the forecasts. Its held-out errors include all
// that the forecasts owe to other directions.
func (p *plan) fitForecastDecoder(ctx context.Context, from *sloped) (*infer.Decoder, error) {
	own, n, r := *p, p.forecasts(), from.space.rank()
	own.problem, own.o = p.problem.Forecasting(), n
	own.problem.Budget = nil // each draw has been counted
	s := *from
	s.w, s.jacobians = make([]float64, s.n*n), make([]float64, s.n*n*r)
	err := parallel.For(ctx, p.Workers, s.n, func(_, i int) error {
		slopes := make([]float64, n*p.d)
		err := own.problem.Linearise(ctx, s.w[i*n:][:n], slopes, s.z[i])
		matrix.New(s.jacobians[i*n*r:], n, r).Mul(matrix.Of(slopes, p.d), matrix.Of(s.space.directions, p.d).T())
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("the forecasts: %w", err)
	}
	_, units := eachColumn(s.w, n, func(column []float64) (_, _ float64) {
		median, width := quartiles(column)
		return median, unitShare * cmp.Or(width, 1)
	})
	for i := range s.w {
		s.w[i] /= units[i%n]
		floats.Scale(1/units[i%n], s.jacobians[i*r:][:r])
	}
	if own.problem.Noise, err = bayes.NewNoise(nil, units); err != nil {
		return nil, err
	}
	decoder, _, err := own.fitToSlopes(ctx, &s)
	return decoder, err
}

// decodedForecasts returns whitened outputs of the stand-in, each with its forecasts.
func (p *plan) decodedForecasts(ctx context.Context) (pairs, error) {
	const most, mostValues = 1 << 17, 1e7
	d, n := p.standIn.forecasts, min(most, mostValues/p.o)
	r, k := d.Network.Dims()
	s := surrogate{
		in: infer.Input{Matrix: sketch.Identity(r), Shift: make([]float64, r)}, out: d.Out, network: d.Network, r: r, f: k,
		misses: slices.Clone(d.Misses),
	}
	shrinkFarthest(s.misses, k) // as for the readings: the largest come with the largest values
	all := pairs{n, make([]float64, n*p.o), make([]float64, n*d.Out.Features()), make([]float64, n*p.inputs())}
	joint := p.problem.Joint()
	return all, parallel.Chunks(ctx, p.Workers, n, chunk, func(_, lo, hi int) error {
		made, err := s.simulate(hi-lo, random.Stream(p.Seed, "decoded forecasts", lo))
		if err != nil {
			return err
		}
		rows, errs, values := all.rows(lo, hi), make([]error, hi-lo), make([]float64, len(made.truth))
		joint.Predict(ctx, rows.w, made.truth, errs)
		joint.Parameters(values, made.truth)
		for i := range rows.n {
			copy(rows.rows(i, i+1).known, values[i*r+p.d:])
		}
		copy(rows.truth, made.w)
		return cmp.Or(errs...)
	})
}
