package bayes

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// seriesLaw is Gaussian, with a correlation from each output of a series to the next: an autoregression of order 1.
// Everything about it takes time and memory in proportion to the number of outputs.
type seriesLaw struct {
	Correlation float64 `json:",omitzero"`
	// Estimate leaves the correlation unknown, and uniform on (−1, 1).
	Estimate bool `json:",omitzero"`
	// Series numbers each output's series, from 0. It is nil if there is only one.
	Series []int `json:",omitzero"`
}

func init() { laws[seriesLaw{}.name()] = settingsOf[seriesLaw] }

// Autocorrelated returns a copy of n, which is independent and Gaussian, with the given correlation from each output of
// a series to the next. Its sds stay those of one reading. Outputs whose names are SENSOR@TIME form a series for each
// SENSOR, and all others form one, in their order. The names may be nil.
func (n *Noise) Autocorrelated(correlation float64, names []string) (*Noise, error) {
	l := seriesLaw{Correlation: correlation, Series: seriesOf(names)}
	return n.under(l, l.check(n))
}

// UnknownAutocorrelation is Autocorrelated for a correlation that each object's readings are to tell. Its prior is
// uniform. Laplace takes the likeliest, the samplers integrate it out, and Perturb draws one for each row.
func (n *Noise) UnknownAutocorrelation(names []string) (*Noise, error) {
	l := seriesLaw{Estimate: true, Series: seriesOf(names)}
	return n.under(l, l.check(n))
}

func seriesOf(names []string) []int {
	series, numbers := make([]int, len(names)), map[string]int{}
	for i, name := range names {
		sensor := name[:strings.LastIndex(name, "@")+1]
		if _, ok := numbers[sensor]; !ok {
			numbers[sensor] = len(numbers)
		}
		series[i] = numbers[sensor]
	}
	if len(numbers) < 2 {
		return nil
	}
	return series
}

func (seriesLaw) name() string { return "autocorrelated" }

func (l seriesLaw) check(n *Noise) error {
	switch o := n.Dim(); {
	case !(math.Abs(l.Correlation) < 1):
		return fault.Inputf("the correlation is %g, and must lie between -1 and 1", l.Correlation)
	case l.Series != nil && (len(l.Series) != o || slices.Min(l.Series) < 0 || slices.Max(l.Series) >= o):
		return fault.Inputf("the series do not fit %d sensors", o)
	}
	return independent(n, l.name())
}

func (l seriesLaw) of(i int) int {
	if l.Series == nil {
		return 0
	}
	return l.Series[i]
}

func (l seriesLaw) draw(n *Noise, y, clean []float64, rng *rand.Rand) {
	o := n.Dim()
	last := make([]float64, max(len(l.Series), 1))
	for lo := 0; lo < len(clean); lo += o {
		rho, begun := l.Correlation, make([]bool, len(last))
		if l.Estimate {
			rho = 2*rng.Float64() - 1
		}
		for i, sd := range n.sd {
			s, e := l.of(i), rng.NormFloat64()
			if begun[s] {
				e = rho*last[s] + math.Sqrt(1-rho*rho)*e
			}
			last[s], begun[s] = e, true
			y[lo+i] = n.FromAdditive(n.Additive(clean[lo+i]) + n.mean[i] + sd*e)
		}
	}
}

// seriesScore has the residuals (e − a·e′)/√(1 − a²), where e′ is the error of the last sensor that was read in the
// same series, and a is the correlation to the power of the gap between them.
type seriesScore struct {
	*observation
	rows       float64
	mean       []float64   // of each sensor's whitened readings
	deviations [][]float64 // of repeated rows from that
	before     []int       // the place in sensors of the last one; a first one has its own, and the link 0
	link       []int       // each sensor's place in links
	links      []link
	unknown    bool
}

// link is what the sensors that follow one gap have in common. With the gap 0 they follow nothing.
type link struct {
	gap, count int
	a, weight  float64 // as in seriesScore, and 1/√(1 − a²)
}

