package pde

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"
	"pgregory.net/rapid"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/dev/property"
	"github.com/euqvae/euqvae/internal/numeric/random"
)

var _ interface {
	bayes.Forward
	bayes.Batcher
	bayes.Jacobianer
	bayes.Adjointer
} = (*Model)(nil)

func always(x float64) Schedule { return Always(Number(x)) }

func everywhere[V any](v V) map[string]V { return map[string]V{Everywhere: v} }

func outputsOf(t failer, m *Model, u []float64) []float64 {
	t.Helper()
	_, o := m.Dims()
	y := make([]float64, o)
	succeed(t, m.Eval(background, y, u))
	return y
}

// bent returns the unit square or cube with its inner nodes moved, and its cells in the regions "a" and "b".
func bent(dim, n int, seed uint64) Domain {
	var d Domain = must(Grid(n, n))
	if dim == 3 {
		d = must(Box(n, n, n))
	}
	points, rng := d.Points(), random.Stream(seed, "bend", 0)
	for i, p := range points {
		for k := 0; k < dim && slices.Min(p[:dim]) > 0 && slices.Max(p[:dim]) < 1; k++ {
			points[i][k] += 0.3 * (rng.Float64() - 0.5) / float64(n-1)
		}
	}
	boundaries, _ := d.Groups()
	regions := map[string][]int{}
	for c := range d.Cells() {
		name := "ab"[2*c/len(d.Cells()):][:1]
		regions[name] = append(regions[name], c)
	}
	return must(NewDomain(points, d.Cells(), boundaries, regions))
}

// drawSpec uses every feature, with each quantity known or not at random, and returns a point in its parameters.
func drawSpec(t *rapid.T) (spec ModelSpec, u []float64) {
	seed, dim := rapid.Uint64().Draw(t, "seed"), rapid.IntRange(2, 3).Draw(t, "dim")
	rng := random.Stream(seed, "spec", 0)
	coin := func(name string) bool { return rapid.Bool().Draw(t, name) }
	spec = ModelSpec{Domain: bent(dim, 6-dim, seed), Field: coin("field")}
	if spec.Field {
		u = normals(seed, len(spec.Domain.Points()), 0.7)
	}
	quantity := func() Quantity {
		value, kind := 0.5+rng.Float64(), rng.IntN(4)
		switch {
		case kind == 0 && spec.Scalars != nil:
			return Named(spec.Scalars[rng.IntN(len(spec.Scalars))])
		case kind == 1 || spec.Scalars == nil:
			spec.Scalars, u = append(spec.Scalars, string(rune('A'+len(spec.Scalars)))), append(u, value)
			return Named(spec.Scalars[len(spec.Scalars)-1])
		}
		return Number(value)
	}
	times, changing := []float64{0}, false
	if coin("transient") {
		spec.Time = &Time{Steps: []Pace{{0, 0.1}}, BackwardEuler: coin("Euler"), FromSteady: coin("from steady")}
		if coin("growing") {
			spec.Time.Steps = []Pace{{0, 0.01}, {0.705, 0.1}}
		}
		if !spec.Time.FromSteady {
			spec.Time.Initial = quantity()
		}
		spec.Capacity = map[string]Quantity{"a": quantity(), Everywhere: quantity()}
		times, changing = []float64{0.1, 0.15, 0.4, 0.45, 0.7, 0.8, 0.93, 1.2}, coin("changing")
	}
	schedule := func() Schedule {
		if changing && rng.IntN(2) == 0 {
			return Schedule{{-1, quantity()}, {0, quantity()}, {0.4, quantity()}}
		}
		return Always(quantity())
	}
	somewhere := func() point { return point{rng.Float64(), rng.Float64(), float64(dim-2) * rng.Float64()} }
	if !spec.Field {
		spec.Conductivity = map[string]Quantity{"a": quantity(), "b": quantity()}
	} else if coin("a zone in the field") {
		spec.Conductivity = map[string]Quantity{"b": quantity()}
	}
	spec.Source, spec.Wells = map[string]Schedule{"a": schedule()}, []PointSource{{somewhere(), schedule()}}
	spec.Boundary = map[string]Condition{
		"left": {Value: schedule()}, "bottom": {Value: schedule()}, "right": {Flux: schedule()},
		"top": {Robin: schedule(), Ambient: schedule()},
	}
	gauges := []Output{{Flux: "left"}, {Flux: "bottom"}, {Flux: "right"}, {Flux: "top"}}
	for range rapid.SampledFrom([]int{1, 4, 30}).Draw(t, "sensors") {
		gauges = append(gauges, Output{At: somewhere()})
	}
	for _, o := range gauges {
		for _, o.Time = range times {
			spec.Outputs = append(spec.Outputs, o)
		}
	}
	spec.Outputs = append(spec.Outputs, Output{At: somewhere()}, spec.Outputs[0])
	return spec, u
}

