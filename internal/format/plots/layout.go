package plots

import (
	"image"
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

const (
	titleHeight = 21 * pixel
	smallest    = 12 * pixel // the least side of a data area that is worth drawing
)

// cell is a panel in its place.
type cell struct {
	*frame
	panel          Panel
	row, column    int
	tile, data     draw.Canvas // all of its room, and the part inside the axes
	xLabel, yLabel string
	axes           margins // what gonum/plot draws around the data
}

type margins struct{ left, right, bottom, top vg.Length }

// arrange gives each cell a data area whose sides line up with those in its row and its column.
func arrange(cells []*cell, page draw.Canvas, rows, columns int) {
	tiles := draw.Tiles{Rows: rows, Cols: columns}
	byRow, byColumn := make([]margins, rows), make([]margins, columns)
	for _, c := range cells {
		c.tile = draw.Crop(tiles.At(page, c.column, c.row), gutter, -gutter, gutter, -gutter)
		c.measure(c.tile)
		column := &byColumn[c.column]
		column.left = max(column.left, c.axes.left)
		column.right = max(column.right, c.axes.right, c.bar.width())
	}
	for _, c := range cells {
		column, row := byColumn[c.column], &byRow[c.row]
		c.data = draw.Crop(c.tile, column.left, -column.right, 0, 0)
		row.bottom = max(row.bottom, c.axes.bottom)
		row.top = max(row.top, c.axes.top, c.headHeight())
	}
	for _, c := range cells {
		c.data = draw.Crop(c.data, 0, 0, byRow[c.row].bottom, -byRow[c.row].top)
		if c.equal {
			c.data = withAspect(c.data, (c.Y.Max-c.Y.Min)/(c.X.Max-c.X.Min))
		}
	}
}

// measure finds the margins that the axes take when the plot fills area.
func (c *cell) measure(area draw.Canvas) {
	size := area.Size()
	if c.equal {
		size = withAspect(area, (c.Y.Max-c.Y.Min)/(c.X.Max-c.X.Min)).Size()
	}
	c.xLabel, c.yLabel = takeLabel(&c.X), takeLabel(&c.Y)
	spaceTicks(&c.X, size.X, 75*pixel)
	spaceTicks(&c.Y, size.Y, 48*pixel)
	inner := c.DataCanvas(area)
	c.axes = margins{
		left: inner.Min.X - area.Min.X, right: area.Max.X - inner.Max.X,
		bottom: inner.Min.Y - area.Min.Y, top: area.Max.Y - inner.Max.Y,
	}
}

// takeLabel leaves only a label's room on its axis. gonum/plot would squeeze the data to fit a long one.
func takeLabel(a *plot.Axis) string {
	label := a.Label.Text
	if label != "" {
		a.Label.Text = " "
	}
	return label
}

// withAspect returns the largest centred part of area whose height is aspect times its width.
func withAspect(area draw.Canvas, aspect float64) draw.Canvas {
	size := area.Size()
	width := min(size.X, size.Y/vg.Length(aspect))
	dx, dy := (size.X-width)/2, (size.Y-width*vg.Length(aspect))/2
	return draw.Crop(area, dx, -dx, dy, -dy)
}

func (c *cell) headHeight() vg.Length {
	height := vg.Length(len(wrap(c.legend, c.legendWidth()))) * legendLine
	if c.title != "" {
		height += titleHeight
	}
	return height
}

func (c *cell) legendWidth() vg.Length { return c.tile.Max.X - c.data.Min.X }

func (c *cell) draw(img *image.RGBA) {
	if size := c.data.Size(); !(max(size.X, size.Y) >= smallest && min(size.X, size.Y) > 0) {
		return
	}
	thinLabels(&c.X, c.data.Size().X)
	// The margins depend a little on the size, through tick labels that overhang the ends of an axis.
	outer := c.outer()
	for range 2 {
		inner := c.DataCanvas(outer)
		outer = draw.Crop(outer, c.data.Min.X-inner.Min.X, c.data.Max.X-inner.Max.X,
			c.data.Min.Y-inner.Min.Y, c.data.Max.Y-inner.Max.Y)
	}
	if p, ok := c.panel.(painter); ok {
		p.paint(img, c)
	}
	c.Draw(outer)
	c.bar.draw(img, c.data, c.tile)
	c.drawHead()
	c.drawLabels(outer)
}

func (c *cell) drawLabels(outer draw.Canvas) {
	style := textStyle(labelSize, false, draw.XCenter, draw.YBottom)
	label, x := centred(style, c.xLabel, c.data.Center().X, c.tile.Min.X, c.tile.Max.X)
	c.tile.FillText(style, vg.Point{X: x, Y: outer.Min.Y + style.FontExtents().Descent}, label)
	label, y := centred(style, c.yLabel, c.data.Center().Y, c.tile.Min.Y, c.tile.Max.Y)
	x = outer.Min.X + style.Height(" ") - style.FontExtents().Descent
	style.Rotation = math.Pi / 2
	c.tile.FillText(style, vg.Point{X: x, Y: y}, label)
}

// centred fits s between low and high, and returns it with the place nearest to centre where it can stand.
func centred(style text.Style, s string, centre, low, high vg.Length) (string, vg.Length) {
	s = shortened(style, s, high-low)
	half := style.Width(s) / 2
	return s, max(min(centre, high-half), low+half)
}

func (c *cell) outer() draw.Canvas {
	return draw.Crop(c.data, -c.axes.left, c.axes.right, -c.axes.bottom, c.axes.top)
}

// drawHead puts the title and the legend above the data, where they can hide nothing.
func (c *cell) drawHead() {
	top := c.tile.Max.Y
	if c.equal {
		top = min(top, c.data.Max.Y+c.headHeight())
	}
	if c.title != "" {
		style := textStyle(titleSize, true, draw.XCenter, draw.YTop)
		title, x := centred(style, c.title, c.data.Center().X, c.tile.Min.X, c.tile.Max.X)
		c.tile.FillText(style, vg.Point{X: x, Y: top + 2*pixel}, title)
		top -= titleHeight
	}
	drawLegend(c.tile, wrap(c.legend, c.legendWidth()), vg.Point{X: c.data.Min.X, Y: top}, c.legendWidth())
}

// painter is a panel that sets pixels itself, beneath what gonum/plot draws.
type painter interface {
	paint(img *image.RGBA, c *cell)
}

// pixelOf returns where in img a point of the page lies.
func pixelOf(img *image.RGBA, p vg.Point) (x, y float64) {
	return p.X.Dots(dpi), float64(img.Rect.Dy()) - p.Y.Dots(dpi)
}
