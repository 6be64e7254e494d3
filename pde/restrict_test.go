package pde

import (
	"math"
	"runtime/debug"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/dev/property"
	"github.com/euqvae/euqvae/internal/system/parallel"
)

func linearise(f bayes.Linearisation, c []float64, o, r int) (values, jac []float64, errs []error) {
	n := len(c) / r
	values, jac, errs = make([]float64, n*o), make([]float64, n*o*r), make([]error, n)
	f(background, values, jac, c, errs)
	return values, jac, errs
}

// checkRestriction compares the rows of c with the one-sample path. Readings count from the given level.
func checkRestriction(t failer, h *Heat, origin, directions, c []float64, rough bool, level, tolerance float64) {
	t.Helper()
	d, o := h.Dims()
	r := len(directions) / d
	f := h.Restrict(origin, directions, rough)
	values, jac, errs := linearise(f, c, o, r)
	succeed(t, errs...)
	alone := make([]float64, len(values))
	f(background, alone, nil, c, errs)
	within(t, "values without derivatives", alone, values, tolerance)
	var wantValues, wantJac []float64
	for row := range slices.Chunk(c, r) {
		u := slices.Clone(origin)
		for k, weight := range row {
			floats.AddScaled(u, weight, directions[k*d:][:d])
		}
		wantValues = append(wantValues, readings(t, h, u)...)
		for gradient := range slices.Chunk(jacobian(t, h, u), d) {
			wantJac = append(wantJac, product(directions, gradient)...)
		}
	}
	floats.AddConst(-level, values)
	floats.AddConst(-level, wantValues)
	within(t, "values", values, wantValues, tolerance)
	within(t, "derivatives", jac, wantJac, tolerance)
}

func TestRestrictionMatchesTheJacobian(t *testing.T) {
	methods := map[bool]int{}
	property.Check(t, func(t *rapid.T) {
		spec, origin, seed := drawModel(t)
		h, r := must(NewHeat(spec)), rapid.IntRange(1, 25).Draw(t, "rank")
		directions := normals(seed+1, r*len(origin), 0.2)
		c := normals(seed+2, r*rapid.IntRange(1, 35).Draw(t, "rows"), 1)
		methods[h.plan.adjointsAreCheaper(r)]++
		checkRestriction(t, h, origin, directions, c, false, 0, 1e-10)
		checkRestriction(t, h, origin, directions, c, true, 0, 1e-4)
	})
	if len(methods) != 2 {
		t.Errorf("only one of tangents and adjoints was tried: %v", methods)
	}
}

func TestSampleDoesNotDependOnItsLaneOrNeighbours(t *testing.T) {
	for _, sizes := range [][2]int{{20, 11}, {3, 21}} {
		const n = 37
		o, r := sizes[0], sizes[1]
		h := must(NewHeat(mixedSpec(1, 9, 7, o)))
		c := normals(2, n*r, 1)
		c[3*r], c[20*r] = math.NaN(), 1e6
		for _, rough := range []bool{true, false} {
			f := h.Restrict(normals(3, 63, 1), normals(4, r*63, 0.2), rough)
			values, jac, errs := linearise(f, c, o, r)
			same := make([]bool, n)
			succeed(t, parallel.For(background, 4, n, func(_, i int) error {
				v, j, err := linearise(f, c[i*r:][:r], o, r)
				same[i] = err[0] == nil && errs[i] == nil &&
					slices.Equal(v, values[i*o:][:o]) && slices.Equal(j, jac[i*o*r:][:o*r])
				if i == 3 || i == 20 {
					same[i] = err[0] != nil && errs[i] != nil
				}
				return nil
			}))
			if i := slices.Index(same, false); i >= 0 {
				t.Errorf("rough %v, %d sensors: row %d (error %v) differs when it is alone", rough, o, i, errs[i])
			}
		}
	}
}

func usesFloat32(h *Heat, origin, directions []float64) bool {
	d, o := h.Dims()
	r := len(directions) / d
	_, rough, _ := linearise(h.Restrict(origin, directions, true), make([]float64, r), o, r)
	_, exact, _ := linearise(h.Restrict(origin, directions, false), make([]float64, r), o, r)
	return !slices.Equal(rough, exact)
}

