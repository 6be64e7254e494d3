// Package jacobians makes a model's Jacobian part of its outputs, so that a pool can simulate, save and shard it.
package jacobians

import (
	"context"
	"path/filepath"
	"slices"

	"github.com/euqvae/euqvae/bayes"
)

// Dir returns the folder for the Jacobians of a pool.
func Dir(pool string) string { return filepath.Join(pool, "jacobians") }

// Problem returns one whose outputs are p's, and then their O×D derivative by the latent parameters. Its evaluations
// are charged to p's budget.
func Problem(p *bayes.Problem) (*bayes.Problem, error) {
	d, o := p.Dims()
	plain, err := bayes.NewNoise(nil, slices.Repeat([]float64{1}, o))
	if err != nil {
		return nil, err
	}
	// No derivative is absurd beside so large an sd: only the outputs can fail a sample.
	sds := slices.Concat(p.Noise.SD(), slices.Repeat([]float64{1e100}, o*d))
	noise, err := bayes.NewNoise(nil, sds)
	latent := &bayes.Problem{Forward: p.Forward, Prior: unrooted{p.Prior, p.Transforms()}, Noise: plain, Budget: p.Budget}
	return &bayes.Problem{Forward: joined{latent}, Prior: p.Prior, Noise: noise, ParameterNames: p.ParameterNames}, err
}

// Whiten returns G and its O×D derivative by the latent parameters, from one row of [Problem]'s outputs.
func Whiten(ctx context.Context, p *bayes.Problem, outputs []float64) (g, jac []float64, err error) {
	d, o := p.Dims()
	g, jac = make([]float64, o), make([]float64, o*d)
	replay := bayes.Problem{Forward: replayed{bayes.Func(d, o, nil), outputs}, Prior: unrooted{Prior: p.Prior}, Noise: p.Noise}
	return g, jac, replay.Linearise(ctx, g, jac, make([]float64, d))
}

// unrooted is a prior whose whitened parameters are its latent ones, less the mean.
type unrooted struct {
	bayes.Prior
	transforms []bayes.Transform
}

func (unrooted) Root(dst, z []float64)           { copy(dst, z) }
func (unrooted) RootT(dst, v []float64)          { copy(dst, v) }
func (unrooted) Whiten(dst, v []float64)         { copy(dst, v) }
func (u unrooted) Transforms() []bayes.Transform { return u.transforms }

type joined struct{ latent *bayes.Problem }

func (j joined) Costly() bool { return j.latent.Costly() }

func (j joined) Dims() (parameters, outputs int) {
	d, o := j.latent.Dims()
	return d, o * (d + 1)
}

func (j joined) Eval(ctx context.Context, dst, u []float64) error {
	x, o := make([]float64, len(u)), j.latent.Noise.Dim()
	if err := j.latent.Whiten(x, u); err != nil {
		return err
	}
	return j.latent.Linearise(ctx, dst[:o], dst[o:], x)
}

type replayed struct {
	bayes.Forward
	outputs []float64
}

func (r replayed) Jacobian(_ context.Context, dst, jac, _ []float64) error {
	copy(jac, r.outputs[copy(dst, r.outputs):])
	return nil
}
