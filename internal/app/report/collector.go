// Package report writes report.html: one file, with no scripts and no links out of it, that shows a run's answers
// and how far to trust them.
//
// A Collector sees every row, but keeps only the first few of each status and sums over the rest. So neither its
// memory nor the file grows with the number of rows.
package report

import (
	"fmt"
	"io"
	"slices"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/check"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/format/plots"
	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/system/atomicfile"
	"github.com/euqvae/euqvae/problem"
)

const (
	// Of each status, shownRows have their pictures, or all if there are no more than fewRows.
	shownRows, fewRows = 3, 5

	listedRows  = 100 // of each of suspect and failed, with their reasons
	keptSamples = 2000
	drawnValues = 1 << 21 // bounds the draws of a whole field that are made only to show its scalars

	// Up to fewParameters are shown one by one, and up to namedParameters if the user named them.
	fewParameters, namedParameters = 10, 40
)

// Context is what the answers are about.
type Context struct {
	Title string
	// Model is nil if no network was used.
	Model *infer.Model
	// Problem's forward model, if it is at hand and cheap, is run a few times for the rows that are shown.
	Problem *bayes.Problem
	// Heat is nil unless the model is on a mesh.
	Heat *problem.Heat
	// Combined tells that the one row stands for repeated readings, and holds their averages.
	Combined bool
	// Check, if there is one, fills the section on calibration.
	Check *check.Result
}

// Collector gathers what a report needs from a stream of answers. It is not safe for concurrent use.
type Collector struct {
	Context
	parameters, sensors []string
	series              []series          // nil unless the sensors are read in time
	labels              []string          // of the parameters, in pictures
	transforms          []bayes.Transform // one a parameter

	rows                int
	ok, suspect, failed group
	reasons             reasons
	misfit, novelty     histogram
	residuals           residuals
	trace               trace
	forecasted          []forecastRow
}

// group is the rows of one status.
type group struct {
	count  int
	listed []listing
	shown  []*row
}

// listing is a row's line in a table. Rows are numbered from 1.
type listing struct {
	number     int
	id, reason string
}

// row is a row that gets pictures.
type row struct {
	inputs []float64
	listing
	y []float64
	infer.Answer
	main *picture // drawn once, for both the page and its own file
}

// NewCollector returns a collector that has seen no rows.
func NewCollector(about Context) *Collector {
	c := &Collector{Context: about, transforms: about.Problem.Transforms()}
	c.parameters, c.sensors = about.Problem.Names()
	c.labels, c.series = labelsOf(c.parameters), seriesOf(c.sensors)
	if c.transforms == nil {
		c.transforms = make([]bayes.Transform, len(c.parameters))
	}
	return c
}

// labelsOf puts numbers in place of the names that a picture cannot show.
func labelsOf(names []string) []string {
	labels := slices.Clone(names)
	for i, name := range names {
		if !plots.CanWrite(name) {
			labels[i] = fmt.Sprint("no. ", i+1)
		}
	}
	return labels
}

// Add takes the next row: its label, its reading and its answer. It copies what it keeps.
func (c *Collector) Add(id string, y []float64, a *infer.Answer) {
	c.rows++
	g := &c.ok
	switch a.Status {
	case infer.Suspect:
		g = &c.suspect
	case infer.Failed:
		g = &c.failed
	}
	g.count++
	if a.Status != infer.OK {
		c.reasons.add(a.Status, a.Reason)
		if len(g.listed) < listedRows {
			g.listed = append(g.listed, c.listing(id, a))
		}
	}
	if a.Status == infer.Failed {
		return
	}
	if len(a.Forecasts) > 0 && len(c.forecasted) < forecastRows {
		c.forecasted = append(c.forecasted, forecastRow{c.listing(id, a), a.Status, slices.Clone(a.Forecasts)})
	}
	o := len(c.sensors)
	if g.count > fewRows {
		g.shown = g.shown[:shownRows]
	} else {
		g.shown = append(g.shown, &row{listing: c.listing(id, a), y: slices.Clone(y[:o]), inputs: slices.Clone(y[o:]),
			Answer: c.copyOf(c.shaped(y, a))})
	}
	c.addToOverview(y, a)
}

