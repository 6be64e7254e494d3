package infer

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/numeric/simd"
	"github.com/euqvae/euqvae/internal/system/fault"
	"github.com/euqvae/euqvae/problem"
)

// Model is a trained map from readings to posteriors.
type Model struct {
	// Definition is the problem file's stand-alone copy. It is nil for a problem defined in Go.
	Definition *problem.Definition
	// Info says how the model was trained and how accurate it was.
	Info Info

	parts   Parts
	outside []float64 // the prior variance that the basis leaves out
	scratch *sync.Pool
	given   []float64 // the values of the inputs, if Given has fixed them
}

// Parts are the stages from a reading to its posterior, in order. The published method, UQ-VAE and the fast path
// differ only in these.
type Parts struct {
	Noise      *bayes.Noise // whitens a reading
	Input      Input
	Encoder    Encoder
	Head       Head
	Family     Family // if not nil, it replaces the Gaussian, and only Rank and Offset of Head count
	Basis      Basis
	Probe      []float64         // of the prior; it may be nil
	Transforms []bayes.Transform // nil if every parameter is Gaussian

	// Support describes the readings seen in training.
	Support                     Support
	ParameterNames, SensorNames []string
	// Inputs are the problem's known inputs.
	Inputs []bayes.Input
	// Decoder, if not nil, can stand in for the forward model: see [Model.OnDecoder].
	Decoder *Decoder
	// Forecaster is nil unless the model was trained with forecasts.
	Forecaster *Forecaster
}

// Basis carries a Gaussian in r coordinates to the D latent parameters. Outside its span the posterior is the prior.
type Basis struct {
	Directions    []float64 // r×D orthonormal rows, in whitened parameters
	Lift          []float64 // r×D, the prior's root applied to each direction
	PriorMean     []float64
	PriorVariance []float64
}

// Probe returns a prior's root applied to one fixed vector, which tells it from others outside any subspace.
func Probe(prior bayes.Prior) []float64 {
	z, probe := make([]float64, len(prior.Mean())), make([]float64, len(prior.Mean()))
	for i := range z {
		z[i] = math.Cos(float64(i) * float64(i)) // any vector without a pattern, but stored models need it to stay
	}
	prior.Root(probe, z)
	return probe
}

// New assembles a model from parts, which it keeps and which must not change afterwards.
func New(parts Parts) (*Model, error) {
	if f, ok := parts.Family.(interface{ plain() Mixture }); ok && parts.Family.Name() == f.plain().Name() {
		parts.Family = f.plain() // without its graph twin, which a file does not keep
	}
	if err := parts.validate(); err != nil {
		return nil, fault.Inputf("the model's parts do not fit together: %w", err)
	}
	m := &Model{parts: parts, outside: parts.Basis.Outside()}
	m.scratch = &sync.Pool{New: func() any { return newScratch(&m.parts) }}
	return m, nil
}

// Parts returns the model's parts, whose slices the caller must not change.
func (m *Model) Parts() Parts { return m.parts }

// Dims returns D and O.
func (m *Model) Dims() (parameters, sensors int) {
	return len(m.parts.ParameterNames), len(m.parts.SensorNames)
}

// Names returns the names of the parameters and of the sensors.
func (m *Model) Names() (parameters, sensors []string) {
	return m.parts.ParameterNames, m.parts.SensorNames
}

// Rank returns r.
func (m *Model) Rank() int { return m.parts.Head.Rank }

// Fits returns an error unless p has the sizes, prior and noise that the model was trained for.
func (m *Model) Fits(p *bayes.Problem) error {
	d, o := m.Dims()
	if pd, po := p.Dims(); pd != d || po != o {
		return fault.Inputf("the problem has %d parameters and %d sensors, but the model has %d and %d", pd, po, d, o)
	}
	if !m.fitsPrior(p.Prior) || !slices.Equal(p.Transforms(), m.parts.Transforms) {
		return fault.Inputf("the problem's prior is not the one that the model was trained for")
	}
	if !slices.EqualFunc(p.Inputs, m.Inputs(), func(a, b bayes.Input) bool { return a.Low == b.Low && a.High == b.High }) {
		return fault.Inputf("the problem's known inputs are not those that the model was trained for")
	}
	if !m.statedNoise(p).Equal(m.parts.Noise) {
		return fault.Inputf("the problem's noise is not the one that the model was trained for")
	}
	return nil
}

// agree reports whether two values, of a quantity with the given sd, differ by no more than another machine's rounding.
func agree(a, b, sd float64) bool { return math.Abs(a-b) <= 1e-6*sd+1e-13*math.Abs(b) }