func (l seriesLaw) observe(n *Noise, ob *observation, y []float64) error {
	if ob.limits {
		return errDependentLimit
	}
	// The independent law gives the constant, and says which rows there are.
	plain := &gaussianScore{observation: ob}
	means, centred, counts := plain.averages(n, y)
	if err := (gaussianLaw{}).observe(n, ob, y); err != nil || len(ob.sensors) == 0 {
		return err
	}
	s := &seriesScore{observation: ob, rows: counts[0], mean: means, links: []link{{}}, unknown: l.Estimate}
	for row := range slices.Chunk(centred, len(means)) {
		if blank := !slices.ContainsFunc(row, finite.Is); !blank && !finite.All(row...) {
			return fault.Inputf("under autocorrelated noise, repeated rows must all lack the same sensors")
		} else if !blank && s.rows > 1 {
			s.deviations = append(s.deviations, row)
		}
	}
	s.connect(l, n.Dim())
	ob.score, ob.scatter = s, 0
	s.correlate(l.Correlation)
	return nil
}

func (s *seriesScore) connect(l seriesLaw, outputs int) {
	n, series := len(s.sensors), max(len(l.Series), 1)
	s.before, s.link = make([]int, n), make([]int, n)
	last, since, linkOf := slices.Repeat([]int{-1}, series), make([]int, series), map[int]int{0: 0}
	for i, k := 0, 0; i < outputs && k < n; i++ {
		of := l.of(i)
		if since[of]++; s.sensors[k] != i {
			continue
		}
		gap := 0
		if s.before[k] = k; last[of] >= 0 {
			gap, s.before[k] = since[of], last[of]
		}
		if _, ok := linkOf[gap]; !ok {
			linkOf[gap], s.links = len(s.links), append(s.links, link{gap: gap})
		}
		s.link[k], last[of], since[of] = linkOf[gap], k, 0
		s.links[s.link[k]].count++
		k++
	}
}

// setLinks returns the logarithm of the determinant of the correlation of all the rows.
func (s *seriesScore) setLinks(rho float64) (logDet float64) {
	s.links[0].weight = 1
	for j := 1; j < len(s.links); j++ {
		l := &s.links[j]
		l.a = math.Pow(rho, float64(l.gap))
		l.weight = 1 / math.Sqrt((1-l.a)*(1+l.a))
		logDet -= 2 * s.rows * float64(l.count) * math.Log(l.weight)
	}
	return logDet
}

// correlate sets the correlation, and with it the scatter.
func (s *seriesScore) correlate(rho float64) {
	s.setLinks(rho)
	s.scatter = 0
	for _, row := range s.deviations {
		for k, e := range row {
			l := s.links[s.link[k]]
			r := (e - l.a*row[s.before[k]]) * l.weight
			s.scatter += r * r
		}
	}
}

func (s *seriesScore) residual(r, g []float64) (excess float64) {
	root := math.Sqrt(s.rows)
	for k, i := range s.sensors {
		l, b := s.links[s.link[k]], s.before[k]
		r[k] = (s.mean[k] - g[i] - l.a*(s.mean[b]-g[s.sensors[b]])) * l.weight * root
	}
	for _, l := range s.links {
		excess -= 2 * s.rows * float64(l.count) * math.Log(l.weight)
	}
	return excess
}

func (s *seriesScore) weigh(dst, src, _ []float64, cols int) {
	root := math.Sqrt(s.rows)
	for k, i := range s.sensors {
		l, row := s.links[s.link[k]], rowAt(dst, k, cols)
		floats.AddScaledTo(row, rowAt(src, i, cols), -l.a, rowAt(src, s.sensors[s.before[k]], cols))
		floats.Scale(l.weight*root, row)
	}
}

func (s *seriesScore) pull(dst, r, _ []float64) {
	clear(dst)
	for k, i := range s.sensors {
		l := s.links[s.link[k]]
		v := r[k] * l.weight * math.Sqrt(s.rows)
		dst[i] += v
		dst[s.sensors[s.before[k]]] -= l.a * v
	}
}

