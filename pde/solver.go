package pde

import (
	"cmp"
	"context"

	"github.com/euqvae/euqvae/internal/numeric/lanes"
	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/numeric/simd"
	"github.com/euqvae/euqvae/internal/numeric/sparse"
)

// heatPlan is the equation with the map that sets its conductances.
type heatPlan struct {
	*plan
	*fieldMap
}

// The largest contrasts at which derivatives count, in each precision. In a very good conductor y varies by less than
// it can be stored, and that error reaches the derivatives as about ε² times the contrast.
const doubleContrast, singleContrast = 1e24, 1e11

// constants are a plan's numbers in one precision and one choice of units.
type constants[T lanes.Float] struct {
	unit                                float64 // of y - level
	shapes, robin, load, fixed, weights []T
}

// newConstants measures conductivity and y in the given units, which keeps float32 far from the ends of its range.
func newConstants[T lanes.Float](p heatPlan, conductivity, unit float64) *constants[T] {
	c := &constants[T]{unit: unit, fixed: make([]T, len(p.place)-p.free)}
	for _, w := range p.shapes {
		c.shapes = append(c.shapes, T(w))
	}
	for _, g := range p.robin {
		c.robin = append(c.robin, T(g/conductivity))
	}
	c.robin = append(c.robin, 1)
	for _, term := range p.loadTerms {
		c.load = append(c.load, T((term.inflow/conductivity+term.value)/unit))
	}
	for n, place := range p.place {
		if place >= p.free {
			c.fixed[place-p.free] = T(p.value[n] / unit)
		}
	}
	for _, s := range p.sensorShares {
		c.weights = append(c.weights, T(s.weight))
	}
	return c
}

// solver is the working memory for one sample, or for one a lane. It serves one goroutine at a time.
type solver[T lanes.Float] struct {
	heatPlan
	c       *constants[T]
	width   int
	factor  *sparse.Factor[T]
	stopped error // if the last factorisation was cut short, so that all that follows from it is nonsense

	s, y, conductances, readings lanes.Array[T]
	// These grow when derivatives are first asked for.
	sensitivity, contrast, block, gradients, coordinates, out lanes.Array[T]
}

func newSolver[T lanes.Float](p heatPlan, width int) *solver[T] {
	return &solver[T]{
		heatPlan: p, width: width, factor: sparse.NewFactor[T](p.pattern, width),
		s: lanes.NewArray[T](len(p.place), width), y: lanes.NewArray[T](len(p.place), width),
		conductances: lanes.NewArray[T](len(p.robin)+1, width), readings: lanes.NewArray[T](len(p.sensors), width),
	}
}

// solve expects u/2 in s. It fills the readings, and as much of y as the sweeps reach.
func (v *solver[T]) solve(ctx context.Context, c *constants[T], sweeps sparse.Sweeps) {
	v.c = c
	exp(v.s.Data)
	broadcast(v.conductances.Data, c.robin, v.width)
	lanes.AddConductances(v.conductances, &v.sides, c.shapes, v.s)
	v.stopped = v.factor.FactoriseUntil(ctx, v.conductances)
	clear(v.y.Data[:v.free*v.width])
	broadcast(v.y.Data[v.free*v.width:], c.fixed, v.width)
	lanes.Multiply(v.y, &v.loading, lanes.Shared(c.load), v.conductances)
	v.factor.Solve(v.y, sweeps)
	lanes.Multiply(v.readings, &v.reading, lanes.Shared(c.weights), v.y)
}

// differentiate forms B, after a solve for the whole state.
func (v *solver[T]) differentiate() {
	v.sensitivity.Resize(v.entries, v.width)
	clear(v.sensitivity.Data)
	lanes.AddSensitivities(v.sensitivity, &v.corners, v.c.shapes, v.s, v.y)
	v.contrast.Resize(2, v.width)
	v.factor.Contrast(v.contrast)
}

// checkDerivatives fails a lane whose derivatives are not finite or may be mere rounding.
func (v *solver[T]) checkDerivatives(derivatives []float64, lane int) error {
	limit := doubleContrast
	if _, single := any(T(0)).(float32); single {
		limit = singleContrast
	}
	if !(float64(v.contrast.Data[lane]) <= limit) {
		return cmp.Or(v.stopped, errExtreme)
	}
	return cmp.Or(v.stopped, solved(derivatives))
}

// seedSensors makes the block the right-hand sides of count sensors' adjoints, times scale, in rows of that stride.
func (v *solver[T]) seedSensors(first, count, stride int, scale float64) {
	v.block.Resize(len(v.place), stride)
	clear(v.block.Data)
	for _, s := range v.sensorShares[3*first : 3*(first+count)] {
		column := v.block.Row(s.place)[(s.sensor-first)*v.width:][:v.width]
		for l := range column {
			column[l] = T(scale * s.weight)
		}
	}
}

// adjoints turns right-hand sides at the sensors, in the block, into gradients by u/2.
func (v *solver[T]) adjoints() {
	v.factor.Solve(v.block, v.toAdjoints)
	v.gradients.Resize(len(v.place), v.block.Stride)
	lanes.Multiply(v.gradients, &v.gradient, v.sensitivity, v.block)
}

// report writes one lane's readings in the user's units, and fails if any is not finite.
func (v *solver[T]) report(dst []float64, lane int) error {
	for o := range v.sensors {
		dst[o] = v.level + v.c.unit*float64(v.readings.Data[o*v.width+lane])
	}
	return cmp.Or(v.stopped, solved(dst[:len(v.sensors)]))
}

// broadcast repeats each value across a row of dst. Most are zero.
func broadcast[T lanes.Float](dst, values []T, width int) {
	if width == 1 {
		copy(dst, values)
		return
	}
	clear(dst)
	for i, v := range values {
		if v != 0 {
			lanes.Array[T]{Data: dst, Stride: width}.Fill(i, v)
		}
	}
}

func exp[T lanes.Float](x []T) {
	switch x := any(x).(type) {
	case []float32:
		simd.Exp32(x, x)
	case []float64:
		simd.Exp(x, x)
	}
}

// matMul sets the m×n matrix c to a·b, all three packed.
func matMul[T lanes.Float](c, a, b []T, m, n, k int) {
	switch c := any(c).(type) {
	case []float32:
		simd.Sgemm(false, false, m, n, k, 1, any(a).([]float32), k, any(b).([]float32), n, 0, c, n)
	case []float64:
		matrix.New(c, m, n).Mul(matrix.New(any(a).([]float64), m, k), matrix.New(any(b).([]float64), k, n))
	}
}
