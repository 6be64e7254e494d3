package simd

import (
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"pgregory.net/rapid"

	"github.com/euqvae/euqvae/internal/dev/property"
)

type gemmCase struct {
	tA, tB       bool
	m, n, k, pad int
	alpha, beta  float64
}

// integers returns a matrix of small integers, whose products are exact in any order, with filler between its rows.
func integers[T float](rng *rand.Rand, transposed bool, rows, columns, pad int, filler T) (x []T, stride int) {
	if transposed {
		rows, columns = columns, rows
	}
	stride = columns + pad
	x = slices.Repeat([]T{filler}, max(0, rows*stride-pad))
	for i := range rows {
		for j := range columns {
			x[i*stride+j] = T(int(rng.Uint32()%16) - 8)
		}
	}
	return x, stride
}

func element[T float](x []T, transposed bool, stride, i, j int) T {
	if transposed {
		i, j = j, i
	}
	return x[i*stride+j]
}

// agrees says whether the product is exactly what its definition gives, with nothing else written.
func agrees[T float](g gemmCase, rng *rand.Rand) bool {
	nan := T(math.NaN())
	a, lda := integers(rng, g.tA, g.m, g.k, g.pad, nan)
	b, ldb := integers(rng, g.tB, g.k, g.n, g.pad, nan)
	want, ldc := integers[T](rng, false, g.m, g.n, g.pad, guard)
	c, intact := guarded(want)
	for i := range g.m {
		for j := range g.n {
			var sum T
			for p := range g.k {
				sum += element(a, g.tA, lda, i, p) * element(b, g.tB, ldb, p, j)
			}
			want[i*ldc+j] = T(g.alpha)*sum + T(g.beta)*want[i*ldc+j]
			if g.beta == 0 {
				c[i*ldc+j] = nan
			}
		}
	}
	gemm(g.tA, g.tB, g.m, g.n, g.k, T(g.alpha), a, lda, b, ldb, T(g.beta), c, ldc)
	return slices.Equal(c, want) && intact()
}

func checkProduct(t interface{ Fatalf(string, ...any) }, g gemmCase, rng *rand.Rand) {
	if single, double := agrees[float32](g, rng), agrees[float64](g, rng); !single || !double {
		t.Fatalf("%+v: float32 right: %v, float64 right: %v", g, single, double)
	}
}

func randomCase(rng *rand.Rand, m, n, k int) gemmCase {
	factors := []float64{0, 1, 1, -0.5}
	alpha, beta := factors[1+rng.IntN(3)], factors[rng.IntN(4)]
	return gemmCase{rng.IntN(2) == 0, rng.IntN(2) == 0, m, n, k, rng.IntN(3), alpha, beta}
}

func TestEveryTileAndEdgeGivesTheExactProduct(t *testing.T) {
	atEveryLevel(t, func(t *testing.T) {
		rng := newRand()
		for m := range 18 {
			for n := range 100 {
				checkProduct(t, randomCase(rng, m, n, rng.IntN(20)), rng)
			}
		}
		for n := range 560 {
			checkProduct(t, randomCase(rng, 1, n, 3), rng)
		}
	})
}

func TestProductsCutIntoBlocksAreExact(t *testing.T) {
	shapes := [][3]int{
		{1, 170, 700}, {3, 330, 321}, {17, 340, 330}, {17, 165, 640},
		{200, 41, 9}, {97, 7, 650}, {2, 4200, 3}, {140, 1000, 2},
	}
	atEveryLevel(t, func(t *testing.T) {
		rng := newRand()
		for _, s := range shapes {
			for form := range 4 {
				g := randomCase(rng, s[0], s[1], s[2])
				g.tA, g.tB = form&1 != 0, form&2 != 0
				checkProduct(t, g, rng)
			}
		}
	})
}

func TestProductsWithAFarSpreadFactorAreExact(t *testing.T) {
	atEveryLevel(t, func(t *testing.T) {
		for _, g := range []gemmCase{
			{m: 2, n: 50, k: 140, pad: 4000, alpha: 1},
			{m: 17, n: 810, k: 250, pad: 1400, alpha: 2, beta: 1},
			{tB: true, m: 5, n: 810, k: 250, pad: 500, alpha: 1},
			{tA: true, m: 40, n: 70, k: 9, pad: 4000, alpha: 1, beta: -1},
		} {
			checkProduct(t, g, newRand())
		}
	})
}

func TestAnyProductIsExact(t *testing.T) {
	atEveryLevel(t, func(t *testing.T) {
		property.Check(t, func(t *rapid.T) {
			size, factor := rapid.IntRange(0, 130), rapid.SampledFrom([]float64{0, 1, -1, 0.25})
			checkProduct(t, gemmCase{
				rapid.Bool().Draw(t, "tA"), rapid.Bool().Draw(t, "tB"),
				size.Draw(t, "m"), size.Draw(t, "n"), size.Draw(t, "k"), size.Draw(t, "pad"),
				factor.Draw(t, "alpha"), factor.Draw(t, "beta"),
			}, newRand())
		})
	})
}

