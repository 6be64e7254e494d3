package report

import (
	"context"
	"fmt"
	"math"

	"github.com/euqvae/euqvae/infer"
)

// forecastRows is the number of rows whose forecasts are listed.
const forecastRows = 10

type forecastRow struct {
	listing
	status    infer.Status
	forecasts []infer.Forecast
}

// forecasts has a table for each, whose first line is its prior if that is known.
func (c *Collector) forecasts() section {
	s, all := section{Anchor: "forecasts", Title: "Forecasts"}, c.Problem.Forecasts
	if len(c.forecasted) == 0 {
		return s
	}
	uncounted := *c.Problem
	uncounted.Budget = nil
	prior, _ := infer.PriorForecasts(context.Background(), c.Model, &uncounted)
	for k, name := range all.Names {
		t, limit := &table{Head: []string{"row", "status", "mean", "sd", "5%", "95%"}}, all.Limit(k)
		if !math.IsNaN(limit) {
			t.Head = append(t.Head, fmt.Sprint("chance above ", limit))
		}
		add := func(label string, status infer.Status, f infer.Forecast) {
			cells := []cell{text(label), {Text: string(status), Tone: tones[status]}}
			for _, v := range []float64{f.Mean, f.SD, f.Q05, f.Q95} {
				cells = append(cells, figure(within(v, f.SD)))
			}
			if !math.IsNaN(limit) {
				cells = append(cells, figure(fmt.Sprintf("%.1f%%", 100*f.Above)))
			}
			if math.IsNaN(f.Mean) {
				cells = append(cells[:2], make([]cell, len(cells)-2)...)
			}
			t.Rows = append(t.Rows, cells)
		}
		if prior != nil {
			add("before any reading", "", prior[k])
		}
		for _, r := range c.forecasted {
			add(r.id, r.status, r.forecasts[k])
		}
		s.Blocks = append(s.Blocks, block{Heading: clip(name, 80), Table: t})
	}
	remark := "Forecasts are without sensor noise."
	if len(c.forecasted) < c.rows {
		remark += fmt.Sprintf(" These are %d of %s; forecast.csv has them all.", len(c.forecasted), count(c.rows, "row"))
	}
	s.Blocks = append(s.Blocks, block{Text: remark})
	return s
}
