package plots

import (
	"cmp"
	"fmt"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Line joins points in order.
type Line struct {
	Label        string
	X, Y         []float64
	Colour       color.Color
	Width        float64 // in layout pixels; 0 means 1.8
	Dashed, Dots bool
}

func (l Line) describe() (string, color.Color) { return l.Label, l.Colour }

func (l Line) extend(x, y *extent) error {
	x.add(l.X)
	y.add(l.Y)
	return sameLength(l.Label, l.X, l.Y)
}

func (l Line) draw(s surface, colour color.Color) {
	for _, run := range runs(len(l.X), func(i int) (vg.Point, bool) { return s.at(l.X[i], l.Y[i]) }) {
		s.stroke(l.style(colour), run...)
		if l.Dots || len(run) == 1 {
			for _, p := range run {
				s.DrawGlyph(dot(colour, 0), p)
			}
		}
	}
}

func (l Line) swatch(c draw.Canvas, colour color.Color) {
	c.StrokeLine2(l.style(colour), c.Min.X, c.Center().Y, c.Max.X, c.Center().Y)
	if l.Dots {
		c.DrawGlyph(dot(colour, 0), c.Center())
	}
}

func (l Line) style(colour color.Color) draw.LineStyle {
	style := draw.LineStyle{Color: colour, Width: vg.Length(cmp.Or(l.Width, 1.8)) * pixel}
	if l.Dashed {
		style.Dashes = []vg.Length{6 * pixel, 3 * pixel}
	}
	return style
}

// Band shades the area between two curves.
type Band struct {
	Label        string
	X, Low, High []float64
	Colour       color.Color
}

const bandOpacity = 0.22

func (b Band) describe() (string, color.Color) { return b.Label, b.Colour }

func (b Band) extend(x, y *extent) error {
	x.add(b.X)
	y.add(b.Low, b.High)
	return sameLength(b.Label, b.X, b.Low, b.High)
}

func (b Band) draw(s surface, colour color.Color) {
	edges := func(i int) ([2]vg.Point, bool) {
		low, hasLow := s.at(b.X[i], floor(&s.plot.Y, b.Low[i]))
		high, hasHigh := s.at(b.X[i], b.High[i])
		return [2]vg.Point{low, high}, hasLow && hasHigh
	}
	for _, run := range runs(len(b.X), edges) {
		outline := make([]vg.Point, 2*len(run))
		for i, pair := range run {
			outline[i], outline[len(outline)-1-i] = pair[0], pair[1]
		}
		s.fill(faded(colour, bandOpacity), outline...)
	}
}

func (b Band) swatch(c draw.Canvas, colour color.Color) {
	c.FillPolygon(faded(colour, bandOpacity), box(c.Min, c.Max))
}

// Points are dots, with error bars where their ends are given.
type Points struct {
	Label                    string
	X, Y                     []float64
	XLow, XHigh, YLow, YHigh []float64
	Colour                   color.Color
	Radius                   float64 // in layout pixels; 0 means 3
}

func (p Points) describe() (string, color.Color) { return p.Label, p.Colour }

func (p Points) extend(x, y *extent) error {
	x.add(p.X, p.XLow, p.XHigh)
	y.add(p.Y, p.YLow, p.YHigh)
	lists := [][]float64{p.X, p.Y}
	if p.XLow != nil || p.XHigh != nil {
		lists = append(lists, p.XLow, p.XHigh)
	}
	if p.YLow != nil || p.YHigh != nil {
		lists = append(lists, p.YLow, p.YHigh)
	}
	return sameLength(p.Label, lists...)
}

func (p Points) draw(s surface, colour color.Color) {
	bar := func(x0, y0, x1, y1 float64) {
		from, hasFrom := s.at(x0, y0)
		if to, hasTo := s.at(x1, y1); hasFrom && hasTo {
			s.stroke(draw.LineStyle{Color: colour, Width: 1.4 * pixel}, from, to)
		}
	}
	for i, x := range p.X {
		if p.XLow != nil {
			bar(floor(&s.plot.X, p.XLow[i]), p.Y[i], p.XHigh[i], p.Y[i])
		}
		if p.YLow != nil {
			bar(x, floor(&s.plot.Y, p.YLow[i]), x, p.YHigh[i])
		}
		if at, ok := s.at(x, p.Y[i]); ok {
			s.DrawGlyph(dot(colour, p.Radius), at)
		}
	}
}

func (p Points) swatch(c draw.Canvas, colour color.Color) {
	if p.XLow != nil || p.YLow != nil {
		Line{Width: 1.4}.swatch(c, colour)
	}
	c.DrawGlyph(dot(colour, 0), c.Center())
}

// Bars rise from zero, or from the foot of a log axis.
type Bars struct {
	Label  string
	X, Y   []float64 // centres and heights
	Width  float64   // in units of X, or decades on a log axis; 0 means 0.8
	Colour color.Color
}

func (b Bars) describe() (string, color.Color) { return b.Label, b.Colour }

func (b Bars) extend(x, y *extent) error {
	for _, centre := range b.X {
		x.add(b.sides(centre, x.log))
	}
	y.add(b.Y, []float64{0})
	return sameLength(b.Label, b.X, b.Y)
}

func (b Bars) draw(s surface, colour color.Color) {
	for i, centre := range b.X {
		x := b.sides(centre, isLog(&s.plot.X))
		foot, hasFoot := s.at(x[0], floor(&s.plot.Y, 0))
		if top, hasTop := s.at(x[1], b.Y[i]); hasFoot && hasTop {
			s.fill(colour, box(foot, top)...)
		}
	}
}

func (b Bars) sides(centre float64, log bool) []float64 {
	half := cmp.Or(b.Width, 0.8) / 2
	if log {
		return []float64{centre * math.Pow(10, -half), centre * math.Pow(10, half)}
	}
	return []float64{centre - half, centre + half}
}

func (b Bars) swatch(c draw.Canvas, colour color.Color) { c.FillPolygon(colour, box(c.Min, c.Max)) }

// Rule is a dashed line across the whole chart: level at y = At, or upright at x = At. It is grey unless told.
type Rule struct {
	Label    string
	At       float64
	Vertical bool
	Colour   color.Color
}

func (r Rule) describe() (string, color.Color) { return r.Label, cmp.Or[color.Color](r.Colour, Grey) }

func (r Rule) extend(x, y *extent) error {
	if r.Vertical {
		y = x
	}
	y.add([]float64{r.At})
	return nil
}

func (r Rule) draw(s surface, colour color.Color) {
	line := Line{X: []float64{s.plot.X.Min, s.plot.X.Max}, Y: []float64{r.At, r.At}, Width: 1.2, Dashed: true}
	if r.Vertical {
		line.X, line.Y = line.Y, []float64{s.plot.Y.Min, s.plot.Y.Max}
	}
	line.draw(s, colour)
}

func (r Rule) swatch(c draw.Canvas, colour color.Color) {
	Line{Width: 1.2, Dashed: true}.swatch(c, colour)
}

func dot(colour color.Color, radius float64) draw.GlyphStyle {
	return draw.GlyphStyle{Color: colour, Radius: vg.Length(cmp.Or(radius, 3)) * pixel, Shape: draw.CircleGlyph{}}
}

func box(a, b vg.Point) []vg.Point { return []vg.Point{a, {X: b.X, Y: a.Y}, b, {X: a.X, Y: b.Y}} }

// runs returns the unbroken stretches of the n items that can be drawn.
func runs[T any](n int, item func(int) (T, bool)) [][]T {
	all := [][]T{nil}
	for i := range n {
		if v, ok := item(i); ok {
			all[len(all)-1] = append(all[len(all)-1], v)
		} else {
			all = append(all, nil)
		}
	}
	return slices.DeleteFunc(all, func(run []T) bool { return run == nil })
}

func sameLength(label string, lists ...[]float64) error {
	for _, list := range lists {
		if len(list) != len(lists[0]) {
			return fmt.Errorf("the series %q has lists of %d and %d values", label, len(lists[0]), len(list))
		}
	}
	return nil
}
