package plots

import (
	"image/color"
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Chart is a panel of marks on two axes. Marks with a label make a legend, which stands above the data.
type Chart struct {
	Title string
	X, Y  Axis
	// Marks are drawn in order. One without a colour takes the next of [Colour]; a [Band] without one takes that of
	// the next mark, so that a band and then its line match.
	Marks []Mark
}

// Mark is something drawn on a chart: a [Line], [Band], [Points], [Bars] or [Rule].
type Mark interface {
	describe() (label string, colour color.Color)
	extend(x, y *extent) error
	draw(s surface, colour color.Color)
	swatch(c draw.Canvas, colour color.Color)
}

func (c Chart) frame() (*frame, error) {
	f := &frame{Plot: newPlot(), title: c.Title}
	x, y := newExtent(c.X.Log), newExtent(c.Y.Log)
	f.Add(layer(drawGrid))
	next := 0
	for _, m := range c.Marks {
		if err := m.extend(x, y); err != nil {
			return nil, err
		}
		label, colour := m.describe()
		if colour == nil {
			colour = Colour(next)
			if _, shared := m.(Band); !shared {
				next++
			}
		}
		f.Add(layer(func(s surface) { m.draw(s, colour) }))
		if label != "" {
			f.legend = append(f.legend, entry{label, func(c draw.Canvas) { m.swatch(c, colour) }})
		}
	}
	c.X.apply(&f.X, x)
	c.Y.apply(&f.Y, y)
	return f, nil
}

// surface is the area inside a plot's axes.
type surface struct {
	draw.Canvas
	plot *plot.Plot
}

// layer makes a plot.Plotter of a function.
type layer func(surface)

// Plot implements plot.Plotter.
func (l layer) Plot(c draw.Canvas, p *plot.Plot) { l(surface{c, p}) }

// at returns where (x, y) lies on the page, and whether the axes can place it at all.
func (s surface) at(x, y float64) (vg.Point, bool) {
	u, v := place(&s.plot.X, x), place(&s.plot.Y, y)
	return vg.Point{X: s.X(u), Y: s.Y(v)}, !math.IsNaN(u + v)
}

// place returns the share of an axis that lies below v, or NaN. Far values are bwantedt near enough to clip safely.
func place(a *plot.Axis, v float64) float64 {
	if !drawable(v, isLog(a)) {
		return math.NaN()
	}
	return min(max(a.Norm(v), -1e4), 1e4)
}

func isLog(a *plot.Axis) bool { return a.Scale == plot.LogScale{} }

// floor lifts the lower end of an interval to the start of the axis, which a log axis may not be able to pass.
func floor(a *plot.Axis, v float64) float64 { return max(v, a.Min) }

func (s surface) stroke(style draw.LineStyle, points ...vg.Point) {
	s.StrokeLines(style, s.ClipLinesXY(points)...)
}

func (s surface) fill(colour color.Color, points ...vg.Point) {
	s.FillPolygon(colour, s.ClipPolygonXY(points))
}

func drawGrid(s surface) {
	style := draw.LineStyle{Color: rgb(0xebebeb), Width: 0.7 * pixel}
	for _, t := range s.plot.X.Tick.Marker.Ticks(s.plot.X.Min, s.plot.X.Max) {
		if x := s.X(s.plot.X.Norm(t.Value)); !t.IsMinor() && s.ContainsX(x) {
			s.StrokeLine2(style, x, s.Min.Y+pixel, x, s.Max.Y)
		}
	}
	for _, t := range s.plot.Y.Tick.Marker.Ticks(s.plot.Y.Min, s.plot.Y.Max) {
		if y := s.Y(s.plot.Y.Norm(t.Value)); !t.IsMinor() && s.ContainsY(y) {
			s.StrokeLine2(style, s.Min.X+pixel, y, s.Max.X, y)
		}
	}
}
