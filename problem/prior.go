package problem

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/pde"
)

// maxPoints bounds a kernel prior, whose covariance is dense.
const maxPoints = 20000

var priorKeys = map[string][]string{
	"bilaplacian": {"mean", "median", "gamma", "delta", "length", "sd"},
	"gaussian":    {"mean", "median", "sd", "cov", "size", "names"},
	"kernel":      {"points", "kernel", "length", "sd", "mean", "median", "names"},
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
	Marginals []marginal `json:"marginals,omitzero"`

	mean, sd, cov, points []float64
}

// read sets f.Parameters if the forward model did not.
func (p *priorSpec) read(section entry, f *forwardSpec, mesh *pde.Mesh) {
	p.Kind = readKind(section, priorKeys, "bilaplacian", "gaussian", "kernel", "independent")
	p.Names = section.get("names").names()
	r := priorReader{section, mesh, axis{size: f.Parameters, names: p.Names, noun: "parameters", prefix: "u"}}
	if r.parameters.names == nil {
		r.parameters.names = f.parameterNames
	}
	r.settle("names", len(p.Names))
	if section.doc.err != nil {
		return
	}
	switch p.Kind {
	case "bilaplacian":
		r.biLaplacian(p)
	case "gaussian":
		r.gaussian(p)
	case "kernel":
		r.kernel(p)
	case "independent":
		p.Names, p.Marginals = readMarginals(section.get("parameters").required())
		r.settle("parameters", len(p.Marginals))
	}
	if p.Kind != "independent" && section.doc.err == nil {
		p.mean = r.mean()
	}
	if r.parameters.size == 0 {
		section.get("size").fail("is required, since no other key gives the number of parameters")
	}
	f.Parameters = r.parameters.size
	p.mean, p.sd = repeated(p.mean, f.Parameters), repeated(p.sd, f.Parameters)
}

// priorReader reads the keys of [prior], any of which may be the first to give the number of parameters.
type priorReader struct {
	section    entry
	mesh       *pde.Mesh
	parameters axis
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

// mean reads mean, or the log of median, as values or by surface.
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
		nodal, err := r.mesh.NodalValues(e.bySurface(r.mesh, read))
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
	}
	positive := func(key string) float64 { return r.section.get(key).required().positive() }
	switch r.section.oneOf([]string{"gamma", "delta"}, []string{"length", "sd"}) {
	case "gamma":
		p.Gamma, p.Delta = positive("gamma"), positive("delta")
	case "length":
		p.Gamma, p.Delta = pde.BiLaplacianCoefficients(positive("length"), positive("sd"))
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
		p.points = flatten(r.mesh.Nodes)
	} else {
		t := points.required().column()
		r.settle("points", t.Rows)
		p.points = reorderRows(t.Values, points.orderOfRows(t, r.parameters))
	}
	if r.parameters.size > maxPoints {
		points.fail("has %d points, but a kernel prior is dense and takes at most %d", r.parameters.size, maxPoints)
	}
}

func (p *priorSpec) build(mesh *pde.Mesh) (bayes.Prior, error) {
	n := len(p.mean)
	switch {
	case p.Kind == "bilaplacian":
		return pde.NewBiLaplacian(mesh, p.mean, p.Gamma, p.Delta)
	case p.Kind == "kernel":
		return bayes.NewKernelPrior(p.mean, mat.NewDense(n, len(p.points)/n, p.points), p.Kernel, p.Length, p.Amplitude)
	case p.Kind == "independent":
		marginals := make([]bayes.Marginal, len(p.Marginals))
		for i, m := range p.Marginals {
			marginals[i] = distributions[m.Kind](m.Values[0], m.Values[1])
		}
		return bayes.NewIndependentPrior(marginals...)
	case p.cov == nil:
		return bayes.NewDiagonalPrior(p.mean, p.sd)
	}
	cov, err := symmetric(p.cov, n)
	if err != nil {
		return nil, err
	}
	return bayes.NewGaussianPrior(p.mean, cov)
}

func (p *priorSpec) digest() string {
	g := newDigest().text(p.Kind, p.Kernel)
	g.numbers([]float64{p.Gamma, p.Delta, p.Length, p.Amplitude}, p.mean, p.sd, p.cov, p.points)
	for _, m := range p.Marginals {
		g.text(m.Kind).numbers(m.Values[:])
	}
	return g.sum()
}

func (p *priorSpec) pack(arrays map[string][]float64) {
	arrays["prior.mean"], arrays["prior.sd"], arrays["prior.cov"], arrays["prior.points"] = p.mean, p.sd, p.cov, p.points
}

func (p *priorSpec) unpack(arrays map[string][]float64, D int, mesh *pde.Mesh) error {
	p.mean, p.sd, p.cov, p.points = arrays["prior.mean"], arrays["prior.sd"], arrays["prior.cov"], arrays["prior.points"]
	sound := len(p.mean) == D
	switch p.Kind {
	case "bilaplacian":
		sound = sound && mesh != nil
	case "gaussian":
		sound = sound && sdOrCov(p.sd, p.cov, D)
	case "kernel":
		sound = sound && D <= maxPoints && len(p.points) > 0 && len(p.points)%D == 0
	case "independent":
		sound = len(p.Marginals) == D &&
			!slices.ContainsFunc(p.Marginals, func(m marginal) bool { return distributions[m.Kind] == nil })
	default:
		return fmt.Errorf("unknown kind of prior %.60q", p.Kind)
	}
	if !sound || p.Names != nil && len(p.Names) != D {
		return errors.New("the prior does not fit the forward model")
	}
	return checkNames(p.Names)
}
