package bayes

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// Problem is a Bayesian inverse problem. Its methods are safe for concurrent use while its fields do not change.
type Problem struct {
	// Forward is nil when no model is at hand, as with tables of finished simulations.
	Forward Forward
	Prior   Prior
	Noise   *Noise
	// ParameterNames and SensorNames are u1, u2, ... and y1, y2, ... if nil.
	ParameterNames, SensorNames []string
	// Inputs are known for each reading, whose values they follow. Forward takes them after the parameters, and can be
	// run only through [Problem.Given] or [Problem.Joint].
	Inputs []Input
	// Fixed are values that Forward has already been given, by [FixedValues.Bind]. They are no parameters of the
	// problem, and serve only to keep their columns in files.
	Fixed FixedValues
	// MissingCodes are numbers that an infer.Engine takes for no reading, such as a logger's -9999.
	MissingCodes []float64
	// EstimateNoiseScale makes the noise a first guess, whose overall scale is fitted to each object's readings.
	EstimateNoiseScale bool
	// Forecasts, if not nil, are given with each answer.
	Forecasts *Forecasts
	// Budget counts and limits the calls of Forward. If nil, they are unlimited and uncounted.
	Budget *Budget
	// Smoothness, if not nil, is what Probe found. Finite differences then take the steps that it chose.
	Smoothness *Smoothness

	unread []int // the sensors that one object lacks, whose outputs may be anything
}

// Validate checks that the parts are there and that their sizes agree.
func (p *Problem) Validate() error {
	if err := p.validateSizes(); err != nil {
		return err
	}
	d, o := p.Dims()
	if err := checkNames("parameter", p.ParameterNames, d); err != nil {
		return err
	}
	return cmp.Or(checkNames("sensor", p.SensorNames, o), p.checkInputs(), p.Forecasts.validate(d+len(p.Inputs), o))
}

// validateSizes is the part of Validate that is cheap enough to repeat for every reading.
func (p *Problem) validateSizes() error {
	if p == nil || p.Prior == nil || p.Noise == nil || p.Noise.Dim() == 0 {
		return fault.Inputf("a problem needs a prior and a noise model")
	}
	d, o := p.Dims()
	if d == 0 {
		return fault.Inputf("the prior has no parameters")
	}
	if p.Forward != nil {
		parameters, outputs := p.Forward.Dims()
		if parameters -= len(p.Inputs); parameters != d {
			return fault.Inputf("the forward model has %d parameters, but the prior has %d", parameters, d)
		}
		if outputs != o {
			return fault.Inputf("the forward model has %d outputs, but the noise has %d", outputs, o)
		}
	}
	if p.Smoothness != nil && len(p.Smoothness.Parameters) != d {
		return fault.Inputf("the smoothness is that of %d parameters, but the prior has %d", len(p.Smoothness.Parameters), d)
	}
	return checkTransforms(p.Transforms(), d)
}

func checkTransforms(transforms []Transform, d int) error {
	if transforms != nil && len(transforms) != d {
		return fault.Inputf("the prior has %d parameters, but %d transforms", d, len(transforms))
	}
	for i, t := range transforms {
		if !t.Valid() {
			return fault.Inputf("parameter %d has the unusable transform %+v", i+1, t)
		}
	}
	return nil
}

func checkNames(of string, names []string, n int) error {
	if names != nil && len(names) != n {
		return fault.Inputf("there are %d %s names for %d %ss", len(names), of, n, of)
	}
	seen := make(map[string]bool, len(names))
	for i, name := range names {
		if name == "" {
			return fault.Inputf("%s %d has an empty name", of, i+1)
		}
		if seen[name] {
			return fault.Inputf("two %ss are named %q", of, name)
		}
		seen[name] = true
	}
	return nil
}

// Dims returns D and O.
func (p *Problem) Dims() (parameters, outputs int) { return len(p.Prior.Mean()), p.Noise.Dim() }

// Names returns the names of the parameters and sensors, with the defaults filled in.
func (p *Problem) Names() (parameters, sensors []string) {
	d, o := p.Dims()
	parameters, sensors = make([]string, d), make([]string, o)
	for i := range parameters {
		parameters[i] = p.parameterName(i)
	}
	for i := range sensors {
		sensors[i] = p.sensorName(i)
	}
	return parameters, sensors
}

func (p *Problem) parameterName(i int) string { return nameAt(p.ParameterNames, "u", i) }
func (p *Problem) sensorName(i int) string    { return nameAt(p.SensorNames, "y", i) }

func nameAt(names []string, prefix string, i int) string {
	if i < len(names) {
		return names[i]
	}
	return prefix + strconv.Itoa(i+1)
}

// Transforms returns one Transform a parameter, or nil if all are the identity.
func (p *Problem) Transforms() []Transform { return transformsOf(p.Prior) }

// HasBounds reports whether any parameter lies between two bounds.
func (p *Problem) HasBounds() bool {
	return slices.ContainsFunc(p.Transforms(), func(t Transform) bool { return t.Low < t.High })
}

// HasDerivatives reports whether the forward model offers a Jacobian or adjoint products.
func (p *Problem) HasDerivatives() bool {
	switch p.Forward.(type) {
	case Jacobianer, Adjointer:
		return true
	}
	return false
}

// Costly reports whether the forward model declares its evaluations costly.
func (p *Problem) Costly() bool {
	c, ok := p.Forward.(Coster)
	return ok && c.Costly()
}

// IsAffine reports whether G(z) is affine, so that the posterior is exactly Gaussian.
func (p *Problem) IsAffine() bool {
	a, ok := p.Forward.(Affiner)
	return ok && a.Affine() && len(p.Inputs) == 0 && p.Transforms() == nil && !p.Noise.logNormal && p.Noise.IsGaussian()
}

// Parameters sets each row of u to the natural parameters at that row of z. The two do not overlap.
func (p *Problem) Parameters(u, z []float64) { natural(u[:len(z)], z, p.Prior) }

// Whiten is the inverse of Parameters. A parameter that the prior rules out is an input error.
func (p *Problem) Whiten(z, u []float64) error {
	s := newScratch()
	defer s.release()
	mean, transforms := p.Prior.Mean(), p.Transforms()
	x := s.clone(u)
	for row := range slices.Chunk(x, len(mean)) {
		for i, value := range row {
			if transforms != nil {
				row[i] = transforms[i].latentOf(value)
			}
			if !finite.Is(row[i]) {
				return fault.Inputf("parameter %s is %g, which the prior rules out", p.parameterName(i), value)
			}
			row[i] -= mean[i]
		}
	}
	p.Prior.Whiten(z[:len(u)], x)
	return nil
}
