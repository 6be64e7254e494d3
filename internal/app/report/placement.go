package report

import (
	"math"
	"strconv"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/format/plots"
	"github.com/euqvae/euqvae/problem"
)

// Placement is a choice of sensors, with what its picture needs. Positions and Heat are nil but for a heat problem.
type Placement struct {
	*bayes.Placement
	Forecast  string
	Names     []string
	Positions [][3]float64
	Heat      *problem.Heat
}

// Measure says what the placement's sds are of.
func (p Placement) Measure() string {
	if p.Forecast == "" {
		return "The parameters' expected sd, over the prior's"
	}
	return "The expected sd of " + p.Forecast
}

// Figure shows where the choices are, or how the candidates compare, and what each choice buys.
func (p Placement) Figure() plots.Figure {
	sds := append([]float64{p.Before}, p.SD...)
	curve := plots.Chart{
		Title: p.Measure(), X: plots.Axis{Label: "sensors added", Whole: true},
		Y:     plots.Axis{Label: "sd", Range: plots.Range{Max: 1.05 * p.Before}},
		Marks: []plots.Mark{plots.Line{X: each(len(sds), func(i int) float64 { return float64(i) }), Y: sds, Dots: true}},
	}
	const title = "% of variance that one more sensor removes"
	gains := floats.ScaleTo(make([]float64, len(p.Gains)), 100, p.Gains)
	var choices plots.Panel = plots.Chart{
		Title: title, X: plots.Axis{Names: p.Names},
		Marks: []plots.Mark{plots.Bars{X: each(len(gains), func(i int) float64 { return float64(i) }), Y: gains}},
	}
	if p.Heat != nil {
		// A solid is cut through the first choice, and the others are projected onto that plane.
		if cuts := (&Collector{Context: Context{Heat: p.Heat}}).cuts(p.Positions[p.Chosen[0]]); len(cuts) > 0 {
			field := cuts[0].field(title, p.byNearest(gains), p.Heat.Sensors)
			for rank, c := range p.Chosen {
				field.Labels = append(field.Labels, plots.Label{At: inPlane(cuts[0], p.Positions[c]), Text: strconv.Itoa(rank + 1)})
			}
			choices = field
		}
	}
	return plots.Row(choices, curve).Sized(480, 380)
}

// byNearest gives each node the value of the nearest candidate.
func (p Placement) byNearest(values []float64) []float64 {
	nodes := p.Heat.Domain.Points()
	return each(len(nodes), func(n int) (value float64) {
		nearest := math.Inf(1)
		for c, at := range p.Positions {
			dx, dy, dz := at[0]-nodes[n][0], at[1]-nodes[n][1], at[2]-nodes[n][2]
			if d := dx*dx + dy*dy + dz*dz; d < nearest {
				nearest, value = d, values[c]
			}
		}
		return value
	})
}
