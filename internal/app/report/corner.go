package report

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/format/plots"
	"github.com/euqvae/euqvae/internal/numeric/random"
)

const (
	cornerSize       = 6   // parameters
	enoughSamples    = 200 // for a histogram
	scatterDots      = 500
	correlationDraws = 4000 // give a correlation to about 0.02
)

// joint is a posterior that can be drawn one or two parameters at a time.
type joint interface {
	// span returns the values of parameter i that are worth showing.
	span(i int) plots.Range
	marginal(i int) []plots.Mark
	pair(i, j int) []plots.Mark
}

// corner shows each pair of parameters, from the row's samples if it has enough, and otherwise as a Gaussian.
func (c *Collector) corner(r *row) block {
	d := len(r.Mean) - c.fieldSize()
	var q joint = samples{r.Samples, c.fieldSize(), d}
	caption := fmt.Sprintf("Each parameter, and each pair, from %s of the posterior.", count(len(r.Samples)/d, "sample"))
	if sampled := isPresent(r.ESS); len(r.Samples) < enoughSamples*d && (!sampled || len(r.Samples) == 0) {
		var (
			correlation func(i, j int) float64
			source      string
		)
		if d > 1 {
			correlation, source = c.correlation(r)
		}
		if correlation == nil && d > 1 {
			return block{Text: "A corner plot needs the correlations: pass --cov, or --samples 1000."}
		}
		q, caption = c.gaussianOf(r, correlation), "The density of each parameter"
		if d > 1 {
			caption += ", and the 50% and 90% regions of each pair, with the correlations of " + source
		}
		if caption += "."; sampled {
			caption += " The posterior need not be Gaussian: --samples 1000 shows its true shape."
		}
	}
	shown := c.bestKnown(r, cornerSize)
	if len(shown) < d {
		caption += fmt.Sprintf(" These are the %d that the reading narrows most.", len(shown))
	}
	return block{Picture: newPicture(c.cornerFigure(q, shown), caption)}
}

func (c *Collector) cornerFigure(q joint, shown []int) plots.Figure {
	n := len(shown)
	width := min(pageWidth/n, 215)
	f := plots.Figure{Width: width, Height: width * 7 / 8}
	for row, j := range shown {
		var panels []plots.Panel
		for column, i := range shown[:row+1] {
			chart := plots.Chart{X: plots.Axis{Label: c.labels[i], Range: q.span(i)}}
			if column < row {
				chart.Y, chart.Marks = plots.Axis{Label: c.labels[j], Range: q.span(j)}, q.pair(i, j)
			} else {
				chart.Y, chart.Marks = plots.Axis{Label: "density", Range: plots.Range{Max: 1.05}, Bare: true}, q.marginal(i)
			}
			panels = append(panels, chart)
		}
		f.Rows = append(f.Rows, panels)
	}
	return f
}

// correlation returns the correlation of two latent parameters and where it comes from, or nil if nothing tells.
func (c *Collector) correlation(r *row) (func(i, j int) float64, string) {
	first := c.fieldSize()
	d := len(r.Mean) - first
	if len(r.Covariance) > 0 {
		cov := func(i, j int) float64 { return r.Covariance[(i-first)*d+j-first] }
		return func(i, j int) float64 { return cov(i, j) / math.Sqrt(cov(i, i)) / math.Sqrt(cov(j, j)) }, "the answer"
	}
	g, source := c.nearbyGaussian(r)
	if g == nil {
		return nil, ""
	}
	draws, u, rng := samples{nil, first, d}, make([]float64, len(r.Mean)), random.Stream(0, "report", r.number)
	for range min(correlationDraws, max(drawnValues/len(u), enoughSamples)) {
		g.Rand(u, rng)
		for i := first; i < len(u); i++ {
			draws.values = append(draws.values, min(max(c.transforms[i].Inverse(u[i]), -math.MaxFloat32), math.MaxFloat32))
		}
	}
	return func(i, j int) float64 { return stat.Correlation(draws.column(i), draws.column(j), nil) }, source
}

// nearbyGaussian finds again the Gaussian that the answer came from, or the nearest that costs next to nothing.
func (c *Collector) nearbyGaussian(r *row) (*bayes.Gaussian, string) {
	if c.Combined { // the averages alone would give the correlations of one reading
		return nil, ""
	}
	if !slices.ContainsFunc(r.y, isPresent) {
		return bayes.NewGaussian(c.Problem.Prior, make([]float64, len(r.Mean)), nil, nil), "the prior"
	}
	if start := make([]float64, len(r.Mean)); r.Steps >= 0 && c.isCheap() && c.Problem.Whiten(start, r.Mean) == nil {
		fit, err := bayes.Laplace(context.Background(), c.Problem.Given(r.inputs), r.y, &bayes.LaplaceSettings{Start: start, MaxSteps: 1})
		if err == nil {
			return fit.Posterior, "the Laplace approximation"
		}
	}
	// A stand-in for a prior that the model file does not hold gives no sound draws outside the subspace.
	if y := slices.Concat(r.y, r.inputs); c.Model != nil && (c.Model.Definition != nil || c.Problem.Forward != nil ||
		c.Model.Rank() == len(r.Mean)) && c.Model.Fill(y) == nil {
		if g, err := c.Model.Posterior(c.Problem.Prior, y); err == nil {
			return g, "the network's answer"
		}
	}
	return nil, ""
}

