package pde

import "math"

var tetrahedron = &element{
	dim: 3, name: "tetrahedron", plural: "tetrahedra", facetName: "face", flat: "lie in one plane, so it is flat",
	pairs: tetrahedronPairs,
	size:  func(v corners) float64 { return dot(normal(v[0], v[1], v[2]), minus(v[3], v[0])) / 6 },
	facetSize: func(v corners) float64 {
		n := normal(v[0], v[1], v[2])
		return math.Sqrt(dot(n, n)) / 2
	},
	conductances: func(v corners, volume float64) (w [maxPairs]float64) {
		// ∇φk is the normal of the face opposite k, over six times the volume.
		n := corners{normal(v[1], v[3], v[2]), normal(v[0], v[2], v[3]), normal(v[0], v[3], v[1]), normal(v[0], v[1], v[2])}
		for k, pair := range tetrahedronPairs {
			w[k] = -dot(n[pair[0]], n[pair[1]]) / (36 * volume)
		}
		return w
	},
	nearest: nearestByShares,
	root:    4,
	meanExp: meanExpBySeries,
}

// meanExpBySeries expands about the centroid, to degree 4. The mean of exp(d) is Σ 3!·hₖ(d)/(k+3)!, where hₖ sums all
// monomials of degree k in the corners' values. Those sum to 0, so with pₖ = Σdᵏ:
// h₂ = p₂/2, h₃ = p₃/3, h₄ = p₂²/8 + p₄/4.
func meanExpBySeries(u, t, slopes *shares) float64 {
	centre, scale := (u[0]+u[1]+u[2]+u[3])/4, t[0]*t[1]*t[2]*t[3]
	a, b, c, d := u[0]-centre, u[1]-centre, u[2]-centre, u[3]-centre
	aa, bb, cc, dd := a*a, b*b, c*c, d*d
	p2, p3, p4 := aa+bb+cc+dd, aa*a+bb*b+cc*c+dd*d, aa*aa+bb*bb+cc*cc+dd*dd
	series := 1 + p2*(1.0/40) + p3*(1.0/360) + (p2*p2+2*p4)*(1.0/6720)
	// A corner moves its own d, and through the centre the scale and every d.
	common, linear := (series-p2*(1.0/120)-p3*(1.0/840))/4, 1.0/20+p2*(1.0/1680)
	slope := func(x, xx float64) float64 { return scale * (common + x*linear + xx*(1.0/120+x*(1.0/840))) }
	slopes[0], slopes[1], slopes[2], slopes[3] = slope(a, aa), slope(b, bb), slope(c, cc), slope(d, dd)
	return scale * series
}

var tetrahedronPairs = [][2]int{{0, 1}, {0, 2}, {0, 3}, {1, 2}, {1, 3}, {2, 3}}

// nearestByShares drops the negative shares, which moves p into the cell, towards the corners that it lies beyond.
func nearestByShares(v corners, p point, at shares) (weights shares, gap float64) {
	var total float64
	for _, share := range at {
		total += max(share, 0)
	}
	var off point
	for k, share := range at {
		weights[k] = max(share, 0) / total
		for axis, x := range minus(v[k], p) {
			off[axis] += weights[k] * x
		}
	}
	return weights, math.Sqrt(dot(off, off))
}

func minus(a, b point) point { return point{a[0] - b[0], a[1] - b[1], a[2] - b[2]} }
func dot(a, b point) float64 { return a[0]*b[0] + a[1]*b[1] + a[2]*b[2] }

// normal returns (b - a) × (c - a).
func normal(a, b, c point) point {
	u, v := minus(b, a), minus(c, a)
	return point{u[1]*v[2] - u[2]*v[1], u[2]*v[0] - u[0]*v[2], u[0]*v[1] - u[1]*v[0]}
}
