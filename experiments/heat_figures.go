package experiments

import (
	"fmt"
	"image/color"
	"math"

	"gonum.org/v1/gonum/stat"

	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/format/plots"
)

// The paper draws the reference in green, eUQ-VAE in blue and UQ-VAE in red. methodColours follows methods.all.
var (
	referenceColour = plots.Green
	methodColours   = []color.Color{plots.Blue, plots.Vermilion, plots.Grey, plots.Purple, plots.Orange}
)

func (p *plate) draw(page *page, m methods, ablation []rung) error {
	for i := range shownSamples {
		f, err := p.sampleFigure(m, i)
		if err != nil {
			return err
		}
		page.figure(fmt.Sprintf("sample-%d.png", i+1),
			fmt.Sprintf("Test sample %d. The bands on the slices are one sd wide on each side.", i+1), f)
	}
	page.figure("errors.png", "The errors on each test reading; their averages with one sd; and the average error at "+
		"each node, with a band up to one sd above it.", p.errorFigure(m))
	page.figure("ablation.png", "From the published recipe to ours, one change at a time.", p.ablationFigure(ablation))
	page.figure("losses.png", "The training of the two published methods.",
		plots.Row(lossChart(m.published.Name, m.published.History, m.published.Steps/max(m.published.Epochs, 1), "validation"),
			lossChart(m.uqvae.Name, m.uqvae.History, m.uqvae.Steps/max(m.uqvae.Epochs, 1), "validation")).Sized(480, 300))
	return nil
}

func (p *plate) sampleFigure(m methods, i int) (plots.Figure, error) {
	mesh := p.model.Mesh()
	field := func(title string, values []float64, colours plots.Map, within plots.Range) plots.Field {
		return plots.Field{
			Title: title, Nodes: mesh.Nodes, Triangles: mesh.Triangles, Values: values, Colours: colours, Range: within,
		}
	}
	state := field("State and sensors", make([]float64, len(mesh.Nodes)), plots.Viridis, plots.Range{})
	state.Sensors = p.model.Sensors()
	if err := p.model.State(state.Values, p.truth(i)); err != nil {
		return plots.Figure{}, err
	}
	want, euq, uq, fast := p.reference[i], m.published.Estimates[i], m.uqvae.Estimates[i], m.fast.Estimates[i]
	means := plots.RangeOf(want.Mean, euq.Mean, fast.Mean).Symmetric()
	variances := plots.RangeOf(want.variance(), euq.variance(), fast.variance())
	return plots.Figure{Title: fmt.Sprintf("Test sample %d", i+1), Width: 300, Height: 250, Rows: [][]plots.Panel{
		{
			state, field("True parameter", p.truth(i), plots.Diverging, plots.Range{}),
			p.slice(i, m.published, methodColours[0]), p.slice(i, m.fast, methodColours[3]),
		},
		{
			field("MAP point", want.Mean, plots.Diverging, means),
			field("UQ-VAE mean (own scale)", uq.Mean, plots.Diverging, plots.Range{}),
			field("eUQ-VAE mean", euq.Mean, plots.Diverging, means),
			field("Fast path mean", fast.Mean, plots.Diverging, means),
		},
		{
			field("Laplace variance", want.variance(), plots.Magma, variances),
			field("UQ-VAE variance (own scale)", uq.variance(), plots.Magma, plots.Range{}),
			field("eUQ-VAE variance", euq.variance(), plots.Magma, variances),
			field("Fast path variance", fast.variance(), plots.Magma, variances),
		},
	}}, nil
}

// slice draws the middle row of nodes, which is y = 0.5.
func (p *plate) slice(sample int, t *trial, colour color.Color) plots.Chart {
	nodes := p.model.Mesh().Nodes
	side := int(math.Round(math.Sqrt(float64(len(nodes)))))
	lo, hi := side/2*side, (side/2+1)*side
	x := column(nodes[lo:hi], func(at [2]float64) float64 { return at[0] })
	cut := func(e estimate) estimate { return estimate{e.Mean[lo:hi], e.SD[lo:hi]} }
	marks := append(banded("MAP", x, cut(p.reference[sample]), referenceColour, false),
		banded(t.Name, x, cut(t.Estimates[sample]), colour, true)...)
	marks = append(marks, plots.Line{Label: "true", X: x, Y: p.truth(sample)[lo:hi], Colour: plots.Ink, Width: 1})
	return plots.Chart{Title: "Slice at y = 0.5", X: plots.Axis{Label: "x"}, Y: plots.Axis{Label: "u"}, Marks: marks}
}

