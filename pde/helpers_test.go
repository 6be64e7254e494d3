package pde

import (
	"context"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"codeberg.org/sbinet/npyio"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/numeric/random"
)

var background = context.Background()

var (
	_ interface {
		bayes.Forward
		bayes.Batcher
		bayes.Jacobianer
		bayes.Adjointer
		bayes.Restricter
	} = (*Heat)(nil)
	_ bayes.Prior = (*BiLaplacian)(nil)
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// failer is what testing.T and rapid.T have in common.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

func succeed(t failer, errs ...error) {
	t.Helper()
	for i, err := range errs {
		if err != nil {
			t.Fatalf("call or row %d: %v", i, err)
		}
	}
}

// within requires the largest difference to be at most tolerance times want's largest value.
func within(t failer, what string, got, want []float64, tolerance float64) {
	t.Helper()
	var off, size float64
	for i, w := range want {
		off, size = max(off, math.Abs(got[i]-w)), max(size, math.Abs(w))
	}
	if len(got) != len(want) || !(off <= tolerance*size) {
		t.Fatalf("%s: off by %.3g of %.3g, over the tolerance of %g", what, off, size, tolerance)
	}
}

func referenceArray(name, file string) (values []float64) {
	f := must(os.Open(filepath.Join("..", "testdata", name, file)))
	defer f.Close()
	if err := npyio.Read(f, &values); err != nil {
		panic(err)
	}
	return values
}

func referenceSensors(name string) (sensors [][2]float64) {
	text := must(os.ReadFile(filepath.Join("..", "testdata", name, "sensors.csv")))
	for _, line := range strings.Fields(string(text))[1:] {
		x, y, _ := strings.Cut(line, ",")
		sensors = append(sensors, [2]float64{must(strconv.ParseFloat(x, 64)), must(strconv.ParseFloat(y, 64))})
	}
	return sensors
}

// squareSpec is the problem of the heat17 case, on any grid.
func squareSpec(n int, sensors [][2]float64) HeatSpec {
	air := Robin(0.5, 0)
	return HeatSpec{Mesh: must(Grid(n, n)), Sensors: sensors,
		Boundary: map[string]Boundary{"bottom": Flux(1), "top": air, "left": air, "right": air}}
}

// mixedSpec uses every kind of condition, on a distorted grid with obtuse triangles.
func mixedSpec(seed uint64, nx, ny, sensors int) HeatSpec {
	m := must(Grid(nx, ny))
	distort(m, seed, 0.22/float64(max(nx, ny)-1))
	m.Regions = map[string][]int{"hot": {0, 1}}
	return HeatSpec{
		Mesh: m, Sensors: randomPoints(seed, sensors), Source: 0.7, RegionSource: map[string]float64{"hot": 3},
		Boundary: map[string]Boundary{"bottom": Flux(1), "top": Robin(2, -1), "left": Value(0.5), "right": Value(2)},
		Wells:    []Well{{At: [2]float64{0.6, 0.3}, Rate: -0.4}},
	}
}

// distort moves the inner nodes of the unit square.
func distort(m *Mesh, seed uint64, by float64) {
	rng := random.Stream(seed, "distort", 0)
	for i, p := range m.Nodes {
		if min(p[0], p[1]) > 0 && max(p[0], p[1]) < 1 {
			m.Nodes[i] = [2]float64{p[0] + by*(2*rng.Float64()-1), p[1] + by*(2*rng.Float64()-1)}
		}
	}
}

func randomPoints(seed uint64, n int) [][2]float64 {
	rng, points := random.Stream(seed, "points", 0), make([][2]float64, n)
	for i := range points {
		points[i] = [2]float64{rng.Float64(), rng.Float64()}
	}
	return points
}

func normals(seed uint64, n int, sd float64) []float64 {
	x := make([]float64, n)
	random.Normal(x, random.Stream(seed, "normals", n))
	for i := range x {
		x[i] *= sd
	}
	return x
}

// smoothDirections returns r fields whose sum, with standard normal weights, varies about as much as the prior.
func smoothDirections(p *BiLaplacian, r int) []float64 {
	directions := make([]float64, r*len(p.Mean()))
	p.Root(directions, normals(7, len(directions), 1/math.Sqrt(float64(r))))
	return directions
}

func readings(t failer, h *Heat, u []float64) []float64 {
	t.Helper()
	y := make([]float64, len(h.Sensors()))
	succeed(t, h.Eval(background, y, u))
	return y
}

func jacobian(t failer, h *Heat, u []float64) []float64 {
	t.Helper()
	d, o := h.Dims()
	jac := make([]float64, o*d)
	succeed(t, h.Jacobian(background, make([]float64, o), jac, u))
	return jac
}