func TestARowDoesNotDependOnTheOthers(t *testing.T) {
	atEveryLevel(t, func(t *testing.T) {
		rng := newRand()
		for _, s := range [][3]int{{13, 37, 29}, {100, 200, 400}, {17, 900, 300}} {
			m, n, k := s[0], s[1], s[2]
			a, b := uniform[float64](rng, m*k), uniform[float64](rng, k*n)
			all, one := make([]float64, m*n), make([]float64, n)
			a[0] = math.NaN()
			for tB, ldb := range map[bool]int{false: n, true: k} {
				Dgemm(false, tB, m, n, k, 0.3, a, k, b, ldb, 0, all, n)
				for i := 1; i < m; i++ {
					Dgemm(false, tB, 1, n, k, 0.3, a[i*k:], k, b, ldb, 0, one, n)
					if !slices.Equal(one, all[i*n:][:n]) {
						t.Fatalf("%v, tB %v: row %d differs when it is alone", s, tB, i)
					}
				}
			}
		}
	})
}

func TestAffineEqualsAProductAddedToTheBias(t *testing.T) {
	atEveryLevel(t, func(t *testing.T) {
		rng := newRand()
		for _, s := range [][3]int{{1, 128, 128}, {0, 3, 2}, {3, 0, 2}, {3, 5, 0}, {13, 37, 5}, {100, 210, 330}} {
			m, n, k := s[0], s[1], s[2]
			x, w, bias := uniform[float64](rng, m*k), uniform[float64](rng, k*n), uniform[float64](rng, n)
			want := slices.Repeat(bias, m)
			Dgemm(false, false, m, n, k, 1, x, k, w, n, 1, want, n)
			got, intact := guarded(slices.Repeat([]float64{math.NaN()}, m*n))
			Affine(got, x, w, bias, m, n, k)
			if !slices.Equal(got, want) || !intact() {
				t.Errorf("%v: results differ", s)
			}
		}
	})
}

func TestConcurrentProductsDoNotShareScratch(t *testing.T) {
	var group sync.WaitGroup
	for seed := range uint64(8) {
		group.Go(func() {
			rng := rand.New(rand.NewPCG(seed, 0))
			for range 20 {
				if !agrees[float64](gemmCase{tB: true, m: 20, n: 40, k: 50, alpha: 1}, rng) {
					t.Error("wrong product")
				}
			}
		})
	}
	group.Wait()
}

func TestProductsDoNotAllocate(t *testing.T) {
	atEveryLevel(t, func(t *testing.T) {
		allocations := testing.AllocsPerRun(100, func() {
			var a, b, c [400]float64
			Dgemm(false, true, 20, 20, 20, 1, a[:], 20, b[:], 20, 0, c[:], 20)
			Affine(c[:], a[:], b[:], b[:20], 20, 20, 20)
		})
		if allocations > 0 {
			t.Errorf("%v allocations", allocations)
		}
	})
}

func TestShapesThatDoNotFitPanic(t *testing.T) {
	x := make([]float64, 12)
	atEveryLevel(t, func(t *testing.T) {
		for name, call := range map[string]func(){
			"short a":     func() { Dgemm(false, false, 3, 3, 4, 1, x[:11], 4, x, 3, 0, x, 3) },
			"short b":     func() { Dgemm(false, true, 3, 3, 4, 1, x, 4, x[:11], 4, 0, x, 3) },
			"short c":     func() { Dgemm(true, false, 3, 3, 4, 1, x, 3, x, 3, 0, x[:8], 3) },
			"stride":      func() { Dgemm(false, false, 3, 3, 4, 1, x, 3, x, 3, 0, x, 3) },
			"negative":    func() { Dgemm(false, false, 3, 3, -1, 1, x, 4, x, 3, 0, x, 3) },
			"short bias":  func() { Affine(x, x, x, x[:2], 3, 3, 4) },
			"short dst":   func() { Exp(x[:11], x) },
			"short slope": func() { SiLU(x, x[:0], x) },
			"short state": func() { RMSProp(x, x, x, x[:11], Coefficients{}) },
		} {
			if !panics(call) {
				t.Errorf("%s: no panic", name)
			}
		}
	})
}

func TestTransposeMovesEveryElementAndNothingElse(t *testing.T) {
	atEveryLevel(t, func(t *testing.T) {
		for shape := range 20 * 20 {
			rows, columns := shape/20, shape%20
			src := uniform[float64](newRand(), rows*columns)
			dst, intact := guarded(make([]float64, len(src)))
			Transpose(dst, src, rows, columns)
			for i, want := range src {
				if dst[i%columns*rows+i/columns] != want || !intact() {
					t.Fatalf("%d×%d: element %d is out of place, or the guard was overwritten", rows, columns, i)
				}
			}
		}
	})
}
