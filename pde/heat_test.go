package pde

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/euqvae/euqvae/internal/dev/property"
	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/numeric/random"
)

// drawModel returns a small model with every kind of condition. With 2 nodes across, all of them are fixed.
func drawModel(t *rapid.T) (spec HeatSpec, u []float64, seed uint64) {
	seed = rapid.Uint64().Draw(t, "seed")
	spec = mixedSpec(seed, rapid.IntRange(2, 8).Draw(t, "nx"), rapid.IntRange(2, 8).Draw(t, "ny"),
		rapid.SampledFrom([]int{1, 2, 9, 20, 70}).Draw(t, "sensors"))
	return spec, normals(seed, len(spec.Mesh.Nodes), 1), seed
}

func product(a, x []float64) (y []float64) {
	for row := range slices.Chunk(a, len(x)) {
		y = append(y, floats.Dot(row, x))
	}
	return y
}

func TestJacobianMatchesFiniteDifferences(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		spec, u, seed := drawModel(t)
		h, v := must(NewHeat(spec)), normals(seed+1, len(u), 1e-5)
		plus := readings(t, h, floats.AddScaledTo(slices.Clone(u), u, 1, v))
		floats.Add(plus, product(jacobian(t, h, u), floats.ScaleTo(slices.Clone(v), -2, v)))
		within(t, "readings a step back", plus, readings(t, h, floats.AddScaledTo(slices.Clone(u), u, -1, v)), 1e-11)
	})
}

func TestAdjointIdentity(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		spec, u, seed := drawModel(t)
		h, v, w := must(NewHeat(spec)), normals(seed+1, len(u), 1), normals(seed+2, len(spec.Sensors), 1)
		gradient, tangent, errs := make([]float64, len(u)), make([]float64, len(w)), make([]error, 1)
		h.Restrict(u, v, false)(background, make([]float64, len(w)), tangent, []float64{0}, errs)
		succeed(t, errs[0], h.Adjoint(background, gradient, u, w))
		if a, b := floats.Dot(w, tangent), floats.Dot(gradient, v); !(math.Abs(a-b) < 1e-11*(1+math.Abs(a))) {
			t.Fatalf("w·Jv = %v, but Jᵀw·v = %v", a, b)
		}
	})
}

// manufactured has y = 2 + sin(x)·cos(x+t) at (x, t), and u = x·t - x. Each triangle and edge is named, to give it
// its own source or condition. y is 2 all along the left side.
func manufactured(n int, kinds [4]string) (spec HeatSpec, u []float64, exact func([2]float64) float64) {
	m := must(Grid(n, n))
	logK := func(p [2]float64) float64 { return p[0]*p[1] - p[0] }
	exact = func(p [2]float64) float64 { return 2 + math.Sin(p[0])*math.Cos(p[0]+p[1]) }
	derivative := func(f func([2]float64) float64, p [2]float64, axis int) float64 {
		a, b := p, p
		a[axis], b[axis] = p[axis]+1e-4, p[axis]-1e-4
		return (f(a) - f(b)) / 2e-4
	}
	flux := func(axis int) func([2]float64) float64 {
		return func(p [2]float64) float64 { return math.Exp(logK(p)) * derivative(exact, p, axis) }
	}
	centre := func(nodes []int) (c [2]float64) {
		for _, i := range nodes {
			floats.AddScaled(c[:], 1/float64(len(nodes)), m.Nodes[i][:])
		}
		return c
	}
	spec = HeatSpec{Mesh: m, Boundary: map[string]Boundary{}, RegionSource: map[string]float64{}}
	m.Regions = map[string][]int{}
	for i, corners := range m.Triangles {
		name, c := fmt.Sprint(i), centre(corners[:])
		m.Regions[name], spec.RegionSource[name] = []int{i}, -derivative(flux(0), c, 0)-derivative(flux(1), c, 1)
	}
	for s, side := range []string{"left", "right", "bottom", "top"} {
		for i, edge := range m.Boundaries[side] {
			name, c := fmt.Sprint(side, i), centre(edge[:])
			inflow := float64(2*(s%2)-1) * flux(s/2)(c)
			m.Boundaries[name] = [][2]int{edge}
			spec.Boundary[name] = map[string]Boundary{
				"value": Value(exact(c)), "flux": Flux(inflow), "robin": Robin(3, exact(c)+inflow/3)}[kinds[s]]
		}
	}
	for _, p := range m.Nodes {
		u = append(u, logK(p))
	}
	return spec, u, exact
}

