package bayes

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/euqvae/euqvae/internal/system/fault"
)

// studentLaw has heavy tails, so that an outlier hardly pulls on the fit.
type studentLaw struct{ Freedom float64 }

func init() { laws[studentLaw{}.name()] = settingsOf[studentLaw] }

// Student returns a copy of n, which is independent and Gaussian, whose errors are Student-t with its sds as scales.
func (n *Noise) Student(freedom float64) (*Noise, error) {
	l := studentLaw{freedom}
	return n.under(l, l.check(n))
}

func (studentLaw) name() string { return "student" }

func (l studentLaw) check(n *Noise) error {
	const most = 1e6 // Gaussian, for all purposes
	if !(l.Freedom >= 1 && l.Freedom <= most) {
		return fault.Inputf("a Student-t has from 1 to %g degrees of freedom, not %g", most, l.Freedom)
	}
	return independent(n, l.name())
}

func (l studentLaw) draw(n *Noise, y, clean []float64, rng *rand.Rand) {
	t := distuv.StudentsT{Sigma: 1, Nu: l.Freedom, Src: rng}
	for at, v := range clean {
		i := at % n.Dim()
		y[at] = n.FromAdditive(n.Additive(v) + n.mean[i] + n.sd[i]*t.Rand())
	}
}

func (l studentLaw) observe(n *Noise, ob *observation, y []float64) error {
	return observePoints(l, n, ob, y)
}

func (studentLaw) width(float64, float64) float64 { return 1 }

// point weighs as reweighted least squares does, so that a start far away still takes long steps.
func (l studentLaw) point(w, g, _ float64) (cost, pull, information float64) {
	x, nu := w-g, l.Freedom
	weight := (nu + 1) / (nu + x*x)
	return -distuv.StudentsT{Sigma: 1, Nu: nu}.LogProb(x), weight * x, weight * (nu + 1) / (nu + 3)
}

func (l studentLaw) logTail(w, g, _, side float64) float64 {
	return math.Log(max(distuv.StudentsT{Sigma: 1, Nu: l.Freedom}.CDF(side*(g-w)), leastProbability))
}
