package simd

import (
	"fmt"
	"maps"
	"slices"
	"testing"
)

// shapes are named form-m×k×n, where the form says which factors are transposed. internal/dev/bench/gemm.py reads them
// from this file.
var shapes = []string{
	// dense layers: forward, and the gradients of the input and of the weights
	"NN-32x20x128", "NN-32x128x128", "NT-32x128x128", "TN-128x32x128",
	"NN-64x256x256", "NT-64x256x256", "TN-256x64x256", "TT-64x256x256",
	// heads
	"NN-32x128x65", "NN-64x128x1500", "NT-64x1500x128", "TN-128x64x1500",
	// one reading
	"NN-1x128x128",
	// one sample in the subspace
	"NN-10x10x289", "NN-48x48x289", "NN-20x14x14", "NN-40x40x40", "NT-40x40x40", "NT-20x289x20",
	// many readings, the paper's encoder and a fine mesh
	"NN-4096x100x100", "NN-4096x289x100",
	"NN-80x1000x42194", "NT-80x42194x1000", "TN-1000x80x42194", "NN-50x16641x200",
}

// BenchmarkGemm measures the active kernels; set EUQ_SIMD for the others.
func BenchmarkGemm(b *testing.B) {
	for _, shape := range shapes {
		b.Run("float64/"+shape, func(b *testing.B) { benchmarkGemm[float64](b, shape) })
		b.Run("float32/"+shape, func(b *testing.B) { benchmarkGemm[float32](b, shape) })
	}
}

func benchmarkGemm[T float](b *testing.B, shape string) {
	var m, n, k int
	if _, err := fmt.Sscanf(shape[3:], "%dx%dx%d", &m, &k, &n); err != nil {
		b.Fatal(err)
	}
	tA, tB, lda, ldb := shape[0] == 'T', shape[1] == 'T', k, n
	if tA {
		lda = m
	}
	if tB {
		ldb = k
	}
	rng := newRand()
	x, y, c := uniform[T](rng, m*k), uniform[T](rng, k*n), uniform[T](rng, m*n)
	for b.Loop() {
		gemm(tA, tB, m, n, k, 1, x, lda, y, ldb, 0, c, n)
	}
	reportRate(b, 2*m*n*k)
}

func reportRate(b *testing.B, flops int) {
	b.ReportMetric(float64(flops)*float64(b.N)/b.Elapsed().Seconds()/1e9, "GFLOP/s")
}

// BenchmarkPeak measures multiply-adds between registers, which no product can outrun.
func BenchmarkPeak(b *testing.B) {
	if Active == Go {
		b.Skip("needs assembly")
	}
	double, single, lanes := peakF64AVX2, peakF32AVX2, 4
	if Active == AVX512 {
		double, single, lanes = peakF64AVX512, peakF32AVX512, 8
	}
	run := func(name string, kernel func(int), lanes int) {
		b.Run(name, func(b *testing.B) {
			const rounds, perRound = 10000, 12
			for b.Loop() {
				kernel(rounds)
			}
			reportRate(b, 2*lanes*perRound*rounds)
		})
	}
	run("float64", double, lanes)
	run("float32", single, 2*lanes)
}

func BenchmarkBias(b *testing.B) {
	const m, n = 32, 128
	x := fourSlices(n * n)
	for _, k := range []int{20, 128} {
		b.Run(fmt.Sprint("fused/", k), func(b *testing.B) {
			for b.Loop() {
				Affine(x[0], x[1], x[2], x[3], m, n, k)
			}
		})
		b.Run(fmt.Sprint("copied/", k), func(b *testing.B) {
			for b.Loop() {
				for i := range m {
					copy(x[0][i*n:], x[3][:n])
				}
				Dgemm(false, false, m, n, k, 1, x[1], k, x[2], n, 1, x[0], n)
			}
		})
	}
}

func BenchmarkVector(b *testing.B) {
	const n = 4096 // a batch of 32 in a layer of 128
	single, result := uniform[float32](newRand(), n), make([]float32, n)
	calls := maps.Clone(vectorCalls)
	delete(calls, "SiLUInPlace") // repeating it would shrink the argument to nothing
	calls["Exp32"] = func(_, _, _, _ []float64) { Exp32(result, single) }
	calls["Narrow"] = func(a, _, _, _ []float64) { Narrow(result, a) }
	calls["Widen"] = func(a, _, _, _ []float64) { Widen(a, single) }
	for _, name := range slices.Sorted(maps.Keys(calls)) {
		b.Run(name, func(b *testing.B) {
			x, call := fourSlices(n), calls[name]
			for b.Loop() {
				call(x[0], x[1], x[2], x[3])
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N)/n, "ns/element")
		})
	}
}
