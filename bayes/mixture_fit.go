package bayes

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/internal/numeric/matrix"
)

const (
	// maxFitted is the most parameters on which a few hundred draws can fix a covariance.
	maxFitted = 32
	// maxHalvings allows 32 parts, which follow a ridge a thousand times as long as it is wide.
	maxHalvings = 5
)

// fitMixture returns Gaussians that cover the weighted rows of z, of which ess are effective. It is empty if they are
// too few. It halves the draws again and again, and then undoes each cut that does not pay for its parameters, so
// separate modes and the bends of a ridge get parts of their own.
func fitMixture(prior Prior, z, weights []float64, ess float64) mixture {
	d := len(prior.Mean())
	if d > maxFitted {
		return mixture{}
	}
	var draws []weighted
	seen := make(map[float64]int, len(weights)) // a copy of a draw adds to its weight, and says nothing new
	for i, w := range weights {
		if at, ok := seen[z[i*d]]; ok {
			draws[at].weight += w
		} else if w > 0 {
			seen[z[i*d]] = len(draws)
			draws = append(draws, weighted{z: rowAt(z, i, d), weight: w})
		}
	}
	f := mixtureFit{prior: prior, d: d, worth: min(ess/effectiveSize(weights), 1)}
	total, size := massOf(draws)
	f.perMass = f.worth * size / total
	m, _ := f.cover(draws, maxHalvings)
	floats.Scale(1/total, m.weights)
	return m
}

type weighted struct {
	z             []float64
	weight, along float64
}

func massOf(draws []weighted) (mass, ess float64) {
	for _, draw := range draws {
		mass, ess = mass+draw.weight, ess+draw.weight*draw.weight
	}
	return mass, mass * mass / ess
}

type mixtureFit struct {
	prior   Prior
	d       int
	worth   float64 // of a draw, which is less than 1 in a chain
	perMass float64 // effective draws
}

// cover returns the best parts for some draws, with their masses as weights, and −log of the density that they can be
// expected to give new draws (Akaike's criterion, for small samples). It reorders the draws.
func (f *mixtureFit) cover(draws []weighted, halvings int) (mixture, float64) {
	d := float64(f.d)
	mass, ess := massOf(draws)
	least := 2*d + 3
	if ess *= f.worth; !(ess >= least) {
		return mixture{}, math.Inf(1)
	}
	c, ok := f.gaussian(draws, mass)
	if !ok {
		return mixture{}, math.Inf(1)
	}
	// A cut is chosen to look good, which Akaike's price of 1 for each parameter does not allow for.
	const price = 1.5
	whole := mixture{[]component{c}, []float64{mass}}
	cost := mass * f.perMass * (price*(d*(d+3)/2+1)/(ess-d-2) - c.logPeak - math.Log(mass))
	if halvings == 0 || ess < 2*least {
		return whole, cost
	}
	at := cutOf(draws, c, mass, least/ess)
	left, leftCost := f.cover(draws[:at], halvings-1)
	right, rightCost := f.cover(draws[at:], halvings-1)
	if leftCost+rightCost >= cost {
		return whole, cost
	}
	return mixture{append(left.parts, right.parts...), append(left.weights, right.weights...)}, leftCost + rightCost
}

func (f *mixtureFit) gaussian(draws []weighted, mass float64) (component, bool) {
	s := newScratch()
	defer s.release()
	d := f.d
	mean, centred, cov := make([]float64, d), s.take(len(draws)*d), s.take(d*d)
	for _, draw := range draws {
		floats.AddScaled(mean, draw.weight/mass, draw.z)
	}
	for i, draw := range draws {
		floats.Scale(math.Sqrt(draw.weight/mass), floats.SubTo(rowAt(centred, i, d), draw.z, mean))
	}
	matrix.Square(cov, d).Mul(matrix.Of(centred, d).T(), matrix.Of(centred, d))
	if cholesky(cov, d, sumRounding) >= 0 {
		return component{}, false
	}
	return newComponent(NewGaussian(f.prior, mean, unitRows(s.take(d*d), 0, d), cov)), true
}

// cutOf sorts the draws along an axis of c, and returns where to part them: across the longest axis, unless another
// shows a gap between groups. Each side gets at least the given share of the draws.
func cutOf(draws []weighted, c component, mass, least float64) int {
	// The means of two halves explain 0.64 of a Gaussian's variance, and 0.75 of that of three even groups.
	const clearGroups, triedAxes = 0.7, 4
	d := len(c.sd)
	cutAlong := func(j int) (at int, explained float64) {
		axis := rowAt(c.axes, j, d)
		centre := floats.Dot(axis, c.gaussian.mean)
		for i := range draws {
			draws[i].along = (floats.Dot(axis, draws[i].z) - centre) / c.sd[j]
		}
		slices.SortFunc(draws, func(a, b weighted) int { return cmp.Compare(a.along, b.along) })
		margin, share, sum := int(math.Ceil(least*float64(len(draws)))), 0.0, 0.0
		for i, draw := range draws[:len(draws)-margin] {
			share, sum = share+draw.weight/mass, sum+draw.weight/mass*draw.along
			if between := sum * sum / (share * (1 - share)); i+1 >= margin && between > explained && between <= 1 {
				at, explained = i+1, between
			}
		}
		return at, explained
	}
	for j := max(d-triedAxes, 0); j < d-1; j++ {
		if at, explained := cutAlong(j); at > 0 && explained > clearGroups && isGap(draws, at, mass) {
			return at
		}
	}
	at, _ := cutAlong(d - 1)
	return at
}

// isGap reports whether a cut of sorted draws has far less mass near it than the 16% that a Gaussian's centre has.
func isGap(draws []weighted, at int, mass float64) bool {
	const near, little = 0.2, 0.03
	cut, sum := (draws[at-1].along+draws[at].along)/2, 0.0
	for _, draw := range draws {
		if math.Abs(draw.along-cut) < near {
			sum += draw.weight
		}
	}
	return sum < little*mass
}
