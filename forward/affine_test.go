package forward

import (
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/system/fault"
)

func TestAffineDerivativesMatchFiniteDifferences(t *testing.T) {
	a, err := NewAffine(mat.NewDense(3, 2, []float64{1, 2, 3, 4, 5, 6}).T(), []float64{7, 8})
	if err != nil {
		t.Fatal(err)
	}
	if err := bayes.CheckDerivatives(t.Context(), a, []float64{0.5, -1, 2}); err != nil {
		t.Error(err)
	}
}

func TestBadMatricesAreRefused(t *testing.T) {
	one := mat.NewDense(1, 1, []float64{1})
	for i, c := range []struct {
		matrix mat.Matrix
		offset []float64
	}{
		{nil, nil}, {&mat.Dense{}, nil}, {one, []float64{1, 2}}, {one, []float64{math.Inf(1)}},
		{mat.NewDense(1, 1, []float64{math.NaN()}), nil},
	} {
		if _, err := NewAffine(c.matrix, c.offset); !errors.Is(err, fault.ErrInput) {
			t.Errorf("case %d: got %v, want an input error", i, err)
		}
	}
}