func TestHeatConvergesAtSecondOrder(t *testing.T) {
	for _, kinds := range [][4]string{
		{"value", "flux", "flux", "flux"}, {"robin", "robin", "robin", "robin"}, {"value", "robin", "flux", "robin"},
	} {
		var errs [2][2]float64 // by grid: at scattered sensors, and at one in a triangle on the left side
		for g, n := range []int{17, 33} {
			spec, u, exact := manufactured(n, kinds)
			cell := 1 / float64(n-1)
			spec.Sensors = append(randomPoints(3, 400), [2]float64{0.4 * cell, 0.5 + 0.7*cell})
			for i, y := range readings(t, must(NewHeat(spec)), u) {
				errs[g][i/400] = math.Hypot(errs[g][i/400], y-exact(spec.Sensors[i]))
			}
		}
		for k := range 2 {
			if order := math.Log2(errs[0][k] / errs[1][k]); !(order > 1.85 && errs[1][1] < 1e-3) {
				t.Errorf("%v: errors %v give order %.2f", kinds, errs, order)
			}
		}
	}
}

// With both ends at 0, a line source q along the middle gives a tent of height q/4k, and a leak takes its share.
func TestCurveInsideTheDomainTakesEachCondition(t *testing.T) {
	m := must(Grid(9, 3))
	m.Boundaries["middle"] = [][2]int{{4, 13}, {22, 13}, {13, 4}}
	sensors := [][2]float64{{0.5, 0.3}, {0.25, 0}, {0.9, 1}, {0, 0.5}, {1, 1}, {0.5, -1e-7}}
	for condition, height := range map[Boundary]float64{Flux(8): 1, Value(3): 3, Robin(8, 5): 2.5} {
		h := must(NewHeat(HeatSpec{Mesh: m, Sensors: sensors,
			Boundary: map[string]Boundary{"left": Value(0), "right": Value(0), "middle": condition}}))
		want := []float64{height, height / 2, height / 5, 0, 0, height}
		within(t, fmt.Sprint(condition), readings(t, h, slices.Repeat([]float64{math.Ln2}, 27)), want, 1e-13)
	}
}

func TestWellGivesTheGreensFunctionOfTheSquare(t *testing.T) {
	zero, well := Value(0), Well{At: [2]float64{0.403, 0.301}, Rate: 3}
	h := must(NewHeat(HeatSpec{Mesh: must(Grid(65, 65)), Sensors: [][2]float64{{0.6, 0.5}, {0.2, 0.8}},
		Wells:    []Well{well},
		Boundary: map[string]Boundary{"left": zero, "right": zero, "top": zero, "bottom": zero}}))
	want := make([]float64, 2)
	for i, p := range h.Sensors() {
		for k := math.Pi; k < 200; k += math.Pi {
			want[i] += 2 * well.Rate * math.Sin(k*p[0]) * math.Sin(k*well.At[0]) *
				math.Sinh(k*well.At[1]) * math.Sinh(k*(1-p[1])) / (k * math.Sinh(k))
		}
	}
	within(t, "readings", readings(t, h, make([]float64, 65*65)), want, 1e-3)
}

