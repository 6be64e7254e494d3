package check

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/simulation/pool"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// Settings choose the cases. Nil, like the zero value, suits most problems.
type Settings struct {
	// Cases is the number of simulations: by default 1,000, or 200 of a costly model, or every row of the tables.
	Cases int
	// References is how many of the cases also get a converged Laplace approximation to compare with. The default is
	// 200, or none if the model is costly, or has over 50 parameters and no derivatives. Negative means none.
	References int
	// MaxEvaluations, if positive, shrinks those defaults to fit, and makes larger requests an error.
	MaxEvaluations int

	// Parameters and Outputs, if given, are rows of finished, noise-free simulations to use in place of new ones.
	// The parameters must be draws from the prior that training did not see.
	Parameters, Outputs []float64
	// Dir, if given, is where simulations are saved as they finish, and reused from. Fingerprint identifies the
	// forward model and the prior there.
	Dir, Fingerprint string

	// Seed fixes the cases. They differ from training's even if the seed is the same.
	Seed    uint64
	Workers int
	// Plan is told about how many evaluations of the forward model are to come, before the first. For a costly model it
	// is called again once the time that each takes on one worker is known.
	Plan     func(evaluations int, each time.Duration)
	Progress func(stage string, done, total int)
}

// Cases are readings with the parameters that made them. They never change, and are safe for concurrent use.
type Cases struct {
	problem *bayes.Problem
	d, o    int
	workers int
	cases   []testCase
	notes   []string
}

// testCase is one draw from the prior, with its noisy reading, which ends with any known inputs.
type testCase struct {
	z, y      []float64
	forecasts []float64  // their true values, if known
	laplace   *reference // nil unless one was found
}

// NewCases simulates new cases from p, or takes them from the tables in s, and adds fresh noise.
func NewCases(ctx context.Context, p *bayes.Problem, s *Settings) (*Cases, error) {
	if err := p.Validate(); err != nil {
		return nil, err
	}
	stated := *p
	stated.EstimateNoiseScale = false // the cases have exactly the stated noise
	c := &Cases{problem: &stated}
	c.d, c.o = p.Dims()
	settings, err := c.plan(*cmp.Or(s, &Settings{}))
	if err != nil {
		return nil, err
	}
	if c.workers = settings.Workers; settings.Parameters != nil {
		err = c.readTables(settings)
	} else {
		err = c.simulate(ctx, settings)
	}
	if err != nil {
		return nil, err
	}
	if len(c.cases) < fewestCases {
		return nil, fmt.Errorf("only %d cases are usable, and a check needs %d", len(c.cases), fewestCases)
	}
	if err := c.findForecasts(ctx, settings); err != nil {
		return nil, err
	}
	if err := c.findReferences(ctx, settings); err != nil {
		return nil, err
	}
	return c, nil
}

func (c *Cases) simulate(ctx context.Context, s Settings) error {
	drawn, clean := make([]testCase, s.Cases), make([]float64, s.Cases*c.o)
	report, err := pool.Run(ctx, c.problem, pool.Options{
		N: s.Cases, Seed: random.Stream(s.Seed, "check", 0).Uint64(), Workers: s.Workers,
		Dir: s.Dir, Renew: true, Fingerprint: s.Fingerprint,
		Progress: func(done, total int) { s.Progress("simulating", done, total) },
		Forecasts: func(i int, values []float64) {
			if i < s.Cases {
				drawn[i].forecasts = values
			}
		},
		Plan: func(todo int, each time.Duration) {
			if s.Plan != nil && c.problem.Costly() {
				s.Plan(todo+s.References*c.referenceCost(), each)
			}
		},
	}, func(i int, z, u, outputs []float64) {
		if i < s.Cases {
			drawn[i].z, drawn[i].y = slices.Clone(z[:c.d]), slices.Clone(u[c.d:]) // the sensors will come before the inputs
			copy(clean[i*c.o:], outputs)
		}
	})
	if errors.Is(err, bayes.ErrBudget) && report.Good >= fewestCases {
		c.note("The limit on evaluations allowed only %d of %d simulations.", report.Good, s.Cases)
	} else if err != nil {
		return err
	}
	if warning := report.Warning(); warning != "" {
		c.note("%s", warning)
	}
	c.keep(drawn, clean, s.Seed)
	return nil
}

func (c *Cases) readTables(s Settings) error {
	if names := c.problem.InputNames(); names != nil {
		return fault.Inputf("a problem with known inputs, such as %s, is checked on new simulations, and not on tables", names[0])
	}
	drawn := make([]testCase, s.Cases)
	for i := range drawn {
		drawn[i].z = make([]float64, c.d)
		if err := c.problem.Whiten(drawn[i].z, s.Parameters[i*c.d:][:c.d]); err != nil {
			return fault.Inputf("row %d of the parameters: %w", i+1, err)
		}
	}
	c.noteUnlikePrior(drawn)
	c.keep(drawn, s.Outputs, s.Seed)
	return nil
}

// noteUnlikePrior warns of tables that come from a design or another prior: even the exact posterior is calibrated
// only on draws from its own.
func (c *Cases) noteUnlikePrior(drawn []testCase) {
	const tolerance = 1.5 // a factor on the variance; less hardly moves the coverage
	squares := sampleOf(drawn, func(t testCase) float64 { return meanSquare(t.z) }).mean()
	if squares.low > tolerance || squares.high < 1/tolerance {
		c.note("The tables' parameters are not draws from the prior (their variance is %.2g times its), "+
			"so even the exact posterior would look miscalibrated on them.", squares.value)
	}
}

// keep adds noise to the sound simulations, which are those with parameters and with outputs that are not absurd.
func (c *Cases) keep(drawn []testCase, clean []float64, seed uint64) {
	var outputs []float64
	simulated, whitened := 0, make([]float64, c.o)
	for i, t := range drawn {
		row := clean[i*c.o:][:c.o]
		if t.z == nil {
			continue
		}
		if simulated++; finite.All(row...) && c.problem.Noise.WhitenOutput(whitened, row) == nil {
			t.y = append(make([]float64, c.o), t.y...)
			c.problem.Noise.Perturb(t.y[:c.o], row, random.Stream(seed, "check noise", i))
			c.cases, outputs = append(c.cases, t), append(outputs, row...)
		}
	}
	for _, i := range slices.Backward(pool.Outliers(outputs, c.problem.Noise)) {
		c.cases = slices.Delete(c.cases, i, i+1)
	}
	if left := simulated - len(c.cases); left > 0 {
		c.note("%d of %d simulations have outputs that are missing, impossible or absurd, and are left out.", left, simulated)
	}
}

func (c *Cases) note(format string, args ...any) {
	c.notes = append(c.notes, fmt.Sprintf(format, args...))
}
