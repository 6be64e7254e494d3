package pde

import "math"

var triangle = &element{
	dim: 2, name: "triangle", plural: "triangles", facetName: "edge", flat: "lie on one line",
	pairs: [][2]int{{1, 2}, {2, 0}, {0, 1}}, // side k is opposite corner k, as the lanes' kernels expect
	size: func(v corners) float64 { // differences come first, so map coordinates lose no digits
		return ((v[1][0]-v[0][0])*(v[2][1]-v[0][1]) - (v[1][1]-v[0][1])*(v[2][0]-v[0][0])) / 2
	},
	facetSize: func(v corners) float64 { return distance(v[0], v[1]) },
	conductances: func(v corners, area float64) (w [maxPairs]float64) { // half the cotangent of the opposite angle
		for k, c := range v[:3] {
			a, b := v[(k+1)%3], v[(k+2)%3]
			w[k] = ((a[0]-c[0])*(b[0]-c[0]) + (a[1]-c[1])*(b[1]-c[1])) / (4 * area)
		}
		return w
	},
	nearest: nearestOnSides,
	root:    2,
	meanExp: func(_, t, slopes *shares) float64 { // at the midpoints of the sides, as in Heat
		slopes[0], slopes[1], slopes[2] = t[0]*(t[1]+t[2])*(1.0/6), t[1]*(t[2]+t[0])*(1.0/6), t[2]*(t[0]+t[1])*(1.0/6)
		return slopes[0] + slopes[1] + slopes[2]
	},
}

func nearestOnSides(v corners, p point, _ shares) (weights shares, gap float64) {
	gap = math.Inf(1)
	for k, a := range v[:3] {
		b := v[(k+1)%3]
		dx, dy, px, py := b[0]-a[0], b[1]-a[1], p[0]-a[0], p[1]-a[1]
		t := min(max((px*dx+py*dy)/(dx*dx+dy*dy), 0), 1)
		if d := math.Hypot(px-t*dx, py-t*dy); d < gap {
			gap, weights = d, shares{}
			weights[k], weights[(k+1)%3] = 1-t, t
		}
	}
	return weights, gap
}