func TestModelsDerivativesAgreeWithDifferencesAndEachOther(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		spec, u := drawSpec(t)
		m := must(NewModel(spec))
		d, o := m.Dims()
		values, jac, direction := make([]float64, o), make([]float64, o*d), normals(1, d, 1)
		succeed(t, m.Jacobian(background, values, jac, u))
		within(t, "values", values, outputsOf(t, m, u), 0)

		const h = 1e-5
		slope := outputsOf(t, m, floats.AddScaledTo(make([]float64, d), u, h, direction))
		floats.Sub(slope, outputsOf(t, m, floats.AddScaledTo(make([]float64, d), u, -h, direction)))
		floats.Scale(0.5/h, slope)
		within(t, "slope", product(jac, direction), slope, 1e-7)

		weights, gradient, want := normals(2, o, 1), make([]float64, d), make([]float64, d)
		succeed(t, m.Adjoint(background, gradient, u, weights))
		for i, w := range weights {
			floats.AddScaled(want, w, jac[i*d:][:d])
		}
		within(t, "the adjoint identity", gradient, want, 1e-11)
	})
}

func TestModelsBatchMatchesEvalAndFailsOnlyItsBadRows(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		spec, u := drawSpec(t)
		m := must(NewModel(spec))
		d, o := m.Dims()
		const n, bad = 4, 1
		rows, values, errs := slices.Repeat(u, n), make([]float64, n*o), make([]error, n)
		floats.Add(rows, normals(3, n*d, 0.05))
		rows[bad*d] = math.NaN()
		m.EvalBatch(background, values, rows, errs)
		if errs[bad] == nil {
			t.Fatalf("NaN gave no error")
		}
		for _, i := range []int{0, n - 1} {
			succeed(t, errs[i])
			within(t, "a row", values[i*o:][:o], outputsOf(t, m, rows[i*d:][:d]), 1e-12)
		}
	})
}

func TestModelGivesHeatsNumbersOnHeatsProblem(t *testing.T) {
	plain := mixedSpec(3, 6, 5, 4)
	spec := ModelSpec{
		Domain: plain.Mesh, Field: true, Source: map[string]Schedule{Everywhere: always(0.7), "hot": always(3)},
		Wells: []PointSource{{point{0.6, 0.3}, always(-0.4)}},
		Boundary: map[string]Condition{"bottom": {Flux: always(1)}, "top": {Robin: always(2), Ambient: always(-1)},
			"left": {Value: always(0.5)}, "right": {Value: always(2)}},
	}
	for _, at := range lift(plain.Sensors...) {
		spec.Outputs = append(spec.Outputs, Output{At: at})
	}
	u := normals(1, 30, 1)
	within(t, "readings", outputsOf(t, must(NewModel(spec)), u), readings(t, must(NewHeat(plain)), u), 1e-13)
}

// The heat stored grows by what the boundaries, the source and the well put in, step by step.
func TestHeatBalances(t *testing.T) {
	for dim := 2; dim <= 3; dim++ {
		const steps, size, capacity = 8, 0.05, 3.0
		spec := ModelSpec{
			Domain: bent(dim, 4, 1), Field: true, Capacity: everywhere(Number(capacity)),
			Source: everywhere(always(2)), Wells: []PointSource{{point{0.3, 0.6}, Schedule{{0, Number(5)}, {0.2, Number(0)}}}},
			Boundary: map[string]Condition{"left": {Value: always(1)}, "bottom": {Value: always(4)},
				"right": {Flux: always(-1)}, "top": {Robin: always(2), Ambient: always(7)}},
			Time: &Time{Steps: []Pace{{0, size}}, BackwardEuler: true, Initial: Number(0.5)},
		}
		for k := range steps {
			for name := range spec.Boundary {
				spec.Outputs = append(spec.Outputs, Output{Flux: name, Time: size * float64(k+1)})
			}
		}
		m, u := must(NewModel(spec)), normals(1, len(spec.Domain.Points()), 1)
		y, stored := must(m.States(background, u, steps*size))[0], 0.0
		for c, cell := range m.cells {
			for _, n := range cell {
				stored += capacity * (y[n] - 0.5) * m.measure(c) / float64(len(cell))
			}
		}
		within(t, "heat", []float64{stored}, []float64{size*floats.Sum(outputsOf(t, m, u)) + 2*steps*size + 5*0.2}, 1e-12)
	}
}