// squares returns |r|² + scatter and the excess at g as functions of the correlation, each call of which costs next to
// nothing. Sums of e − e′ keep their digits as the correlation nears 1.
func (s *seriesScore) squares(g []float64) func(rho float64) (squares, excess float64) {
	sums := make([][3]float64, len(s.links))
	add := func(k int, e, before, weight float64) {
		sum, change := &sums[s.link[k]], e-before
		sum[0], sum[1], sum[2] = sum[0]+weight*change*change, sum[1]+weight*change*before, sum[2]+weight*before*before
	}
	for k, i := range s.sensors {
		b := s.before[k]
		add(k, s.mean[k]-g[i], s.mean[b]-g[s.sensors[b]], s.rows)
		for _, row := range s.deviations {
			add(k, row[k], row[b], 1)
		}
	}
	return func(rho float64) (squares, excess float64) {
		excess = s.setLinks(rho)
		for j, l := range s.links {
			squares += (sums[j][0] + (1-l.a)*(2*sums[j][1]+(1-l.a)*sums[j][2])) * l.weight * l.weight
		}
		return squares, excess
	}
}

// An unknown correlation is tanh x, for an x within ±farthestX, where it is 1e-7 from ±1.
const farthestX = 8

// unknownCorrelation returns the score of an observation whose correlation is to be estimated, or nil.
func (ob *observation) unknownCorrelation() *seriesScore {
	if s, ok := ob.score.(*seriesScore); ok && s.unknown {
		return s
	}
	return nil
}

// correlationCost is −log of the prior density of x.
func correlationCost(x float64) float64 {
	if math.Abs(x) > farthestX+1 {
		return math.Inf(1)
	}
	return 2*math.Log(math.Cosh(x)) + math.Ln2
}

// overCorrelations is target.misfit with the correlation integrated out.
func (t *target) overCorrelations(s *seriesScore, g, pull []float64) float64 {
	at, precision := s.squares(g), 0.0
	cost := func(x float64) float64 {
		squares, excess := at(math.Tanh(x))
		c, p := t.scaled(squares)
		precision = p
		return c + excess/2 + correlationCost(x)
	}
	const coarse = 0.005 // under the sd of x, up to 20,000 readings
	best, mass, part := minimise(cost, -farthestX, farthestX, coarse), 0.0, make([]float64, len(pull))
	if math.IsInf(cost(best), 1) {
		return math.Inf(1)
	}
	clear(pull)
	logMass := sweep(cost, best, max(t.ob.count(), 1), func(_, weight float64) {
		if mass += weight; pull != nil {
			s.residual(t.r, g)
			s.pull(part, t.r, g)
			floats.AddScaled(pull, weight*precision, part)
		}
	})
	floats.Scale(1/mass, pull)
	return t.ob.constant - logMass
}

// fitCorrelation changes the correlation to the likeliest under the present tangent, with the parameters integrated
// out, and returns what integrating over the correlation adds to the log evidence.
func (f *fit) fitCorrelation(s *seriesScore) float64 {
	const precision, step = 1e-4, 0.05
	cost := func(x float64) float64 {
		space := newScratch()
		defer space.release()
		s.correlate(math.Tanh(x))
		_ = f.setResidual(f.at, f.at.whole, space) // these outputs have passed before
		e, logScale := f.newEvidence(), 0.0
		if e == nil {
			return math.Inf(1)
		}
		if f.p.EstimateNoiseScale {
			logScale = e.likeliest()
		}
		return (e.cost(logScale)+f.at.excess)/2 + correlationCost(x)
	}
	best := minimise(cost, -farthestX, farthestX, precision)
	// The best comes last, and leaves the fit there.
	curvature := (cost(best+step) + cost(best-step) - 2*cost(best)) / (step * step)
	return logRootTwoPi - math.Log(max(curvature, 1))/2 - correlationCost(best)
}
