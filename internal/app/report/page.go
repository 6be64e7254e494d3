package report

import (
	"bytes"
	"context"
	_ "embed" // for the page's template
	"encoding/base64"
	"fmt"
	"html/template"
	"image/png"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/euqvae/euqvae/internal/format/plots"
	"github.com/euqvae/euqvae/internal/system/parallel"
)

//go:embed page.html
var pageSource string

// page, and the types in it, are what page.html shows. All their text is escaped.
type page struct {
	Title    string
	Counts   []badge
	Sections []section
}

type section struct {
	Anchor, Title string
	Blocks        []block
	Cards         []card
}

// card is a boxed part of a section.
type card struct {
	Title  string
	Badge  badge
	Blocks []block
}

// badge is a word on a colour. Its tone is good, doubtful, bad or empty.
type badge struct{ Text, Tone string }

// block shows whichever of its fields are set, in this order.
type block struct {
	Banner  badge
	Heading string
	Text    string
	Table   *table
	Picture *picture
}

type table struct {
	Head []string
	Rows [][]cell
	// Folded, if set, is the line to click on to see the table.
	Folded string
}

type cell struct {
	Text, Tone       string
	Number, Unbroken bool
}

func text(s string) cell { return cell{Text: s} }

func figure(s string) cell { return cell{Text: s, Number: true} }

// picture is a PNG, which is drawn only once every picture is known, so that they can be drawn in parallel.
type picture struct {
	Caption       string
	Width, Height int

	draw func(io.Writer) error
	png  []byte
}

func newPicture(f plots.Figure, caption string) *picture {
	return &picture{Caption: caption, draw: f.WritePNG}
}

func (p *picture) render() error {
	if p.png != nil {
		return nil
	}
	var b bytes.Buffer
	if err := p.draw(&b); err != nil {
		return err
	}
	size, err := png.DecodeConfig(bytes.NewReader(b.Bytes()))
	p.png, p.Width, p.Height = b.Bytes(), int(float64(size.Width)/plots.Density), int(float64(size.Height)/plots.Density)
	return err
}

// Source returns the picture as the src attribute of an img.
func (p *picture) Source() template.HTMLAttr {
	return template.HTMLAttr(`src="data:image/png;base64,` + base64.StdEncoding.EncodeToString(p.png) + `"`)
}

// WriteHTML writes the report of the rows so far.
func (c *Collector) WriteHTML(w io.Writer) error {
	p := page{Title: clip(c.Title, 300), Counts: c.counts()}
	var pictures []*picture
	for _, s := range []section{c.forecasts(), c.doubts(), c.answers(), c.overview(), c.calibration(), c.training()} {
		blocks := slices.Clip(s.Blocks)
		for _, card := range s.Cards {
			blocks = append(blocks, card.Blocks...)
		}
		for _, b := range blocks {
			if b.Picture != nil {
				pictures = append(pictures, b.Picture)
			}
		}
		if len(blocks) > 0 {
			p.Sections = append(p.Sections, s)
		}
	}
	draw := func(_, i int) error { return pictures[i].render() }
	if err := parallel.For(context.Background(), 0, len(pictures), draw); err != nil {
		return fmt.Errorf("drawing the report: %w", err)
	}
	layout, err := template.New("page").Parse(pageSource) // here, so that other commands do not pay for it
	if err != nil {
		return err
	}
	return layout.Execute(w, p)
}

func (c *Collector) counts() []badge {
	if c.rows == 0 {
		return nil
	}
	counts := []badge{{Text: count(c.rows, "row")}, {whole(c.ok.count) + " ok", "good"},
		{whole(c.suspect.count) + " suspect", "doubtful"}, {whole(c.failed.count) + " failed", "bad"}}
	for i, n := range []int{c.ok.count, c.suspect.count, c.failed.count} {
		if n == 0 {
			counts[i+1].Tone = ""
		}
	}
	if c.Check != nil && c.Check.Passed {
		return append(counts, badge{"the network passed its check", verdictTone(c.Check)})
	} else if c.Check != nil {
		return append(counts, badge{"the network failed its check", "bad"})
	}
	return counts
}

// clip returns a copy of s with at most the given number of letters, and nothing that is not valid, visible text.
func clip(s string, letters int) string {
	var b strings.Builder
	for _, r := range s {
		if letters--; letters < 0 {
			return b.String() + "…"
		}
		if unicode.IsControl(r) {
			r = ' '
		}
		b.WriteRune(r)
	}
	return b.String()
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return whole(n) + " " + noun
}

// whole writes a count with its thousands set apart.
func whole(n int) string {
	if n < 1000 {
		return strconv.Itoa(n)
	}
	return fmt.Sprintf("%s,%03d", whole(n/1000), n%1000)
}

// number writes v to three digits.
func number(v float64) string {
	if size := math.Abs(v); size >= 999.5 && size < 1e6 {
		return strconv.FormatFloat(v, 'f', 0, 64)
	}
	return strconv.FormatFloat(v, 'g', 3, 64)
}

// within writes v down to the second digit of its uncertainty.
func within(v, uncertainty float64) string {
	last := math.Floor(math.Log10(uncertainty)) - 1
	size := max(math.Abs(v), uncertainty)
	switch {
	case math.IsNaN(last+v) || math.IsInf(last+v, 0):
		return number(v)
	case size >= 1e-4 && size < 1e7 && last > -16:
		return strconv.FormatFloat(v, 'f', int(max(-last, 0)), 64)
	}
	return strconv.FormatFloat(v, 'g', int(min(max(math.Floor(math.Log10(math.Abs(v)))-last+1, 1), 16)), 64)
}

func percent(share float64) string { return number(100*share) + "%" }
