package bayes

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/numeric/simd"
	"github.com/euqvae/euqvae/internal/numeric/summary"
)

// Sample is a posterior known by Monte Carlo, in natural units. Its means and sds come from every draw that was made.
// To bound its memory it keeps only some draws, from which come its quantiles and correlations. It never changes,
// and is safe for concurrent use.
type Sample struct {
	mean, sd, draws []float64
}

// keptDraws returns how many draws of d values to keep: 4,096 or as many as fit 32 MB, unless more are wanted.
func keptDraws(wanted, d int) int { return max(wanted, min(4096, 1<<22/d), 200) }

// Moments sets the mean and standard deviation of each parameter.
func (s *Sample) Moments(mean, sd []float64) {
	copy(mean, s.mean)
	copy(sd, s.sd)
}

// Draws returns the kept draws, one a row, all of equal weight. The caller must not change them.
func (s *Sample) Draws() []float64 { return s.draws }

// Quantile sets dst to each parameter's quantile at the probability p in (0, 1).
func (s *Sample) Quantile(dst []float64, p float64) {
	d := len(s.mean)
	column := make([]float64, len(s.draws)/d)
	for i := range d {
		for k := range column {
			column[k] = s.draws[k*d+i]
		}
		dst[i] = summary.Quantile(column, p)
	}
}

// Covariance sets dst to the D×D covariance, whose diagonal agrees with Moments.
func (s *Sample) Covariance(dst []float64) {
	d := len(s.mean)
	centred := slices.Clone(s.draws)
	for row := range slices.Chunk(centred, d) {
		simd.Axpy(-1, s.mean, row)
	}
	matrix.Square(dst, d).Mul(matrix.Of(centred, d).T(), matrix.Of(centred, d))
	factors := make([]float64, d)
	for i, sd := range s.sd {
		if sum := dst[i*d+i]; sum > 0 {
			factors[i] = sd / math.Sqrt(sum)
		}
		for j := range i {
			dst[i*d+j] *= factors[i] * factors[j]
			dst[j*d+i] = dst[i*d+j]
		}
		dst[i*d+i] = sd * sd
	}
}

// Rand sets the rows of u to kept draws in random order, taking none twice before it has taken all.
func (s *Sample) Rand(u []float64, rng *rand.Rand) {
	d := len(s.mean)
	var order []int
	for row := range slices.Chunk(u, d) {
		if len(order) == 0 {
			order = rng.Perm(len(s.draws) / d)
		}
		copy(row, rowAt(s.draws, order[0], d))
		order = order[1:]
	}
}

// moments accumulates weighted means and variances by West's update, which subtracts no large sums.
type moments struct {
	weight        float64
	mean, squares []float64
}

func newMoments(d int) *moments {
	return &moments{mean: make([]float64, d), squares: make([]float64, d)}
}

func (m *moments) add(u []float64, weight float64) {
	if weight == 0 {
		return
	}
	before := m.weight
	m.weight += weight
	share, mean, squares := weight/m.weight, m.mean[:len(u)], m.squares[:len(u)]
	for i, v := range u {
		change := v - mean[i]
		mean[i] += share * change
		squares[i] += before * share * change * change
	}
}

// groups are the moments of independent parts of one sample, such as chains.
type groups []*moments

func newGroups(n, d int) groups {
	g := make(groups, n)
	for i := range g {
		g[i] = newMoments(d)
	}
	return g
}

func (g groups) pooled() *moments {
	all := newMoments(len(g[0].mean))
	for _, m := range g {
		all.add(m.mean, m.weight)
		floats.Add(all.squares, m.squares)
	}
	return all
}

// errors returns the largest standard error of a mean and of an sd, both in sds, from how the groups differ. That of
// an sd is 0.5 if a single group holds all of a variance, as when it alone has seen a long tail.
func (g groups) errors() (ofMean, ofSD float64) {
	all, n := g.pooled(), float64(len(g))
	for j, squares := range all.squares {
		if squares == 0 {
			continue
		}
		var means, variances float64
		for _, m := range g {
			share, off := m.weight/all.weight, m.mean[j]-all.mean[j]
			excess := (m.squares[j]+m.weight*off*off)/squares - share
			means, variances = means+share*m.weight*off*off/squares, variances+excess*excess
		}
		ofMean, ofSD = max(ofMean, means), max(ofSD, variances)
	}
	return math.Sqrt(ofMean * n / max(n-1, 1)), math.Sqrt(ofSD*n/max(n-1, 1)) / 2
}

func (m *moments) sample(draws []float64) *Sample {
	sd := make([]float64, len(m.mean))
	for i, sum := range m.squares {
		sd[i] = math.Sqrt(sum / m.weight)
	}
	return &Sample{m.mean, sd, draws}
}
