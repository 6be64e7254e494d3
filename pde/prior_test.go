package pde

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/euqvae/euqvae/internal/dev/property"
)

func TestPriorOperationsAgreeWithEachOther(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		spec, _, seed := drawModel(t)
		gamma, delta := BiLaplacianCoefficients(rapid.Float64Range(0.01, 20).Draw(t, "length"), 1.5)
		p, d := must(NewBiLaplacian(spec.Mesh, nil, gamma, delta)), len(spec.Mesh.Nodes)
		n := rapid.SampledFrom([]int{1, 2, 8, 21, 65, 70}).Draw(t, "rows")
		z, x, back, one := normals(seed, n*d, 1), make([]float64, n*d), make([]float64, n*d), make([]float64, d)
		p.Root(x, z)
		p.Whiten(back, x)
		within(t, "R⁻¹Rz", back, z, 1e-9)
		p.Root(one, z[(n-1)*d:])
		within(t, "a row alone", one, x[(n-1)*d:], 0)

		identity, root := make([]float64, d*d), make([]float64, d*d)
		for i := range d {
			identity[i*d+i] = 1
		}
		p.RootT(root, identity)
		within(t, "Rz by the rows of R", product(root, z[:d]), x[:d], 1e-11)
		var variance []float64
		for row := range slices.Chunk(root, d) {
			variance = append(variance, floats.Dot(row, row))
		}
		within(t, "variance", p.Variance(), variance, 1e-11)
	})
}

// At its correlation length, a Matérn field of smoothness 1 has the correlation √8·K₁(√8) = 0.1397.
func TestLengthAndSDAreThoseOfTheMaternField(t *testing.T) {
	const n, centre, cells, width, sd = 81, 81 * 81 / 2, 16, 4000, 0.7
	m := must(Grid(n, n))
	for i, p := range m.Nodes {
		m.Nodes[i] = [2]float64{500000 + width*p[0], 5400000 + width*p[1]}
	}
	gamma, delta := BiLaplacianCoefficients(width*cells/(n-1), sd)
	p := must(NewBiLaplacian(m, nil, gamma, delta))
	within(t, "sd", []float64{math.Sqrt(p.Variance()[centre])}, []float64{sd}, 0.01)
	covariance, half := make([]float64, n*n), make([]float64, n*n)
	covariance[centre] = 1
	p.RootT(half, covariance)
	p.Root(covariance, half)
	within(t, "correlation", []float64{covariance[centre+cells] / covariance[centre]}, []float64{0.1397}, 0.02)
}
