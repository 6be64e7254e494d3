package report

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/euqvae/euqvae/internal/format/plots"
)

// shownSeries is the most sensors whose readings are drawn against time.
const shownSeries = 12

// series is the outputs named SENSOR@TIME with one SENSOR, in the order of time.
type series struct {
	name    string
	outputs []int
	times   []float64
}

// seriesOf returns nil unless every name has a time, and some sensor has several.
func seriesOf(names []string) (all []series) {
	times, index := make([]float64, len(names)), map[string]int{}
	for i, name := range names {
		at := strings.LastIndexByte(name, '@')
		var err error
		if times[i], err = strconv.ParseFloat(name[at+1:], 64); at < 0 || err != nil {
			return nil
		}
		if _, known := index[name[:at]]; !known {
			index[name[:at]], all = len(all), append(all, series{name: name[:at]})
		}
		s := &all[index[name[:at]]]
		s.outputs = append(s.outputs, i)
	}
	if len(all) == len(names) {
		return nil
	}
	for i, s := range all {
		slices.SortStableFunc(s.outputs, func(a, b int) int { return cmp.Compare(times[a], times[b]) })
		all[i].times = s.of(times)
	}
	return all
}

func (s series) of(values []float64) []float64 {
	return each(len(s.outputs), func(k int) float64 { return values[s.outputs[k]] })
}

// timeAxis is logarithmic if the readings crowd at the start, as those of a pumping test do.
func (s series) timeAxis() plots.Axis {
	const crowded = 10 // the last time over the middle one
	last := len(s.times) - 1
	return plots.Axis{Label: "time", Log: s.times[0] > 0 && s.times[last] > crowded*s.times[last/2]}
}

// seriesPicture draws each sensor's readings against time, with the fit and the residuals unless those are nil.
func (c *Collector) seriesPicture(measured plots.Points, expected, residuals []float64, caption string) *picture {
	shown := slices.Clone(c.series)
	if len(shown) > shownSeries {
		which := "first"
		if residuals != nil {
			worst := func(s series) float64 { return plots.RangeOf(s.of(residuals)).Symmetric().Max }
			slices.SortStableFunc(shown, func(a, b series) int { return cmp.Compare(worst(b), worst(a)) })
			which = "worst fitted"
		}
		caption += fmt.Sprintf(" These are the %d %s of %d sensors.", shownSeries, which, len(shown))
		shown = shown[:shownSeries]
	}
	var panels []plots.Panel
	differences := plots.Chart{Title: "Measured − fitted", X: shown[0].timeAxis(), Y: plots.Axis{Label: "noise sds"},
		Marks: []plots.Mark{plots.Rule{At: 2}, plots.Rule{At: -2}}}
	for _, s := range shown {
		dots := plots.Points{X: s.times, Y: s.of(measured.Y), Colour: plots.Ink, Radius: 0.8 * dotRadius(len(s.times))}
		if measured.YLow != nil {
			dots.YLow, dots.YHigh = s.of(measured.YLow), s.of(measured.YHigh)
		}
		chart := plots.Chart{Title: s.name, X: s.timeAxis(), Y: c.readingAxis(), Marks: []plots.Mark{dots}}
		if expected != nil {
			chart.Marks = append(chart.Marks, plots.Line{X: s.times, Y: s.of(expected), Colour: plots.Orange})
			differences.Marks = append(differences.Marks,
				plots.Points{X: s.times, Y: s.of(residuals), Colour: plots.Blue, Radius: 0.6 * dotRadius(len(s.times))})
		}
		panels = append(panels, chart)
	}
	if caption += " Dots are " + measured.Label + "."; expected != nil {
		panels, caption = append(panels, differences), caption+" Lines join the fitted values."
	}
	columns := min(max(len(panels), 2), 3)
	if len(panels) > 3*columns || len(panels) == 4 {
		columns++
	}
	return newPicture(plots.Grid(columns, panels...).Sized(pageWidth/columns, 220), caption)
}
