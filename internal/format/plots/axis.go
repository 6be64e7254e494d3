package plots

import (
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// huge is the largest size that is drawn. Differences of such values do not overflow.
const huge = 1e300

// Range is an interval of values. The zero Range means that the data decide.
type Range struct{ Min, Max float64 }

// RangeOf returns the least range that holds every finite value, for panels that share an axis or a colour bar.
func RangeOf(values ...[]float64) Range {
	e := newExtent(false)
	e.add(values...)
	if e.Min > e.Max {
		return Range{}
	}
	return e.Range
}

// Symmetric returns the least range around 0 that holds r.
func (r Range) Symmetric() Range {
	size := max(math.Abs(r.Min), math.Abs(r.Max))
	return Range{-size, size}
}

// extent gathers the range of the values that an axis can show.
type extent struct {
	Range
	log bool
}

func newExtent(log bool) *extent { return &extent{Range{math.Inf(1), math.Inf(-1)}, log} }

func drawable(v float64, log bool) bool { return math.Abs(v) <= huge && (!log || v >= 1/huge) }

func (e *extent) add(values ...[]float64) {
	for _, list := range values {
		for _, v := range list {
			if drawable(v, e.log) {
				e.Min, e.Max = min(e.Min, v), max(e.Max, v)
			}
		}
	}
}

// resolve returns the given range if it can be drawn, or else the extent with a margin; it is never empty.
func (e *extent) resolve(given Range, margin float64) Range {
	r := e.Range
	if given != (Range{}) && given.Min <= given.Max && drawable(given.Min, e.log) && drawable(given.Max, e.log) {
		r, margin = given, 0
	}
	if r.Min > r.Max {
		r = Range{1, 1}
	}
	size := max(math.Abs(r.Min), math.Abs(r.Max))
	flat := r.Max-r.Min <= max(1e-11*size, 1/huge)
	switch {
	case flat && e.log:
		return Range{r.Min / 2, r.Max * 2}
	case flat && size < 1e3/huge:
		return Range{-1, 1}
	case flat:
		return Range{r.Min - size/10, r.Max + size/10}
	case e.log:
		factor := min(math.Exp(margin*(math.Log(r.Max)-math.Log(r.Min))), 1e3)
		return Range{r.Min / factor, r.Max * factor}
	}
	return Range{r.Min - margin*(r.Max-r.Min), r.Max + margin*(r.Max-r.Min)}
}

// Axis describes one axis of a chart.
type Axis struct {
	Label string
	Log   bool
	Range Range
	// Names, if given, label the places 0, 1, 2... in place of numbers.
	Names []string
	// Whole keeps ticks to whole numbers, and Bare leaves them out.
	Whole, Bare bool
}

func (a Axis) apply(dst *plot.Axis, data *extent) {
	if n := len(a.Names); n > 0 && a.Range == (Range{}) {
		a.Range = Range{-0.5, float64(n) - 0.5}
	}
	r := data.resolve(a.Range, 0.04)
	dst.Min, dst.Max = r.Min, r.Max
	if a.Log {
		dst.Scale = plot.LogScale{}
	}
	dst.Tick.Marker = &ticker{Axis: a}
	dst.Label.Text = a.Label
}

// newPlot returns empty axes in the project's style.
func newPlot() *plot.Plot {
	p := plot.New()
	p.BackgroundColor = nil
	for _, a := range []*plot.Axis{&p.X, &p.Y} {
		a.Label.TextStyle = textStyle(labelSize, false, draw.XCenter, draw.YBottom)
		a.Tick.Label = textStyle(tickSize, false, a.Tick.Label.XAlign, a.Tick.Label.YAlign)
		a.Color, a.Tick.Color = Ink, Ink
		a.Padding, a.Label.Padding, a.Tick.Length = 0, 3*pixel, 4*pixel
	}
	p.Y.Label.Padding = 5 * pixel
	return p
}

// spaceTicks fixes the ticks of an axis of about the given length, with labels about spacing apart.
func spaceTicks(a *plot.Axis, length, spacing vg.Length) {
	t, ok := a.Tick.Marker.(*ticker)
	if !ok {
		return
	}
	if t.Names != nil {
		room := 130 * pixel
		if a.Tick.Label.XAlign == draw.XCenter {
			room = 0.8 * length / vg.Length(len(t.Names))
		}
		t.shorten = func(s string) string { return shortened(a.Tick.Label, s, room) }
	}
	t.count = min(max(int(length/spacing), 2), 8)
	a.Tick.Marker = plot.ConstantTicks(t.Ticks(a.Min, a.Max))
}

// thinLabels keeps every second label of a level axis of the given length, or every third, until none touch.
func thinLabels(a *plot.Axis, length vg.Length) {
	var labelled []*plot.Tick
	ticks := a.Tick.Marker.Ticks(a.Min, a.Max)
	for i := range ticks {
		if !ticks[i].IsMinor() {
			labelled = append(labelled, &ticks[i])
		}
	}
	stride := 1
	for i := 0; i+stride < len(labelled); i++ {
		left, right := labelled[i], labelled[i+stride]
		room := length * vg.Length(a.Norm(right.Value)-a.Norm(left.Value))
		if room < (a.Tick.Label.Width(left.Label)+a.Tick.Label.Width(right.Label))/2+3*pixel {
			stride, i = stride+1, -1
		}
	}
	for i, t := range labelled {
		if i%stride != 0 {
			t.Label = ""
		}
	}
	a.Tick.Marker = plot.ConstantTicks(ticks)
}
