package report

import (
	"fmt"
	"math"

	"github.com/euqvae/euqvae/check"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/format/plots"
)

var findingTones = map[check.Status]string{check.Pass: "good", check.Caution: "doubtful", check.Fail: "bad"}

func (c *Collector) calibration() section {
	s, r := section{Anchor: "calibration", Title: "Calibration"}, c.Check
	if r == nil {
		if c.Model != nil {
			s.Blocks = []block{{Text: "Not measured in this run. euq check tests the model on fresh simulations."}}
		}
		return s
	}
	s.Blocks = []block{{
		Banner: badge{clip(r.Verdict, 2000), verdictTone(r)},
		Text:   fmt.Sprintf("This is the network alone, on %s whose true parameters are known.", count(r.Cases, "case")),
	}}
	if c.misfit.rows > c.novelty.rows {
		s.Blocks[0].Text += " The answers above went on from the network's with the forward model, and have their own tests."
	}
	for _, note := range r.Notes {
		s.Blocks[0].Text += " " + clip(note, 2000)
	}
	s.Blocks = append(s.Blocks, block{Table: findingsTable(r), Picture: calibrationPicture(r)})
	s.Blocks = append(append(s.Blocks, c.byParameter(r)...), block{Heading: "Scores", Table: scoresTable(r)})
	return s
}

func verdictTone(r *check.Result) string {
	if !r.Passed {
		return "bad"
	}
	for _, f := range r.Findings {
		if f.Status == check.Caution {
			return "doubtful"
		}
	}
	return "good"
}

func findingsTable(r *check.Result) *table {
	t := &table{Head: []string{"test", "result", "finding"}}
	for _, f := range r.Findings {
		t.Rows = append(t.Rows, []cell{
			{Text: f.Name, Unbroken: true}, {Text: string(f.Status), Tone: findingTones[f.Status]},
			text(clip(f.Text+" "+f.Advice, 2000)),
		})
	}
	return t
}

func scoresTable(r *check.Result) *table {
	t, scores := &table{Head: []string{"", "network"}}, []*check.Score{&r.Score}
	if r.Laplace != nil {
		t.Head, scores = append(t.Head, "exact Laplace"), append(scores, r.Laplace)
	}
	add := func(name string, value func(*check.Score) string) {
		row := []cell{text(name)}
		for _, s := range scores {
			row = append(row, figure(value(s)))
		}
		t.Rows = append(t.Rows, row)
	}
	add("Cases", func(s *check.Score) string { return whole(s.Cases) })
	add("Error, in posterior sds (1 if the error bars are honest)",
		func(s *check.Score) string { return within(s.ErrorInSDs, 0.1) })
	add("Error, in prior sds (1 for the prior)", func(s *check.Score) string { return number(s.ErrorInPriorSDs) })
	add("Posterior sd over prior sd", func(s *check.Score) string { return number(s.Shrinkage) })
	add("Mean log density of the truth", func(s *check.Score) string { return within(s.LogDensity, 0.1) })
	add("The same under the prior", func(s *check.Score) string { return within(s.PriorLogDensity, 0.1) })
	add("Median gain over the prior", func(s *check.Score) string { return within(s.LogDensityGain, 0.1) })
	for k, at := range r.Coverage {
		add("Coverage of the "+percent(at.Level)+" intervals",
			func(s *check.Score) string { return tenths(s.Coverage[k].Marginal) })
	}
	for k, at := range r.Coverage {
		add("Coverage of the joint "+percent(at.Level)+" region",
			func(s *check.Score) string { return tenths(s.Coverage[k].Joint) })
	}
	return t
}

func tenths(share float64) string { return fmt.Sprintf("%.1f%%", 100*share) }

func calibrationPicture(r *check.Result) *picture {
	share := plots.Range{Min: 0, Max: 100}
	ideal := plots.Line{Label: "ideal", X: []float64{0, 100}, Y: []float64{0, 100},
		Colour: plots.Grey, Width: 1.2, Dashed: true}
	marginal := plots.Chart{Title: "Coverage, one parameter at a time", Marks: []plots.Mark{ideal},
		X: plots.Axis{Label: "stated probability, %", Range: share}, Y: plots.Axis{Label: "holds the truth, %", Range: share}}
	joint := marginal
	joint.Title, joint.Marks = "Coverage, jointly", []plots.Mark{ideal}
	bins := len(r.Ranks)
	centres := each(bins, func(k int) float64 { return (float64(k) + 0.5) / float64(bins) })
	heights := func(s *check.Score) []float64 {
		return each(bins, func(k int) float64 { return s.Ranks[k] * float64(bins) })
	}
	ranks := plots.Chart{Title: "Ranks of the truth",
		X:     plots.Axis{Label: "rank in the posterior", Range: plots.Range{Max: 1}},
		Y:     plots.Axis{Label: "density", Range: fromZero(heights(&r.Score), 1.5)},
		Marks: []plots.Mark{plots.Bars{Label: "network", X: centres, Y: heights(&r.Score), Width: 0.9 / float64(bins)}}}
	caption := "Below the diagonal, error bars are too narrow. Ranks are level if the posterior is calibrated; " +
		"a U shape means too narrow, a hump too wide, and a slope bias."
	if s := r.Laplace; s != nil {
		marginal.Marks = append(marginal.Marks, coverageCurve("Laplace", s, 1))
		joint.Marks = append(joint.Marks, jointCoverage("Laplace", s, 1))
		ranks.Y.Range = fromZero(heights(s), ranks.Y.Range.Max/1.05)
		ranks.Marks = append(ranks.Marks, plots.Line{Label: "Laplace", X: centres, Y: heights(s), Colour: plots.Colour(1)})
	}
	if r.Estimate == infer.Mode {
		caption += " A model of the mode should follow Laplace, which need not be calibrated."
	}
	marginal.Marks = append(marginal.Marks, coverageCurve("network", &r.Score, 0))
	joint.Marks = append(joint.Marks, jointCoverage("network", &r.Score, 0))
	ranks.Marks = append(ranks.Marks, plots.Rule{Label: "ideal", At: 1})
	return newPicture(plots.Row(marginal, joint, ranks).Sized(pageWidth/3, 310), caption)
}

