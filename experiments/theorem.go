package experiments

import (
	"context"
	"errors"
	"math"

	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/system/parallel"
	"github.com/euqvae/euqvae/losses"
	"github.com/euqvae/euqvae/train"
)

// theoremRate is the peak of a rate that decays to 0, so that training ends at the optimum and not around it.
const theoremRate = 1e-5

const warmUpSteps = 100 // the time that the momentum takes to build up

// cell is one noise level and one α.
type cell struct {
	noise, alpha float64
	problem      *linear
	example      *train.Examples
	truth        estimate
}

// sweep is one method's answer in each cell.
type sweep struct {
	Name      string
	Estimates []estimate
	Cost      cost
}

// grid is the outcome of section 3.1. Its cells go row by row, with one noise level a row.
type grid struct {
	cells                 []cell
	columns, steps        int
	exact, sampled, uqvae sweep
}

// theorem is section 3.1.
func (s *study) theorem(ctx context.Context, page *page) error {
	size := s.size.theorem
	g, err := s.sweepAll(ctx)
	if err != nil {
		return err
	}
	page.describe("Seed %d. One reading of %d random sums of a field at %d points, and an encoder with no hidden layer.",
		s.Seed, linearSensors, linearParameters)
	page.describe("Our choices: noise levels η of %s, and α of %s. RMSProp has a momentum of %g, and a rate that decays "+
		"from %g over %d steps. The sampled misfit has %d Sobol points.", list(size.noises, percent),
		list(size.alphas, number), linearMomentum, theoremRate, size.steps, size.points)
	page.describe("With the exact misfit the head and its start are the fast path's, on all the eigenvectors of JᵀJ. " +
		"The other two methods have the paper's.")
	page.describe("The error in the mean is the largest difference over the largest true value. The error in the sd is " +
		"the largest relative error at any point.")
	g.judgeEUQ(page)
	g.judgeUQ(page)
	g.tabulate(page)
	g.draw(page)
	return nil
}

func (s *study) sweepAll(ctx context.Context) (g grid, err error) {
	size := s.size.theorem
	g.columns, g.steps = len(size.alphas), size.steps
	for _, noise := range size.noises {
		c, err := s.newCell(ctx, noise)
		if err != nil {
			return g, err
		}
		for _, c.alpha = range size.alphas {
			g.cells = append(g.cells, c)
		}
	}
	for _, method := range []struct {
		dst       *sweep
		key, name string
		loss      func(alpha float64) losses.Loss
	}{
		{&g.exact, "exact", "eUQ-VAE, exact misfit", func(alpha float64) losses.Loss {
			return unbalanced{losses.EUQ{Alpha: alpha}}
		}},
		{&g.sampled, "sampled", "eUQ-VAE, sampled misfit", func(alpha float64) losses.Loss {
			return unbalanced{losses.EUQ{Alpha: alpha, Points: size.points, Raw: true}}
		}},
		{&g.uqvae, "uqvae", "UQ-VAE", func(alpha float64) losses.Loss { return losses.UQVAE{Alpha: alpha} }},
	} {
		*method.dst, err = remember(s, s.savedPath("theorem-"+method.key, size), func() (sweep, error) {
			return s.sweep(ctx, g.cells, method.name, method.loss)
		})
		if err != nil {
			return g, err
		}
	}
	return g, nil
}

// newCell gives every noise level the same parameters and the same standardised noise.
func (s *study) newCell(ctx context.Context, noise float64) (c cell, err error) {
	c.noise = noise
	if c.problem, err = newLinear(s.Seed); err != nil {
		return c, err
	}
	p, rng := c.problem, random.Stream(s.Seed, "one reading", 0)
	if c.example, err = simulate(ctx, p.Problem, 1, rng); err != nil {
		return c, err
	}
	if p.Noise, err = noiseOf(noise, c.example.Outputs, linearSensors); err != nil {
		return c, err
	}
	addNoise(p.Noise, rng, c.example)
	posterior, _, err := p.posterior(c.example.Outputs)
	if err == nil {
		c.truth = posterior.estimate()
	}
	return c, err
}

func (s *study) sweep(ctx context.Context, cells []cell, name string, loss func(float64) losses.Loss) (sweep, error) {
	w := sweep{Name: name, Estimates: make([]estimate, len(cells))}
	count, elapsed := s.counter("3.1: "+name, len(cells)), stopwatch(cost{})
	err := parallel.For(ctx, s.Workers, len(cells), func(_, i int) (err error) {
		defer count()
		w.Estimates[i], err = s.trainOnOne(ctx, cells[i], loss(cells[i].alpha))
		return err
	})
	w.Cost = elapsed()
	return w, err
}

// trainOnOne trains on the cell's one reading for a fixed number of steps, since UQ-VAE's loss may have no lower bound.
func (s *study) trainOnOne(ctx context.Context, c cell, loss losses.Loss) (estimate, error) {
	steps, solver := s.size.theorem.steps, &graph.RMSProp{Momentum: linearMomentum}
	settings := s.published(loss, c.example, c.example)
	settings.Solver, settings.Workers = solver, 1
	settings.Train.Simulations, settings.Train.Steps = linearPool, steps
	if !loss.Needs().Draw {
		settings.Train.Reuse = 100 // nothing changes from step to step, so check the loss less often
	}
	if loss.Needs().Tangent {
		// A reading near 0 has almost no noise, and then the full head cannot reach the optimum in any useful time. The
		// eigenvectors of JᵀJ are another basis for the same Gaussians, in which the loss is well conditioned.
		settings.Train.Head, settings.Train.Init, settings.Train.Rank = "", "", linearParameters
	}
	settings.Hooks.Step = func(step int, _ float64) error {
		cosine := (1 + math.Cos(math.Pi*float64(step)/float64(steps))) / 2
		solver.Rate = theoremRate * min(1, float64(step)/warmUpSteps) * cosine
		return nil
	}
	m, err := train.Train(ctx, c.problem.Problem, settings)
	switch {
	case errors.Is(err, train.ErrDiverged):
		return failed(linearParameters), nil
	case err != nil:
		return estimate{}, err
	}
	return predict(m, c.example.Outputs), nil
}
