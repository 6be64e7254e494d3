// Package plots draws the project's pictures with gonum/plot: fields on triangle meshes, charts of lines, bands,
// points and bars, and grids of either, as PNG.
//
// A picture is plain data: a [Figure] of [Panel] values, each a [Field] or a [Chart] of [Mark] values. Values that
// cannot be drawn (NaN, infinite, or not positive on a log axis) leave gaps. Figures may be drawn concurrently.
package plots

import (
	"cmp"
	"errors"
	"fmt"
	"image"
	"image/png"
	"io"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
)

// Density is the number of image pixels to a layout pixel, which keeps text sharp on dense screens and on paper.
const Density = 1.5

const (
	pixel  = vg.Inch / 96
	dpi    = 96 * Density
	gutter = 7 * pixel // around each panel
)

// Panel is one plot of a figure: a [Field] or a [Chart].
type Panel interface {
	frame() (*frame, error)
}

// frame is a panel that is ready to draw: its axes, and what stands around them.
type frame struct {
	*plot.Plot
	title  string
	legend []entry
	bar    *colourBar
	equal  bool // a unit is as long on both axes
}

// Figure is a grid of panels, whose axes line up.
type Figure struct {
	Title string
	// Rows may differ in length, and a nil panel leaves its place empty.
	Rows [][]Panel
	// Width and Height are those of one panel, in layout pixels; 0 means 400 and 320.
	Width, Height int
}

// Row returns a figure with the panels side by side.
func Row(panels ...Panel) Figure { return Figure{Rows: [][]Panel{panels}} }

// Grid returns a figure with the panels in rows of the given length.
func Grid(columns int, panels ...Panel) Figure {
	return Figure{Rows: slices.Collect(slices.Chunk(panels, max(columns, 1)))}
}

// Sized returns f with panels of the given size in layout pixels.
func (f Figure) Sized(width, height int) Figure {
	f.Width, f.Height = width, height
	return f
}

// Size returns the size of the whole figure in layout pixels.
func (f Figure) Size() (width, height int) {
	return f.columns() * cmp.Or(f.Width, 400), len(f.Rows)*cmp.Or(f.Height, 320) + f.titleHeight()
}

// WritePNG writes the figure as a PNG file.
func (f Figure) WritePNG(w io.Writer) error {
	img, err := f.Image()
	if err != nil {
		return err
	}
	return png.Encode(w, paletted(img))
}

// Image draws the figure.
func (f Figure) Image() (*image.RGBA, error) {
	width, height := f.Size()
	if width <= 0 || height <= 0 {
		return nil, errors.New("plots: the figure has no panels")
	}
	cells, err := f.cells()
	if err != nil {
		return nil, err
	}
	canvas := vgimg.NewWith(vgimg.UseWH(vg.Length(width)*pixel, vg.Length(height)*pixel), vgimg.UseDPI(dpi))
	page, img := draw.New(canvas), canvas.Image().(*image.RGBA)
	if f.Title != "" {
		style := textStyle(titleSize+1, true, draw.XCenter, draw.YTop)
		page.FillText(style, vg.Point{X: page.Center().X, Y: page.Max.Y - gutter/2},
			shortened(style, f.Title, page.Size().X-2*gutter))
		page.Max.Y -= vg.Length(f.titleHeight()) * pixel
	}
	arrange(cells, page, len(f.Rows), f.columns())
	for _, c := range cells {
		c.draw(img)
	}
	return img, nil
}

func (f Figure) cells() ([]*cell, error) {
	var cells []*cell
	for i, row := range f.Rows {
		for j, panel := range row {
			if panel == nil {
				continue
			}
			fr, err := panel.frame()
			if err != nil {
				return nil, fmt.Errorf("plots: row %d, column %d: %w", i+1, j+1, err)
			}
			cells = append(cells, &cell{frame: fr, panel: panel, row: i, column: j})
		}
	}
	return cells, nil
}

func (f Figure) columns() int {
	n := 0
	for _, row := range f.Rows {
		n = max(n, len(row))
	}
	return n
}

func (f Figure) titleHeight() int {
	if f.Title == "" {
		return 0
	}
	return 26
}
