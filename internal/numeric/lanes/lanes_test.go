package lanes

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/euqvae/euqvae/internal/dev/property"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/numeric/simd"
)

// kernelCase runs a kernel on random input from rng, and returns all the memory that it may write, guard rows included.
type kernelCase[T Float] func(rng *rand.Rand, width int) []T

func positive[T Float](rng *rand.Rand, rows, stride int) Array[T] {
	a := NewArray[T](rows, stride)
	for i := range a.Data {
		a.Data[i] = T(0.5 + rng.Float64())
	}
	return a
}

func multiplyCase[T Float](rng *rand.Rand, width int) []T {
	const rows = 9
	var p Product
	for range rng.IntN(12) {
		p.Row(1 + rng.IntN(rows-2))
		for range rng.IntN(5) {
			p.Term(rng.IntN(rows), rng.IntN(rows))
		}
	}
	vectors := 1
	if width > 1 {
		vectors += rng.IntN(20)
	}
	dst, coef := positive[T](rng, rows, vectors*width), positive[T](rng, rows, width)
	Multiply(dst, &p, coef, positive[T](rng, rows, vectors))
	Multiply(dst, &p, positive[T](rng, rows, 1), dst)
	Multiply(dst, &p, coef, dst)
	return dst.Data
}

// eliminateCase factorises a full matrix, taking its columns in groups of random size.
func eliminateCase[T Float](rng *rand.Rand, width int) []T {
	n := rng.IntN(12)
	e, start := &Elimination{Columns: n}, make([]int, n)
	push := func(words ...int) {
		for _, w := range words {
			e.Code = append(e.Code, uint32(w))
		}
	}
	for j := range n {
		start[j] = len(e.Rows)
		push(n - j)
		for i := j + 1; i <= n; i++ {
			push(e.Links, i)
			e.Rows, e.Links = append(e.Rows, uint32(i)), e.Links+1
		}
		group := 1 + rng.IntN(MaxSources)
		push((j + group - 1) / group)
		for k := range j {
			if k%group == 0 {
				push(min(group, j-k), n-j)
			}
			push(k, start[k]+j-k-1)
		}
		push(n - j)
	}
	factor, work := positive[T](rng, e.One()+2, width), NewArray[T](n+2, width)
	_ = Eliminate(context.Background(), factor, e, positive[T](rng, e.Links, width), work)
	return slices.Concat(factor.Data, work.Data)
}

func trianglesCase[T Float](rng *rand.Rand, width int) []T {
	const rows = 12
	var sides, corners Triangles
	for range rng.IntN(6) {
		sides.Add([3]int(rng.Perm(rows)), rng.Perm(rows - 1)[:3]...)
		corners.Add([3]int(rng.Perm(rows)), rng.Perm(rows - 1)[:9]...)
	}
	dst, shapes, s := positive[T](rng, rows, width), positive[T](rng, 18, 1).Data, positive[T](rng, rows, width)
	AddConductances(dst, &sides, shapes, s)
	AddSensitivities(dst, &corners, shapes, s, positive[T](rng, rows, width))
	return dst.Data
}

func compareLevels[T Float](t *testing.T, width int, tolerance float64) {
	defer func(level simd.Level) { simd.Active = level }(simd.Active)
	for _, run := range []kernelCase[T]{multiplyCase[T], eliminateCase[T], trianglesCase[T]} {
		property.Check(t, func(t *rapid.T) {
			seed := rapid.Uint64().Draw(t, "seed")
			simd.Active = simd.Go
			want := run(random.Stream(seed, "lanes", 0), width)
			for simd.Active = simd.AVX2; simd.Active <= simd.Supported(); simd.Active++ {
				for i, got := range run(random.Stream(seed, "lanes", 0), width) {
					if w := float64(want[i]); !(math.Abs(float64(got)-w) <= tolerance*(1+math.Abs(w))) {
						t.Fatalf("%v: value %d is %v, but %v in Go", simd.Active, i, got, w)
					}
				}
			}
		})
	}
}

func TestAssemblyAgreesWithItsTwinAtEveryLevel(t *testing.T) {
	if simd.Supported() == simd.Go {
		t.Skip("this build or processor has no assembly")
	}
	compareLevels[float64](t, 1, 1e-14)
	compareLevels[float64](t, 8, 1e-14)
	compareLevels[float32](t, 16, 1e-5)
}

func TestUnpackReversesPack(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		rng := random.Stream(rapid.Uint64().Draw(t, "seed"), "lanes", 0)
		rows, place := 1+rng.IntN(20), rng.Perm(1+rng.IntN(9))
		n := len(place)
		src, packed := positive[float64](rng, rows*n, 1).Data, positive[float64](rng, n, StrideFor(rows))
		Pack(packed, src, place)
		for i, p := range place {
			want := make([]float64, packed.Stride)
			for l := range rows {
				want[l] = src[l*n+i]
			}
			if !slices.Equal(packed.Row(p), want) {
				t.Fatalf("row %d is %v, want %v", p, packed.Row(p), want)
			}
		}
		back := make([]float64, len(src))
		if Unpack(back, packed, place); !slices.Equal(back, src) {
			t.Fatalf("got %v, want %v", back, src)
		}
	})
}

func TestShortArrayPanicsBeforeAssemblyRuns(t *testing.T) {
	defer func() {
		if recover() == nil {
			t.Error("a row beyond the array was accepted")
		}
	}()
	var p Product
	p.Row(0)
	p.Term(0, 2)
	x := NewArray[float32](2, 16)
	Multiply(x, &p, x, x)
}
