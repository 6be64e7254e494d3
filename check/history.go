package check

import (
	"io"
	"maps"
	"slices"

	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/format/plots"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// PlotHistory writes a PNG of the training and held-out losses of the models, which the legend calls by their keys.
// One panel shows the whole of training, and another its last three quarters, where the differences are small.
func PlotHistory(w io.Writer, models map[string]*infer.Model) error {
	if len(models) == 0 {
		return fault.Inputf("there is no model to plot")
	}
	names := slices.Sorted(maps.Keys(models))
	for _, name := range names {
		if m := models[name]; m == nil || len(m.Info.History) == 0 {
			return fault.Inputf("the model %q has no loss history", name)
		}
	}
	whole, late := lossChart(names, models, 0), lossChart(names, models, 0.25)
	whole.Title, late.Title = "All steps", "The last three quarters"
	f := plots.Row(whole, late).Sized(552, 310)
	if f.Title = names[0]; len(names) > 1 {
		f.Title = "Held-out loss (solid) and training loss (dashed)"
	}
	return f.WritePNG(w)
}

// lossChart leaves out the given share of each history. Its loss axis is logarithmic if every loss is positive.
func lossChart(names []string, models map[string]*infer.Model, skipped float64) plots.Chart {
	chart := plots.Chart{X: plots.Axis{Label: "step", Whole: true}, Y: plots.Axis{Label: "loss", Log: true}}
	for i, name := range names {
		train := plots.Line{Colour: plots.Colour(i), Width: 1, Dashed: true}
		heldOut := plots.Line{Colour: plots.Colour(i), Label: name}
		if len(names) == 1 {
			train.Label, train.Colour, heldOut.Label = "training", plots.Vermilion, "held out"
		}
		history := models[name].Info.History
		for _, r := range history[int(skipped*float64(len(history))):] {
			train.X, train.Y = append(train.X, float64(r.Step)), append(train.Y, r.Train)
			heldOut.X, heldOut.Y = train.X, append(heldOut.Y, r.HeldOut)
			chart.Y.Log = chart.Y.Log && r.Train > 0 && r.HeldOut > 0
		}
		chart.Marks = append(chart.Marks, train, heldOut)
	}
	return chart
}
