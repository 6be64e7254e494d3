package bayes

import (
	"bytes"
	"math"
	"strconv"

	"github.com/euqvae/euqvae/internal/numeric/finite"
)

// The default step suits outputs of usualDigits significant digits. Rounding to plentyOfDigits is harmless.
const usualDigits, plentyOfDigits = 6, 14

// format is what a model's outputs show of how they were printed: to some significant digits, as by %.6g, or to some
// decimal place, as by %.2f.
type format struct {
	digits int     // the most that an output needed
	finest float64 // the least place that an output needed, or 0 if all were 0
}

func (f *format) isCoarse() bool { return f.digits < usualDigits }

func (f *format) see(outputs []float64) {
	var buf [32]byte
	for _, v := range outputs {
		if f.digits >= plentyOfDigits {
			return
		}
		if v == 0 || !finite.Is(v) {
			continue
		}
		text := strconv.AppendFloat(buf[:0], math.Abs(v), 'e', -1, 64)
		digits := max(1, bytes.IndexByte(text, 'e')-1)
		f.digits = max(f.digits, digits)
		if place := lastPlace(v, digits); f.finest == 0 || place < f.finest {
			f.finest = place
		}
	}
}

// lastPlace returns the unit of the last of so many digits of v.
func lastPlace(v float64, digits int) float64 {
	if v == 0 {
		return 0
	}
	return math.Pow10(int(math.Floor(math.Log10(math.Abs(v)))) + 1 - digits)
}

// rounding returns the root mean square error of outputs in this format, in noise sds.
func (f *format) rounding(clean []float64, n *Noise) float64 {
	sum := 0.0
	for i, v := range clean {
		quantum := lastPlace(v, max(f.digits, 1))
		if f.isCoarse() {
			quantum = max(quantum, f.finest)
		}
		quantum = quantum / n.unit(v) / n.sd[i]
		sum += quantum * quantum / 12
	}
	return math.Sqrt(sum / float64(len(clean)))
}
