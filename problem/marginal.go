package problem

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/euqvae/euqvae/bayes"
)

// distribution is one key of a parameter's entry: how its two numbers are written, and what they mean.
type distribution struct {
	form  string
	build func(a, b float64) bayes.Marginal
}

var distributions = map[string]distribution{
	"normal":     {"[mean, sd]", bayes.Normal},
	"lognormal":  {"[mu, sigma]", bayes.LogNormal},
	"uniform":    {"[low, high]", bayes.Uniform},
	"loguniform": {"[low, high]", bayes.LogUniform},
	"gamma":      {"[shape, scale]", bayes.Gamma},
	"beta":       {"[a, b]", bayes.Beta},
	fixedKind:    {"VALUE", nil},
}

var distributionNames = []string{"normal", "lognormal", "uniform", "loguniform", "gamma", "beta", fixedKind}

// marginal is one parameter of an independent prior.
type marginal struct {
	Kind   string     `json:"kind"`
	Values [2]float64 `json:"values"`
	// Bounds cut off a normal. An open side is at the largest float64, since JSON has no infinity.
	Bounds [2]float64 `json:"bounds,omitzero"`
}

func readMarginals(e entry) (names []string, marginals []marginal) {
	for i, item := range e.items() {
		item.allow(append([]string{"name", "bounds"}, distributionNames...)...)
		name := "u" + strconv.Itoa(i+1)
		if item.get("name").present() {
			name = strings.TrimSpace(item.get("name").text())
		}
		names, marginals = append(names, name), append(marginals, readMarginal(item, name))
	}
	if names == nil {
		e.fail("is an empty list")
	}
	e.check(checkNames(names))
	return names, marginals
}

func readMarginal(item entry, name string) (m marginal) {
	if m.Kind = item.either(distributionNames...); m.Kind == "" {
		item.fail("%s needs normal = [mean, sd], lognormal = [mu, sigma] or uniform = [low, high], "+
			"or else loguniform, gamma, beta or fixed", name)
		return m
	}
	e, form := item.get(m.Kind), distributions[m.Kind].form
	if m.Kind == fixedKind {
		m.Values[0] = e.number()
	} else {
		m.Values = e.pair(form)
	}
	switch a, b := m.Values[0], m.Values[1]; {
	case m.Kind == fixedKind:
	case form == "[low, high]" && a >= b:
		e.fail("the low bound of %s, %g, must be below its high bound, %g", name, a, b)
	case strings.HasSuffix(m.Kind, "normal") && b <= 0:
		e.fail("the sd of %s must be positive, not %g", name, b)
	case m.isNew() && min(a, b) <= 0:
		e.fail("both numbers of %s, %s, must be positive", name, form)
	}
	if bounds := item.get("bounds"); bounds.present() {
		m.readBounds(bounds, name)
	}
	return m
}

func (m *marginal) readBounds(e entry, name string) {
	if items, ok := e.value.([]any); m.Kind != "normal" || !ok || len(items) != 2 {
		e.fail("must be two numbers, [low, high], beside normal = [mean, sd]")
		return
	}
	for i, item := range e.list() {
		if v, _ := item.value.(float64); math.IsInf(v, 0) {
			m.Bounds[i] = math.Copysign(math.MaxFloat64, v)
		} else {
			m.Bounds[i] = item.number()
		}
	}
	if m.Bounds[0] >= m.Bounds[1] {
		e.fail("the low bound of %s must be below its high bound", name)
	}
}

func (m marginal) isTruncated() bool { return m.Bounds != [2]float64{} }

// isNew reports whether a model file of format 1 cannot hold m.
func (m marginal) isNew() bool {
	return m.isTruncated() || !slices.Contains(distributionNames[:3], m.Kind)
}

func (m marginal) build() bayes.Marginal {
	if !m.isTruncated() {
		return distributions[m.Kind].build(m.Values[0], m.Values[1])
	}
	for i, bound := range m.Bounds {
		if math.Abs(bound) == math.MaxFloat64 {
			m.Bounds[i] = math.Copysign(math.Inf(1), bound)
		}
	}
	return bayes.TruncatedNormal(m.Values[0], m.Values[1], m.Bounds[0], m.Bounds[1])
}

// numbers returns what a fingerprint takes.
func (m marginal) numbers() []float64 {
	if m.isTruncated() {
		return append(m.Values[:], m.Bounds[:]...)
	}
	return m.Values[:]
}

func (m marginal) allows(u float64) bool {
	if m.Kind == fixedKind {
		return bayes.Fixed{Value: m.Values[0]}.Is(u)
	}
	return m.build().Allows(u)
}
