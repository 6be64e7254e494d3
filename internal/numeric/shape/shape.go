// Package shape tests whether true values are distributed as their posteriors' draws are, in more than their marginals.
//
// Each truth is ranked among the draws of its own posterior in several views, after all are whitened together. If the
// posteriors are right, the truth is one more draw, and its rank is uniform in every view.
package shape

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/euqvae/euqvae/internal/numeric/matrix"
)

const (
	// paired is the number of leading coordinates that are also seen two at a time.
	paired = 8
	bins   = 10
	// margin is the number of standard errors that chance is allowed in a single view.
	margin = 2.5
)

// View is one way to see a point: coordinate First alone, if Second is the same, or else its distance or its angle in
// the plane of the two.
type View struct {
	First, Second int
	Angle         bool
}

// Views returns those of r coordinates.
func Views(r int) (views []View) {
	for i := range r {
		views = append(views, View{First: i, Second: i})
		for j := 0; j < i && i < paired; j++ {
			views = append(views, View{j, i, false}, View{j, i, true})
		}
	}
	return views
}

func (v View) of(point []float64) float64 {
	x, y := point[v.First], point[v.Second]
	switch {
	case v.First == v.Second:
		return x
	case !v.Angle:
		return x*x + y*y
	}
	return math.Copysign(1-x/(math.Abs(x)+math.Abs(y)), y) // rises with the angle, and is quicker
}

// Ranks returns the rank, from 0 to 1, of the first row of points among the others in each of Views(r). It overwrites
// the points, and returns nil if they do not span r coordinates.
func Ranks(points []float64, r int, rng *rand.Rand) (ranks []float64) {
	if !whiten(points, r) {
		return nil
	}
	for _, v := range Views(r) {
		truth, below := v.of(points), rng.Float64()
		for at := r; at < len(points); at += r {
			if v.of(points[at:]) < truth {
				below++
			}
		}
		ranks = append(ranks, below/float64(len(points)/r))
	}
	return ranks
}

// whiten leaves of each coordinate what those before it do not predict.
func whiten(points []float64, r int) bool {
	n, mean := len(points)/r, make([]float64, r)
	for point := range slices.Chunk(points, r) {
		floats.AddScaled(mean, 1/float64(n), point)
	}
	for point := range slices.Chunk(points, r) {
		floats.Sub(point, mean)
	}
	cov := blas64.Symmetric{Uplo: blas.Upper, N: r, Stride: r, Data: make([]float64, r*r)}
	matrix.Square(cov.Data, r).Mul(matrix.Of(points, r).T(), matrix.Of(points, r))
	root, ok := lapack64.Potrf(cov)
	if ok {
		blas64.Trsm(blas.Right, blas.NoTrans, 1, root, blas64.General{Rows: n, Cols: r, Stride: r, Data: points})
	}
	return ok
}

// Gap is how far the ranks in the worst view are from uniform: their Kullback-Leibler divergence, in nats. The right
// posterior would raise the mean log density of the truth by at least as much.
type Gap struct {
	View View
	// Low and High are the range that chance leaves for Value.
	Value, Low, High float64
}

// Worst returns the gap of the results of Ranks for many cases, of which it skips those that are nil.
func Worst(cases [][]float64, r int) (gap Gap) {
	views, n := Views(r), 0.0
	counts := make([][bins]float64, len(views))
	for _, ranks := range cases {
		for k, rank := range ranks {
			counts[k][min(int(rank*bins), bins-1)]++
		}
		if ranks != nil {
			n++
		}
	}
	if n == 0 {
		return Gap{High: math.Inf(1)}
	}
	for k, count := range counts {
		excess := -(bins - 1) / (2 * n) // what uniform ranks would show
		for _, c := range count {
			excess += c / n * math.Log(max(c, 1)*bins/n)
		}
		if excess > gap.Value {
			gap.View, gap.Value = views[k], excess
		}
	}
	// The root of the divergence has a standard error of 1/√2n, and the worst of many views strays further than one.
	root, chance := math.Sqrt(gap.Value), math.Sqrt((margin*margin+2*math.Log(float64(len(views))))/(2*n))
	low, high := max(root-chance, 0), root+chance
	gap.Low, gap.High = low*low, high*high
	return gap
}
