package matrix

import (
	"slices"
	"testing"

	"github.com/euqvae/euqvae/internal/numeric/simd"
)

func TestProductsOfViews(t *testing.T) {
	a := Of([]float64{1, 2, 3, 4, 5, 6}, 3)
	out := []float64{1, 1, 1, 1}
	for _, c := range []struct {
		name string
		do   func()
		want []float64
	}{
		{"add a·aᵀ", func() { Square(out, 2).AddMul(2, a, a.T()) }, []float64{29, 65, 65, 155}},
		{"blocks", func() { Square(out, 2).Mul(a.Block(0, 2, 1, 3).T(), a.Block(0, 2, 0, 2)) }, []float64{22, 29, 27, 36}},
		{"outer", func() { Square(out, 2).Mul(Column([]float64{1, 2}), Row([]float64{3, 4})) }, []float64{3, 4, 6, 8}},
		{"no inner size", func() { Square(out, 2).Mul(New(nil, 2, 0), New(nil, 0, 2)) }, []float64{0, 0, 0, 0}},
	} {
		if c.do(); !slices.Equal(out, c.want) {
			t.Errorf("%s: got %v, want %v", c.name, out, c.want)
		}
	}
}

func TestShapesThatDisagreePanic(t *testing.T) {
	defer func() {
		if recover() == nil {
			t.Error("a 2×3 matrix was multiplied by itself")
		}
	}()
	a := Of(make([]float64, 6), 3)
	a.Mul(a, a)
}

func BenchmarkSmallProduct(b *testing.B) {
	x, w, y := make([]float64, 12), make([]float64, 144), make([]float64, 12)
	b.Run("views", func(b *testing.B) {
		for range b.N {
			Row(y).Mul(Row(x), Square(w, 12))
		}
	})
	b.Run("bare", func(b *testing.B) {
		for range b.N {
			simd.Dgemm(false, false, 1, 12, 12, 1, x, 12, w, 12, 0, y, 12)
		}
	})
}
