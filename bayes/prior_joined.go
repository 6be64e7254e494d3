package bayes

import (
	"slices"
	"sync"
)

// JoinPriors returns the prior of independent groups of parameters, one group after another: a field and then some
// scalars, for instance.
func JoinPriors(groups ...Prior) Prior {
	p := &joinedPrior{groups: slices.Clone(groups)}
	for _, g := range groups {
		if t, ok := g.(Transformer); ok && t.Transforms() != nil {
			p.transforms = slices.Concat(p.transforms, make([]Transform, len(p.mean)-len(p.transforms)), t.Transforms())
		}
		p.mean = append(p.mean, g.Mean()...)
	}
	if p.transforms != nil {
		p.transforms = append(p.transforms, make([]Transform, len(p.mean)-len(p.transforms))...)
	}
	p.variance = sync.OnceValue(func() (variance []float64) { // a field's can take a while
		for _, g := range p.groups {
			variance = append(variance, g.Variance()...)
		}
		return variance
	})
	return p
}

type joinedPrior struct {
	groups     []Prior
	mean       []float64
	variance   func() []float64
	transforms []Transform
}

func (p *joinedPrior) Mean() []float64         { return p.mean }
func (p *joinedPrior) Variance() []float64     { return p.variance() }
func (p *joinedPrior) Transforms() []Transform { return p.transforms }
func (p *joinedPrior) Root(dst, z []float64)   { p.byGroup(dst, z, Prior.Root) }
func (p *joinedPrior) RootT(dst, v []float64)  { p.byGroup(dst, v, Prior.RootT) }
func (p *joinedPrior) Whiten(dst, v []float64) { p.byGroup(dst, v, Prior.Whiten) }

// byGroup gives each group its columns of many rows at once.
func (p *joinedPrior) byGroup(dst, src []float64, op func(g Prior, dst, src []float64)) {
	const rowsAtOnce = 128 // enough to fill a group's SIMD lanes, and to bound the copies
	d := len(p.mean)
	s := newScratch()
	defer s.release()
	most := min(len(src), rowsAtOnce*d)
	in, out := s.take(most), s.take(most)
	for ; len(src) > 0; dst, src = dst[most:], src[most:] {
		most = min(most, len(src))
		rows, first := most/d, 0
		for _, g := range p.groups {
			n := len(g.Mean())
			for i := range rows {
				copy(in[i*n:][:n], src[i*d+first:])
			}
			op(g, out[:rows*n], in[:rows*n])
			for i := range rows {
				copy(dst[i*d+first:], out[i*n:][:n])
			}
			first += n
		}
	}
}
