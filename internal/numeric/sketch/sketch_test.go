package sketch

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/euqvae/euqvae/internal/dev/property"
	"github.com/euqvae/euqvae/internal/numeric/random"
)

func TestAWideEnoughSketchGivesTheSingularValues(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		dim := rapid.IntRange(1, 30).Draw(t, "dim")
		rank := rapid.IntRange(1, dim).Draw(t, "rank")
		rng := random.Stream(rapid.Uint64().Draw(t, "seed"), "test", 0)
		rows := make([]float64, rank*dim)
		random.Normal(rows, rng)

		s := New(dim, rank+4, rng)
		for i := range rank {
			row := rows[i*dim:][:dim]
			s.Add(row, s.Project(row))
		}
		values, vectors, err := s.Eigen()
		if err != nil || len(values) < rank {
			t.Fatalf("%d values for rank %d: %v", len(values), rank, err)
		}

		x := mat.NewDense(rank, dim, rows)
		var svd mat.SVD
		svd.Factorize(x, mat.SVDNone)
		for i, singular := range svd.Values(nil) {
			vector := vectors[i*dim:][:dim]
			var image mat.VecDense
			image.MulVec(x, mat.NewVecDense(dim, vector))
			if math.Abs(values[i]-singular*singular) > 1e-7*values[0] || math.Abs(image.Norm(2)-singular) > 1e-5 ||
				math.Abs(floats.Norm(vector, 2)-1) > 1e-9 {
				t.Fatalf("pair %d: value %g and image %g, for singular value %g", i, values[i], image.Norm(2), singular)
			}
		}
	})
}

func TestANarrowSketchFindsTheLeadingPartOfADecayingSpectrum(t *testing.T) {
	const dim = 200
	diagonal := func(dst, rows []float64) {
		for i, v := range rows {
			dst[i] = v * math.Pow(0.7, float64(i%dim))
		}
	}
	values, vectors, err := Of(diagonal, dim, 40, random.Stream(1, "test", 0)).Eigen()
	if err != nil {
		t.Fatal(err)
	}
	for i := range 10 {
		if want := math.Pow(0.7, float64(i)); math.Abs(values[i]/want-1) > 0.01 || math.Abs(vectors[i*dim+i]) < 0.999 {
			t.Errorf("pair %d: value %g, want %g; vector entry %g", i, values[i], want, vectors[i*dim+i])
		}
	}
}

func TestAMatrixThatIsNotFiniteIsAnError(t *testing.T) {
	if _, _, err := Symmetric([]float64{1, math.NaN(), math.NaN(), 1}, 2); err == nil {
		t.Error("no error")
	}
}
