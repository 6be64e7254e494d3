package report

import (
	"fmt"
	"math"

	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/format/plots"
)

// enoughRows is the least number of rows whose summary says more than the rows themselves.
const enoughRows = 8

func (c *Collector) addToOverview(y []float64, a *infer.Answer) {
	if isPresent(a.Misfit) {
		c.misfit.add(a.Misfit, a.Status)
	} else if c.Model != nil {
		if novelty, err := c.Model.Novelty(y); err == nil {
			c.novelty.add(novelty, a.Status)
		}
	}
	if len(a.Fitted) > 0 {
		c.residuals.add(len(c.sensors), func(i int) float64 { return c.residual(i, y[i], a.Fitted[i]) / c.noiseScale(a) })
	}
	if c.style() == asParameters {
		c.trace.add(c.rows, c.fieldSize(), func() *infer.Answer { return c.shaped(y, a) })
	}
}

func (c *Collector) overview() section {
	s := section{Anchor: "overview", Title: "All rows"}
	var (
		panels  []plots.Panel
		caption string
	)
	if c.novelty.rows >= enoughRows {
		panels = append(panels, c.novelty.chart("novelty", "limit"))
		caption += "Novelty says how unlike the readings of training a row is; above 1 the network is guessing. "
	}
	if c.misfit.rows >= enoughRows {
		panels = append(panels, c.misfit.chart("misfit", "expected"))
		caption += "The misfit is about 1 where the model explains a row within the noise. "
	}
	if c.residuals.rows >= enoughRows {
		axis, x := namedAxis("sensor", c.sensors)
		panels = append(panels, c.residuals.chart(axis, x))
		caption += "A sensor whose mean difference is far from 0 is biased, or the model is wrong there."
	}
	if panels != nil {
		s.Blocks = append(s.Blocks, block{Picture: newPicture(plots.Grid(2, panels...).Sized(pageWidth/2, 270), caption)})
	}
	if c.trace.rows >= enoughRows {
		s.Blocks = append(s.Blocks, block{Picture: c.trace.picture(c.labels[c.fieldSize():])})
	}
	return s
}

// histogram counts ok and suspect rows in bins of equal ratio. The end bins take all that lies beyond them.
type histogram struct {
	rows        int
	ok, suspect [2 * binsBelowOne]float64
}

const (
	binsADecade  = 10
	binsBelowOne = 9 * binsADecade
)

func (h *histogram) add(v float64, status infer.Status) {
	counts := &h.ok
	if status != infer.OK {
		counts = &h.suspect
	}
	h.rows++
	counts[int(min(binsBelowOne+binsADecade*math.Log10(max(v, 1e-3)), 2*binsBelowOne-1))]++
}

func (h *histogram) chart(name, one string) plots.Chart {
	chart := plots.Chart{X: plots.Axis{Label: name, Log: true}, Y: plots.Axis{Label: "rows", Whole: true}}
	all := plots.Bars{Label: "suspect", Colour: plots.Vermilion, Width: 0.85 / binsADecade}
	ok := plots.Bars{Label: "ok", Colour: plots.Blue, Width: all.Width}
	for i, n := range h.ok {
		if n+h.suspect[i] > 0 {
			all.X = append(all.X, math.Pow(10, (float64(i-binsBelowOne)+0.5)/binsADecade))
			all.Y, ok.Y = append(all.Y, n+h.suspect[i]), append(ok.Y, n)
		}
	}
	ok.X = all.X
	chart.Marks = []plots.Mark{all, ok, plots.Rule{Label: one, At: 1, Vertical: true, Colour: plots.Ink}}
	return chart
}

// residuals sums each sensor's residuals over the rows.
type residuals struct {
	rows                int
	count, sum, squares []float64
}

func (r *residuals) add(sensors int, residual func(i int) float64) {
	if r.rows++; r.rows == 1 {
		r.count, r.sum, r.squares = make([]float64, sensors), make([]float64, sensors), make([]float64, sensors)
	}
	for i := range sensors {
		if v := residual(i); isPresent(v) {
			v = min(max(v, -100), 100) // one wild row must not hide the others
			r.count[i], r.sum[i], r.squares[i] = r.count[i]+1, r.sum[i]+v, r.squares[i]+v*v
		}
	}
}

func (r *residuals) chart(axis plots.Axis, x []float64) plots.Chart {
	points := plots.Points{Label: "mean ± sd over the rows", X: x, Radius: dotRadius(len(x))}
	for i, n := range r.count {
		mean := r.sum[i] / n
		sd := math.Sqrt(max(r.squares[i]/n-mean*mean, 0))
		points.Y = append(points.Y, mean)
		points.YLow, points.YHigh = append(points.YLow, mean-sd), append(points.YHigh, mean+sd)
	}
	return plots.Chart{X: axis, Y: plots.Axis{Label: "measured − fitted, in noise sds"},
		Marks: []plots.Mark{plots.Rule{}, points}}
}

// trace keeps evenly spaced rows of the first few parameters. When it is full it drops every other one.
type trace struct {
	rows, stride int
	kept         []tracePoint
}

type tracePoint struct {
	row             int
	suspect         bool
	mean, low, high [tracedParameters]float64
}

const tracedParameters, tracedRows = 6, 300

func (t *trace) add(row, first int, answer func() *infer.Answer) {
	t.stride = max(t.stride, 1)
	if t.rows++; (t.rows-1)%t.stride != 0 {
		return
	}
	if len(t.kept) == tracedRows {
		for i := range tracedRows / 2 {
			t.kept[i] = t.kept[2*i]
		}
		t.kept, t.stride = t.kept[:tracedRows/2], 2*t.stride
	}
	a := answer()
	p := tracePoint{row: row, suspect: a.Status != infer.OK}
	for i := range min(len(a.Mean)-first, tracedParameters) {
		p.mean[i] = a.Mean[first+i]
		p.low[i], p.high[i] = interval(a, first+i)
	}
	t.kept = append(t.kept, p)
}

func (t *trace) picture(names []string) *picture {
	var panels []plots.Panel
	for i, name := range names[:min(len(names), tracedParameters)] {
		ok := plots.Points{Colour: plots.Blue, Radius: dotRadius(len(t.kept))}
		suspect := plots.Points{Colour: plots.Vermilion, Radius: ok.Radius}
		bars := plots.Points{Colour: plots.Sky, Radius: 0.1}
		for _, p := range t.kept {
			dots := &ok
			if p.suspect {
				dots = &suspect
			}
			dots.X, dots.Y = append(dots.X, float64(p.row)), append(dots.Y, p.mean[i])
			bars.X, bars.Y = append(bars.X, float64(p.row)), append(bars.Y, p.mean[i])
			bars.YLow, bars.YHigh = append(bars.YLow, p.low[i]), append(bars.YHigh, p.high[i])
		}
		panels = append(panels, plots.Chart{X: plots.Axis{Label: "row", Whole: true}, Y: plots.Axis{Label: name},
			Marks: []plots.Mark{bars, ok, suspect}})
	}
	caption := "Means and 90% intervals row by row, with suspect rows in red."
	if t.stride > 1 {
		caption += fmt.Sprintf(" One row in %d is shown.", t.stride)
	}
	if len(names) > tracedParameters {
		caption += fmt.Sprintf(" These are the first %d parameters.", tracedParameters)
	}
	return newPicture(plots.Grid(2, panels...).Sized(pageWidth/2, 200), caption)
}
