package report

import (
	"context"
	"slices"

	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/app/results"
	"github.com/euqvae/euqvae/internal/format/plots"
)

// readings shows the measured readings beside those that the model gives at the estimate.
func (c *Collector) readings(r *row) block {
	if !slices.ContainsFunc(r.y, isPresent) {
		return block{}
	}
	fitted, caption := c.fitted(r)
	if c.Combined {
		caption += " The readings are averages of the rows, while the noise sds are those of one row."
	}
	scale := c.noiseScale(&r.Answer)
	if scale != 1 {
		caption += " The noise sds are the stated ones times the fitted scale, " + number(scale) + "."
	}
	axis, x := namedAxis("sensor", c.sensors)
	measured := plots.Points{Label: "measured, ± 2 noise sds", X: x, Y: r.y, Colour: plots.Ink, Radius: dotRadius(len(x))}
	measured.YLow = each(len(x), func(i int) float64 { return c.shift(r.y[i], -2*scale*c.Problem.Noise.SDAt(i, r.y[i])) })
	measured.YHigh = each(len(x), func(i int) float64 { return c.shift(r.y[i], 2*scale*c.Problem.Noise.SDAt(i, r.y[i])) })
	if c.Problem.Noise.IsSimulated() { // and so has no sd
		measured.Label, measured.YLow, measured.YHigh = "measured", nil, nil
	}
	var expected, residuals []float64
	if fitted != nil {
		expected = each(len(x), func(i int) float64 { return c.shift(fitted[i], c.Problem.Noise.Mean()[i]) })
		residuals = each(len(x), func(i int) float64 { return c.residual(i, r.y[i], fitted[i]) / scale })
	}
	if c.series != nil {
		return block{Picture: c.seriesPicture(measured, expected, residuals, caption)}
	}
	readings := plots.Chart{X: axis, Y: c.readingAxis(), Marks: []plots.Mark{measured}}
	if fitted == nil {
		return block{Picture: newPicture(plots.Row(readings).Sized(pageWidth/2, 230), caption)}
	}
	readings.Marks = append(readings.Marks,
		plots.Points{Label: "fitted", X: x, Y: expected, Colour: plots.Orange, Radius: 0.8 * dotRadius(len(x))})
	differences := plots.Chart{X: axis, Y: plots.Axis{Label: "difference, in noise sds"}, Marks: []plots.Mark{
		plots.Bars{Label: "measured − fitted", X: x, Y: residuals}, plots.Rule{Label: "± 2 sds", At: 2}, plots.Rule{At: -2},
	}}
	return block{Picture: newPicture(plots.Row(readings, differences).Sized(pageWidth/2, 230), caption)}
}

func (c *Collector) readingAxis() plots.Axis {
	return plots.Axis{Label: "reading", Log: c.Problem.Noise.IsLogNormal()}
}

// fitted returns the model's noise-free readings at the estimate, or nil, and a caption that says which.
func (c *Collector) fitted(r *row) ([]float64, string) {
	if len(r.Fitted) > 0 {
		return r.Fitted, "Measured readings beside the model's at the mode."
	}
	if c.isCheap() {
		fitted, errs := make([]float64, len(r.y)), make([]error, 1)
		if c.Problem.Given(r.inputs).Evaluate(context.Background(), fitted, results.Estimate(c.Problem, &r.Answer), errs); errs[0] == nil {
			return fitted, "Measured readings beside the model's at the estimate. " +
				"With precise sensors, a small error of the network shows as a large difference; --auto removes it."
		}
	}
	return nil, "The measured readings. The forward model was not run for this row, so there are no fitted ones."
}

// noiseScale returns the factor on the noise's sds that an answer took.
func (c *Collector) noiseScale(a *infer.Answer) float64 {
	if c.Problem.EstimateNoiseScale && a.NoiseScale > 0 {
		return a.NoiseScale
	}
	return 1
}

// shift returns a reading with noise e on it.
func (c *Collector) shift(reading, e float64) float64 {
	return c.Problem.Noise.FromAdditive(c.Problem.Noise.Additive(reading) + e)
}

// residual returns the noise that sensor i must have had, in its sds.
func (c *Collector) residual(i int, measured, fitted float64) float64 {
	noise := c.Problem.Noise
	return (noise.Additive(measured) - noise.Additive(fitted) - noise.Mean()[i]) / noise.SDAt(i, fitted)
}

// namedAxis returns an axis of the named things and their places on it. It numbers them if the names will not fit.
func namedAxis(thing string, names []string) (plots.Axis, []float64) {
	const lettersAcross = 68
	n := len(names)
	if !slices.ContainsFunc(names, func(name string) bool { return n*(min(len(name), 12)+1) > lettersAcross }) {
		return plots.Axis{Label: thing, Names: labelsOf(names)}, each(n, func(i int) float64 { return float64(i) })
	}
	span := plots.Range{Min: 0.3, Max: float64(n) + 0.7}
	return plots.Axis{Label: thing + " number", Whole: true, Range: span}, ordinals(n)
}

func dotRadius(dots int) float64 {
	if dots > plots.Crowd {
		return 1.7
	}
	return 3.2
}
