package simd

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas32"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/blas/gonum"
	"gonum.org/v1/gonum/blas/testblas"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/euqvae/euqvae/internal/dev/property"
)

func TestImportingInstallsTheKernels(t *testing.T) {
	if blas64.Implementation() != (BLAS{}) || blas32.Implementation() != (BLAS{}) {
		t.Fatalf("gonum uses %T and %T", blas64.Implementation(), blas32.Implementation())
	}
	c := make([]float32, 2)
	BLAS{}.Sgemm(blas.NoTrans, blas.Trans, 1, 2, 2, 1, []float32{1, 2}, 2, []float32{3, 4, 5, 6}, 2, 0, c, 2)
	if !slices.Equal(c, []float32{11, 17}) {
		t.Errorf("Sgemm gave %v", c)
	}
}

func TestBLASPassesGonumsOwnCases(t *testing.T) {
	atEveryLevel(t, func(t *testing.T) {
		testblas.TestDgemm(t, BLAS{})
		testblas.DsyrkTest(t, BLAS{})
		testblas.DtrsmTest(t, BLAS{})
	})
}

func TestBLASAgreesWithGonums(t *testing.T) {
	const most = 80
	rng := newRand()
	a, x, start := uniform[float64](rng, 2*most*most), uniform[float64](rng, 3*most), uniform[float64](rng, 2*most*most)
	atEveryLevel(t, func(t *testing.T) {
		property.Check(t, func(t *rapid.T) {
			size, factor := rapid.IntRange(0, most), rapid.SampledFrom([]float64{0, 1, -0.7})
			step := rapid.SampledFrom([]int{1, 1, 2, -1})
			m, n, ld := most-size.Draw(t, "m"), most-size.Draw(t, "n"), most+size.Draw(t, "pad")
			alpha, beta := factor.Draw(t, "alpha"), factor.Draw(t, "beta")
			incX, incY := step.Draw(t, "x"), step.Draw(t, "y")
			trans := rapid.SampledFrom([]blas.Transpose{blas.NoTrans, blas.Trans}).Draw(t, "trans")
			ul := rapid.SampledFrom([]blas.Uplo{blas.Upper, blas.Lower}).Draw(t, "ul")
			side := rapid.SampledFrom([]blas.Side{blas.Left, blas.Right}).Draw(t, "side")
			diag := rapid.SampledFrom([]blas.Diag{blas.NonUnit, blas.Unit}).Draw(t, "diag")
			triangle := floats.ScaleTo(make([]float64, len(a)), 0.1, a)
			for i := range most {
				triangle[i*ld+i] = 2
			}
			for name, call := range map[string]func(blas.Float64, []float64){
				"Dgemv": func(b blas.Float64, c []float64) {
					b.Dgemv(trans, m, n, alpha, a, ld, x, incX, beta, c, incY)
				},
				"Dger":  func(b blas.Float64, c []float64) { b.Dger(m, n, alpha, x, incX, a, incY, c, ld) },
				"Dsyrk": func(b blas.Float64, c []float64) { b.Dsyrk(ul, trans, m, n, alpha, a, ld, beta, c, ld) },
				"Dtrsm": func(b blas.Float64, c []float64) {
					b.Dtrsm(side, ul, trans, diag, m, n, alpha, triangle, ld, c, ld)
				},
			} {
				got, want := slices.Clone(start), slices.Clone(start)
				call(BLAS{}, got)
				call(gonum.Implementation{}, want)
				if !floats.EqualApprox(got, want, 1e-12) {
					t.Fatalf("%s differs by %v", name, floats.Distance(got, want, math.Inf(1)))
				}
			}
		})
	})
}

func TestFactorisationsThroughMatRebuildTheirMatrix(t *testing.T) {
	const n = 150 // beyond lapack's block size
	a := mat.NewDense(n+20, n, uniform[float64](newRand(), (n+20)*n))
	var want mat.Dense
	atLevel(Go, func() { want.Mul(a.T(), a) })
	atEveryLevel(t, func(t *testing.T) {
		var (
			gram, inverse      mat.SymDense
			cholesky           mat.Cholesky
			qr                 mat.QR
			eigen              mat.EigenSym
			q, r, v, u, e, one mat.Dense
		)
		gram.SymOuterK(1, a.T())
		if !cholesky.Factorize(&gram) || cholesky.InverseTo(&inverse) != nil || !eigen.Factorize(&gram, true) {
			t.Fatal("a factorisation failed")
		}
		one.Product(&inverse, &gram, &want)
		qr.Factorize(a)
		qr.QTo(&q)
		qr.RTo(&r)
		u.Product(r.T(), q.T(), a)
		eigen.VectorsTo(&v)
		e.Product(&v, mat.NewDiagDense(n, eigen.Values(nil)), v.T())
		for name, got := range map[string]mat.Matrix{"SymOuterK": &gram, "Cholesky": &one, "QR": &u, "EigenSym": &e} {
			if !mat.EqualApprox(got, &want, 1e-9) {
				t.Errorf("%s does not give aᵀa back", name)
			}
		}
	})
}