// banded draws an estimate's mean with one sd on each side.
func banded(label string, x []float64, e estimate, colour color.Color, dashed bool) []plots.Mark {
	low, high := e.band()
	return []plots.Mark{
		plots.Band{X: x, Low: low, High: high, Colour: colour},
		plots.Line{Label: label, X: x, Y: e.Mean, Colour: colour, Dashed: dashed},
	}
}

func (p *plate) errorFigure(m methods) plots.Figure {
	f := plots.Figure{Width: 560, Height: 290, Rows: make([][]plots.Panel, 3)}
	for k, title := range []string{"Error in the MAP point", "Error in the Laplace variances"} {
		each := plots.Chart{Title: title, X: plots.Axis{Label: "test sample"}, Y: plots.Axis{Label: "relative error", Log: true}}
		average := plots.Chart{Title: "Average and sd", Y: each.Y}
		nodes := plots.Chart{Title: "At each node", X: plots.Axis{Label: "node"}, Y: each.Y}
		for i, t := range m.all() {
			scores := p.nodeScores(t)
			x, y := counting(len(scores), 1), column(scores, func(s score) float64 { return s.averages()[k] })
			high := column(scores, func(s score) float64 { return s.averages()[k] + s.deviations()[k] })
			nodes.Marks = append(nodes.Marks, plots.Band{X: x, Low: y, High: high, Colour: methodColours[i]},
				plots.Line{X: x, Y: y, Colour: methodColours[i], Width: 1})

			s := p.score(t)
			values := [][]float64{s.mean, s.variance}[k]
			mean, sd := stat.MeanStdDev(values, nil)
			each.Marks = append(each.Marks,
				plots.Points{Label: t.Name, X: counting(len(values), 1), Y: values, Colour: methodColours[i], Radius: 2})
			average.X.Names = append(average.X.Names, t.Name)
			average.Marks = append(average.Marks, plots.Points{
				X: []float64{float64(i)}, Y: []float64{mean}, Colour: methodColours[i], Radius: 4.5,
				// An sd above the average would leave the axis, so the bar stops at the least error.
				YLow: []float64{max(mean-sd, plots.RangeOf(values).Min)}, YHigh: []float64{mean + sd},
			})
		}
		for row, chart := range []plots.Chart{each, average, nodes} {
			f.Rows[row] = append(f.Rows[row], chart)
		}
	}
	return f
}

func (p *plate) ablationFigure(trials []rung) plots.Figure {
	n := len(trials)
	changes, places := plots.Axis{Names: make([]string, n)}, make([]float64, n)
	for i, t := range trials {
		if places[i], changes.Names[n-1-i] = float64(n-1-i), t.change; i > 0 {
			changes.Names[n-1-i] = "+ " + t.change
		}
	}
	series := func(label string, colour color.Color, value func(rung) float64) plots.Mark {
		return plots.Line{Label: label, X: column(trials, value), Y: places, Colour: colour, Dots: true, Width: 1}
	}
	return plots.Row(
		plots.Chart{Title: "Error", X: plots.Axis{Label: "average relative error", Log: true}, Y: changes, Marks: []plots.Mark{
			series("mean", plots.Blue, func(t rung) float64 { return p.score(t.trial).averages()[0] }),
			series("variance", plots.Vermilion, func(t rung) float64 { return p.score(t.trial).averages()[1] }),
		}},
		plots.Chart{Title: "Time", X: plots.Axis{Label: "CPU seconds", Log: true}, Y: changes, Marks: []plots.Mark{
			series("training", plots.Green, func(t rung) float64 { return t.Offline.CPU }),
			series("all test readings", plots.Purple, func(t rung) float64 { return t.Online.CPU }),
		}},
	).Sized(560, 400)
}

// lossChart draws a loss history, with the paper's colours.
func lossChart(title string, history []infer.Record, stepsPerEpoch int, heldOut string) plots.Chart {
	epochs := column(history, func(r infer.Record) float64 { return float64(r.Step) / float64(stepsPerEpoch) })
	training := column(history, func(r infer.Record) float64 { return r.Train })
	test := column(history, func(r infer.Record) float64 { return r.HeldOut })
	span := plots.RangeOf(training, test)
	return plots.Chart{
		Title: title, X: plots.Axis{Label: "epoch"}, Y: plots.Axis{Label: "loss", Log: span.Min > 0 && span.Max > 3*span.Min},
		Marks: []plots.Mark{
			plots.Line{Label: "training", X: epochs, Y: training, Colour: plots.Green, Width: 1.2},
			plots.Line{Label: heldOut, X: epochs, Y: test, Colour: plots.Vermilion, Width: 1.2},
		},
	}
}

// counting returns n numbers from first up.
func counting(n, first int) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = float64(first + i)
	}
	return values
}
