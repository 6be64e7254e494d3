package train

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/numeric/sketch"
	"github.com/euqvae/euqvae/internal/numeric/summary"
)

const (
	maxComponents = 128
	heavyReach    = 4 // interquartile ranges, which is 5.4 sds of a Gaussian
	wildReach     = 16
	leastWidth    = 0.1  // of the noise's sd; only readings that often repeat, such as counts, have less
	signalTrace   = 1e-5 // of the noise's variance
)

// scaling maps whitened readings to a network's features, and back.
type scaling struct {
	forward, back infer.Input
}

// components are the principal components of whitened outputs.
type components struct {
	centre    []float64 // O
	axes      []float64 // K×O
	variances []float64 // K, of the noise-free outputs
	// middles and widths are the medians and interquartile ranges of noisy readings along each axis.
	middles, widths []float64
	// reach is how far out the farthest hundredth of readings lie, in those ranges.
	reach float64
}

// principalComponents fits to noise-free rows. It shrinks the farthest, or a few of them would set every axis.
func principalComponents(clean, noisy pairs, seed uint64) (components, error) {
	o := len(clean.w) / clean.n
	c := components{}
	c.centre, _ = eachColumn(clean.w, o, quartiles)
	rows := slices.Clone(clean.w)
	for row := range slices.Chunk(rows, o) {
		floats.Sub(row, c.centre)
	}
	shrinkFarthest(rows, o)
	sum := sketch.New(o, 2*maxComponents, random.Stream(seed, "components", 0))
	sum.Add(rows, sum.Project(rows))
	variances, axes, err := sum.Eigen()
	if err != nil {
		return c, err
	}
	if len(variances) == 0 { // the outputs are constant
		variances, axes = []float64{0}, append([]float64{1}, make([]float64, o-1)...)
	}
	k := min(len(variances), maxComponents)
	c.axes, c.variances = axes[:k*o], variances[:k]
	floats.Scale(1/float64(clean.n), c.variances)

	along := make([]float64, clean.n*k)
	matrix.Of(along, k).Mul(matrix.Of(noisy.w, o), matrix.Of(c.axes, o).T())
	c.middles, c.widths = eachColumn(along, k, quartiles)
	for i, width := range c.widths {
		c.widths[i] = max(width, leastWidth)
	}
	reaches := make([]float64, clean.n)
	for i, v := range along {
		reaches[i/k] = max(reaches[i/k], math.Abs(v-c.middles[i%k])/c.widths[i%k])
	}
	c.reach = summary.Quantile(reaches, 0.99)
	return c, nil
}

// features magnifies a random simulator's readings, since a network is slow to learn what is small in its inputs, and
// here that is the scatter, which is a signal.
func (p *plan) features(c components) scaling {
	const magnification = 3
	asinh := p.compresses(c.reach)
	if p.problem.Noise.IsSimulated() && !asinh {
		c.widths = floats.ScaleTo(make([]float64, len(c.widths)), 1.0/magnification, c.widths)
	}
	return c.robust(c.informative(), asinh)
}

// compresses tells whether readings lie so far out that asinh is worth the bend that it puts in a linear relation. A
// random simulator's scatter is itself a signal, which that bend hides, so its tails must be far heavier.
func (p *plan) compresses(reach float64) bool {
	if p.problem.Noise.IsSimulated() {
		return reach > wildReach
	}
	return reach > heavyReach && !p.problem.IsAffine()
}

// shrinkFarthest cuts the longest quarter of the rows to the length of the next.
func shrinkFarthest(rows []float64, width int) {
	var lengths []float64
	for row := range slices.Chunk(rows, width) {
		lengths = append(lengths, floats.Norm(row, 2))
	}
	far := summary.Quantile(slices.Clone(lengths), 0.75)
	for i, length := range lengths {
		if length > far && far > 0 {
			floats.Scale(far/length, rows[i*width:][:width])
		}
	}
}

// informative returns the number of components that hold more than a trace of signal beside the noise.
func (c components) informative() int {
	k := len(c.variances)
	for k > 1 && c.variances[k-1] < signalTrace {
		k--
	}
	return k
}

// robust centres and scales the first k components, and then compresses them by asinh if asked.
func (c components) robust(k int, asinh bool) scaling {
	o := len(c.centre)
	s := scaling{
		infer.Input{Matrix: make([]float64, o*k), Shift: make([]float64, k), Asinh: asinh},
		infer.Input{Matrix: make([]float64, k*o), Shift: slices.Clone(c.centre), Asinh: asinh},
	}
	for i := range k {
		axis, width := c.axes[i*o:][:o], c.widths[i]
		for sensor, v := range axis {
			s.forward.Matrix[sensor*k+i], s.back.Matrix[i*o+sensor] = v/width, v*width
		}
		s.forward.Shift[i] = -c.middles[i] / width
		floats.AddScaled(s.back.Shift, c.middles[i]-floats.Dot(axis, c.centre), axis)
	}
	return s
}

// quartiles returns the median and the interquartile range.
func quartiles(column []float64) (median, width float64) {
	return summary.Quantile(column, 0.5), summary.Quantile(column, 0.75) - summary.Quantile(column, 0.25)
}

// eachColumn returns the place and the size of each column, by the given measure.
func eachColumn(rows []float64, columns int, measure func([]float64) (_, _ float64)) (places, sizes []float64) {
	places, sizes = make([]float64, columns), make([]float64, columns)
	for k := range columns {
		places[k], sizes[k] = measure(mat.Col(nil, k, mat.NewDense(len(rows)/columns, columns, rows)))
	}
	return places, sizes
}
