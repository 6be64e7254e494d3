package problem

import (
	"errors"
	"slices"
	"strconv"

	"github.com/euqvae/euqvae/bayes"
)

// noiseSpec is the [noise] section. Pack stores its exported fields as text and the others as arrays.
type noiseSpec struct {
	LogNormal bool `json:"lognormal,omitzero"`
	Estimate  bool `json:"estimate_scale,omitzero"`
	// Law is as in bayes.NoiseParts.
	Law string `json:"law,omitzero"`

	mean, sd, cov []float64
}

func (n *noiseSpec) read(section entry, sensors axis) {
	*n = noiseSpec{}
	kind := section.get("kind").choice("gaussian", "lognormal", "student", "poisson", "simulated")
	switch kind {
	case "poisson", "simulated": // they have no size of their own
		section.allow("kind", "missing")
		n.Law, n.mean, n.sd = kind, repeated([]float64{0}, sensors.size), repeated([]float64{1}, sensors.size)
		return
	case "student":
		section.allow("kind", "missing", "sd", "mean", "dof")
	case "lognormal":
		section.allow("kind", "missing", "sd", "cov", "mean", "scale", "correlation")
	default:
		section.allow("kind", "missing", "sd", "cov", "mean", "scale", "correlation", "relative")
	}
	n.LogNormal = kind == "lognormal"
	n.Estimate = section.get("scale").choice("fixed", "estimate") == "estimate"
	if n.mean = section.get("mean").vector(sensors); n.mean == nil {
		n.mean = []float64{0}
	}
	switch section.either("sd", "cov") {
	case "sd":
		n.sd = section.get("sd").positives(sensors)
	case "cov":
		n.cov, _ = section.get("cov").covariance(sensors)
	default:
		section.fail("needs sd or cov")
	}
	n.mean, n.sd = repeated(n.mean, sensors.size), repeated(n.sd, sensors.size)
	if section.doc.err != nil || sensors.size == 0 {
		return
	}
	noise, err := n.build(sensors.size)
	if section.get(section.either("sd", "cov")).check(err) {
		n.readLaw(section, noise, kind, sensors.names)
	}
}

// readLaw reads the keys that put another law on Gaussian noise.
func (n *noiseSpec) readLaw(section entry, noise *bayes.Noise, kind string, names []string) {
	apply := func(e entry, law func() (*bayes.Noise, error)) {
		if !e.present() {
			return
		}
		if next, err := law(); e.check(err) {
			noise, n.Law = next, next.Parts().Law
		}
	}
	dof, relative, correlation := section.get("dof"), section.get("relative"), section.get("correlation")
	if kind == "student" {
		apply(dof.required(), func() (*bayes.Noise, error) { return noise.Student(dof.number()) })
	}
	apply(relative, func() (*bayes.Noise, error) {
		if relative.number() == 0 {
			return noise, nil
		}
		if n.Estimate {
			return nil, errors.New(`cannot go with scale = "estimate"`)
		}
		return noise.Relative(relative.number())
	})
	apply(correlation, func() (*bayes.Noise, error) {
		if _, ok := correlation.value.(string); ok {
			correlation.choice("estimate")
			return noise.UnknownAutocorrelation(names)
		}
		if correlation.number() == 0 {
			return noise, nil
		}
		return noise.Autocorrelated(correlation.number(), names)
	})
}

func (n *noiseSpec) build(outputs int) (*bayes.Noise, error) {
	parts := bayes.NoiseParts{Mean: n.mean, SD: n.sd, LogNormal: n.LogNormal, Law: n.Law}
	if n.cov != nil {
		cov, err := symmetric(n.cov, outputs)
		if err != nil {
			return nil, err
		}
		parts.Covariance = cov.RawSymmetric().Data
	}
	return parts.Noise()
}

// digest takes a constant vector as one number, which is how it is held until a server gives the size.
func (n *noiseSpec) digest() string {
	g := newDigest().text(strconv.FormatBool(n.LogNormal) + n.Law)
	for _, values := range [][]float64{n.mean, n.sd} {
		if len(values) > 0 && slices.Min(values) == slices.Max(values) {
			values = values[:1]
		}
		g.numbers(values)
	}
	return g.numbers(n.cov).sum()
}

func (n *noiseSpec) pack(arrays map[string][]float64) {
	arrays["noise.mean"], arrays["noise.sd"], arrays["noise.cov"] = n.mean, n.sd, n.cov
}

func (n *noiseSpec) unpack(arrays map[string][]float64, outputs int) error {
	n.mean, n.sd, n.cov = arrays["noise.mean"], arrays["noise.sd"], arrays["noise.cov"]
	if len(n.mean) != outputs || !sdOrCov(n.sd, n.cov, outputs) {
		return errors.New("the noise does not fit the forward model")
	}
	return nil
}