// hasOrder requires each halving of a step to shrink the error by about 2 to that power.
func hasOrder(t *testing.T, what string, order float64, errors ...float64) {
	t.Helper()
	for i := 1; i < len(errors); i++ {
		if got := math.Log2(errors[i-1] / errors[i]); !(math.Abs(got-order) < 0.25) {
			t.Errorf("%s: the errors %.3g are of order %.2f, not %g", what, errors, got, order)
		}
	}
}

// With u = x + y + z, the state exp(-x) + exp(-y) + exp(-z) needs no source, as its flow along each axis is constant
// along that axis. Each face of the boundary is given its own value, flux or Robin condition.
func TestTetrahedraConvergeAtSecondOrder(t *testing.T) {
	exact := func(p point) float64 { return math.Exp(-p[0]) + math.Exp(-p[1]) + math.Exp(-p[2]) }
	var errs []float64
	for _, n := range []int{4, 7, 13} {
		box := must(Box(n, n, n))
		spec := ModelSpec{Domain: box, Field: true, Boundary: map[string]Condition{}, Outputs: []Output{{}}}
		sides := box.Boundaries
		box.Boundaries = map[string][][3]int{}
		for side, faces := range sides {
			for i, face := range faces {
				var p point
				for _, node := range face {
					floats.AddScaled(p[:], 1.0/3, box.Nodes[node][:])
				}
				axis := map[string]int{"bottom": 1, "top": 1, "front": 2, "back": 2}[side]
				inflow := math.Exp(p[0]+p[1]+p[2]-p[axis]) * (1 - 2*math.Round(p[axis]))
				name, c := side+string(rune('0'+i)), Condition{Flux: always(inflow)}
				if side == "left" || side == "back" {
					c = Condition{Robin: always(4), Ambient: always(exact(p) + inflow/4)}
				}
				box.Boundaries[name], spec.Boundary[name] = [][3]int{face}, c
			}
		}
		var u []float64
		for _, p := range box.Nodes {
			u = append(u, p[0]+p[1]+p[2])
		}
		var squares float64
		for i, y := range must(must(NewModel(spec)).States(background, u, 0))[0] {
			if p := box.Nodes[i]; slices.Min(p[:]) > 0 && slices.Max(p[:]) < 1 && i%n%(n/3)+i/n%n%(n/3)+i/n/n%(n/3) == 0 {
				squares += (y - exact(p)) * (y - exact(p)) // at the coarsest grid's inner nodes
			}
		}
		errs = append(errs, math.Sqrt(squares))
	}
	hasOrder(t, "space", 2, errs...)
}

// An insulated block at first at 0 that loses h·y on one side stays uniform if it conducts very well, so that
// c·dy/dt = source - h·y. The source is on from time 0 to 1.
func TestSchemesConvergeAtTheirOrdersThroughJumpsAndGrowingSteps(t *testing.T) {
	exact := (1 - math.Exp(-1)) * math.Exp(-2)
	for _, order := range []float64{1, 2} {
		var errs []float64
		for _, size := range []float64{0.02, 0.01, 0.005} {
			m := must(NewModel(ModelSpec{
				Domain: must(Box(2, 2, 2)), Scalars: []string{"c"}, Conductivity: everywhere(Number(1e9)),
				Capacity: everywhere(Named("c")), Source: everywhere(Schedule{{0, Number(2)}, {1, Number(0)}}),
				Boundary: map[string]Condition{"back": {Robin: always(2)}}, Outputs: []Output{{Time: 3}},
				Time: &Time{Steps: []Pace{{0, size}, {0.5, 2.5 * size}, {2, 5 * size}}, BackwardEuler: order == 1},
			}))
			y, limit, err := m.Extrapolate(background, []float64{2})
			succeed(t, err)
			errs = append(errs, math.Abs(y[0]-exact))
			if off := math.Abs(limit[0] - exact); off > 0.1*errs[len(errs)-1] {
				t.Errorf("order %g: extrapolation leaves %.3g of an error of %.3g", order, off, errs[len(errs)-1])
			}
		}
		hasOrder(t, "time", order, errs...)
	}
}