// isCheap reports whether the report may run the model, which is of no use if each run is random.
func (c *Collector) isCheap() bool {
	return c.Problem.Forward != nil && !c.Problem.Costly() && !c.Problem.Noise.IsSimulated()
}

// gaussian is Gaussian in the latent parameters, and is drawn in natural units.
type gaussian struct {
	mean, sd    []float64
	transforms  []bayes.Transform
	correlation func(i, j int) float64
}

// gaussianOf returns the Gaussian that has the row's 90% intervals.
func (c *Collector) gaussianOf(r *row, correlation func(i, j int) float64) gaussian {
	g := gaussian{transforms: c.transforms, correlation: correlation}
	for i, t := range c.transforms {
		low, high := interval(&r.Answer, i)
		low, high = t.Inverse(low), t.Inverse(high)
		g.mean, g.sd = append(g.mean, (low+high)/2), append(g.sd, (high-low)/(2*z90))
	}
	return g
}

func (g gaussian) at(i int, z float64) float64 { return g.transforms[i].Apply(g.mean[i] + z*g.sd[i]) }

func (g gaussian) span(i int) plots.Range { return plots.Range{Min: g.at(i, -3), Max: g.at(i, 3)} }

func (g gaussian) marginal(i int) []plots.Mark {
	const n = 121
	z := each(n, func(k int) float64 { return -3 + 6*float64(k)/(n-1) })
	x := each(n, func(k int) float64 { return g.at(i, z[k]) })
	y := toPeak(each(n, func(k int) float64 {
		return math.Exp(-z[k]*z[k]/2) / g.transforms[i].Slope(g.mean[i]+z[k]*g.sd[i])
	}))
	return []plots.Mark{plots.Band{X: x, Low: make([]float64, n), High: y}, plots.Line{X: x, Y: y}}
}

func (g gaussian) pair(i, j int) []plots.Mark {
	const n = 97
	turn := math.Acos(min(max(g.correlation(i, j), -1), 1))
	var marks []plots.Mark
	for _, mass := range []float64{0.5, 0.9} {
		radius := math.Sqrt(-2 * math.Log(1-mass))
		edge := func(i int, phase float64) []float64 {
			return each(n, func(k int) float64 { return g.at(i, radius*math.Cos(2*math.Pi*float64(k)/(n-1)+phase)) })
		}
		marks = append(marks, plots.Line{X: edge(i, 0), Y: edge(j, turn), Colour: plots.Blue, Width: 3 - 2*mass})
	}
	return marks
}

// samples are rows of d parameters, from first on.
type samples struct {
	values   []float64
	first, d int
}

func (s samples) column(i int) []float64 {
	return each(len(s.values)/s.d, func(k int) float64 { return s.values[k*s.d+i-s.first] })
}

func (s samples) span(i int) plots.Range {
	sorted := slices.Sorted(slices.Values(s.column(i)))
	strays := len(sorted) / 500
	return plots.Range{Min: sorted[strays], Max: sorted[len(sorted)-1-strays]}
}

func (s samples) marginal(i int) []plots.Mark {
	const bins = 24
	span, heights := s.span(i), make([]float64, bins)
	width := (span.Max - span.Min) / bins
	for _, v := range s.column(i) {
		if at := (v - span.Min) / width; at >= 0 && at <= bins {
			heights[min(int(at), bins-1)]++
		}
	}
	centres := each(bins, func(k int) float64 { return span.Min + (float64(k)+0.5)*width })
	return []plots.Mark{plots.Bars{X: centres, Y: toPeak(heights), Width: 0.9 * width}}
}

func (s samples) pair(i, j int) []plots.Mark {
	rows := len(s.values) / s.d
	n := min(rows, scatterDots)
	pick := func(i int) []float64 { return each(n, func(k int) float64 { return s.values[k*rows/n*s.d+i-s.first] }) }
	return []plots.Mark{plots.Points{X: pick(i), Y: pick(j), Radius: 1.1}}
}

// toPeak scales values in place so that the largest is 1.
func toPeak(values []float64) []float64 {
	peak := plots.RangeOf(values).Max
	for i := range values {
		values[i] /= peak
	}
	return values
}
