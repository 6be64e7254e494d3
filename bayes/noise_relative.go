package bayes

import (
	"math"
	"math/rand/v2"

	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// relativeLaw is Gaussian, with an sd that grows with the output.
type relativeLaw struct{ Share float64 }

func init() { laws[relativeLaw{}.name()] = settingsOf[relativeLaw] }

// Relative returns a copy of n, which is independent and Gaussian, in which an output F has the sd + share·|F|.
func (n *Noise) Relative(share float64) (*Noise, error) {
	l := relativeLaw{share}
	return n.under(l, l.check(n))
}

func (relativeLaw) name() string { return "relative" }

func (l relativeLaw) check(n *Noise) error {
	switch {
	case !(l.Share > 0 && finite.Is(l.Share)):
		return fault.Inputf("the relative noise is %g, and must be positive and finite", l.Share)
	case n.logNormal:
		return fault.Inputf("log-normal noise is relative already")
	}
	return independent(n, l.name())
}

func (l relativeLaw) draw(n *Noise, y, clean []float64, rng *rand.Rand) {
	for at, v := range clean {
		i := at % n.Dim()
		y[at] = v + n.mean[i] + (n.sd[i]+l.Share*math.Abs(v))*rng.NormFloat64()
	}
}

func (l relativeLaw) observe(n *Noise, ob *observation, y []float64) error {
	return observePoints(l, n, ob, y)
}

func (l relativeLaw) width(g, _ float64) float64 { return 1 + l.Share*math.Abs(g) }

func (l relativeLaw) point(w, g, sd float64) (cost, pull, information float64) {
	s := l.width(g, sd)
	x := (w - g) / s
	return x*x/2 + math.Log(s) + logRootTwoPi, (x + (x*x-1)*math.Copysign(l.Share, g)) / s, (1 + 2*l.Share*l.Share*x*x) / (s * s)
}

func (l relativeLaw) logTail(w, g, sd, side float64) float64 {
	return logNormalCDF(side * (g - w) / l.width(g, sd))
}