// fitsPrior compares all that the model knows of its prior. It measures each parameter in its own sd, since their
// units may differ by many orders of magnitude.
func (m *Model) fitsPrior(prior bayes.Prior) bool {
	b, ownProbe := m.parts.Basis, m.parts.Probe
	if _, ok := prior.(interface{ KnownOnlyInSubspace() }); ok {
		ownProbe = nil
	} else if ownProbe == nil && m.Definition != nil && b.missesACoordinate() { // older files have no probe
		if p, err := m.Definition.Offline(); err == nil && len(p.Prior.Mean()) == len(b.PriorMean) {
			ownProbe = Probe(p.Prior)
		}
	}
	d, lift, probe := len(b.PriorMean), make([]float64, len(b.Lift)), Probe(prior)
	prior.Root(lift, b.Directions)
	for i, variance := range prior.Variance() {
		sd := math.Sqrt(b.PriorVariance[i])
		same := agree(math.Sqrt(variance), sd, sd) && agree(prior.Mean()[i], b.PriorMean[i], sd) &&
			(ownProbe == nil || agree(probe[i], ownProbe[i], sd))
		for at := i; same && at < len(lift); at += d {
			same = agree(lift[at], b.Lift[at], sd)
		}
		if !same {
			return false
		}
	}
	return true
}

// missesACoordinate tells that some whitened parameter is in no direction, so that Lift says nothing of its effect.
func (b Basis) missesACoordinate() bool {
	const unseen = 1e-12 // the square of what agree would notice
	shares := make([]float64, len(b.PriorMean))
	for row := range slices.Chunk(b.Directions, len(shares)) {
		simd.AddSquares(shares, row)
	}
	return slices.Min(shares) < unseen
}

// Outside returns the prior variance of each latent parameter that the basis leaves out.
func (b Basis) Outside() []float64 {
	d := len(b.PriorMean)
	left := make([]float64, d)
	if len(b.Lift) == d*d {
		return left // exactly nothing: rounding in a subtraction could swamp a narrow posterior
	}
	for row := range slices.Chunk(b.Lift, d) {
		simd.AddSquares(left, row)
	}
	for i, inside := range left {
		left[i] = max(b.PriorVariance[i]-inside, 0)
	}
	return left
}

func (p *Parts) outputs() int {
	if p.Family != nil {
		return p.Family.Outputs(p.Head.Rank)
	}
	return p.Head.Outputs()
}

func (p *Parts) validate() error {
	d, o, r := len(p.ParameterNames), len(p.SensorNames), p.Head.Rank
	if p.Noise == nil || p.Encoder == nil {
		return errors.New("the noise or the encoder is missing")
	}
	if d < 1 || r < 1 || r > d || p.Noise.Dim() != o {
		return fmt.Errorf("%d parameters, rank %d, and noise on %d of %d sensors", d, r, p.Noise.Dim(), o)
	}
	if slices.ContainsFunc(p.Inputs, func(in bayes.Input) bool { return !(in.Low < in.High) || !finite.Is(in.High-in.Low) }) {
		return errors.New("an input has no range")
	}
	if f, ok := p.Family.(Mixture); ok && f.validate() != nil {
		return f.validate()
	}
	if in, out := p.Encoder.Dims(); in != p.Features() || out != p.outputs() {
		return fmt.Errorf("the encoder maps %d values to %d, not %d to %d", in, out, p.Features(), p.outputs())
	}
	if n := len(p.Transforms); p.Transforms != nil && n != d {
		return fmt.Errorf("%d transforms for %d parameters", n, d)
	}
	if i := slices.IndexFunc(p.Transforms, func(t bayes.Transform) bool { return !t.Valid() }); i >= 0 {
		return fmt.Errorf("parameter %d has the unusable transform %.60q", i+1, p.Transforms[i].Kind)
	}
	if p.Probe != nil && sized("probe", p.Probe, d) != nil {
		return sized("probe", p.Probe, d)
	}
	return errors.Join(p.Input.validate(o), p.Head.validate(p.outputs()), p.Support.validate(o), p.Decoder.validate(d, o),
		p.Forecaster.validate(p.Features()),
		sized("basis", p.Basis.Directions, r*d), sized("lift", p.Basis.Lift, r*d),
		sized("prior mean", p.Basis.PriorMean, d), sized("prior variance", p.Basis.PriorVariance, d))
}

// sized checks that an array has n values, all finite.
func sized(name string, values []float64, n int) error {
	if len(values) != n {
		return fmt.Errorf("the %s has %d values, not %d", name, len(values), n)
	}
	if !finite.All(values...) {
		return fmt.Errorf("the %s is not finite", name)
	}
	return nil
}
