package plots

import (
	"strings"

	xfont "golang.org/x/image/font"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

const (
	titleSize, labelSize, tickSize = 10, 9.5, 8.5 // in points

	legendLine  = 17 * pixel
	swatchWidth = 22 * pixel
	longestText = 200 // letters; no figure is wide enough for more
)

func textStyle(size vg.Length, bold bool, x text.XAlignment, y text.YAlignment) text.Style {
	face := font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}
	if bold {
		face.Weight = xfont.WeightBold
	}
	return text.Style{Color: Ink, Font: face, XAlign: x, YAlign: y, Handler: plot.DefaultTextHandler}
}

// CanWrite reports whether the font has every letter of s. It has Latin, Greek and Cyrillic.
func CanWrite(s string) bool { return !strings.ContainsFunc(s, isMissing) }

func isMissing(letter rune) bool {
	glyph, err := font.DefaultCache.Lookup(legendStyle().Font, tickSize).Face.GlyphIndex(nil, letter)
	return glyph == 0 || err != nil
}

// shortened returns s on one line, with boxes for letters that the font lacks, cut short if it is wider than width.
func shortened(style text.Style, s string, width vg.Length) string {
	letters := []rune(strings.Join(strings.Fields(s), " "))
	letters = letters[:min(len(letters), longestText)]
	for i, letter := range letters {
		if isMissing(letter) {
			letters[i] = '□'
		}
	}
	s = string(letters)
	for len(letters) > 1 && style.Width(s) > width {
		letters = letters[:len(letters)-1]
		s = string(letters) + "…"
	}
	return s
}

// entry is one item of a legend.
type entry struct {
	label  string
	swatch func(draw.Canvas)
}

func legendStyle() text.Style { return textStyle(tickSize, false, draw.XLeft, draw.YCenter) }

func (e entry) width() vg.Length { return swatchWidth + legendStyle().Width(e.label) + 16*pixel }

// wrap breaks a legend into lines no wider than width.
func wrap(entries []entry, width vg.Length) [][]entry {
	var (
		lines [][]entry
		used  vg.Length
	)
	for _, e := range entries {
		if lines == nil || used+e.width() > width+12*pixel {
			lines, used = append(lines, nil), 0
		}
		lines[len(lines)-1] = append(lines[len(lines)-1], e)
		used += e.width()
	}
	return lines
}

func drawLegend(c draw.Canvas, lines [][]entry, corner vg.Point, width vg.Length) {
	style := legendStyle()
	for i, line := range lines {
		x, y := corner.X, corner.Y-vg.Length(i)*legendLine-6*pixel
		for _, e := range line {
			box := vg.Rectangle{Min: vg.Point{X: x, Y: y - 5*pixel}, Max: vg.Point{X: x + swatchWidth, Y: y + 5*pixel}}
			e.swatch(draw.Canvas{Canvas: c.Canvas, Rectangle: box})
			c.FillText(style, vg.Point{X: box.Max.X + 4*pixel, Y: y + 2*pixel}, shortened(style, e.label, width-swatchWidth))
			x += e.width()
		}
	}
}
