package experiments

import (
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/euqvae/euqvae/internal/format/plots"
)

// boundsSeries is the course of the bounds on one set of readings.
type boundsSeries struct {
	name   string
	colour color.Color
	values []bounds
}

func (r boundsRun) series() []boundsSeries {
	training, test := boundsSeries{"training", plots.Green, nil}, boundsSeries{"test", plots.Vermilion, nil}
	for _, record := range r.Records {
		training.values, test.values = append(training.values, record.Training), append(test.values, record.Test)
	}
	return []boundsSeries{training, test}
}

func (r boundsRun) report(page *page) {
	ending := endedSteps
	if r.Stopped {
		ending = endedEarly
	}
	page.describe("The bounds follow eUQ-VAE on %d readings, with a patience of %d epochs. It trained for %d epochs (%s).",
		boundsDataset, paperPatience, r.Epochs, ending)
	page.describe("The paper's formula for the lower bound treats a mixture of two Gaussians as a Gaussian. The sampled "+
		"lower bound estimates the true divergence, from %d draws of each Gaussian for each reading.", mixtureDraws)
	r.judge(page)
	sheet := page.sheet("bounds.csv", "the loss and the bounds, averaged over each set.", "set", "epoch", "loss",
		"log10_upper", "proxy_formula", "proxy_sampled", "recovered_formula", "recovered_sampled")
	for _, s := range r.series() {
		for i, b := range s.values {
			sheet.add(s.name, r.Records[i].Epoch, b.Loss, b.LogUpper/math.Ln10,
				b.Proxy.Formula, b.Proxy.Sampled, b.Recovered.Formula, b.Recovered.Sampled)
		}
	}
	r.draw(page)
}

func (r boundsRun) judge(page *page) {
	margin, correlations := math.Inf(1), []float64{}
	var starts, formulas, sampled []float64 // the lower bound at the recovered posterior, over that at the proxy
	for _, s := range r.series() {
		for _, b := range s.values {
			margin = min(margin, (b.LogUpper-math.Log(max(b.Proxy.Formula, b.Proxy.Sampled)))/math.Ln10)
		}
		correlations = append(correlations, stat.Correlation(
			column(s.values, func(b bounds) float64 { return math.Log(b.Loss) }),
			column(s.values, func(b bounds) float64 { return b.LogUpper }), nil))
		first, last := s.values[0], s.values[len(s.values)-1]
		starts = append(starts, math.Abs(first.Recovered.Formula/first.Proxy.Formula-1))
		formulas = append(formulas, last.Recovered.Formula/last.Proxy.Formula)
		sampled = append(sampled, last.Recovered.Sampled/last.Proxy.Sampled)
	}
	page.claim("The lower bound at the proxy is below the upper bound", "on both sets, at every epoch measured",
		margin > 0, "by at least %s powers of ten", number(margin))
	page.claim("The loss and the upper bound have the same trend", "their logarithms correlate above 0.95 on both sets",
		slices.Min(correlations) > 0.95, "%s", list(correlations, number))
	page.claim("The two lower bounds start nearly identical", "within 1% on both sets, before the first step",
		slices.Max(starts) < 0.01, "%s", list(starts, percent))
	page.claim("At the end, the lower bound is smaller at the recovered posterior than at the proxy",
		"on both sets, by the paper's formula and by sampling", max(slices.Max(formulas), slices.Max(sampled)) < 1,
		"%s times by the formula; %s by sampling", list(formulas, number), list(sampled, number))
}

func (r boundsRun) draw(page *page) {
	// The first weights are drawn at the left edge, since epoch 0 has no place on a log axis.
	epochs := column(r.Records, func(r boundsRecord) float64 { return float64(r.Epoch + 1) })
	x := plots.Axis{Label: "epoch + 1", Log: true}
	loss := plots.Chart{Title: "Loss", X: x, Y: plots.Axis{Log: true}}
	upper := plots.Chart{Title: "Upper bound", X: x, Y: plots.Axis{Label: "log10 of the bound"}}
	var lower []plots.Panel
	for _, s := range r.series() {
		line := func(label string, colour color.Color, dashed bool, f func(bounds) float64) plots.Mark {
			return plots.Line{Label: label, X: epochs, Y: column(s.values, f), Colour: colour, Dashed: dashed}
		}
		loss.Marks = append(loss.Marks, line(s.name, s.colour, false, func(b bounds) float64 { return b.Loss }))
		upper.Marks = append(upper.Marks, line(s.name, s.colour, false, func(b bounds) float64 { return b.LogUpper / math.Ln10 }))
		lower = append(lower, plots.Chart{
			Title: "Lower bounds, " + s.name + " set", X: x, Y: plots.Axis{Log: true},
			Marks: []plots.Mark{
				line("proxy, paper's formula", plots.Orange, false, func(b bounds) float64 { return b.Proxy.Formula }),
				line("proxy, sampled", plots.Orange, true, func(b bounds) float64 { return b.Proxy.Sampled }),
				line("recovered, paper's formula", plots.Blue, false, func(b bounds) float64 { return b.Recovered.Formula }),
				line("recovered, sampled", plots.Blue, true, func(b bounds) float64 { return b.Recovered.Sampled }),
			},
		})
	}
	page.figure("bounds.png", "The loss, the upper bound and the lower bounds under early stopping.",
		plots.Figure{Rows: [][]plots.Panel{{loss, upper}, lower}, Width: 520, Height: 320})
}