func (c *Collector) listing(id string, a *infer.Answer) listing {
	return listing{c.rows, clip(id, 80), clip(a.Reason, 600)}
}

// shaped returns the network's answer with the intervals and draws of its own shape, if that is not a Gaussian. Only
// the few rows that are drawn are worth the time.
func (c *Collector) shaped(y []float64, a *infer.Answer) *infer.Answer {
	if c.Model == nil || c.Model.Parts().Family == nil || a.Method != "network" || !finite.All(y...) {
		return a
	}
	q, err := c.Model.Distribution(c.Problem.Prior, y)
	if err != nil {
		return a
	}
	shaped, d := *a, len(a.Mean)
	shaped.Q05, shaped.Q95 = make([]float64, d), make([]float64, d)
	q.Quantile(shaped.Q05, 0.05)
	q.Quantile(shaped.Q95, 0.95)
	if c.style() == asParameters {
		shaped.Samples = make([]float64, min(keptSamples, drawnValues/d)*d)
		q.Rand(shaped.Samples, random.Stream(0, "report", c.rows))
	}
	return &shaped
}

// ShowsDraws reports whether a report would plot the draws of an answer that has some.
func ShowsDraws(about Context) bool { return NewCollector(about).style() == asParameters }

// copyOf keeps samples and covariances only of the parameters that are shown one by one.
func (c *Collector) copyOf(a *infer.Answer) infer.Answer {
	kept := *a
	kept.Mean, kept.SD, kept.Fitted = slices.Clone(a.Mean), slices.Clone(a.SD), slices.Clone(a.Fitted)
	kept.Q05, kept.Q95, kept.Samples, kept.Covariance = slices.Clone(a.Q05), slices.Clone(a.Q95), nil, nil
	if c.style() == asParameters {
		// Samples may come chain by chain, so take them evenly.
		d, first := len(a.Mean), c.fieldSize()
		n := len(a.Samples) / d
		for i, keep := 0, min(n, keptSamples); i < keep; i++ {
			kept.Samples = append(kept.Samples, a.Samples[i*n/keep*d:][first:d]...)
		}
		for i := first; i*d < len(a.Covariance); i++ {
			kept.Covariance = append(kept.Covariance, a.Covariance[i*d:][first:d]...)
		}
	}
	return kept
}

// style is the way to show the parameters that are not a field.
type style int

const (
	asNothing    style = iota // there are none
	asParameters              // one by one
	asSignal                  // against their numbers
)

func (c *Collector) style() style {
	switch d := len(c.parameters) - c.fieldSize(); {
	case d == 0:
		return asNothing
	case d <= fewParameters || d <= namedParameters && c.named():
		return asParameters
	}
	return asSignal
}

func (c *Collector) named() bool {
	for i, name := range c.parameters {
		if name != fmt.Sprint("u", i+1) {
			return true
		}
	}
	return false
}

// FigureNames are the files that WriteFigures may add.
var FigureNames = []string{"posterior-1.png", "posterior-2.png", "posterior-3.png"}

// WriteFigures adds a file for the posterior of each of the first rows, but for those that failed.
func (c *Collector) WriteFigures(add func(name string, write func(io.Writer) error) error) error {
	rows := slices.Concat(c.suspect.shown, c.ok.shown)
	slices.SortFunc(rows, func(a, b *row) int { return a.number - b.number })
	for _, r := range rows {
		if r.number > len(FigureNames) {
			break
		}
		p := c.posterior(r)
		if err := p.render(); err != nil {
			return err
		}
		if err := add(FigureNames[r.number-1], atomicfile.Bytes(p.png)); err != nil {
			return err
		}
	}
	return nil
}

// posterior returns the main picture of a row.
func (c *Collector) posterior(r *row) *picture {
	if r.main == nil {
		switch {
		case c.fieldSize() > 0:
			r.main = c.fieldsPicture(r)
		case c.style() == asParameters:
			r.main = c.intervalsPicture(r)
		default:
			r.main = c.signalPicture(r)
		}
	}
	return r.main
}
