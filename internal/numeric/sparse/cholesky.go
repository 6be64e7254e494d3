package sparse

import (
	"context"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/internal/numeric/lanes"
	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// stripRows is how many of an update's rows are worked out at a time: few enough to stay in the cache, and to waste
// little below the diagonal.
const stripRows = 96

// Cholesky is the factor C of one matrix A = C·Cᵀ, in panels that hold -Cᵀ. As in a Factor, each pivot is the sum of the
// conductances left at its node. Only Factorise changes it; its other methods are safe for concurrent use.
type Cholesky struct {
	*Supernodes
	values []float64
}

// NewCholesky makes room for a factor.
func (s *Supernodes) NewCholesky() *Cholesky { return &Cholesky{s, make([]float64, s.entries)} }

var scratches = sync.Pool{New: func() any { return new([2]lanes.Array[float64]) }}

// Factorise takes new conductances, and stops soon after ctx is done. A matrix that is not positive definite gives
// solutions that are not finite.
func (c *Cholesky) Factorise(ctx context.Context, conductances []float64) error {
	scratch := scratches.Get().(*[2]lanes.Array[float64])
	defer scratches.Put(scratch)
	for i := range c.panels {
		if err := ctx.Err(); err != nil {
			return err
		}
		p := &c.panels[i]
		values := c.values[p.at:][:p.width*p.stride()]
		clear(values)
		for _, l := range p.links {
			values[l.at] += conductances[l.index]
		}
		for k := range p.updates {
			c.update(values, p.stride(), &p.updates[k], &scratch[0])
		}
		p.eliminate(values, 0, p.width)
	}
	return nil
}

// update adds the conductances that eliminating an earlier panel leaves between its rows.
func (c *Cholesky) update(dst []float64, stride int, u *update, strip *lanes.Array[float64]) {
	source := &c.panels[u.source]
	for top := 0; top < u.count; top += stripRows {
		from, targets := c.values[source.at+u.first+top:], u.targets[top:]
		m, n, ld := min(stripRows, u.count-top), len(targets), source.stride()
		if corner := int(targets[0]); int(targets[n-1]) == corner+n-1 {
			simd.Dgemm(true, false, m, n, source.width, 1, from, ld, from, ld, 1, dst[corner*stride+corner:], stride)
			continue
		}
		strip.Resize(m, n)
		simd.Dgemm(true, false, m, n, source.width, 1, from, ld, from, ld, 0, strip.Data, n)
		i := 0
		for ; i+1 < m; i += 2 { // two rows share the loads of the targets
			scatterPair(dst[int(targets[i])*stride:][:stride], dst[int(targets[i+1])*stride:][:stride], targets[i+1:],
				strip.Data[i*n+i+1:], strip.Data[(i+1)*n+i+1:])
		}
		if i < m {
			row := dst[int(targets[i])*stride:]
			for j, x := range strip.Row(i)[i:] {
				row[targets[i+j]] += x
			}
		}
	}
}

func scatterPair(dstA, dstB []float64, targets []int32, a, b []float64) {
	dstB, a, b = dstB[:len(dstA)], a[:len(targets)], b[:len(targets)]
	for j, t := range targets {
		dstA[t] += a[j]
		dstB[t] += b[j]
	}
}

// eliminate finishes a panel's columns from first to end, by halves. The same sums of rows build the inverse.
func (p *panel) eliminate(values []float64, first, end int) {
	stride, rows := p.stride(), len(p.rows)
	if end-first > 1 {
		middle := (first + end) / 2
		p.eliminate(values, first, middle)
		done := values[first*stride+middle:]
		simd.Dgemm(true, false, end-middle, rows, middle-first, 1, done, stride, done, stride,
			1, values[middle*stride+middle:], stride)
		p.eliminate(values, middle, end)
		return
	}
	row := values[first*stride:][:stride]
	root := math.Sqrt(floats.Sum(row[first+1 : rows]))
	row[rows+first] = 1
	floats.Scale(1/(root+0*root), row[first+1:rows+first+1]) // 0·∞ is NaN
	clear(row[:first])
	row[first] = -root
}

// Contrast is as for a Factor.
func (c *Cholesky) Contrast() float64 {
	var pivots, inverses float64
	for _, p := range c.panels {
		for j := range p.width {
			root := c.values[p.at+j*p.stride()+j]
			pivots, inverses = pivots+root*root, inverses+1/(root*root)
		}
	}
	return pivots * inverses / float64(max(1, len(c.Place)))
}

// Solve replaces each column of x by A⁻¹ times it. Further rows of x are left alone.
func (c *Cholesky) Solve(x lanes.Array[float64]) {
	c.SolveRoot(x)
	scratch := scratches.Get().(*[2]lanes.Array[float64])
	defer scratches.Put(scratch)
	for i := len(c.panels) - 1; i >= 0; i-- {
		p, z := &c.panels[i], &scratch[1]
		own := x.Data[p.first*x.Stride:][:p.width*x.Stride]
		z.Resize(p.width, x.Stride)
		copy(z.Data, own)
		c.times(z.Data, 1, p, p.width, len(p.below()), gather(&scratch[0], x, p.below()))
		c.timesT(own, p, len(p.rows), p.width, *z)
	}
}

// SolveRoot replaces x by C⁻¹·x.
func (c *Cholesky) SolveRoot(x lanes.Array[float64]) {
	scratch := scratches.Get().(*[2]lanes.Array[float64])
	defer scratches.Put(scratch)
	for i := range c.panels {
		p, z := &c.panels[i], &scratch[1]
		own := lanes.Array[float64]{Data: x.Data[p.first*x.Stride:][:p.width*x.Stride], Stride: x.Stride}
		if !slices.ContainsFunc(own.Data, func(v float64) bool { return v != 0 }) { // most are, for a sensor's adjoint
			continue
		}
		z.Resize(p.width, x.Stride)
		copy(z.Data, own.Data)
		c.times(own.Data, 0, p, len(p.rows), p.width, *z)
		z.Resize(len(p.below()), x.Stride)
		c.timesT(z.Data, p, p.width, len(p.below()), own)
		scatter(x, p.below(), 1, z.Data)
	}
}

// Mul sets dst, which must not overlap x, to C·x.
func (c *Cholesky) Mul(dst, x lanes.Array[float64]) {
	scratch := scratches.Get().(*[2]lanes.Array[float64])
	defer scratches.Put(scratch)
	clear(dst.Data)
	for i := range c.panels {
		p, z := &c.panels[i], &scratch[0]
		rows := p.rows[:len(p.rows)-1]
		z.Resize(len(rows), x.Stride)
		c.timesT(z.Data, p, 0, len(rows), lanes.Array[float64]{Data: x.Data[p.first*x.Stride:], Stride: x.Stride})
		scatter(dst, rows, -1, z.Data)
	}
}

// MulT sets dst, which must not overlap x, to Cᵀ·x.
func (c *Cholesky) MulT(dst, x lanes.Array[float64]) {
	scratch := scratches.Get().(*[2]lanes.Array[float64])
	defer scratches.Put(scratch)
	for i := range c.panels {
		p := &c.panels[i]
		rows := p.rows[:len(p.rows)-1]
		c.times(dst.Data[p.first*x.Stride:], 0, p, 0, len(rows), gather(&scratch[0], x, rows))
	}
	floats.Scale(-1, dst.Data)
}

// times sets dst to keep·dst + B·x, where B is count of the numbers in each of a panel's columns, from first on.
func (c *Cholesky) times(dst []float64, keep float64, p *panel, first, count int, x lanes.Array[float64]) {
	b, stride := c.values[p.at+first:], p.stride()
	if x.Stride > 1 {
		simd.Dgemm(false, false, p.width, x.Stride, count, 1, b, stride, x.Data, x.Stride, keep, dst, x.Stride)
		return
	}
	if keep == 0 {
		clear(dst[:p.width])
	}
	for j := range p.width {
		dst[j] += simd.Dot(b[j*stride:][:count], x.Data[:count])
	}
}

// timesT sets dst to Bᵀ·x.
func (c *Cholesky) timesT(dst []float64, p *panel, first, count int, x lanes.Array[float64]) {
	b, stride := c.values[p.at+first:], p.stride()
	if x.Stride > 1 {
		simd.Dgemm(true, false, count, x.Stride, p.width, 1, b, stride, x.Data, x.Stride, 0, dst, x.Stride)
	} else {
		simd.Dgemm(false, false, 1, count, p.width, 1, x.Data, p.width, b, stride, 0, dst, count)
	}
}

func gather(dst *lanes.Array[float64], x lanes.Array[float64], rows []int32) lanes.Array[float64] {
	dst.Resize(len(rows), x.Stride)
	if x.Stride == 1 {
		for i, row := range rows {
			dst.Data[i] = x.Data[row]
		}
		return *dst
	}
	for i, row := range rows {
		copy(dst.Row(i), x.Row(int(row)))
	}
	return *dst
}

func scatter(dst lanes.Array[float64], rows []int32, scale float64, x []float64) {
	if dst.Stride == 1 {
		for i, row := range rows {
			dst.Data[row] += scale * x[i]
		}
		return
	}
	for i, row := range rows {
		simd.Axpy(scale, x[i*dst.Stride:][:dst.Stride], dst.Row(int(row)))
	}
}
