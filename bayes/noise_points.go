package bayes

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mathext"

	"github.com/euqvae/euqvae/internal/numeric/censored"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// pointLaw is a law under which sensors are independent. Its methods take one whitened reading w and output g, and the
// sd that whitened them.
type pointLaw interface {
	// point returns −log of the density of w, minus its derivative by g, and the weight of g in a Gauss-Newton step,
	// whose mean is Fisher's information.
	point(w, g, sd float64) (cost, pull, information float64)
	// logTail returns the log probability of a reading below w, if side is −1, or above it, if side is 1.
	logTail(w, g, sd, side float64) float64
	// width is the sd of w, or its scale.
	width(g, sd float64) float64
}

// Below returns the reading "less than limit", for a sensor under its detection limit. It is a NaN, which Laplace and
// the samplers tell from a missing value.
func Below(limit float64) float64 { return censored.Below(limit) }

// Above returns the reading "greater than limit", as Below does.
func Above(limit float64) float64 { return censored.Above(limit) }

// pointScore is Fisher's scoring: each sensor's weight is the root of its information, and its residual its pull over
// that.
type pointScore struct {
	law      pointLaw
	sd       []float64
	sensors  []int
	readings [][]pointReading // of each of those
}

// pointReading is a whitened reading or, if side is not 0, a limit.
type pointReading struct{ w, side float64 }

var errDependentLimit = fault.Inputf("a reading beyond a limit needs noise that is independent from sensor to sensor")

func observePoints(l pointLaw, n *Noise, ob *observation, y []float64) error {
	if n.cov != nil {
		return errDependentLimit
	}
	s := &pointScore{law: l, sd: n.sd, sensors: ob.sensors, readings: make([][]pointReading, len(ob.sensors))}
	for k, i := range ob.sensors {
		for at := i; at < len(y); at += n.Dim() {
			v, side := censored.Of(y[at])
			if side == 0 {
				if v = y[at]; math.IsNaN(v) {
					continue
				}
				ob.constant += math.Log(n.sd[i] * n.unit(v))
			}
			w := (n.Additive(v) - n.mean[i]) / n.sd[i]
			s.readings[k], ob.size = append(s.readings[k], pointReading{w, float64(side)}), math.Hypot(ob.size, w)
		}
	}
	ob.score = s
	return nil
}

// independent is the check of a point law that has no settings to check.
func independent(n *Noise, name string) error {
	if n.cov != nil {
		return fault.Inputf("%s noise takes an sd for each sensor, and no covariance", name)
	}
	return nil
}

// sensor sums over the readings of the kth sensor.
func (s *pointScore) sensor(k int, outputs []float64) (cost, pull, weight float64) {
	const leastInformation = 1e-30 // of a limit that the output is far beyond
	g, sd, information := outputs[s.sensors[k]], s.sd[s.sensors[k]], 0.0
	for _, r := range s.readings[k] {
		var c, p, i float64
		if r.side == 0 {
			c, p, i = s.law.point(r.w, g, sd)
		} else {
			c, p, i = s.beyond(r, g, sd)
		}
		cost, pull, information = cost+c, pull+p, information+i
	}
	return cost, pull, math.Sqrt(max(information, leastInformation))
}

// beyond is point for a limit, by central differences. Where the cost bends down, a parabola that touches it and
// reaches 0 gives the weight.
func (s *pointScore) beyond(r pointReading, g, sd float64) (cost, pull, information float64) {
	const step, certain = 1e-3, 1e-12
	h := step * s.law.width(g, sd)
	cost = -s.law.logTail(r.w, g, sd, r.side)
	ahead, behind := -s.law.logTail(r.w, g+h, sd, r.side), -s.law.logTail(r.w, g-h, sd, r.side)
	pull = (behind - ahead) / (2 * h)
	return cost, pull, max((ahead+behind-2*cost)/(h*h), pull*pull/(2*max(cost, certain)))
}

func (s *pointScore) residual(r, g []float64) (excess float64) {
	for k := range r {
		cost, pull, weight := s.sensor(k, g)
		r[k] = pull / weight
		excess += 2*cost - r[k]*r[k]
	}
	return excess
}

func (s *pointScore) weigh(dst, src, g []float64, cols int) {
	for k, i := range s.sensors {
		_, _, weight := s.sensor(k, g)
		floats.ScaleTo(rowAt(dst, k, cols), weight, rowAt(src, i, cols))
	}
}

func (s *pointScore) pull(dst, _, g []float64) {
	clear(dst)
	for k, i := range s.sensors {
		_, dst[i], _ = s.sensor(k, g)
	}
}

// normalScores sets dst to residuals that are standard normal under the law, for tests of the fit: the normal
// quantiles of the readings' probabilities. A count stands at the middle of its own probability. Limits are dealt evenly
// over theirs, or those that the outputs are far beyond would all score 0, and pass for noise that varies.
func (s *pointScore) normalScores(dst, outputs []float64) {
	const margin = 0.03 // so that dealing alone makes no outlier
	dealt := 0.5
	for k, i := range s.sensors {
		dst[k] = 0
		for _, r := range s.readings[k] {
			below, above := math.Exp(s.law.logTail(r.w, outputs[i], s.sd[i], -1)), math.Exp(s.law.logTail(r.w, outputs[i], s.sd[i], 1))
			tail, side := below, -1.0
			if r.side > 0 || r.side == 0 && above < below {
				tail, side = above, 1
			}
			if r.side != 0 {
				tail *= min(max(dealt, margin), 1-margin)
				_, dealt = math.Modf(dealt + math.Phi)
			} else if own := 1 - below - above; own > sumRounding {
				tail += own / 2
			}
			dst[k] -= side * mathext.NormalQuantile(max(tail, leastProbability))
		}
		dst[k] /= math.Sqrt(float64(len(s.readings[k])))
	}
}

// leastProbability stands for one that underflows. It is 37 sds out.
const leastProbability = 1e-300
