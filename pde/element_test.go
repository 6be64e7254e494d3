package pde

import (
	"math"
	"testing"

	"github.com/euqvae/euqvae/internal/numeric/lanes"
	"github.com/euqvae/euqvae/internal/numeric/sparse"
)

// segment is all that a new element needs.
var segment = &element{
	dim: 1, name: "segment", plural: "segments", facetName: "end", flat: "coincide", pairs: [][2]int{{0, 1}},
	size:         func(v corners) float64 { return v[1][0] - v[0][0] },
	facetSize:    func(corners) float64 { return 1 },
	conductances: func(_ corners, length float64) [maxPairs]float64 { return [maxPairs]float64{1 / length} },
	nearest: func(v corners, p point, at shares) (weights shares, gap float64) {
		end := min(max(int(at[1]), 0), 1)
		weights[end] = 1
		return weights, distance(v[end], p)
	},
}

func rod(n int, length float64) *simplices {
	nodes, cells := []point{{}}, [][]int(nil)
	for i := 1; i <= n; i++ {
		nodes, cells = append(nodes, point{length * float64(i) / float64(n)}), append(cells, []int{i - 1, i})
	}
	return must(newSimplices(segment, nodes, cells, map[string][][]int{"hot": {{0}}, "cold": {{n}}}, nil))
}

// With a flux of 3 in, and h = 2 to an ambient 5, y = 5 + 3/2 + 3·∫dx/k from x to the cold end.
func TestAnotherElementAndOtherUnknownsGoThroughTheSamePlan(t *testing.T) {
	s := rod(10, 1)
	spec := HeatSpec{Sensors: [][2]float64{{0.25, 0}}, Boundary: map[string]Boundary{"hot": Flux(3), "cold": Robin(2, 5)}}
	p := newPlan(s, must(newConditions(spec, s)))
	network, zones := append(p.robin, 1), []float64{0.5, 4}
	for c := range s.cells {
		for e, w := range s.cellStiffness(c) {
			network[e] += zones[c/5] * w
		}
	}
	factor, y := sparse.NewFactor[float64](p.pattern, 1), make([]float64, len(s.nodes))
	factor.Factorise(lanes.Shared(network))
	for n, load := range p.load {
		y[p.place[n]] = load
	}
	factor.Solve(lanes.Shared(y), p.toReadings)
	reading := p.level
	for _, share := range p.sensorShares {
		reading += share.weight * y[share.place]
	}
	within(t, "reading", []float64{reading}, []float64{6.5 + 3*(0.25/0.5+0.5/4)}, 1e-13)
}

// On an endless line the variance is 1/(4 γ^½ δ^(3/2)).
func TestPriorWorksOnAnotherElement(t *testing.T) {
	prior := must(newBiLaplacian(rod(400, 20), nil, 2, 3))
	within(t, "variance", prior.Variance()[200:201], []float64{1 / (4 * math.Sqrt(2*27))}, 1e-3)
}
