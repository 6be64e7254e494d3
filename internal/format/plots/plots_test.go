package plots

import (
	"bytes"
	"image"
	"image/color"
	"image/png"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/euqvae/euqvae/internal/dev/property"
)

// strip is a rectangle of two triangles, twice as wide as it is high.
func strip(values ...float64) Field {
	return Field{
		Nodes: [][2]float64{{0, 0}, {2, 0}, {2, 1}, {0, 1}}, Triangles: [][3]int{{0, 1, 2}, {0, 3, 2}}, Values: values,
	}
}

func picture(t *testing.T, f Figure) *image.RGBA {
	t.Helper()
	img, err := f.Image()
	if err != nil {
		t.Fatal(err)
	}
	return img
}

// regionOf returns the least rectangle around the pixels of the given colours, as far as the first gap from the left.
func regionOf(img *image.RGBA, colours ...color.RGBA) (r image.Rectangle) {
	for x := range img.Rect.Dx() {
		before := r
		for y := range img.Rect.Dy() {
			if slices.Contains(colours, img.RGBAAt(x, y)) {
				r = r.Union(image.Rect(x, y, x+1, y+1))
			}
		}
		if r == before && !r.Empty() {
			break
		}
	}
	return r
}

func TestAFieldIsLinearOnEqualAxes(t *testing.T) {
	field := strip(0, 2, 5, 3) // x + 3y
	field.Range = Range{-5, 5}
	img, table := picture(t, Row(field)), tables()[Viridis]
	r := regionOf(img, table[:]...)
	if ratio := float64(r.Dx()) / float64(r.Dy()); math.Abs(ratio-2) > 0.03 {
		t.Fatalf("the strip is drawn as %v", r)
	}
	for j := r.Min.Y + 2; j < r.Max.Y-2; j++ {
		for i := r.Min.X + 2; i < r.Max.X-2; i++ {
			x, y := 2*float64(i-r.Min.X)/float64(r.Dx()), float64(r.Max.Y-j)/float64(r.Dy())
			if got, want := slices.Index(table[:], img.RGBAAt(i, j)), (x+3*y+5)/10*levels; math.Abs(float64(got)-want) > 1.6 {
				t.Fatalf("at (%.2f, %.2f) the colour is number %d, want %.1f", x, y, got, want)
			}
		}
	}
}

// lightness is CIE L*.
func lightness(c color.RGBA) float64 {
	linear := func(v uint8) float64 {
		if s := float64(v) / 255; s > 0.04045 {
			return math.Pow((s+0.055)/1.055, 2.4)
		}
		return float64(v) / 255 / 12.92
	}
	y := 0.2126*linear(c.R) + 0.7152*linear(c.G) + 0.0722*linear(c.B)
	if y < 0.008856 {
		return 903.3 * y
	}
	return 116*math.Cbrt(y) - 16
}

func TestColourMapsChangeEvenlyInLightness(t *testing.T) {
	for _, m := range []Map{Viridis, Magma} {
		table := tables()[m]
		// The maps are even in CAM02-UCS, which L* follows only wantedly.
		step := (lightness(table[levels-1]) - lightness(table[0])) / (levels - 1)
		for i := 8; i < levels; i++ {
			if rise := (lightness(table[i]) - lightness(table[i-8])) / 8; step < 0.7 || math.Abs(rise/step-1) > 0.4 {
				t.Errorf("map %d, level %d: lightness rises by %.2f a level, and by %.2f on average", m, i, rise, step)
			}
		}
	}
	table := tables()[Diverging]
	for i := range levels / 2 {
		if low, high := lightness(table[i]), lightness(table[levels-1-i]); math.Abs(low-high) > 5 {
			t.Errorf("the diverging map has lightness %.1f and %.1f at level %d from its ends", low, high, i)
		}
	}
}

func TestALogAxisSpacesDecadesEvenly(t *testing.T) {
	chart := Chart{Y: Axis{Log: true}}
	for i, y := range []float64{1e-3, 1e-1, 1e3} {
		chart.Marks = append(chart.Marks, Points{X: []float64{float64(i)}, Y: []float64{y}})
	}
	img := picture(t, Row(chart))
	a, b, c := regionOf(img, Blue).Min.Y, regionOf(img, Vermilion).Min.Y, regionOf(img, Green).Min.Y
	if a <= b || math.Abs(float64(b-c)-2*float64(a-b)) > 3 {
		t.Errorf("the dots are at heights %d, %d and %d", a, b, c)
	}
}

func TestPanelsOfAColumnLineUp(t *testing.T) {
	bar := func(colour color.RGBA, y Axis) Panel {
		return Chart{Y: y, Marks: []Mark{Bars{X: []float64{0}, Y: []float64{1}, Colour: colour}}}
	}
	img := picture(t, Grid(1, bar(Blue, Axis{Bare: true}), bar(Green, Axis{Label: "wide", Range: Range{0, 1.00001}})))
	upper, lower := regionOf(img, Blue), regionOf(img, Green)
	if upper.Empty() || upper.Min.X != lower.Min.X || upper.Max.X != lower.Max.X {
		t.Errorf("the same bar spans %v and %v", upper, lower)
	}
}

