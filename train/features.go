package train

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/numeric/simd"
	"github.com/euqvae/euqvae/internal/numeric/sketch"
)

const maxComponents = 128

// scaling maps whitened readings to a network's features, and back.
type scaling struct {
	forward, back infer.Input
}

// components are the principal components of whitened outputs.
type components struct {
	centre    []float64 // O
	axes      []float64 // K×O
	variances []float64 // K, of the noise-free outputs
	// middles and spreads are the medians and interquartile ranges of noisy readings along each axis.
	middles, spreads []float64
	// heavyTails is true if readings lie much farther out than Gaussian ones would. Only then is asinh worth the bend
	// that it puts in a linear relation.
	heavyTails bool
}

// principalComponents fits to noise-free rows. It shrinks the farthest, or a few of them would set every axis.
func principalComponents(clean pairs, seed uint64) (components, error) {
	o := len(clean.w) / clean.n
	c := components{}
	c.centre, _ = quartiles(clean.w, o)
	rows, lengths := slices.Clone(clean.w), make([]float64, clean.n)
	for i := range lengths {
		row := rows[i*o:][:o]
		floats.Sub(row, c.centre)
		lengths[i] = floats.Norm(row, 2)
	}
	far := quantile(slices.Clone(lengths), 0.75)
	for i, length := range lengths {
		if length > far && far > 0 {
			floats.Scale(far/length, rows[i*o:][:o])
		}
	}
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
	simd.Dgemm(false, true, clean.n, k, o, 1, clean.noisy(seed, "spreads").w, o, c.axes, o, 0, along, k)
	c.middles, c.spreads = quartiles(along, k)
	reaches := make([]float64, clean.n)
	for i, v := range along {
		reaches[i/k] = max(reaches[i/k], math.Abs(v-c.middles[i%k])/c.spreads[i%k])
	}
	c.heavyTails = quantile(reaches, 0.99) > 4 // which is 5.4 sds of a Gaussian
	return c, nil
}

// informative returns the number of components that hold more than a trace of signal beside the noise.
func (c components) informative() int {
	k := len(c.variances)
	for k > 1 && c.variances[k-1] < 1e-5 {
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
		axis, spread := c.axes[i*o:][:o], c.spreads[i]
		for sensor, v := range axis {
			s.forward.Matrix[sensor*k+i], s.back.Matrix[i*o+sensor] = v/spread, v*spread
		}
		s.forward.Shift[i] = -c.middles[i] / spread
		floats.AddScaled(s.back.Shift, c.middles[i]-floats.Dot(axis, c.centre), axis)
	}
	return s
}

// unitScaling takes each sensor to [0, 1] over the given whitened rows, as the paper does.
func unitScaling(noise *bayes.Noise, rows pairs) (scaling, error) {
	o := noise.Dim()
	whiten, colour, err := noiseRoots(noise)
	if err != nil {
		return scaling{}, err
	}
	natural := make([]float64, len(rows.w))
	simd.Dgemm(false, false, rows.n, o, o, 1, rows.w, o, colour, o, 0, natural, o)
	low, span := ranges(natural, o)
	s := scaling{
		infer.Input{Matrix: colour, Shift: make([]float64, o)},
		infer.Input{Matrix: whiten, Shift: make([]float64, o)},
	}
	for i := range o {
		floats.Div(colour[i*o:][:o], span)
		s.forward.Shift[i] = -low[i] / span[i]
		floats.AddScaled(s.back.Shift, low[i], whiten[i*o:][:o])
		floats.Scale(span[i], whiten[i*o:][:o])
	}
	return s, nil
}

// ranges returns the least value and the extent of each column; a constant column has extent 1.
func ranges(rows []float64, width int) (low, span []float64) {
	low, span = slices.Clone(rows[:width]), slices.Clone(rows[:width])
	for i, v := range rows {
		low[i%width], span[i%width] = min(low[i%width], v), max(span[i%width], v)
	}
	for i, high := range span {
		span[i] = cmp.Or(high-low[i], 1)
	}
	return low, span
}

// quartiles returns the median and the interquartile range of each column.
func quartiles(rows []float64, width int) (medians, spreads []float64) {
	medians, spreads = make([]float64, width), make([]float64, width)
	column := make([]float64, len(rows)/width)
	for k := range width {
		for i := range column {
			column[i] = rows[i*width+k]
		}
		medians[k] = quantile(column, 0.5)
		spreads[k] = quantile(column, 0.75) - quantile(column, 0.25)
	}
	return medians, spreads
}

// quantile sorts values, and returns the least of them that is not below a share p of them all.
func quantile(values []float64, p float64) float64 {
	slices.Sort(values)
	return values[max(int(math.Ceil(p*float64(len(values))))-1, 0)]
}