// An aquifer 3 km wide, in map coordinates, with heads near 850 m, is the unit problem in other units.
func TestPhysicalScalesGiveTheSameAnswer(t *testing.T) {
	const width, level, head = 3000, 850, 0.01
	onMap := func(p [2]float64) [2]float64 { return [2]float64{500000 + width*p[0], 5400000 + width*p[1]} }
	for _, k := range []float64{1e-5, 1e-45} {
		unit, spec := mixedSpec(1, 33, 33, 12), mixedSpec(1, 33, 33, 12)
		unit.Sensors[0], unit.Sensors[1] = [2]float64{0.3, 1}, [2]float64{0, 0.7}
		for i, p := range unit.Mesh.Nodes {
			spec.Mesh.Nodes[i] = onMap(p)
		}
		for i, p := range unit.Sensors {
			spec.Sensors[i] = onMap(p)
		}
		spec.Boundary = map[string]Boundary{"bottom": Flux(k * head / width), "top": Robin(2*k/width, level-head),
			"left": Value(level + 0.5*head), "right": Value(level + 2*head)}
		spec.Source *= k * head / width / width
		spec.RegionSource["hot"] *= k * head / width / width
		spec.Wells = []Well{{At: onMap(unit.Wells[0].At), Rate: unit.Wells[0].Rate * k * head}}

		prior := must(NewBiLaplacian(unit.Mesh, nil, 0.1, 0.5))
		h, u := must(NewHeat(spec)), draws(prior, 1)
		want := readings(t, must(NewHeat(unit)), u)
		floats.AddConst(math.Log(k), u)
		got := readings(t, h, u)
		floats.AddConst(-level, got)
		floats.Scale(1/head, got)
		within(t, "readings", got, want, 1e-9)

		directions := smoothDirections(prior, 6)
		checkRestriction(t, h, u, directions, normals(5, 6*16, 1), true, level, 2e-5)
		if !usesFloat32(h, u, directions) {
			t.Errorf("conductivity %g: float32 was given up", k)
		}
	}
}

func TestRoughRestrictionFallsBackOnFloat64(t *testing.T) {
	spec := squareSpec(9, randomPoints(1, 5))
	origin, directions := make([]float64, 81), slices.Repeat([]float64{1}, 81)
	h := must(NewHeat(spec))
	f := h.Restrict(origin, directions, true)
	// e⁻¹⁰⁰ is beyond float32's range; y's variation is beyond float32's digits at e³⁵, and float64's at e¹⁰⁰.
	checkRestriction(t, h, origin, directions, []float64{0.5, 35, 33, 1}, true, 0, 1e-5)
	values, errs := make([]float64, 5), make([]error, 1)
	f(background, values, nil, []float64{-100}, errs)
	succeed(t, errs...)
	within(t, "values", values, readings(t, h, slices.Repeat([]float64{-100}, 81)), 1e-9)
	if _, _, errs = linearise(f, []float64{100}, 5, 1); errs[0] == nil {
		t.Error("derivatives that are all rounding error were returned")
	}

	// Nearly insulated: y is ten million times its own variation.
	spec.Boundary = map[string]Boundary{"bottom": Flux(1), "top": Robin(1e-7, 0)}
	checkRestriction(t, must(NewHeat(spec)), origin, directions, []float64{0.5, -1}, true, 1e7, 1e-5)
}

func TestSolvesDoNotAllocate(t *testing.T) {
	race := debug.BuildSetting{Key: "-race", Value: "true"}
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, race) {
		t.Skip("the race detector empties pools at random")
	}
	const n, d, o = 19, 81, 6
	h := must(NewHeat(mixedSpec(1, 9, 9, o)))
	prior := must(NewBiLaplacian(h.Mesh(), nil, 0.1, 0.5))
	u, y, out, errs := draws(prior, n), make([]float64, n*o), make([]float64, n*o*d), make([]error, n)
	tangents := h.Restrict(u[:d], smoothDirections(prior, 2), true)
	adjoints := h.Restrict(u[:d], smoothDirections(prior, 30), false)
	allocations := testing.AllocsPerRun(20, func() {
		h.EvalBatch(background, y, u, errs)
		succeed(t, h.Jacobian(background, y, out, u[:d]), h.Adjoint(background, out, u[:d], y[:o]))
		tangents(background, y, out, u, errs)
		adjoints(background, y, out, u, errs)
		prior.Root(out, u)
		prior.RootT(out, u[:d])
		prior.Whiten(out, u)
	})
	if allocations > 0 {
		t.Errorf("%v allocations a round", allocations)
	}
}
