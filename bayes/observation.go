package bayes

import (
	"math"
	"slices"

	"github.com/euqvae/euqvae/internal/numeric/censored"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// observation is what one object's readings say, whichever sensors are missing and however often they are repeated:
// the log-likelihood is −(|r|² + excess + scatter)/2 − constant, with a residual in r for each sensor that was read.
type observation struct {
	score
	sensors []int
	size    float64 // the norm of the whitened readings, which sets the rounding error of r
	scatter float64 // of repeated readings about their average
	repeats int     // the degrees of freedom of scatter
	// constant makes the likelihood a density of the readings in their own units.
	constant float64
	// faults has a row for each sensor that was read: the way that r moves when it alone is off. It is nil if those are
	// unit vectors. A series leaves it nil too, and so tests its innovations, which are independent.
	faults []float64
	limits bool // some readings are known only to lie beyond a limit
}

// score compares whitened outputs g with one object's readings, as a weighted least-squares problem at g: for weights
// W, the log-likelihood has the gradient Wᵀ·r and about the curvature WᵀW.
type score interface {
	// residual sets r, and returns what −2 log-likelihood has besides |r|², the scatter and the constant.
	residual(r, g []float64) (excess float64)
	// weigh sets dst to W·src, where src has O rows of cols values.
	weigh(dst, src, g []float64, cols int)
	// pull is the transpose of weigh, for one column: it sets the O values of dst to Wᵀ·r.
	pull(dst, r, g []float64)
}

// prepare checks that the readings can be fitted to p. It returns what they say, and p without the outputs that they
// lack.
func (p *Problem) prepare(y []float64) (*Problem, *observation, error) {
	if err := p.validateSizes(); err != nil {
		return nil, nil, err
	}
	ob, err := p.observe(y)
	switch {
	case err != nil:
		return nil, nil, err
	case p.Forward == nil:
		return nil, nil, errNoForward
	case len(ob.sensors) == p.Noise.Dim():
		return p, ob, nil
	}
	part := *p
	part.unread = nil
	for i := range p.Noise.Dim() {
		if _, read := slices.BinarySearch(ob.sensors, i); !read {
			part.unread = append(part.unread, i)
		}
	}
	return &part, ob, nil
}

// readOnly returns the outputs with a harmless value in place of each that was not read.
func (p *Problem) readOnly(clean []float64) []float64 {
	if p.unread != nil {
		clean = slices.Clone(clean)
		for _, i := range p.unread {
			clean[i] = p.Noise.FromAdditive(0)
		}
	}
	return clean
}

// observe reads y, one or more rows of O values with NaN for a missing sensor.
func (p *Problem) observe(y []float64) (*observation, error) {
	o := p.Noise.Dim()
	if len(y) == 0 || len(y)%o != 0 {
		return nil, fault.Inputf("the reading has %d values, but the problem has %d sensors", len(y), o)
	}
	ob := &observation{sensors: make([]int, 0, o)}
	for i := range o {
		count := 0
		for at := i; at < len(y); at += o {
			v := y[at]
			if limit, side := censored.Of(v); side != 0 {
				v, ob.limits = limit, true
			}
			if p.Noise.usable(v) {
				count++
			} else if !math.IsNaN(v) {
				return nil, fault.Inputf("sensor %s %s", p.sensorName(i), unusable(v))
			}
		}
		if count > 0 {
			ob.sensors, ob.repeats = append(ob.sensors, i), ob.repeats+count-1
		}
	}
	err := p.Noise.law.observe(p.Noise, ob, y)
	if _, ok := ob.score.(*pointScore); ok && p.EstimateNoiseScale {
		err = fault.Inputf("the noise's scale can be estimated only if it is Gaussian, of a fixed sd, with no reading beyond a limit")
	}
	if err == nil && !(ob.size*ob.size+ob.scatter < maxSquares) {
		err = fault.Inputf("the reading is too large beside the noise to compute with")
	}
	return ob, err
}

// count returns the number of values read.
func (ob *observation) count() int { return len(ob.sensors) + ob.repeats }

// maxSquares leaves room to multiply a sum of squares without overflow.
const maxSquares = 1e200

// scaledResidual is the residual where the noise's sds are multiplied by noiseScale.
func (ob *observation) scaledResidual(r, g []float64, noiseScale float64) (excess float64) {
	excess = ob.residual(r, g)
	for k := range r {
		r[k] /= noiseScale
	}
	return excess
}

// hasFixedWeights reports whether W is the same at every point, so that Jacobians differ only by the model's curvature.
func (ob *observation) hasFixedWeights() bool {
	_, points := ob.score.(*pointScore)
	return !points && ob.unknownCorrelation() == nil
}
