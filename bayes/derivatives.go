package bayes

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/numeric/simd"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// CheckDerivatives tests whichever of Jacobian, Adjoint and Restrict f has against finite differences of Eval, along a
// few random directions at u. It returns an error that names the method and the output that disagree by more than
// 1e-4, or says that f has no derivatives to check. Eval must be smooth at u, and good to about ten digits.
func CheckDerivatives(ctx context.Context, f Forward, u []float64) error {
	d, o := f.Dims()
	if len(u) != d {
		return fault.Inputf("the point has %d values, but the model has %d parameters", len(u), d)
	}
	_, hasJacobian := f.(Jacobianer)
	_, hasAdjoint := f.(Adjointer)
	_, hasRestrict := f.(Restricter)
	if !hasJacobian && !hasAdjoint && !hasRestrict {
		return fault.Inputf("the model, a %T, has no Jacobian, Adjoint or Restrict method to check", f)
	}
	c := &derivativeCheck{f: f, u: u, values: make([]float64, o), direction: make([]float64, d)}
	return guard(func() error {
		if err := f.Eval(ctx, c.values, u); err != nil {
			return fmt.Errorf("evaluating the model: %w", err)
		}
		for trial := range 3 {
			c.chooseDirection(trial)
			for _, check := range []func(context.Context) error{c.difference, c.jacobian, c.adjoint, c.restrict} {
				if err := check(ctx); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

// Slopes must agree to slopeTolerance and values to valueTolerance, as shares; an output is rounded to outputRounding.
const slopeTolerance, valueTolerance, outputRounding = 1e-4, 1e-8, 1e-13

type derivativeCheck struct {
	f                    Forward
	u, values, direction []float64
	slope, doubt         []float64 // of each output along the direction, by finite differences, and its error
}

// chooseDirection moves each parameter in proportion to its size, unless that may be small by chance alone.
func (c *derivativeCheck) chooseDirection(trial int) {
	random.Normal(c.direction, random.Stream(0, "derivatives", trial))
	typical := floats.Norm(c.u, 1) / float64(len(c.u))
	for i, u := range c.u {
		switch {
		case u > 0 && floats.Min(c.u) > 0:
			c.direction[i] *= u
		case typical > 0:
			c.direction[i] *= max(math.Abs(u), typical/100)
		}
	}
}

// difference takes central differences at three steps, and keeps for each output the pair that agree best.
func (c *derivativeCheck) difference(ctx context.Context) error {
	o := len(c.values)
	c.slope, c.doubt = make([]float64, o), make([]float64, o)
	u, ahead, behind, last := make([]float64, len(c.u)), make([]float64, o), make([]float64, o), make([]float64, o)
	for k, step := range []float64{1e-3, 1e-4, 1e-5} {
		err := c.f.Eval(ctx, ahead, floats.AddScaledTo(u, c.u, step, c.direction))
		if err == nil {
			err = c.f.Eval(ctx, behind, floats.AddScaledTo(u, c.u, -step, c.direction))
		}
		if err != nil {
			return fmt.Errorf("evaluating the model near the point: %w", err)
		}
		for i := range o {
			slope := (ahead[i] - behind[i]) / (2 * step)
			doubt := math.Abs(slope-last[i]) + outputRounding*math.Abs(c.values[i])/step
			if k <= 1 || doubt < c.doubt[i] {
				c.slope[i], c.doubt[i] = slope, doubt
			}
			last[i] = slope
		}
	}
	return nil
}

func (c *derivativeCheck) jacobian(ctx context.Context) error {
	f, ok := c.f.(Jacobianer)
	if !ok {
		return nil
	}
	o := len(c.values)
	values, jac, slope := make([]float64, o), make([]float64, o*len(c.u)), make([]float64, o)
	if err := f.Jacobian(ctx, values, jac, c.u); err != nil {
		return fmt.Errorf("calling Jacobian: %w", err)
	}
	matVec(slope, jac, c.direction)
	return c.compare("Jacobian", values, slope)
}

func (c *derivativeCheck) adjoint(ctx context.Context) error {
	f, ok := c.f.(Adjointer)
	if !ok {
		return nil
	}
	o := len(c.values)
	weights, gradient := make([]float64, o), make([]float64, len(c.u))
	random.Normal(weights, random.Stream(0, "weights", 0))
	allowed := 0.0
	for i := range weights {
		if size := math.Abs(c.slope[i]) + c.doubt[i]/slopeTolerance; size > 0 {
			weights[i] /= size // so that outputs of every scale count
		}
		allowed += math.Abs(weights[i]) * c.allowance(i)
	}
	if err := f.Adjoint(ctx, gradient, c.u, weights); err != nil {
		return fmt.Errorf("calling Adjoint: %w", err)
	}
	if got, want := simd.Dot(gradient, c.direction), simd.Dot(weights, c.slope); !(math.Abs(got-want) <= allowed) {
		return fmt.Errorf("the Adjoint method gives the slope %.6g, but finite differences give %.6g", got, want)
	}
	return nil
}

func (c *derivativeCheck) restrict(ctx context.Context) error {
	f, ok := c.f.(Restricter)
	if !ok {
		return nil
	}
	// Reaching u from another origin tests the coordinates too.
	origin := floats.AddScaledTo(make([]float64, len(c.u)), c.u, -0.125, c.direction)
	values, slope, errs := make([]float64, len(c.values)), make([]float64, len(c.values)), make([]error, 1)
	if f.Restrict(origin, c.direction, false)(ctx, values, slope, []float64{0.125}, errs); errs[0] != nil {
		return fmt.Errorf("calling Restrict: %w", errs[0])
	}
	return c.compare("Restrict", values, slope)
}

func (c *derivativeCheck) allowance(i int) float64 {
	return slopeTolerance*math.Abs(c.slope[i]) + 2*c.doubt[i]
}

func (c *derivativeCheck) compare(method string, values, slope []float64) error {
	for i, want := range c.values {
		if !(math.Abs(values[i]-want) <= valueTolerance*(math.Abs(want)+math.Abs(c.slope[i]))) {
			return fmt.Errorf("the %s method gives %.10g for output %d, but Eval gives %.10g", method, values[i], i+1, want)
		}
		if !(math.Abs(slope[i]-c.slope[i]) <= c.allowance(i)) {
			return fmt.Errorf("the %s method gives the slope %.6g for output %d, but finite differences give %.6g",
				method, slope[i], i+1, c.slope[i])
		}
	}
	return nil
}
