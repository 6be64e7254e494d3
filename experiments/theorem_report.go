package experiments

import (
	"fmt"
	"image/color"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/euqvae/euqvae/internal/format/plots"
	"github.com/euqvae/euqvae/internal/numeric/summary"
)

// errors returns a method's error in the mean and in the sd, in each cell.
func (g grid) errors(w sweep) (mean, sd []float64) {
	for i, c := range g.cells {
		mean = append(mean, summary.RelativeError(w.Estimates[i].Mean, c.truth.Mean, 0))
		sd = append(sd, worstRatio(w.Estimates[i].SD, c.truth.SD))
	}
	return mean, sd
}

// gap is how far apart two bands look: the largest distance between their edges, over the largest edge of the second.
func gap(a, b estimate) float64 {
	return summary.RelativeError(slices.Concat(a.band()), slices.Concat(b.band()), 0)
}

// drift is the largest gap between a method's answers at one noise level.
func (g grid) drift(w sweep) (largest float64) {
	for row := range slices.Chunk(w.Estimates, g.columns) {
		for _, e := range row {
			largest = max(largest, gap(e, row[len(row)/2]))
		}
	}
	return largest
}

func (g grid) judgeEUQ(page *page) {
	mean, sd := g.errors(g.exact)
	page.claim("The loss's stationary point gives the exact posterior, for every η and α",
		"with the exact misfit, the mean and every sd are within 0.1% in every cell",
		max(slices.Max(mean), slices.Max(sd)) < 1e-3,
		"at worst %s in the mean and %s in an sd", percent(slices.Max(mean)), percent(slices.Max(sd)))

	mean, sd = g.errors(g.sampled)
	var widest float64
	for i, c := range g.cells {
		widest = max(widest, gap(g.sampled.Estimates[i], c.truth))
	}
	page.claim("With Sobol points, eUQ-VAE's line and band overlap the true ones",
		"in every cell the bands' edges differ by under 5% of the largest edge", widest < 0.05,
		"at worst %s; %s in the mean and %s in an sd", percent(widest), percent(slices.Max(mean)), percent(slices.Max(sd)))
	page.claim("eUQ-VAE's estimates do not change with α", "with Sobol points, the edges move by under 5%",
		g.drift(g.sampled) < 0.05, "%s; with the exact misfit, %s", percent(g.drift(g.sampled)), percent(g.drift(g.exact)))

	uqMean, uqSD := g.errors(g.uqvae)
	better := 0
	for i := range g.cells {
		if mean[i] < uqMean[i] && sd[i] < uqSD[i] {
			better++
		}
	}
	page.claim("eUQ-VAE is more accurate than UQ-VAE", "with Sobol points, both its errors are smaller in every cell",
		better == len(g.cells), "in %d of %d cells", better, len(g.cells))
}

func (g grid) judgeUQ(page *page) {
	page.claim("UQ-VAE's estimates change with α", "the edges move by over 5%", g.drift(g.uqvae) > 0.05,
		"%s", percent(g.drift(g.uqvae)))
	var widths []float64
	for i := g.columns - 1; i < len(g.cells); i += g.columns {
		widths = append(widths, stat.Mean(ratios(g.uqvae.Estimates[i].SD, g.cells[i].truth.SD), nil))
	}
	page.claim("UQ-VAE overestimates the sd for large α",
		"at the largest α its sds average over 1.1 times the true ones, for every η", slices.Min(widths) > 1.1,
		"%s times", list(widths, number))
	step := func(w sweep) float64 { return 1e6 * w.Cost.CPU / float64(g.steps*len(g.cells)) }
	page.claim("eUQ-VAE's loss costs more to evaluate", "with Sobol points, a step takes more CPU time",
		step(g.sampled) > step(g.uqvae), "%s µs against %s µs", number(step(g.sampled)), number(step(g.uqvae)))
}

func (g grid) tabulate(page *page) {
	errs := page.sheet("errors.csv", "the errors in each cell.", "noise", "alpha", "exact_mean", "exact_sd",
		"sampled_mean", "sampled_sd", "uqvae_mean", "uqvae_sd")
	curves := page.sheet("posteriors.csv", "the curves of the figure.", "noise", "alpha", "x", "true_mean", "true_sd",
		"exact_mean", "exact_sd", "sampled_mean", "sampled_sd", "uqvae_mean", "uqvae_sd")
	sweeps := []sweep{g.exact, g.sampled, g.uqvae}
	for i, c := range g.cells {
		row := []any{c.noise, c.alpha}
		for _, w := range sweeps {
			mean, sd := g.errors(w)
			row = append(row, mean[i], sd[i])
		}
		errs.add(row...)
		for k, x := range c.problem.points {
			row := []any{c.noise, c.alpha, x, c.truth.Mean[k], c.truth.SD[k]}
			for _, w := range sweeps {
				row = append(row, w.Estimates[i].Mean[k], w.Estimates[i].SD[k])
			}
			curves.add(row...)
		}
	}
}

func (g grid) draw(page *page) {
	var panels []plots.Panel
	for i, c := range g.cells {
		x := c.problem.points
		panels = append(panels, plots.Chart{
			Title: fmt.Sprintf("η = %g, α = %g", c.noise, c.alpha), X: plots.Axis{Label: "x"}, Y: plots.Axis{Label: "u"},
			Marks: slices.Concat(
				banded("true", x, c.truth, referenceColour, false),
				banded("UQ-VAE", x, g.uqvae.Estimates[i], plots.Vermilion, true),
				banded("eUQ-VAE", x, g.sampled.Estimates[i], plots.Blue, true),
				[]plots.Mark{plots.Points{Label: "exact misfit", X: x, Y: g.exact.Estimates[i].Mean, Colour: plots.Ink, Radius: 1.8}}),
		})
	}
	page.figure("posteriors.png", "The posterior's mean with one sd on each side. The dots are eUQ-VAE's mean with the "+
		"exact misfit.", plots.Grid(g.columns, panels...).Sized(400, 270))

	cells := plots.Axis{Label: "η / α"}
	for _, c := range g.cells {
		cells.Names = append(cells.Names, fmt.Sprintf("%g/%g", c.noise, c.alpha))
	}
	scale := plots.Axis{Label: "relative error", Log: true}
	means, sds := plots.Chart{Title: "Mean", X: cells, Y: scale}, plots.Chart{Title: "Standard deviation", X: cells, Y: scale}
	for i, w := range []sweep{g.exact, g.sampled, g.uqvae} {
		mean, sd := g.errors(w)
		colour, x := []color.Color{plots.Ink, plots.Blue, plots.Vermilion}[i], counting(len(mean), 0)
		means.Marks = append(means.Marks, plots.Points{Label: w.Name, X: x, Y: mean, Colour: colour})
		sds.Marks = append(sds.Marks, plots.Points{Label: w.Name, X: x, Y: sd, Colour: colour})
	}
	target := plots.Rule{Label: "0.1%", At: 1e-3}
	means.Marks, sds.Marks = append(means.Marks, target), append(sds.Marks, target)
	page.figure("errors.png", "The errors in each cell.", plots.Row(means, sds).Sized(600, 340))
}
