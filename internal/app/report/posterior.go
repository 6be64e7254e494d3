package report

import (
	"cmp"
	"math"
	"slices"

	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/format/plots"
)

// z90 is the half-width of a Gaussian's central 90% interval, in sds.
const z90 = 1.6448536269514722

// pageWidth is the room for a picture inside a card, in layout pixels.
const pageWidth = 1104

// interval returns the ends of parameter i's central 90% interval.
func interval(a *infer.Answer, i int) (low, high float64) {
	if len(a.Q05) > 0 {
		return a.Q05[i], a.Q95[i]
	}
	return a.Mean[i] - z90*a.SD[i], a.Mean[i] + z90*a.SD[i]
}

// priorAt returns the value of parameter i that lies z sds from the prior's centre, in the prior's Gaussian form.
func (c *Collector) priorAt(i int, z float64) float64 {
	prior := c.Problem.Prior
	return c.transforms[i].Apply(prior.Mean()[i] + z*math.Sqrt(prior.Variance()[i]))
}

// fromCentre is the inverse of priorAt.
func (c *Collector) fromCentre(i int, u float64) float64 {
	prior := c.Problem.Prior
	return (c.transforms[i].Inverse(u) - prior.Mean()[i]) / math.Sqrt(prior.Variance()[i])
}

// narrowing returns the width of each parameter's 90% interval over the prior's.
func (c *Collector) narrowing(r *row) []float64 {
	return each(len(r.Mean), func(i int) float64 {
		low, high := interval(&r.Answer, i)
		return (high - low) / (c.priorAt(i, z90) - c.priorAt(i, -z90))
	})
}

// bestKnown returns, in order, the n parameters outside any field that the reading narrows most.
func (c *Collector) bestKnown(r *row, n int) []int {
	narrowing, order := c.narrowing(r), make([]int, len(r.Mean)-c.fieldSize())
	for i := range order {
		order[i] = c.fieldSize() + i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(narrowing[a], narrowing[b]) })
	order = order[:min(n, len(order))]
	slices.Sort(order)
	return order
}

// parameterTable gives the numbers of parameters that are few or have names.
func (c *Collector) parameterTable(r *row) *table {
	if c.style() == asNothing || c.style() == asSignal && !c.named() {
		return nil
	}
	t := &table{Head: []string{"parameter", "mean", "sd", "90% interval", "prior's 90% interval"}}
	if len(r.Mean)-c.fieldSize() > namedParameters {
		t.Folded = "List the 40 parameters that the reading narrows most"
	}
	for _, i := range c.bestKnown(r, namedParameters) {
		low, high := interval(&r.Answer, i)
		priorLow, priorHigh := c.priorAt(i, -z90), c.priorAt(i, z90)
		// The lower end of a wide positive interval is small beside the sd, but not zero.
		sd, width := min(r.SD[i], c.roomBelow(i, low)), min((priorHigh-priorLow)/4, c.roomBelow(i, priorLow))
		t.Rows = append(t.Rows, []cell{
			text(clip(c.parameters[i], 80)), figure(within(r.Mean[i], sd)), figure(within(r.SD[i], r.SD[i])),
			figure(within(low, sd) + " to " + within(high, sd)),
			figure(within(priorLow, width) + " to " + within(priorHigh, (priorHigh-priorLow)/4)),
		})
	}
	return t
}

func (c *Collector) roomBelow(i int, u float64) float64 {
	if c.transforms[i].Kind == "exp" {
		return u
	}
	return math.Inf(1)
}

// intervalsPicture puts parameters of any units on one axis, by measuring each against its own prior.
func (c *Collector) intervalsPicture(r *row) *picture {
	d := len(r.Mean)
	points := plots.Points{Label: "mean and 90% interval", Colour: plots.Blue}
	prior := plots.Points{Label: "prior's 90% interval", Colour: plots.Grey, Radius: 0.1}
	names := slices.Clone(c.labels)
	slices.Reverse(names) // the first on top
	for i := range d {
		low, high := interval(&r.Answer, i)
		at := float64(d - 1 - i)
		points.X, points.Y = append(points.X, c.fromCentre(i, r.Mean[i])), append(points.Y, at)
		points.XLow, points.XHigh = append(points.XLow, c.fromCentre(i, low)), append(points.XHigh, c.fromCentre(i, high))
		prior.X, prior.Y = append(prior.X, math.NaN()), append(prior.Y, at-0.22)
		prior.XLow, prior.XHigh = append(prior.XLow, -z90), append(prior.XHigh, z90)
	}
	chart := plots.Chart{
		Title: r.title(), X: plots.Axis{Label: "distance from the prior's median, in prior sds"},
		Y: plots.Axis{Names: names}, Marks: []plots.Mark{points, prior},
	}
	caption := "Each parameter against its own prior: the shorter its interval, the more the reading says about it."
	if c.Problem.Transforms() != nil {
		caption += " Positive and bounded parameters are shown on the scale where their prior is Gaussian."
	}
	return newPicture(plots.Row(chart).Sized(720, 100+24*d), caption)
}

// signalPicture shows many parameters in their order, as suits a signal or a profile.
func (c *Collector) signalPicture(r *row) *picture {
	d := len(r.Mean)
	x := ordinals(d)
	band := plots.Band{Label: "90% interval", X: x, Low: make([]float64, d), High: make([]float64, d), Colour: plots.Blue}
	for i := range d {
		band.Low[i], band.High[i] = interval(&r.Answer, i)
	}
	priorEdge := func(label string, z float64) plots.Mark {
		y := each(d, func(i int) float64 { return c.priorAt(i, z) })
		return plots.Line{Label: label, X: x, Y: y, Colour: plots.Grey, Width: 1, Dashed: true}
	}
	axis, narrowing := plots.Axis{Label: "parameter number", Whole: true}, c.narrowing(r)
	f := plots.Row(
		plots.Chart{X: axis, Y: plots.Axis{Label: "value"}, Marks: []plots.Mark{
			plots.Line{Label: "mean", X: x, Y: r.Mean, Colour: plots.Blue}, band,
			priorEdge("prior's 90% interval", -z90), priorEdge("", z90),
		}},
		plots.Chart{X: axis, Y: plots.Axis{Label: "width of the interval over the prior's", Range: fromZero(narrowing, 1)},
			Marks: []plots.Mark{plots.Line{X: x, Y: narrowing, Colour: plots.Vermilion}, plots.Rule{At: 1}}},
	).Sized(pageWidth/2, 300)
	f.Title = r.title()
	return newPicture(f, "The parameters in their order. Where the width is near 1, the reading says little.")
}

// fromZero returns a range from 0 to a little above both the values and least.
func fromZero(values []float64, least float64) plots.Range {
	return plots.Range{Max: 1.05 * max(plots.RangeOf(values).Max, least)}
}

func each(n int, value func(i int) float64) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = value(i)
	}
	return values
}

func ordinals(n int) []float64 { return each(n, func(i int) float64 { return float64(i + 1) }) }
