package pde

import (
	"context"
	"maps"
	"slices"

	"github.com/euqvae/euqvae/internal/numeric/lanes"
	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// Through a stretch of equal steps, a gauge's adjoint for one reading time is that for another, shifted. So one
// backward run serves all those times, and each one's gradient is a convolution of that run with the state's history.
// Before the stretch, each output's adjoint goes on in a lane of its own.

const (
	sharedGauges  = 8       // in one backward run: a vector's lanes
	steadyGauges  = 32      // solved for together in a steady model
	sharedLags    = 63      // of that run, kept at a time; 64 would put every node on the same lines of the cache
	sharedTimes   = 32      // that one run serves, at the most
	gradientBytes = 1 << 26 // or as many as fit in this, so that memory does not grow with the outputs
)

// block is some gauges at some times within one stretch. It has a lane for each pair, gauges fastest.
type block struct {
	start   int // of the stretch
	gauges  []int
	times   [][]tap // in rising order
	members []member
}

type member struct{ output, lane int }

func (b *block) top() int { return b.times[len(b.times)-1][0].step }

func (m *Model) planBlocks() {
	starts := make([]int, len(m.steps))
	for k := 1; k < len(starts); k++ {
		if starts[k] = k; m.steps[k].scheme == m.steps[k-1].scheme {
			starts[k] = starts[k-1]
		}
	}
	stretches := map[int]map[int][]int{} // outputs by start and gauge
	for output, r := range m.readings {
		start := starts[r.taps[0].step]
		if stretches[start] == nil {
			stretches[start] = map[int][]int{}
		}
		stretches[start][r.gauge] = append(stretches[start][r.gauge], output)
	}
	width := sharedGauges
	if len(m.steps) == 1 {
		width = steadyGauges
	}
	for _, start := range slices.Sorted(maps.Keys(stretches)) {
		for gauges := range slices.Chunk(slices.Sorted(maps.Keys(stretches[start])), width) {
			m.addBlocks(start, gauges, stretches[start])
		}
	}
}

func (m *Model) addBlocks(start int, gauges []int, byGauge map[int][]int) {
	byTime := map[float64][]member{}
	for lane, g := range gauges {
		for _, output := range byGauge[g] {
			byTime[m.readings[output].time] = append(byTime[m.readings[output].time], member{output, lane})
		}
	}
	fit := gradientBytes / (8 * len(gauges) * (len(m.fieldEdges()) + m.rows))
	for times := range slices.Chunk(slices.Sorted(maps.Keys(byTime)), min(max(fit, 1), sharedTimes)) {
		b := &block{start: start, gauges: gauges}
		for i, time := range times {
			b.times = append(b.times, m.steps.taps(time))
			for _, at := range byTime[time] {
				b.members = append(b.members, member{at.output, i*len(gauges) + at.lane})
			}
		}
		m.blocks = append(m.blocks, b)
	}
}

// sharing is the working memory of share.
type sharing struct {
	impulse march
	lags    lanes.Array[float64] // by row of the state: the impulse's last steps
	series  lanes.Array[float64] // the history, by row of the state or channel
	work    lanes.Array[float64]
}

// share adds the stretch's part to a block's gradient, and leaves the adjoints at the stretch's first two steps.
func (r *run) share(ctx context.Context, b *block) error {
	s, length := r.steps[b.start], b.top()-b.start+1
	r.impulse.reset(r.rows, sharedGauges)
	for first := 0; first < length; first += sharedLags {
		count := min(length-first, sharedLags)
		r.lags.Resize(r.rows, count*sharedGauges)
		for lag := first; lag < first+count; lag++ {
			r.advance(&r.impulse, s.last, s.before)
			for j := 0; lag == 0 && j < len(b.gauges); j++ {
				r.seed(r.impulse.now, j, b.gauges[j], b.start, 1)
			}
			if err := r.solve(ctx, r.impulse.now, s); err != nil {
				return err
			}
			from, to := r.impulse.now.Data, r.lags.Data[(lag-first)*sharedGauges:]
			for row := range r.rows {
				*(*[sharedGauges]float64)(to[row*r.lags.Stride:]) = [sharedGauges]float64(from[row*sharedGauges:])
			}
			r.handOver(b, lag)
		}
		r.convolve(b, first, count)
	}
	return nil
}

// handOver adds the impulse to the adjoint of each time for which this lag is one of the stretch's first two steps.
func (r *run) handOver(b *block, lag int) {
	for i, taps := range b.times {
		for _, t := range taps {
			early := t.step - lag - b.start
			if early != 0 && early != 1 || b.start <= r.firstStep {
				continue
			}
			dst := [2]lanes.Array[float64]{r.other.now, r.other.last}[early]
			for row := range r.rows {
				for j, x := range r.impulse.now.Row(row)[:len(b.gauges)] {
					dst.Data[row*dst.Stride+i*len(b.gauges)+j] += t.weight * x
				}
			}
		}
	}
}

// convolution is a product on rows that are: count lags, a result for each time, and scratch for two taps. Its
// coefficients are the taps' weights, and then something's values at the steps from low to high.
type convolution struct {
	lanes.Product
	weights   []float64
	low, high int
}

func newConvolution(b *block, first, count int) *convolution {
	earliest := b.times[0][len(b.times[0])-1].step
	c := &convolution{low: max(b.start, earliest-first-count+1), high: b.top() - first}
	for _, taps := range b.times {
		c.weights = append(c.weights, taps[0].weight, taps[len(taps)-1].weight)
	}
	sum := func(row int, t tap) {
		c.Row(row)
		for lag := range min(count, t.step-first-b.start+1) {
			c.Term(len(c.weights)+t.step-first-lag-c.low, lag)
		}
	}
	scratch := count + len(b.times)
	for i, taps := range b.times {
		if len(taps) == 1 {
			sum(count+i, taps[0])
			continue
		}
		sum(scratch, taps[0])
		sum(scratch+1, taps[1])
		c.Row(count + i)
		c.Term(2*i, scratch)
		c.Term(2*i+1, scratch+1)
	}
	return c
}

// convolve adds the part of count lags, from first on, to the gradient.
func (r *run) convolve(b *block, first, count int) {
	c := newConvolution(b, first, count)
	r.work.Resize(count+len(b.times)+2, sharedGauges)
	r.coefficients.Resize(len(c.weights)+c.high-c.low+1, 1)
	r.series.Resize(r.history.Stride, c.high-c.low+1)
	simd.Transpose(r.series.Data, r.history.Data[c.low*r.history.Stride:], r.series.Stride, r.history.Stride)
	values := r.coefficients.Data[copy(r.coefficients.Data, c.weights):]
	lags, results := r.work.Data[:count*sharedGauges], r.work.Data[count*sharedGauges:][:len(b.times)*sharedGauges]
	addTo := func(row int) {
		lanes.Multiply(r.work, &c.Product, r.coefficients, r.work)
		dst := r.gradient.Row(row)
		if len(b.gauges) == sharedGauges {
			simd.Axpy(1, results, dst[:len(results)])
			return
		}
		for i := range b.times {
			for j := range b.gauges {
				dst[i*len(b.gauges)+j] += results[i*sharedGauges+j]
			}
		}
	}
	edges := r.fieldEdges()
	for row, e := range edges {
		subtractRows(lags, r.lags, e, 1)
		subtractRows(values, r.series, e, -1)
		addTo(row)
	}
	for _, f := range r.influences {
		for channel, row := range f.targets {
			copy(lags, r.lags.Row(row))
			copy(values, r.series.Row(r.rows+f.first+channel))
			addTo(len(edges) + f.scalar)
		}
	}
}

// subtractRows sets dst to sign times row a less row b, in one pass.
func subtractRows(dst []float64, x lanes.Array[float64], e edge, sign float64) {
	apart := (e.b - e.a) * x.Stride // no matrix.Matrix has such rows, since they may overrun the array's end
	simd.Dgemm(false, false, 1, x.Stride, 2, sign, plusMinus.Data, 2, x.Data[e.a*x.Stride:], apart, 0, dst, x.Stride)
}
