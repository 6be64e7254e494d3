package bayes

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/euqvae/euqvae/internal/system/fault"
)

// law is the way in which readings scatter about the outputs. A new one is a file with a type, whose exported fields
// are its settings, and an entry in laws.
type law interface {
	// name is its key in laws.
	name() string
	// draw sets the rows of y to readings of the outputs clean, which may be the same slice.
	draw(n *Noise, y, clean []float64, rng *rand.Rand)
	// observe completes ob, which lists the sensors that were read, from the rows of y.
	observe(n *Noise, ob *observation, y []float64) error
}

// whiteLaw is a law that can draw whitened readings directly. The fallback goes through natural units.
type whiteLaw interface {
	drawWhitened(w, g []float64, rng *rand.Rand)
}

// laws rebuilds each law but the Gaussian from its settings, in JSON.
var laws = map[string]func(n *Noise, settings []byte) (law, error){}

// settingsOf is the entry in laws of a law that can check its own settings.
func settingsOf[L interface {
	law
	check(n *Noise) error
}](n *Noise, settings []byte) (law, error) {
	var l L
	if err := json.Unmarshal(settings, &l); err != nil && len(settings) > 0 {
		return nil, fault.Inputf("the settings of %s noise: %w", l.name(), err)
	}
	return l, l.check(n)
}

// under returns a copy of n with another law, whose settings gave err. Laws do not combine.
func (n *Noise) under(l law, err error) (*Noise, error) {
	if !n.IsGaussian() {
		err = fault.Inputf("noise cannot be both %s and %s", n.law.name(), l.name())
	}
	if err != nil {
		return nil, err
	}
	c := *n
	c.law = l
	return &c, nil
}

// IsGaussian reports whether a whitened reading less the whitened output is standard normal.
func (n *Noise) IsGaussian() bool { return n.law.name() == "" }

// SDAt returns the sd of sensor i's error where its output is clean, or the scale of a Student-t.
func (n *Noise) SDAt(i int, clean float64) float64 {
	if l, ok := n.law.(pointLaw); ok {
		return n.sd[i] * l.width(clean/n.sd[i], n.sd[i])
	}
	return n.sd[i]
}

// NoiseParts is all that defines a Noise, as plain values to store or hash.
type NoiseParts struct {
	// Covariance is O×O, or nil if the sensors are independent.
	Mean, SD, Covariance []float64
	LogNormal            bool
	// Law is empty for Gaussian noise. Otherwise it is the law's name, a space, and its settings in JSON.
	Law string
}

// Parts returns the parts of n. The caller must not change them.
func (n *Noise) Parts() NoiseParts {
	p := NoiseParts{Mean: n.mean, SD: n.sd, LogNormal: n.logNormal, Law: n.lawText()}
	if n.cov != nil {
		p.Covariance = mat.DenseCopyOf(n.cov).RawMatrix().Data
	}
	return p
}

func (n *Noise) lawText() string {
	if n.IsGaussian() {
		return ""
	}
	settings, _ := json.Marshal(n.law) // they are plain, finite values
	return n.law.name() + " " + string(settings)
}

// Noise checks the parts, and returns the noise that they define.
func (p NoiseParts) Noise() (n *Noise, err error) {
	switch o := len(p.Mean); {
	case p.Covariance == nil || o == 0:
		n, err = NewNoise(p.Mean, p.SD)
	case len(p.Covariance) != o*o:
		err = fault.Inputf("the noise covariance has %d values, not %d", len(p.Covariance), o*o)
	default:
		n, err = NewCorrelatedNoise(p.Mean, mat.NewSymDense(o, p.Covariance))
	}
	if err != nil {
		return nil, err
	}
	n.logNormal = p.LogNormal
	if name, settings, _ := strings.Cut(p.Law, " "); laws[name] != nil {
		n.law, err = laws[name](n, []byte(settings))
	} else if name != "" {
		err = fault.Inputf("the noise law %q is unknown to this version", name)
	}
	return n, err
}

// Equal reports whether two noises are the same, but for the rounding of another machine. It measures each sensor in
// its own sd, since their units may differ by many orders of magnitude.
func (n *Noise) Equal(other *Noise) bool {
	const rounding = 1e-6
	if n.Dim() != other.Dim() || n.logNormal != other.logNormal || n.lawText() != other.lawText() {
		return false
	}
	if n.IsSimulated() {
		return true // its sds are only units
	}
	for i, sd := range other.sd {
		mean := other.mean[i]
		if math.Abs(n.sd[i]-sd) > rounding*sd || math.Abs(n.mean[i]-mean) > rounding*sd+sumRounding*math.Abs(mean) {
			return false
		}
		for j := 0; (n.cov != nil || other.cov != nil) && j < i; j++ {
			if math.Abs(n.correlation(i, j)-other.correlation(i, j)) > rounding {
				return false
			}
		}
	}
	return true
}

// correlation is that of two sensors, which differ unless the noise is correlated.
func (n *Noise) correlation(i, j int) float64 {
	if n.cov == nil {
		return 0
	}
	return n.cov.At(i, j) / n.sd[i] / n.sd[j]
}
