package report

import (
	"context"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/internal/app/results"
	"github.com/euqvae/euqvae/internal/format/plots"
)

// snapshots is the number of times at which a state is drawn.
const snapshots = 3

// fieldSize returns how many leading parameters are u at the nodes of a mesh.
func (c *Collector) fieldSize() int {
	if c.Heat == nil {
		return 0
	}
	return c.Heat.Field
}

// sensorsOf returns the places of the sensors that a row read, and of those that its reason names.
func (c *Collector) sensorsOf(r *row) (read, named [][3]float64, names []string) {
	times := max(len(c.Heat.Times), 1)
	for i, at := range c.Heat.Sensors {
		if slices.ContainsFunc(r.y[i*times:][:times], isPresent) {
			read = append(read, at)
		}
		name := "sensor " + c.Heat.SensorNames[i]
		if strings.Contains(r.Reason, name+" ") || strings.Contains(r.Reason, name+"@") {
			named, names = append(named, at), append(names, clip(c.Heat.SensorNames[i], 80))
		}
	}
	return read, named, names
}

func (c *Collector) fieldsPicture(r *row) *picture {
	n, prior := c.fieldSize(), c.Problem.Prior.Mean()
	read, named, names := c.sensorsOf(r)
	caption := "u is the logarithm of conductivity. White dots are the sensors that were read"
	for _, name := range names {
		caption += "; the cross is " + name
	}
	if caption += "."; c.Heat.Domain.Dim() == 3 {
		caption += " The slices meet where u is farthest from the prior's mean, and show only the sensors near them."
	}
	farthest := floats.MaxIdx(each(n, func(i int) float64 { return math.Abs(r.Mean[i] - prior[i]) }))
	conductivity := each(n, func(i int) float64 { return math.Exp(r.Mean[i]) })
	f := onCuts(c.cuts(c.Heat.Domain.Points()[farthest]), pageWidth/3, func(k cut) []plots.Panel {
		panel := func(title string, values []float64, colours plots.Map) plots.Panel {
			f := k.field(title, values, read)
			f.Marked, f.Colours = k.near(named), colours
			return f
		}
		return []plots.Panel{panel("Mean of u", r.Mean[:n], plots.Viridis),
			panel("Standard deviation of u", r.SD[:n], plots.Magma),
			panel("Conductivity, exp(mean)", conductivity, plots.Viridis)}
	})
	f.Title = r.title()
	return newPicture(f, caption)
}

// zonesPicture shows the regions by name, or nothing if the conductivity is a field or the same everywhere.
func (c *Collector) zonesPicture(r *row) *picture {
	const decade = 10 // a wider range of values is drawn by its logarithm
	byCell, title := c.Heat.Conductivity(slices.Concat(results.Estimate(c.Problem, &r.Answer), r.inputs)), "Conductivity"
	span := plots.RangeOf(byCell)
	if span.Min == span.Max {
		return nil
	} else if span.Max > decade*span.Min {
		byCell, title = each(len(byCell), func(i int) float64 { return math.Log10(byCell[i]) }), "log10 conductivity"
	}
	_, regions := c.Heat.Domain.Groups()
	read, _, _ := c.sensorsOf(r)
	cuts := c.cuts(c.amongSensors())
	f := onCuts(cuts, pageWidth/max(len(cuts), 2), func(k cut) []plots.Panel {
		zones := k.zones(title, byCell, regions)
		zones.Sensors = k.near(read)
		return []plots.Panel{zones}
	})
	f.Rows = [][]plots.Panel{slices.Concat(f.Rows...)}
	return newPicture(f, "The zones at the estimate. White dots are sensors.")
}

// statePicture shows y at the estimate, where that changes in time or there is no field of unknowns to show.
func (c *Collector) statePicture(r *row) *picture {
	if !results.HasState(c.Heat) {
		return nil
	}
	states, err := c.Heat.States(context.Background(), slices.Concat(results.Estimate(c.Problem, &r.Answer), r.inputs))
	cuts := c.cuts(c.amongSensors())
	if err != nil || len(cuts) == 0 {
		return nil
	}
	read, _, _ := c.sensorsOf(r)
	shown := results.Evenly(len(states), snapshots)
	var (
		values [][]float64
		panels []plots.Panel
	)
	for _, t := range shown {
		values = append(values, states[t])
	}
	for _, t := range shown {
		title := "Fitted state"
		if c.Heat.Times != nil {
			title += " at time " + strconv.FormatFloat(c.Heat.Times[t], 'g', 6, 64)
		}
		panel := cuts[0].field(title, states[t], read)
		panel.Range = plots.RangeOf(values...)
		panels = append(panels, panel)
	}
	width := pageWidth / max(len(panels), 2)
	return newPicture(plots.Row(panels...).Sized(width, plots.Height(cuts[0].nodes, width)),
		"The temperature or head that the model gives at the estimate.")
}
