package problem

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/pde"
)

// maxPoints bounds a kernel prior, whose covariance is dense.
const maxPoints = 20000

var priorKeys = map[string][]string{
	"bilaplacian": {"mean", "median", "gamma", "delta", "length", "sd", "parameters"},
	"gaussian":    {"mean", "median", "sd", "cov", "size", "names", "parameters"},
	"kernel":      {"points", "kernel", "length", "sd", "mean", "median", "names", "parameters"},
	"independent": {"parameters"},
}

// priorSpec is the [prior] section. Pack stores its exported fields as text and the others as arrays.
type priorSpec struct {
	Kind      string     `json:"kind"`
	Names     []string   `json:"names,omitzero"`
	Gamma     float64    `json:"gamma,omitzero"`
	Delta     float64    `json:"delta,omitzero"`
	Kernel    string     `json:"kernel,omitzero"`
	Length    float64    `json:"length,omitzero"`
	Amplitude float64    `json:"amplitude,omitzero"` // the kernel's sd
	Marginals []marginal `json:"marginals,omitzero"` // of the last parameters: all of them, or those after a field

	mean, sd, cov, points []float64
}

// readFor sets f.Parameters if the forward model did not. That of a heat problem counts only the nodes until then.
func (p *priorSpec) readFor(section entry, f *forwardSpec, heat *heatKind) {
	p.Kind = readKind(section, priorKeys, "bilaplacian", "gaussian", "kernel", "independent")
	var scalars []string
	if e := section.get("parameters"); e.present() || p.Kind == "independent" {
		scalars, p.Marginals = readMarginals(e.required())
	}
	r := priorReader{section: section, parameters: axis{size: f.Parameters, noun: "parameters", prefix: "u"}}
	if heat != nil {
		r.takeMesh(heat, p)
	}
	if section.doc.err != nil {
		return
	}
	if p.Kind == "independent" {
		r.settle("parameters", len(scalars))
		p.Names, f.Parameters = scalars, len(scalars)
		return
	}
	if heat == nil && f.Parameters > 0 {
		if r.parameters.size -= len(scalars); r.parameters.size < 1 {
			section.get("parameters").fail("leaves none of the model's %d parameters to the field", f.Parameters)
		}
	}
	if p.Names = section.get("names").names(); p.Names == nil {
		r.parameters.names = slices.DeleteFunc(slices.Clone(f.parameterNames), func(name string) bool {
			return slices.ContainsFunc(scalars, func(scalar string) bool { return strings.EqualFold(name, scalar) })
		})
	} else {
		r.parameters.names = p.Names
	}
	r.settle("names", len(r.parameters.names))
	if section.doc.err == nil {
		r.field(p)
	}
	if f.Parameters = r.parameters.size + len(scalars); scalars != nil && section.doc.err == nil {
		p.Names = slices.Concat(r.parameters.labels(), scalars)
		section.get("parameters").check(checkNames(p.Names))
	}
}

// priorReader reads the keys of [prior], any of which may be the first to give the number of parameters.
type priorReader struct {
	section    entry
	mesh       pde.Domain // if the field is at its nodes
	parameters axis
}

// takeMesh sees that the prior has a field if and only if the heat problem has one.
func (r *priorReader) takeMesh(heat *heatKind, p *priorSpec) {
	kind := r.section.get("kind")
	switch {
	case !heat.hasField() && p.Kind != "independent" && !r.section.get("names").present():
		kind.fail(`%q describes a nodal field, which is unused, since forward.conductivity covers the whole mesh; `+
			`choose "independent", or remove that key`, p.Kind)
	case !heat.hasField():
	case p.Kind == "independent" && len(p.Marginals) != r.parameters.size:
		r.section.get("parameters").fail("gives %d parameters, but the problem has %d: u at each node, since %s; give "+
			`each region a conductivity, or choose a field's prior such as "bilaplacian"`,
			len(p.Marginals), r.parameters.size, heat.whyField())
	default:
		r.mesh = heat.domain
	}
}