func TestTickLabelsAreTheirValues(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		scale, log := math.Pow10(rapid.IntRange(-200, 200).Draw(t, "scale")), rapid.Bool().Draw(t, "log")
		low := scale * rapid.Float64Range(-10, 10).Draw(t, "low")
		e := newExtent(log)
		e.add([]float64{low, low + scale*math.Pow(10, rapid.Float64Range(-13, 20).Draw(t, "width"))})
		r, labels := e.resolve(Range{}, 0.04), 0
		axis := &ticker{Axis: Axis{Log: log}, count: rapid.IntRange(2, 8).Draw(t, "count")}
		for _, tick := range axis.Ticks(r.Min, r.Max) {
			if tick.IsMinor() {
				continue
			}
			labels++
			v, err := strconv.ParseFloat(strings.ReplaceAll(tick.Label, "−", "-"), 64)
			if err != nil || math.Abs(v-tick.Value) > 1e-3*(r.Max-r.Min) || tick.Value < r.Min || tick.Value > r.Max {
				t.Fatalf("on %v, %g is labelled %q", r, tick.Value, tick.Label)
			}
		}
		if labels < 2 || labels > 16 {
			t.Fatalf("%d labels on %v", labels, r)
		}
	})
}

func TestAnyValuesCanBeDrawn(t *testing.T) {
	awkward := rapid.SampledFrom([]float64{
		0, -1, 1, 1 + 1e-15, 5e-324, 1e-300, 1e300, -1e300, math.MaxFloat64, math.Inf(1), math.NaN(),
	})
	four := rapid.SliceOfN(rapid.OneOf(awkward, rapid.Float64Range(-3, 3)), 4, 4)
	property.Check(t, func(t *rapid.T) {
		x, y, z, label := four.Draw(t, "x"), four.Draw(t, "y"), four.Draw(t, "z"), rapid.String().Draw(t, "label")
		field := strip(z...)
		field.Title, field.Colours = label, Map(rapid.IntRange(0, 2).Draw(t, "map"))
		chart := Chart{
			Title: label, X: Axis{Label: label, Log: rapid.Bool().Draw(t, "log x")},
			Y: Axis{Log: rapid.Bool().Draw(t, "log y"), Range: Range{x[0], y[0]}},
			Marks: []Mark{Band{Label: label, X: x, Low: y, High: z}, Line{X: x, Y: y, Dashed: true},
				Points{X: x, Y: y, YLow: z, YHigh: x}, Bars{X: x, Y: z}, Rule{At: z[0]}},
		}
		f := Row(field, chart).Sized(200, 150)
		if img, err := f.Image(); err != nil || img.Rect.Dx() != 400*Density {
			t.Fatal(err)
		}
	})
}

func TestMismatchedDataIsAnError(t *testing.T) {
	broken := strip(1, 2, 3, 4)
	broken.Triangles[0][0] = 4
	for _, f := range []Figure{{}, Row(strip(1)), Row(broken), Row(Chart{Marks: []Mark{Line{X: []float64{1}}}}),
		Row(Chart{Marks: []Mark{Points{X: []float64{1}, Y: []float64{1}, YLow: []float64{0}}}})} {
		if err := f.WritePNG(io.Discard); err == nil {
			t.Errorf("no error for %+v", f)
		}
	}
}

func threeFields() Figure {
	var panels []Panel
	for _, m := range []Map{Viridis, Magma, Diverging} {
		field := strip(-5, -1, 5, 1)
		field.Title, field.Colours, field.Sensors = "A field", m, [][2]float64{{0.3, 0.3}, {1.5, 0.8}}
		panels = append(panels, field)
	}
	return Row(panels...)
}

func TestTheFileKeepsTheColours(t *testing.T) {
	var file bytes.Buffer
	if err := threeFields().WritePNG(&file); err != nil {
		t.Fatal(err)
	}
	saved, err := png.Decode(&file)
	if err != nil {
		t.Fatal(err)
	}
	img, changed := picture(t, threeFields()), 0
	for y := range img.Rect.Dy() {
		for x := range img.Rect.Dx() {
			a, b := img.RGBAAt(x, y), color.RGBAModel.Convert(saved.At(x, y)).(color.RGBA)
			if math.Abs(lightness(a)-lightness(b)) > 3 {
				changed++
			}
		}
	}
	if pixels := len(img.Pix) / 4; changed > pixels/300 {
		t.Errorf("%d of %d pixels changed visibly", changed, pixels)
	}
}

func BenchmarkThreeFields(b *testing.B) {
	for b.Loop() {
		if err := threeFields().WritePNG(io.Discard); err != nil {
			b.Fatal(err)
		}
	}
}

func TestALongLabelDoesNotSqueezeTheData(t *testing.T) {
	bar := func(label string) image.Rectangle {
		axis := Axis{Label: label}
		chart := Chart{X: axis, Y: axis, Marks: []Mark{Bars{X: []float64{0}, Y: []float64{1}}}}
		return regionOf(picture(t, Row(chart).Sized(180, 160)), Blue)
	}
	if short, long := bar("a"), bar(strings.Repeat("a long name ", 9)); short.Empty() || short != long {
		t.Errorf("the bar is %v beside a short label, and %v beside a long one", short, long)
	}
}

func TestTheFontsGapsAreKnown(t *testing.T) {
	if !CanWrite("α ± µ − Жé □…") || CanWrite("温度") {
		t.Error("want Greek, Cyrillic and the signs that plots use, and no Chinese")
	}
}