// coverageCurve sums the ranks outwards from the middle.
func coverageCurve(label string, s *check.Score, colour int) plots.Line {
	line, half := plots.Line{Label: label, Colour: plots.Colour(colour), X: []float64{0}, Y: []float64{0}}, len(s.Ranks)/2
	for k := range half {
		line.X = append(line.X, 100*float64(k+1)/float64(half))
		line.Y = append(line.Y, min(line.Y[k]+100*(s.Ranks[half-1-k]+s.Ranks[half+k]), 100))
	}
	return line
}

// jointCoverage has error bars of two binomial standard errors.
func jointCoverage(label string, s *check.Score, colour int) plots.Points {
	p := plots.Points{Label: label, Colour: plots.Colour(colour)}
	for _, at := range s.Coverage {
		chance := 2 * math.Sqrt(at.Joint*(1-at.Joint)/float64(s.Cases))
		p.X, p.Y = append(p.X, 100*at.Level), append(p.Y, 100*at.Joint)
		p.YLow, p.YHigh = append(p.YLow, 100*(at.Joint-chance)), append(p.YHigh, 100*(at.Joint+chance))
	}
	return p
}

const (
	shrinkageTitle, coverageTitle = "Posterior sd over prior sd", "Coverage of the 90% intervals, %"
	byParameterCaption            = "Averages over the cases. Where the ratio of sds is near 1, readings say little."
)

// byParameter shows where the readings inform, and where the intervals fall short.
func (c *Collector) byParameter(r *check.Result) (blocks []block) {
	d, n := len(r.Parameters), c.fieldSize()
	shrinkage := each(d, func(i int) float64 { return r.Parameters[i].Shrinkage })
	coverage := each(d, func(i int) float64 { return 100 * r.Parameters[i].Coverage })
	if n > 0 {
		blocks = append(blocks, block{Picture: c.byNode(shrinkage[:n], coverage[:n])})
	}
	if n < d {
		blocks = append(blocks, block{Picture: byName(c.parameters[n:], shrinkage[n:], coverage[n:], r.Cases)})
	}
	return blocks
}

func (c *Collector) byNode(shrinkage, coverage []float64) *picture {
	reach := max(10, 90-plots.RangeOf(coverage).Min)
	return newPicture(onCuts(c.cuts(c.amongSensors()), 400, func(k cut) []plots.Panel {
		left, right := k.field(shrinkageTitle, shrinkage, c.Heat.Sensors), k.field(coverageTitle, coverage, c.Heat.Sensors)
		left.Colours, right.Colours = plots.Magma, plots.Diverging
		right.Range = plots.Range{Min: 90 - reach, Max: 90 + reach}
		return []plots.Panel{left, right}
	}), byParameterCaption+" White dots are sensors.")
}

func byName(names []string, shrinkage, coverage []float64, cases int) *picture {
	d := len(names)
	axis, x := namedAxis("parameter", names)
	left := plots.Chart{Title: shrinkageTitle, X: axis, Y: plots.Axis{Label: "ratio", Range: fromZero(shrinkage, 1)},
		Marks: []plots.Mark{plots.Bars{X: x, Y: shrinkage}, plots.Rule{At: 1}}}
	chance := 200 * math.Sqrt(0.9*0.1/float64(cases))
	ends := []float64{x[0] - 0.5, x[d-1] + 0.5}
	right := plots.Chart{Title: coverageTitle, X: axis,
		Y: plots.Axis{Label: "%", Range: plots.Range{Min: min(plots.RangeOf(coverage).Min-3, 75), Max: 101}},
		Marks: []plots.Mark{
			plots.Band{Label: "chance", X: ends, Low: []float64{90 - chance, 90 - chance},
				High: []float64{90 + chance, 90 + chance}, Colour: plots.Grey},
			plots.Rule{At: 90}, plots.Points{X: x, Y: coverage, Radius: dotRadius(d)},
		}}
	return newPicture(plots.Row(left, right).Sized(pageWidth/2, 260), byParameterCaption)
}