func (r *priorReader) field(p *priorSpec) {
	switch p.Kind {
	case "bilaplacian":
		r.biLaplacian(p)
	case "gaussian":
		r.gaussian(p)
	case "kernel":
		r.kernel(p)
	}
	if r.section.doc.err == nil {
		p.mean = r.mean()
	}
	if r.parameters.size == 0 {
		r.section.get("size").fail("is required, since no other key gives the number of parameters")
	}
	p.mean, p.sd = repeated(p.mean, r.parameters.size), repeated(p.sd, r.parameters.size)
}

// settle records that key implies n parameters. Zero implies nothing.
func (r *priorReader) settle(key string, n int) {
	switch {
	case n > maxParameters:
		r.section.get(key).fail("gives %d parameters; the limit is %d", n, maxParameters)
	case r.parameters.size == 0:
		r.parameters.size = n
	case n != 0 && n != r.parameters.size:
		r.section.get(key).fail("gives %d parameters, but the problem has %d", n, r.parameters.size)
	}
}

// vector reads a values entry, whose length counts unless it is a lone number.
func (r *priorReader) vector(key string, read func(entry, axis) []float64) []float64 {
	e := r.section.get(key)
	values := read(e, r.parameters)
	if _, isList := e.value.([]any); isList || len(values) > 1 {
		r.settle(key, len(values))
	}
	return values
}

// mean reads mean, or the log of median, as values or by region.
func (r *priorReader) mean() []float64 {
	key := r.section.either("mean", "median")
	e := r.section.get(key)
	switch {
	case key == "":
		return []float64{0}
	case r.mesh == nil && key == "median":
		e.fail("is the median conductivity, so it needs forward.kind = \"heat\"; give mean")
		return nil
	case r.mesh != nil && e.isTable():
		read := entry.number
		if key == "median" {
			read = func(e entry) float64 { return math.Log(e.positive()) }
		}
		_, regions := r.mesh.Groups()
		nodal, err := r.mesh.NodalValues(byRegion(e, r.mesh.Dim(), regions, read))
		e.check(err)
		return nodal
	case key == "mean":
		return r.vector(key, entry.vector)
	}
	values := r.vector(key, entry.positives)
	for i, median := range values {
		values[i] = math.Log(median)
	}
	return values
}

func (r *priorReader) biLaplacian(p *priorSpec) {
	if r.mesh == nil {
		r.section.get("kind").fail(`"bilaplacian" lives on the mesh of forward.kind = "heat"; try "kernel"`)
		return
	}
	positive := func(key string) float64 { return r.section.get(key).required().positive() }
	switch r.section.oneOf([]string{"gamma", "delta"}, []string{"length", "sd"}) {
	case "gamma":
		p.Gamma, p.Delta = positive("gamma"), positive("delta")
	case "length":
		coefficients := pde.BiLaplacianCoefficients
		if r.mesh.Dim() == 3 {
			coefficients = pde.SolidBiLaplacianCoefficients
		}
		p.Gamma, p.Delta = coefficients(positive("length"), positive("sd"))
	default:
		r.section.fail("needs gamma and delta, or length and sd")
	}
}

func (r *priorReader) gaussian(p *priorSpec) {
	r.settle("size", r.section.get("size").count(1, maxParameters))
	switch r.section.either("sd", "cov") {
	case "sd":
		p.sd = r.vector("sd", entry.positives)
	case "cov":
		var n int
		p.cov, n = r.section.get("cov").covariance(r.parameters)
		r.settle("cov", n)
	default:
		r.section.fail("needs sd or cov")
	}
}

func (r *priorReader) kernel(p *priorSpec) {
	p.Kernel = r.section.get("kernel").required().choice("exponential", "matern32", "matern52", "squared-exponential")
	p.Length = r.section.get("length").required().positive()
	p.Amplitude = r.section.get("sd").required().positive()
	points := r.section.get("points")
	if r.mesh != nil && !points.present() {
		p.points = coordinates(r.mesh)
	} else {
		t := points.required().column()
		r.settle("points", t.Rows)
		p.points = reorderRows(t.Values, points.orderOfRows(t, r.parameters))
	}
	if r.parameters.size > maxPoints {
		points.fail("has %d points, but a kernel prior is dense and takes at most %d", r.parameters.size, maxPoints)
	}
}

