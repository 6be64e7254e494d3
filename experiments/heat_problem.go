package experiments

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/system/parallel"
	"github.com/euqvae/euqvae/pde"
	"github.com/euqvae/euqvae/train"
)

const heatSensors = 20

// plate is the problem of section 3.3 with its data.
type plate struct {
	*bayes.Problem
	model *pde.Heat
	// decoderSet is noise-free. The encoder trains on fixed and stops by validation, and is judged on test.
	decoderSet, fixed, validation, test *train.Examples
	// readings are the rows of test, and reference has the moments of each one's Laplace approximation.
	readings  [][]float64
	laplace   []*bayes.Gaussian
	reference []estimate
}

func (s *study) newPlate(ctx context.Context) (*plate, error) {
	size := s.size.heat
	mesh, err := pde.Grid(size.grid, size.grid)
	if err != nil {
		return nil, err
	}
	rng, sensors := random.Stream(s.Seed, "sensors", 0), make([][2]float64, heatSensors)
	for i := range sensors {
		sensors[i] = [2]float64{rng.Float64(), rng.Float64()}
	}
	cooled := pde.Robin(0.5, 0)
	model, modelErr := pde.NewHeat(pde.HeatSpec{
		Mesh: mesh, Sensors: sensors,
		Boundary: map[string]pde.Boundary{"bottom": pde.Flux(1), "top": cooled, "left": cooled, "right": cooled},
	})
	prior, priorErr := pde.NewBiLaplacian(mesh, nil, 0.1, 0.5)
	if err := errors.Join(modelErr, priorErr); err != nil {
		return nil, err
	}
	p := &plate{Problem: &bayes.Problem{Forward: model, Prior: prior}, model: model}
	if err := p.drawData(ctx, size, s.Seed); err != nil {
		return nil, err
	}
	return p, p.findReference(ctx, s.Workers)
}

func (p *plate) drawData(ctx context.Context, size heatScale, seed uint64) (err error) {
	// Training holds out a tenth of its simulations, so the decoder's set has a ninth more than it trains on.
	counts := []int{size.decoderSamples * 10 / 9, size.encoderSamples, size.encoderSamples / 8, size.testSamples}
	for i, set := range []**train.Examples{&p.decoderSet, &p.fixed, &p.validation, &p.test} {
		if *set, err = simulate(ctx, p.Problem, counts[i], random.Stream(seed, "heat data", i)); err != nil {
			return err
		}
	}
	sd := paperNoise * floats.Norm(p.fixed.Outputs, math.Inf(1))
	if p.Noise, err = bayes.NewNoise(nil, slices.Repeat([]float64{sd}, heatSensors)); err != nil {
		return err
	}
	addNoise(p.Noise, random.Stream(seed, "heat noise", 0), p.fixed, p.validation, p.test)
	p.readings = slices.Collect(slices.Chunk(p.test.Outputs, heatSensors))
	return nil
}

func (p *plate) findReference(ctx context.Context, workers int) error {
	p.laplace, p.reference = make([]*bayes.Gaussian, len(p.readings)), make([]estimate, len(p.readings))
	return parallel.For(ctx, workers, len(p.readings), func(_, i int) error {
		result, err := bayes.Laplace(ctx, p.Problem, p.readings[i], nil)
		if err != nil {
			return err
		}
		p.laplace[i], p.reference[i] = result.Posterior, estimateOf(result.Posterior, len(p.Prior.Mean()))
		return nil
	})
}
