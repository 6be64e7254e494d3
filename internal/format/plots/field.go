package plots

import (
	"cmp"
	"fmt"
	"image"
	"image/color"
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Crowd is the number of dots beyond which large ones would hide the picture.
const Crowd = 60

// Field is a panel that shows a function which is linear on each triangle, with equal axes and a colour bar.
type Field struct {
	Title     string
	Nodes     [][2]float64
	Triangles [][3]int
	Values    []float64 // one a node
	// Sensors are drawn as white dots, and Marked points with a cross.
	Sensors, Marked [][2]float64
	Labels          []Label
	// Axes names the two coordinates, if they are not x and y.
	Axes [2]string

	Colours Map
	// Range is that of the colour bar; give several fields the same, from [RangeOf], to compare them.
	Range Range
}

// Label is a name that is written on a field.
type Label struct {
	At   [2]float64
	Text string
}

// Height returns a height that suits a panel of the given width with a field on these nodes, in layout pixels.
func Height(nodes [][2]float64, width int) int {
	x, y := bounds(nodes)
	const beside, around = 125, 72 // the room taken by axes, colour bar and title
	return around + int(float64(width-beside)*min(max((y.Max-y.Min)/(x.Max-x.Min), 0.3), 1.6))
}

func bounds(nodes [][2]float64) (x, y Range) {
	xs, ys := newExtent(false), newExtent(false)
	for _, n := range nodes {
		xs.add(n[:1])
		ys.add(n[1:])
	}
	return xs.resolve(Range{}, 0), ys.resolve(Range{}, 0)
}

func (f Field) frame() (*frame, error) {
	if len(f.Values) != len(f.Nodes) {
		return nil, fmt.Errorf("the field %q has %d values for %d nodes", f.Title, len(f.Values), len(f.Nodes))
	}
	for i, t := range f.Triangles {
		if min(t[0], t[1], t[2]) < 0 || max(t[0], t[1], t[2]) >= len(f.Nodes) {
			return nil, fmt.Errorf("triangle %d of the field %q names a node that does not exist", i, f.Title)
		}
	}
	values := newExtent(false)
	values.add(f.Values)
	if f.Colours == Diverging && f.Range == (Range{}) {
		f.Range = values.Symmetric()
	}
	fr := &frame{Plot: newPlot(), title: f.Title, equal: true}
	fr.bar = &colourBar{Range: values.resolve(f.Range, 0), colours: f.Colours}
	x, y := bounds(f.Nodes)
	Axis{Label: cmp.Or(f.Axes[0], "x"), Range: x}.apply(&fr.X, newExtent(false))
	Axis{Label: cmp.Or(f.Axes[1], "y"), Range: y}.apply(&fr.Y, newExtent(false))
	fr.Add(layer(f.drawSensors), layer(f.drawLabels))
	return fr, nil
}

func (f Field) drawSensors(s surface) {
	radius := 3.4
	if len(f.Sensors) > Crowd {
		radius = 2.1
	}
	for _, sensor := range f.Sensors {
		if p, ok := s.at(sensor[0], sensor[1]); ok {
			s.DrawGlyphNoClip(dot(Ink, radius), p)
			s.DrawGlyphNoClip(dot(color.White, 0.68*radius), p)
		}
	}
	for _, mark := range f.Marked {
		if p, ok := s.at(mark[0], mark[1]); ok {
			drawCross(s.Canvas, p, 6*pixel, draw.LineStyle{Color: color.White, Width: 5 * pixel})
			drawCross(s.Canvas, p, 5*pixel, draw.LineStyle{Color: Vermilion, Width: 2.5 * pixel})
		}
	}
}

func (f Field) drawLabels(s surface) {
	style := textStyle(tickSize, false, draw.XCenter, draw.YCenter)
	for _, label := range f.Labels {
		if p, ok := s.at(label.At[0], label.At[1]); ok {
			text := shortened(style, label.Text, s.Size().X/2)
			half := vg.Point{X: style.Width(text)/2 + 3*pixel, Y: 8 * pixel}
			p.X = max(min(p.X, s.Max.X-half.X), s.Min.X+half.X)
			s.FillPolygon(faded(color.White, 0.85), box(p.Sub(half), p.Add(half)))
			s.FillText(style, vg.Point{X: p.X, Y: p.Y + 2*pixel}, text)
		}
	}
}

func drawCross(c draw.Canvas, p vg.Point, arm vg.Length, style draw.LineStyle) {
	c.StrokeLine2(style, p.X-arm, p.Y-arm, p.X+arm, p.Y+arm)
	c.StrokeLine2(style, p.X-arm, p.Y+arm, p.X+arm, p.Y-arm)
}

// vertex is a corner of a triangle in image pixels, with its value's place on the colour bar.
type vertex struct{ x, y, at float64 }

// paint colours each pixel by the value at its centre. Filled polygons would be flat, slow, and show their seams.
func (f Field) paint(img *image.RGBA, c *cell) {
	s, scale := surface{c.data, c.Plot}, c.bar.axis()
	vertices := make([]vertex, len(f.Nodes))
	for i, node := range f.Nodes {
		p, _ := s.at(node[0], node[1])
		x, y := pixelOf(img, p)
		vertices[i] = vertex{x, y, place(scale, f.Values[i])}
	}
	table := tables()[f.Colours]
	for _, t := range f.Triangles {
		shade(img, vertices[t[0]], vertices[t[1]], vertices[t[2]], &table)
	}
}

func shade(img *image.RGBA, a, b, c vertex, table *[levels]color.RGBA) {
	area := (b.x-a.x)*(c.y-a.y) - (c.x-a.x)*(b.y-a.y)
	if area == 0 || math.IsNaN(area+a.at+b.at+c.at) {
		return
	}
	const slack = 1e-9 // a pixel on a shared edge must belong to one side at least
	around := image.Rect(int(min(a.x, b.x, c.x)), int(min(a.y, b.y, c.y)),
		int(max(a.x, b.x, c.x))+1, int(max(a.y, b.y, c.y))+1).Intersect(img.Rect)
	for j := around.Min.Y; j < around.Max.Y; j++ {
		for i := around.Min.X; i < around.Max.X; i++ {
			dx, dy := float64(i)+0.5-a.x, float64(j)+0.5-a.y
			wb, wc := (dx*(c.y-a.y)-(c.x-a.x)*dy)/area, ((b.x-a.x)*dy-dx*(b.y-a.y))/area
			if wb >= -slack && wc >= -slack && wb+wc <= 1+slack {
				img.SetRGBA(i, j, table[level(a.at+wb*(b.at-a.at)+wc*(c.at-a.at))])
			}
		}
	}
}

// colourBar is the key to a field's colours. A nil one takes no room and draws nothing.
type colourBar struct {
	Range
	colours Map
}

const barGap, barWidth = 10 * pixel, 11 * pixel

func (b *colourBar) axis() *plot.Axis {
	return &plot.Axis{Min: b.Min, Max: b.Max, Scale: plot.LinearScale{}}
}

func (b *colourBar) ticks() []plot.Tick { return linearTicks(b.Min, b.Max, 5, false) }

func (b *colourBar) width() vg.Length {
	if b == nil {
		return 0
	}
	labels := 30 * pixel // at least, so that most fields come out the same size
	for _, t := range b.ticks() {
		labels = max(labels, legendStyle().Width(t.Label))
	}
	return barGap + barWidth + 6*pixel + labels
}

func (b *colourBar) draw(img *image.RGBA, data, tile draw.Canvas) {
	if b == nil {
		return
	}
	bar := draw.Crop(data, data.Size().X+barGap, barGap+barWidth, 0, 0)
	if short := min(80*pixel, tile.Size().Y) - bar.Size().Y; short > 0 {
		bar = draw.Crop(bar, 0, 0, -short/2, short/2)
	}
	left, bottom := pixelOf(img, bar.Min)
	right, top := pixelOf(img, bar.Max)
	table := tables()[b.colours]
	for j := int(top); j < int(bottom); j++ {
		for i := int(left); i < int(right); i++ {
			img.SetRGBA(i, j, table[level((bottom-float64(j))/(bottom-top))])
		}
	}
	for _, t := range b.ticks() {
		if y := bar.Y(place(b.axis(), t.Value)); !t.IsMinor() {
			bar.StrokeLine2(draw.LineStyle{Color: Ink, Width: 0.7 * pixel}, bar.Max.X, y, bar.Max.X+3*pixel, y)
			bar.FillText(legendStyle(), vg.Point{X: bar.Max.X + 6*pixel, Y: y + 2*pixel}, t.Label)
		}
	}
}