func (p *priorSpec) buildFor(heat *heatKind) (bayes.Prior, error) {
	marginals := p.freeMarginals()
	if marginals == nil && p.Kind == "independent" {
		return nil, errors.New("every parameter is fixed, so there is nothing to infer")
	} else if marginals == nil {
		return p.buildField(heat)
	}
	scalars, err := bayes.NewIndependentPrior(marginals...)
	if err != nil || p.Kind == "independent" {
		return scalars, err
	}
	field, err := p.buildField(heat)
	if err != nil {
		return nil, err
	}
	return bayes.JoinPriors(field, scalars), nil
}

func (p *priorSpec) buildField(heat *heatKind) (bayes.Prior, error) {
	n := len(p.mean)
	switch {
	case p.Kind == "bilaplacian":
		return pde.NewBiLaplacianOn(heat.domain, p.mean, p.Gamma, p.Delta)
	case p.Kind == "kernel":
		return bayes.NewKernelPrior(p.mean, mat.NewDense(n, len(p.points)/n, p.points), p.Kernel, p.Length, p.Amplitude)
	case p.cov == nil:
		return bayes.NewDiagonalPrior(p.mean, p.sd)
	}
	cov, err := symmetric(p.cov, n)
	if err != nil {
		return nil, err
	}
	return bayes.NewGaussianPrior(p.mean, cov)
}

func (p *priorSpec) canBeNegative(parameter int) bool {
	if parameter < len(p.mean) {
		return true
	}
	m := p.Marginals[parameter-len(p.mean)]
	return m.Kind == fixedKind && m.Values[0] < 0 || m.allows(-math.SmallestNonzeroFloat64)
}

// isNew reports whether a model file of format 1 cannot hold the prior.
func (p *priorSpec) isNew() bool {
	return p.Kind != "independent" && p.Marginals != nil || slices.ContainsFunc(p.Marginals, marginal.isNew)
}

func (p *priorSpec) digest() string {
	g := newDigest().text(p.Kind, p.Kernel)
	g.numbers([]float64{p.Gamma, p.Delta, p.Length, p.Amplitude}, p.mean, p.sd, p.cov, p.points)
	for _, m := range p.Marginals {
		g.text(m.Kind).numbers(m.numbers())
	}
	return g.sum()
}

func (p *priorSpec) pack(arrays map[string][]float64) {
	arrays["prior.mean"], arrays["prior.sd"], arrays["prior.cov"], arrays["prior.points"] = p.mean, p.sd, p.cov, p.points
}

func (p *priorSpec) unpackFor(arrays map[string][]float64, D int, heat *heatKind) error {
	p.mean, p.sd, p.cov, p.points = arrays["prior.mean"], arrays["prior.sd"], arrays["prior.cov"], arrays["prior.points"]
	n := len(p.mean)
	sound := n+len(p.Marginals) == D && (n == 0) == (p.Kind == "independent") &&
		!slices.ContainsFunc(p.Marginals, func(m marginal) bool { return distributions[m.Kind].form == "" })
	switch p.Kind {
	case "bilaplacian":
		sound = sound && heat != nil
	case "gaussian":
		sound = sound && sdOrCov(p.sd, p.cov, n)
	case "kernel":
		sound = sound && n <= maxPoints && len(p.points) > 0 && len(p.points)%n == 0
	case "independent":
	default:
		return fmt.Errorf("unknown kind of prior %.60q", p.Kind)
	}
	if !sound || (p.Names != nil || p.isNew()) && len(p.Names) != D {
		return errors.New("the prior does not fit the forward model")
	}
	return checkNames(p.Names)
}
