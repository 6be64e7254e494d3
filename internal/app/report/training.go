package report

import (
	"fmt"
	"io"

	"github.com/euqvae/euqvae/check"
	"github.com/euqvae/euqvae/infer"
)

var estimates = map[string]string{
	infer.Mode:    "the posterior's mode (the MAP point), with the Laplace covariance",
	infer.Moments: "the posterior's mean and covariance",
}

func (c *Collector) training() section {
	s := section{Anchor: "training", Title: "Training"}
	if c.Model == nil {
		return s
	}
	info, facts := c.Model.Info, &table{}
	add := func(name, value string) { facts.Rows = append(facts.Rows, []cell{text(name), text(clip(value, 300))}) }
	add("Problem", fmt.Sprintf("%s, of which the readings inform %s; %s",
		count(len(c.parameters), "parameter"), count(c.Model.Rank(), "direction"), count(len(c.sensors), "sensor")))
	if estimate, known := estimates[info.Estimate]; known {
		add("Estimates", estimate)
	}
	steps := count(info.Steps, "step")
	if info.StoppedEarly {
		steps += " (stopped early)"
	}
	if info.SkippedSteps > 0 {
		steps += fmt.Sprintf(" (%d skipped)", info.SkippedSteps)
	}
	add("Training", fmt.Sprintf("%s of the %s loss on %s, seed %d",
		steps, info.Loss, count(info.Simulations, "simulation"), info.Seed))
	if a := info.Accuracy; a != nil {
		if a.Network != nil {
			add("Network alone", describeErrors(a.Network, a.Source))
		}
		if a.Refined != nil {
			add(fmt.Sprint("With --refine ", a.Refined.Steps), describeErrors(a.Refined, a.Source))
		}
		if t := a.Truth; t != nil {
			add("Against the truth", fmt.Sprintf("90%% intervals cover %s, and sds are %s of the prior's, on %d %s",
				percent(t.Coverage), percent(t.Shrinkage), t.Readings, a.Source))
		}
	}
	b := block{Table: facts}
	if len(info.History) > 1 {
		b.Picture = &picture{
			Caption: "The loss during training. A held-out loss that rises while the other falls means too few simulations.",
			draw:    func(w io.Writer) error { return check.PlotHistory(w, map[string]*infer.Model{"": c.Model}) },
		}
	}
	s.Blocks = []block{b}
	return s
}

func describeErrors(e *infer.Errors, source string) string {
	return fmt.Sprintf("%s posterior sds from the mode; mean error %s and variance error %s, on %d %s",
		number(e.InSDs), percent(e.Mean), percent(e.Variance), e.Readings, source)
}
