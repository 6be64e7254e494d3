package sparse

import (
	"fmt"
	"testing"

	"github.com/euqvae/euqvae/internal/numeric/lanes"
)

// gridLinks returns the five-point stencil on k×k nodes, grounded along one side.
func gridLinks(k int) (links []Link) {
	for n := range k * k {
		if n%k > 0 {
			links = append(links, Link{n, n - 1, len(links)})
		}
		links = append(links, Link{n, max(n-k, Ground), len(links)})
	}
	return links
}

func benchmarkKernels[T lanes.Float](b *testing.B, name string, p *Pattern, stride, solveStride int) {
	g := lanes.NewArray[T](p.plan.Links, stride)
	for i := range g.Data {
		g.Data[i] = 1
	}
	f, sweeps := NewFactor[T](p, stride), Sweeps{p.Forward(p.Place), p.Backward(p.Place)}
	f.Factorise(g)
	rate := func(b *testing.B, products int) {
		b.ReportMetric(2*float64(products)*float64(b.N)/float64(b.Elapsed().Nanoseconds()), "GFLOP/s")
	}
	b.Run("factorise/"+name, func(b *testing.B) {
		for b.Loop() {
			f.Factorise(g)
		}
		rate(b, p.multiplications()*stride)
	})
	b.Run("solve/"+name, func(b *testing.B) {
		x := lanes.NewArray[T](len(p.Place), solveStride)
		for b.Loop() {
			f.Solve(x, sweeps)
		}
		rate(b, (sweeps.Forward.Terms()+sweeps.Backward.Terms())*solveStride)
	})
}

func BenchmarkKernels(b *testing.B) {
	for _, k := range []int{17, 65, 129} {
		b.Run(fmt.Sprint("grid=", k), func(b *testing.B) {
			p := Analyse(k*k, gridLinks(k))
			b.Log(len(p.plan.Rows), "entries,", p.multiplications(), "multiplications")
			benchmarkKernels[float32](b, "float32x16", p, 16, 8*16)
			benchmarkKernels[float64](b, "float64x8", p, 8, 8*8)
			benchmarkKernels[float64](b, "float64", p, 1, 64)
		})
	}
}

// multiplications returns the number that one factorisation takes to update its columns.
func (p *Pattern) multiplications() (n int) {
	for j := range p.plan.Columns {
		n += len(p.column(j)) * (len(p.column(j)) - 1) / 2
	}
	return n
}
