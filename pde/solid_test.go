package pde

import (
	"math"
	"slices"
	"testing"
)

func TestBoxFillsTheCubeAndNamesItsSides(t *testing.T) {
	box := must(Box(3, 4, 2))
	s, volume := must(box.simplices()), 0.0
	for c := range s.cells {
		volume += s.size(s.at(s.cells[c]))
	}
	within(t, "signed volume", []float64{volume}, []float64{1}, 1e-14)
	for i, name := range []string{"left", "right", "bottom", "top", "front", "back"} {
		var area float64
		for _, f := range s.boundaries[name] {
			if area += s.facetMeasure(f); s.inner[f] || s.nodes[s.facet(f)[0]][i/2] != float64(i%2) {
				t.Errorf("%s has the face %v", name, s.facet(f))
			}
		}
		within(t, name, []float64{area}, []float64{1}, 1e-14)
	}
	if box.Tetrahedra[3][0], box.Tetrahedra[3][1] = box.Tetrahedra[3][1], box.Tetrahedra[3][0]; box.orientationNotes() == nil {
		t.Error("a tetrahedron in inverted order got no note")
	}
}

func TestSliceCoversTheCutOnceAndKeepsALinearField(t *testing.T) {
	solid := bent(3, 5, 1).(*Solid)
	var field []float64
	for _, p := range solid.Nodes {
		field = append(field, p[0]+2*p[1]+3*p[2])
	}
	for _, at := range []float64{0, 0.37, 0.5, 1} {
		cut, area := solid.Slice(1, at), 0.0
		for _, c := range cut.Triangles {
			p := lift(cut.Nodes[c[0]], cut.Nodes[c[1]], cut.Nodes[c[2]])
			area += math.Abs(triangle.size(corners{p[0], p[1], p[2]}))
		}
		var want []float64
		for _, p := range cut.Nodes {
			want = append(want, p[0]+2*at+3*p[1])
		}
		within(t, "area", []float64{area}, []float64{1}, 1e-13)
		within(t, "field", cut.Values(field), want, 1e-14)
	}
}

// Far from the boundary the sd is as asked, and the correlation at a distance r is exp(-2r/length). The field is rough,
// so its variance converges only at first order, and two grids extrapolate it.
func TestLengthAndSDAreThoseOfTheFieldInASolid(t *testing.T) {
	const length, sd = 0.375, 1.5
	gamma, delta := SolidBiLaplacianCoefficients(length, sd)
	var variance, covariance []float64
	for _, n := range []int{9, 17} {
		prior := must(NewBiLaplacianOn(must(Box(n, n, n)), nil, gamma, delta))
		centre, column, z := n*n*n/2, make([]float64, n*n*n), make([]float64, n*n*n)
		column[centre] = 1
		prior.RootT(z, column)
		prior.Root(column, z)
		within(t, "the diagonal", prior.Variance()[centre:][:1], column[centre:][:1], 1e-8)
		prior.Whiten(column, slices.Clone(column))
		within(t, "whitened", column, z, 1e-10)
		prior.Root(column, z)
		variance, covariance = append(variance, column[centre]), append(covariance, column[centre+n/8])
	}
	within(t, "sd", []float64{math.Sqrt(2*variance[1] - variance[0])}, []float64{sd}, 0.03)
	within(t, "covariance", covariance[1:], []float64{sd * sd * math.Exp(-2*0.125/length)}, 0.06)
}
