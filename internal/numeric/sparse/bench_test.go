package sparse

import (
	"fmt"
	"slices"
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
		rate(b, p.Products()*stride)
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
			b.Log(len(p.plan.Rows), "entries,", p.Products(), "multiplications")
			benchmarkKernels[float32](b, "float32x16", p, 16, 8*16)
			benchmarkKernels[float64](b, "float64x8", p, 8, 8*8)
			benchmarkKernels[float64](b, "float64", p, 1, 64)
		})
	}
}

func BenchmarkPanels(b *testing.B) {
	for _, k := range []int{11, 31} {
		b.Run(fmt.Sprint("cube=", k), func(b *testing.B) {
			links := cubeLinks(k)
			c, g := AnalyseSupernodes(k*k*k, links).NewCholesky(), slices.Repeat([]float64{1}, len(links))
			for b.Loop() {
				_ = c.Factorise(b.Context(), g)
			}
			b.ReportMetric(2*float64(c.Products())*float64(b.N)/float64(b.Elapsed().Nanoseconds()), "GFLOP/s")
		})
	}
}