// A slab with a source settles to x(1 - x)/2, and decays from there as a sum of sines once the source is off.
func TestSteadyStartDecaysAsTheSeriesSays(t *testing.T) {
	var exact float64
	for n := 1.0; n < 20; n += 2 {
		exact += 4 / (n * n * n * math.Pi * math.Pi * math.Pi) * math.Sin(n*math.Pi/2) * math.Exp(-n*n*math.Pi*math.Pi*0.1)
	}
	var errs []float64
	for _, n := range []int{8, 16, 32} {
		held := Condition{Value: always(0)}
		y := outputsOf(t, must(NewModel(ModelSpec{
			Domain: must(Grid(n+1, 2)), Scalars: []string{"power"}, Conductivity: everywhere(Number(1)),
			Capacity: everywhere(Number(1)), Source: everywhere(Schedule{{-1, Named("power")}, {0, Number(0)}}),
			Boundary: map[string]Condition{"left": held, "right": held},
			Time:     &Time{Steps: []Pace{{0, 1e-4}}, FromSteady: true},
			Outputs:  []Output{{At: point{0.5, 0.5}}, {At: point{0.5, 0.5}, Time: 0.1}},
		})), []float64{1})
		within(t, "the start", y[:1], []float64{0.125}, 1e-12)
		errs = append(errs, math.Abs(y[1]-exact))
	}
	hasOrder(t, "space", 2, errs...)
}

// disc is a mesh round a node at the origin, whose rings grow by a constant factor.
func disc(inner, outer float64, spokes int) *Mesh {
	m := &Mesh{Nodes: [][2]float64{{}}}
	for r := inner; r < outer; r *= 1 + 2*math.Pi/float64(spokes) {
		first := len(m.Nodes)
		for i := range spokes {
			sin, cos := math.Sincos(2 * math.Pi * float64(i) / float64(spokes))
			m.Nodes = append(m.Nodes, [2]float64{r * cos, r * sin})
			a, b := first+i, first+(i+1)%spokes
			if first == 1 {
				m.Triangles = append(m.Triangles, [3]int{0, a, b})
			} else {
				m.Triangles = append(m.Triangles, [3]int{a - spokes, a, b}, [3]int{a - spokes, b, b - spokes})
			}
		}
	}
	return m
}

func TestWellGivesTheisDrawdown(t *testing.T) {
	const rate, transmissivity, storage, radius = 0.01, 5e-3, 2e-4, 30.0
	spec := ModelSpec{
		Domain: disc(2, 2e4, 40), Scalars: []string{"T", "S"}, Conductivity: everywhere(Named("T")),
		Capacity: everywhere(Named("S")), Wells: []PointSource{{Rate: Schedule{{0, Number(rate)}}}},
		Time: &Time{Steps: []Pace{{0, 0.5}, {10, 2}, {100, 20}, {1000, 200}, {1e4, 2000}}},
	}
	var theis []float64
	for _, time := range []float64{10, 45, 300, 5000, 86400} {
		spec.Outputs = append(spec.Outputs, Output{At: point{radius}, Time: time})
		from := math.Log(radius * radius * storage / (4 * transmissivity * time))
		e1 := quad.Fixed(func(s float64) float64 { return math.Exp(-math.Exp(s)) }, from, 4, 100, nil, 1)
		theis = append(theis, rate/(4*math.Pi*transmissivity)*e1)
	}
	within(t, "drawdown", outputsOf(t, must(NewModel(spec)), []float64{transmissivity, storage}), theis, 4e-3)
}

// The mean of exp(u) over a tetrahedron is 3! times the divided difference of exp at its corners' values.
func TestTetrahedronsRuleIsCloseToTheExactMean(t *testing.T) {
	u, exact := shares{0.3, -0.5, 1.1, 0.05}, 0.0
	var roots, slopes shares
	for i, x := range u {
		term := 6 * math.Exp(x)
		for _, other := range slices.Delete(slices.Clone(u[:]), i, i+1) {
			term /= x - other
		}
		exact, roots[i] = exact+term, math.Exp(x/tetrahedron.root)
	}
	within(t, "the mean", []float64{tetrahedron.meanExp(&u, &roots, &slopes)}, []float64{exact}, 5e-5)
}

