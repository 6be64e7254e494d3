package sparse

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/euqvae/euqvae/internal/dev/property"
	"github.com/euqvae/euqvae/internal/numeric/lanes"
	"github.com/euqvae/euqvae/internal/numeric/random"
)

// cubeLinks returns the edges of tetrahedra on k×k×k nodes, grounded on one face.
func cubeLinks(k int) (links []Link) {
	for n := range k * k * k {
		for way := 1; way < 8; way++ {
			if x, y, z := way&1, way>>1&1, way>>2; n%k >= x && n/k%k >= y && n/k/k >= z {
				links = append(links, Link{n, n - x - k*y - k*k*z, len(links)})
			}
		}
		if n < k*k {
			links = append(links, Link{n, Ground, len(links)})
		}
	}
	return links
}

func TestPanelsHoldGonumsCholeskyFactor(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		w := drawNetwork(t)
		s := AnalyseSupernodes(w.n, w.links)
		w.Place = s.Place
		g, dense := w.draw(t)
		var cholesky mat.Cholesky
		var root mat.TriDense
		c := s.NewCholesky()
		if c.Factorise(context.Background(), g) != nil || !cholesky.Factorize(dense) {
			t.Fatal("not factorised")
		}
		cholesky.LTo(&root)
		stride := rapid.SampledFrom([]int{1, 8}).Draw(t, "stride")
		x, got := lanes.NewArray[float64](w.n, stride), lanes.NewArray[float64](w.n, stride)
		random.Normal(x.Data[w.n/2*stride:], random.Stream(1, "x", 0))
		inPlace := func(op func(lanes.Array[float64])) func(dst, x lanes.Array[float64]) {
			return func(dst, x lanes.Array[float64]) { copy(dst.Data, x.Data); op(dst) }
		}
		for i, op := range []func(dst, x lanes.Array[float64]){c.Mul, c.MulT, inPlace(c.SolveRoot), inPlace(c.Solve)} {
			var want mat.Dense
			want.Mul([]mat.Matrix{&root, root.T(), inverse(t, &root), inverse(t, dense)}[i], mat.NewDense(w.n, stride, x.Data))
			if op(got, x); !floats.EqualApprox(got.Data, want.RawMatrix().Data, 1e-12) {
				t.Fatalf("operation %d differs", i)
			}
		}
	})
}

// This network is dissected, and has panels of the greatest width.
func TestPanelsSolveACubeOfGreatContrast(t *testing.T) {
	const k = 16
	links, rng := cubeLinks(k), random.Stream(1, "cube", 0)
	s := AnalyseSupernodes(k*k*k, links)
	g, want, x := make([]float64, len(links)), make([]float64, k*k*k), make([]float64, k*k*k)
	random.Normal(want, rng)
	for i, l := range links {
		a := s.Place[l.A]
		if g[i] = math.Exp(3 * rng.NormFloat64()); l.B == Ground {
			x[a] += g[i] * want[a]
		} else {
			flow := g[i] * (want[a] - want[s.Place[l.B]])
			x[a], x[s.Place[l.B]] = x[a]+flow, x[s.Place[l.B]]-flow
		}
	}
	c := s.NewCholesky()
	if err := c.Factorise(t.Context(), g); err != nil {
		t.Fatal(err)
	}
	if c.Solve(lanes.Shared(x)); !floats.EqualApprox(x, want, 1e-9) {
		t.Errorf("the solution is off by %g", floats.Distance(x, want, math.Inf(1)))
	}
	adjacent := adjacency(k*k*k, links)
	if got, other := newTree(adjacent, invert(s.Place)).work(), newTree(adjacent, minimumFill(adjacent)).work(); got >= other {
		t.Errorf("dissection takes %d products, and least fill %d", got, other)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := c.Factorise(ctx, g); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled factorisation gave %v", err)
	}
}

func TestPanelsGiveTheSameSandwich(t *testing.T) {
	const n = 7 * 7 * 7
	links := cubeLinks(7)
	a, m := slices.Repeat([]float64{1}, len(links)), make([]float64, len(links))
	for i := range n {
		links, a, m = append(links, Link{i, Ground, len(links)}), append(a, 0.1), append(m, 1+float64(i%3))
	}
	s, p := AnalyseSupernodes(n, links), Analyse(n, links)
	got, want := s.SandwichDiagonal(a, m, 0.1), p.SandwichDiagonal(a, m)
	for i := range n {
		if !(math.Abs(got[s.Place[i]]/want[p.Place[i]]-1) < 1e-8) {
			t.Fatalf("node %d has %v, want %v", i, got[s.Place[i]], want[p.Place[i]])
		}
	}
}

func TestDissectionOrdersAnyGraph(t *testing.T) {
	const n = 400
	for name, neighbour := range map[string]func(int) int{
		"no links": func(int) int { return Ground },
		"a star":   func(int) int { return 0 },
		"pieces":   func(i int) int { return min(1, i%7)*i - 1 }, // each seventh starts a new chain
	} {
		var links []Link
		for i := 1; i < n; i++ {
			links = append(links, Link{i, neighbour(i), 0})
		}
		order := slices.Sorted(slices.Values(nestedDissection(adjacency(n, links))))
		if len(slices.Compact(order)) != n {
			t.Errorf("%s: the order is %v", name, order)
		}
	}
}

func TestALongListedFactorisationPausesAndCanBeLeft(t *testing.T) {
	links := cubeLinks(11)
	p := Analyse(11*11*11, links)
	f, g := NewFactor[float64](p, 1), lanes.Shared(slices.Repeat([]float64{1}, len(links)))
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := f.FactoriseUntil(ctx, g); !errors.Is(err, context.Canceled) {
		t.Fatalf("a cancelled factorisation gave %v", err)
	}
	f.Factorise(g)
	whole := NewFactor[float64](p, 1)
	p.plan.Pauses = nil
	if whole.Factorise(g); !slices.Equal(f.values.Data, whole.values.Data) {
		t.Error("the pauses changed the factor")
	}
}
