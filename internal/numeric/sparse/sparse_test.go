package sparse

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/euqvae/euqvae/internal/dev/property"
	"github.com/euqvae/euqvae/internal/numeric/lanes"
	"github.com/euqvae/euqvae/internal/numeric/random"
)

// network is a random matrix, with repeated links, negative conductances and often several parts.
type network struct {
	*Pattern
	n     int
	links []Link
}

func drawNetwork(t *rapid.T) network {
	n := rapid.IntRange(1, 40).Draw(t, "nodes")
	var links []Link
	for a := range n {
		links = append(links, Link{a, Ground, len(links)})
		for _, b := range rapid.SliceOfN(rapid.IntRange(0, n-1), 0, 4).Draw(t, "neighbours") {
			if a != b {
				links = append(links, Link{a, b, len(links)})
			}
		}
	}
	return network{Analyse(n, links), n, links}
}

// draw returns conductances, and their dense matrix in the order of elimination.
func (w network) draw(t *rapid.T) ([]float64, *mat.SymDense) {
	rng := random.Stream(rapid.Uint64().Draw(t, "seed"), "network", 0)
	g, dense := make([]float64, len(w.links)), mat.NewSymDense(w.n, nil)
	add := func(i, j int, v float64) { dense.SetSym(i, j, dense.At(i, j)+v) }
	for k, l := range w.links {
		a := w.Place[l.A]
		if g[k] = 1 + rng.Float64(); l.B != Ground {
			g[k] = 3*rng.Float64() - 0.01
			add(a, w.Place[l.B], -g[k])
			add(w.Place[l.B], w.Place[l.B], g[k])
		}
		add(a, a, g[k])
	}
	return g, dense
}

func (w network) factor(g []float64) *Factor[float64] {
	f := NewFactor[float64](w.Pattern, 1)
	f.Factorise(lanes.Shared(g))
	return f
}

func inverse(t *rapid.T, a mat.Matrix) *mat.Dense {
	var inv mat.Dense
	if err := inv.Inverse(a); err != nil {
		t.Fatal(err)
	}
	return &inv
}

func TestRootIsGonumsCholeskyFactor(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		w := drawNetwork(t)
		g, dense := w.draw(t)
		var cholesky mat.Cholesky
		roots, ok := w.Roots(w.factor(g))
		if !ok || !cholesky.Factorize(dense) {
			t.Fatal("not positive definite")
		}
		var c mat.TriDense
		cholesky.LTo(&c)
		identity := lanes.NewArray[float64](w.n, lanes.StrideFor(w.n))
		got := lanes.NewArray[float64](w.n, identity.Stride)
		for i := range w.n {
			identity.Row(i)[i] = 1
		}
		expect := func(what string, x lanes.Array[float64], want mat.Matrix) {
			if !mat.EqualApprox(mat.NewDense(w.n, x.Stride, x.Data).Slice(0, w.n, 0, w.n), want, 1e-12) {
				t.Fatal(what, "differs")
			}
		}
		roots[0].Mul(got, identity)
		expect("C", got, &c)
		roots[0].MulT(got, identity)
		expect("its transpose", got, c.T())
		roots[0].SolveRoot(identity)
		expect("its inverse", identity, inverse(t, &c))
	})
}

func TestPrunedSolveGivesTheWantedEntriesOfTheInverse(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		w := drawNetwork(t)
		g, dense := w.draw(t)
		source := rapid.IntRange(0, w.n-1).Draw(t, "source")
		wanted := rapid.SliceOfN(rapid.IntRange(0, w.n-1), 1, 5).Draw(t, "wanted")
		x := lanes.NewArray[float64](w.n, 1)
		x.Data[source] = 1
		w.factor(g).Solve(x, Sweeps{w.Forward([]int{source}), w.Backward(wanted)})
		want := inverse(t, dense)
		for _, i := range wanted {
			if !(math.Abs(x.Data[i]-want.At(i, source)) < 1e-13) {
				t.Fatalf("entry %d is %v, want %v", i, x.Data[i], want.At(i, source))
			}
		}
	})
}

func TestSandwichDiagonalMatchesTheDenseProduct(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		w := drawNetwork(t)
		a, denseA := w.draw(t)
		m, denseM := w.draw(t)
		var want mat.Dense
		want.Product(inverse(t, denseA), denseM, inverse(t, denseA))
		for i, v := range w.SandwichDiagonal(a, m) {
			if !(math.Abs(v/want.At(i, i)-1) < 1e-12) {
				t.Fatalf("entry %d is %v, want %v", i, v, want.At(i, i))
			}
		}
	})
}

// A unit current through resistors in series: the potential is the sum of the resistances on the way to the ground.
func TestFloat32SolvesAWeaklyGroundedChainOfGreatContrast(t *testing.T) {
	const n = 50
	links, g, want := make([]Link, n), lanes.NewArray[float32](n, 16), 0.0
	for i := range links {
		links[i] = Link{i, i - 1, i}
		conductance := math.Pow(1e6, float64(i%3-1))
		g.Fill(i, float32(conductance))
		want += 1 / conductance
	}
	p := Analyse(n, links)
	f, x := NewFactor[float32](p, 16), lanes.NewArray[float32](n, 16)
	f.Factorise(g)
	x.Fill(p.Place[n-1], 1)
	f.Solve(x, Sweeps{p.Forward(p.Place), p.Backward(p.Place)})
	if got := float64(x.Row(p.Place[n-1])[5]); !(math.Abs(got/want-1) < 1e-6) {
		t.Errorf("potential %v, want %v", got, want)
	}
}

func TestIndefiniteMatrixHasNoRoot(t *testing.T) {
	w := network{Pattern: Analyse(2, []Link{{0, 1, 0}, {0, Ground, 1}})}
	for _, g := range [][]float64{{-1, 3}, {1, 0}, {1, math.NaN()}, {1, math.Inf(1)}} {
		if _, ok := w.Roots(w.factor(g)); ok {
			t.Errorf("conductances %v were accepted", g)
		}
	}
}

// In its natural order, a k×k grid fills a band of k³ entries.
func TestOrderFillsFarLessThanABand(t *testing.T) {
	const k = 65
	p := Analyse(k*k, gridLinks(k))
	if entries := len(p.plan.Rows); entries > k*k*k/4 {
		t.Errorf("%d entries, where a band has %d", entries, k*k*k)
	}
	if places := slices.Compact(slices.Sorted(slices.Values(p.Place))); len(places) != k*k || places[k*k-1] != k*k-1 {
		t.Error("the order is not a permutation")
	}
}

// Stored models hold whitened parameters, whose meaning depends on the order.
func TestOrderIsTheOneThatStoredModelsUse(t *testing.T) {
	var digest uint64
	for _, place := range Analyse(33*33, gridLinks(33)).Place {
		digest = digest*1000003 + uint64(place)
	}
	if digest != 0x1eb9921bffedd96a {
		t.Errorf("the order has changed: digest %#x", digest)
	}
}