func TestOneBackwardRunServesEightSensorsAtAllTheirTimes(t *testing.T) {
	spec := ModelSpec{Domain: must(Grid(3, 3)), Field: true, Capacity: everywhere(Number(1)), Time: &Time{Steps: []Pace{{0, 1}}}}
	for _, at := range lift(randomPoints(1, 8)...) {
		for time := 2.0; time < 30; time++ {
			spec.Outputs = append(spec.Outputs, Output{At: at, Time: time})
		}
	}
	if m := must(NewModel(spec)); len(m.blocks) != 1 {
		t.Errorf("there are %d backward runs", len(m.blocks))
	}
}

func TestCancelledContextStopsAModel(t *testing.T) {
	ctx, cancel := context.WithCancel(background)
	cancel()
	m := must(NewModel(goodSpec()))
	d, o := m.Dims()
	if err := m.Jacobian(ctx, make([]float64, o), make([]float64, o*d), []float64{1}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	if err := m.Eval(background, make([]float64, o), []float64{-1}); err == nil || errors.Is(err, bayes.ErrInput) {
		t.Errorf("a negative capacity gave %v", err)
	}
}

func goodSpec() ModelSpec {
	return ModelSpec{
		Domain: bent(3, 3, 1), Scalars: []string{"c"}, Conductivity: everywhere(Number(1)),
		Capacity: everywhere(Named("c")), Boundary: map[string]Condition{"top": {Flux: always(1)}},
		Time: &Time{Steps: []Pace{{0, 1}}}, Outputs: []Output{{Time: 5}},
	}
}

func TestBadModelIsRefusedWithItsCause(t *testing.T) {
	one := Number(1)
	for want, spoil := range map[string]func(*ModelSpec, *Solid){
		"tetrahedron 1 is degenerate":        func(_ *ModelSpec, s *Solid) { s.Tetrahedra[0] = [4]int{0, 1, 3, 4} },
		"is inverted":                        func(_ *ModelSpec, s *Solid) { s.Nodes[13] = point{1.3, 0.41, 0.57} },
		`"top" joins nodes 1, 2 and 27`:      func(_ *ModelSpec, s *Solid) { s.Boundaries["top"][0] = [3]int{0, 1, 26} },
		`unknown name "C"; did you mean "c"`: func(m *ModelSpec, _ *Solid) { m.Time.Initial = Named("C") },
		`"k" is unused`:                      func(m *ModelSpec, _ *Solid) { m.Scalars = []string{"c", "k"} },
		"the nodal field is unused":          func(m *ModelSpec, _ *Solid) { m.Field = true },
		`conductivity: region "b" has no`:    func(m *ModelSpec, _ *Solid) { m.Conductivity = map[string]Quantity{"a": one} },
		`capacity: region "a" has no`:        func(m *ModelSpec, _ *Solid) { m.Capacity = map[string]Quantity{"b": Named("c")} },
		`capacity of region "a" is -1`:       func(m *ModelSpec, _ *Solid) { m.Capacity["a"] = Number(-1) },
		"needs a capacity":                   func(m *ModelSpec, _ *Solid) { m.Capacity = nil },
		"the capacity is unused":             func(m *ModelSpec, _ *Solid) { m.Time = nil },
		"no boundary has a fixed":            func(m *ModelSpec, _ *Solid) { m.Time.FromSteady = true },
		"the source are out of order":        func(m *ModelSpec, _ *Solid) { m.Source = everywhere(Schedule{{2, one}, {1, one}}) },
		"sizes are out of order":             func(m *ModelSpec, _ *Solid) { m.Time.Steps = []Pace{{0, 1}, {0, 2}} },
		"too coarse for the reading at 5":    func(m *ModelSpec, _ *Solid) { m.Time.Steps[0].Step = 8 },
		"too coarse for the source":          func(m *ModelSpec, _ *Solid) { m.Source = everywhere(Schedule{{2.2, one}, {2.6, Quantity{}}}) },
		"let the step grow":                  func(m *ModelSpec, _ *Solid) { m.Time.Steps[0].Step = 1e-9 },
		"at time -1":                         func(m *ModelSpec, _ *Solid) { m.Outputs[0].Time = -1 },
		`unknown boundary "lid"`:             func(m *ModelSpec, _ *Solid) { m.Outputs[0].Flux = "lid" },
		"sensor 1, at (0, 0, 1.01), is out":  func(m *ModelSpec, _ *Solid) { m.Outputs[0].At[2] = 1.01 },
	} {
		spec := goodSpec()
		spoil(&spec, spec.Domain.(*Solid))
		_, err := NewModel(spec)
		refused(t, err, want)
	}
}