// renumber returns the mesh with node i renamed to[i], and the corners of its triangles shuffled.
func renumber(m *Mesh, seed uint64) (other *Mesh, to []int) {
	rng := random.Stream(seed, "renumber", 0)
	to = rng.Perm(len(m.Nodes))
	other = &Mesh{Nodes: make([][2]float64, len(to)), Boundaries: map[string][][2]int{}, Regions: m.Regions}
	for i, p := range m.Nodes {
		other.Nodes[to[i]] = p
	}
	for _, c := range m.Triangles {
		k := rng.Perm(3)
		other.Triangles = append(other.Triangles, [3]int{to[c[k[0]]], to[c[k[1]]], to[c[k[2]]]})
	}
	for name, edges := range m.Boundaries {
		for _, e := range edges {
			other.Boundaries[name] = append(other.Boundaries[name], [2]int{to[e[0]], to[e[1]]})
		}
	}
	return other, to
}

func moved(rows []float64, to []int) []float64 {
	result := make([]float64, len(rows))
	for i, v := range rows {
		result[i-i%len(to)+to[i%len(to)]] = v
	}
	return result
}

func TestResultsFollowTheNodesWhateverTheirNumbers(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		spec, u, seed := drawModel(t)
		a := must(NewHeat(spec))
		mesh, to := renumber(spec.Mesh, seed)
		spec.Mesh = mesh
		b := must(NewHeat(spec))
		within(t, "readings", readings(t, b, moved(u, to)), readings(t, a, u), 1e-10)
		within(t, "Jacobian", jacobian(t, b, moved(u, to)), moved(jacobian(t, a, u), to), 1e-9)
		variance := func(h *Heat) []float64 { return must(NewBiLaplacian(h.Mesh(), nil, 0.1, 0.5)).Variance() }
		within(t, "prior variance", variance(b), moved(variance(a), to), 1e-12)
	})
}

func TestBatchGivesEvalsBitsAndFailsOnlyTheExtremeRows(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		spec, _, seed := drawModel(t)
		h, n := must(NewHeat(spec)), rapid.IntRange(1, 20).Draw(t, "rows")
		d, o := h.Dims()
		u, y, errs := normals(seed, n*d, 1), make([]float64, n*o), make([]error, n)
		bad := rapid.IntRange(0, n*d-1).Draw(t, "bad")
		u[bad] = rapid.SampledFrom([]float64{math.NaN(), math.Inf(1), math.Inf(-1), 1e4, -1e300}).Draw(t, "value")
		h.EvalBatch(background, y, u, errs)
		for i, err := range errs {
			if errors.Is(err, errExtreme) != (i == bad/d) {
				t.Fatalf("row %d: error %v, with row %d bad", i, err, bad/d)
			}
			if err == nil {
				within(t, "readings", y[i*o:][:o], readings(t, h, u[i*d:][:d]), 0)
			}
		}
	})
}

func TestWildFieldGivesAnErrorOrFiniteResults(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		spec, u, _ := drawModel(t)
		h := must(NewHeat(spec))
		before := readings(t, h, u)
		wild := floats.ScaleTo(slices.Clone(u), rapid.Float64Range(10, 200).Draw(t, "scale"), u)
		y, jac := slices.Clone(before), make([]float64, len(before)*len(u))
		if err := h.Jacobian(background, y, jac, wild); err == nil && !finite.All(slices.Concat(y, jac)...) {
			t.Fatal("no error, but the results are not finite")
		}
		within(t, "readings afterwards", readings(t, h, u), before, 0)
	})
}

func TestCancelledContextFailsEveryRow(t *testing.T) {
	ctx, cancel := context.WithCancel(background)
	cancel()
	h, errs := must(NewHeat(squareSpec(3, randomPoints(1, 1)))), make([]error, 40)
	h.EvalBatch(ctx, make([]float64, 20), make([]float64, 20*9), errs[:20])
	f := h.Restrict(make([]float64, 9), normals(1, 9, 1), true)
	f(ctx, make([]float64, 20), nil, make([]float64, 20), errs[20:])
	if i := slices.IndexFunc(errs, func(err error) bool { return !errors.Is(err, context.Canceled) }); i >= 0 {
		t.Errorf("row %d: %v", i, errs[i])
	}
}
