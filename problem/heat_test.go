package problem

import (
	"maps"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/dev/property"
	"github.com/euqvae/euqvae/internal/format/table"
	"github.com/euqvae/euqvae/pde"
)

func referenceRow(t *testing.T, name, file string) []float64 {
	t.Helper()
	row, err := table.ReadAll(filepath.Join("..", "testdata", name, file+".npy"), table.Columns{})
	if err != nil {
		t.Fatal(err)
	}
	return row.Values
}

func TestSolidTransientAndZonedProblemsMatchFEniCS(t *testing.T) {
	for name, logs := range map[string]int{"block": 0, "pumping": 1, "zones": 5} {
		_, p := load(t, filepath.Join("..", "testdata", name, "problem.toml"))
		want := referenceRow(t, name, "obs_clean")
		if off := floats.Distance(eval(t, p, referenceRow(t, name, "u_true")), want, math.Inf(1)); off > 2e-6*floats.Max(want) {
			t.Errorf("%s: the outputs are off by %g", name, off)
		}
		r, err := bayes.Laplace(t.Context(), p, referenceRow(t, name, "y"), nil)
		if err != nil {
			t.Fatal(err)
		}
		modes, variances := referenceRow(t, name, "u_map"), referenceRow(t, name, "laplace_var")
		means, sds := make([]float64, len(modes)), make([]float64, len(modes))
		r.Posterior.Moments(means, sds)
		for i, mean := range means {
			sd := sds[i]
			if i >= len(means)-logs { // back from a lognormal's moments
				sd = math.Sqrt(math.Log1p(sd * sd / (mean * mean)))
				mean = math.Log(mean) - sd*sd/2
			}
			if want := math.Sqrt(variances[i]); !(math.Abs(mean-modes[i]) < 3e-3*want && math.Abs(sd/want-1) < 1e-3) {
				t.Fatalf("%s: parameter %d is %g ± %g, want %g ± %g", name, i+1, mean, sd, modes[i], want)
			}
		}
	}
}

// barFile is 1 of steel and 2 of rubber in a row. At a flux q, y falls by q/k along each unit of length.
const barFile = `[forward]
kind = "heat"
mesh = "bar.msh"
sensors = [[0, 0.5, 0.25], [2, 0.3, 0.5]]
conductivity = { steel = "k", rubber = 0.5 }
capacity = { steel = 0.001, rubber = "c" }
initial = "steady"

[forward.time]
step = { steps = [[0, 0.125], [1, 0.25]] }
readings = [0, 0.5, 6]

[forward.boundary]
hot = { flux = { steps = [[-1, "q"], [1, 1]] } }
cold = { value = 10 }

[prior]
kind = "independent"
parameters = [{ name = "k", lognormal = [0, 1] }, { name = "c", uniform = [0, 0.01] }, { name = "q", normal = [0, 3] }]

[noise]
sd = 0.1
`

func barMesh(t testing.TB, format string) string {
	path, err := filepath.Abs(filepath.Join("..", "testdata", "bar", "bar-"+format+".msh"))
	if err != nil {
		t.Fatal(err)
	}
	return "forward.mesh=" + path
}

func TestGmshsFourFormsGiveTheSameBar(t *testing.T) {
	path, fingerprints := write(t, barFile), map[string]bool{}
	for _, format := range []string{"2.2", "2.2-binary", "4.1", "4.1-binary"} {
		d, _ := load(t, path, barMesh(t, format))
		stored, err := Unpack(d.Pack())
		if err != nil {
			t.Fatal(err)
		}
		p, err := stored.Offline()
		if err != nil {
			t.Fatal(err)
		}
		near(t, format, eval(t, p, []float64{4, 0.001, 2}), 18.5, 18.5, 14.25, 14, 14, 12)
		if _, names := p.Names(); strings.Join(names, " ") != "y1@0 y1@0.5 y1@6 y2@0 y2@0.5 y2@6" || stored.Format() != 2 {
			t.Errorf("the outputs are %v, in format %d", names, stored.Format())
		}
		fingerprints[d.Fingerprint()], fingerprints[stored.Fingerprint()] = true, true
	}
	if len(fingerprints) != 1 {
		t.Errorf("the fingerprints are %v", fingerprints)
	}
}

func TestEveryNewKeyCountsInTheFingerprintButNamesDoNot(t *testing.T) {
	path, mesh := write(t, barFile), barMesh(t, "4.1")
	d, _ := load(t, path, mesh)
	seen := map[string]string{d.Fingerprint(): "the original"}
	for _, override := range []string{
		"forward.conductivity.rubber=0.6", "forward.conductivity.rubber=k", "forward.conductivity.rubber=c",
		"forward.capacity.steel=0.002", "forward.initial=0", "forward.initial=q", "forward.time.step=0.125",
		"forward.time.scheme=backward-euler", "forward.time.readings=0,0.5,7", "forward.source=1",
		"forward.source={steel=1}", "forward.source={steps=[[0,1]]}", "forward.wells={at=[1,0.5,0.2],rate=1}",
		"forward.wells={at=[1,0.5,0.3],rate=1}", "forward.boundary.cold={robin=10}", "forward.boundary.cold={value=11}",
		"forward.boundary.hot.flux.steps=[[-1,'q'],[2,1]]", "forward.sensors=[[0,0.5,0.25],[2,0.3,0.4]]",
	} {
		other, _ := load(t, path, mesh, override)
		if same, ok := seen[other.Fingerprint()]; ok {
			t.Errorf("%s has the fingerprint of %s", override, same)
		}
		seen[other.Fingerprint()] = override
	}
	if renamed, _ := load(t, write(t, strings.ReplaceAll(barFile, `"k"`, `"lambda"`)), mesh); d.Matches(renamed) != nil {
		t.Error("renaming a scalar made another problem")
	}
}

func TestScalarsJoinEachFieldsPrior(t *testing.T) {
	for _, prior := range [][]string{
		nil,
		{"prior.kind=gaussian", "prior.gamma=", "prior.delta=", "prior.sd=2"},
		{"prior.kind=kernel", "prior.gamma=", "prior.delta=", "prior.sd=2", "prior.length=1", "prior.kernel=matern32"},
	} {
		path := write(t, heatFile)
		plain, field := load(t, path, prior...)
		d, p := load(t, path, append(prior, "forward.boundary.top.robin=h", "prior.parameters={name='h',lognormal=[1,0.5]}")...)
		near(t, "variance", p.Prior.Variance(), append(slices.Clone(field.Prior.Variance()), 0.25)...)
		z, got, want := make([]float64, 2*13), make([]float64, 2*13), make([]float64, 12)
		z[13+3], z[13+12] = 1, 2
		p.Prior.Root(got, z)
		field.Prior.Root(want, z[13:][:12])
		near(t, "the second draw", got[13:], append(want, 1)...)
		near(t, "outputs", eval(t, p, append(want, 0.5)), eval(t, field, want)...)
		names, _ := p.Names()
		if _, err := Unpack(d.Pack()); err != nil || names[12] != "h" || p.Transforms()[12].Apply(0) != 1 ||
			d.Format() != 2 || plain.Format() != 1 {
			t.Errorf("%v: names %v, formats %d and %d, %v", prior, names, d.Format(), plain.Format(), err)
		}
	}
	_, p := load(t, write(t, affineFile), "prior.sd=2", "prior.parameters={name='b',normal=[5,3]}")
	near(t, "an affine model's prior", slices.Concat(p.Prior.Mean(), p.Prior.Variance()), 1, 5, 4, 9)
}

func TestBadHeatKeysAreRefusedWithTheirPlaceAndCause(t *testing.T) {
	for _, c := range [][3]string{
		{`rubber = "c"`, `rubber = "C"`, `:6: forward.capacity.rubber: unknown name "C", which is not in prior.parameters; did you mean "c"?`},
		{`rubber = "c"`, `rubber = 1`, `:19: prior.parameters: "c" is unused`},
		{`uniform = [0, 0.01]`, `normal = [1, 0.01]`, `forward.capacity.rubber: must not be negative, but the prior lets "c" be negative`},
		{`uniform = [0, 0.01]`, `uniform = [-1, 1]`, `the prior lets "c" be negative`},
		{`steel = 0.001`, `steel = -1`, `forward.capacity.steel: must be positive`},
		{`steel = 0.001, `, ``, `the capacity: region "steel" has no value`},
		{`, rubber = 0.5`, ``, `forward.conductivity has no value for region "rubber"`},
		{`rubber = 0.5`, `ruber = 0.5`, `unknown volume "ruber"; did you mean "rubber"?`},
		{`"independent"`, `"bilaplacian"`, `describes a nodal field, which is unused`},
		{`[0, 0.5, 6]`, `[0, 6, 0.5]`, `:11: forward.time.readings: the times are out of order`},
		{`[0, 0.5, 6]`, `[0.1, 6]`, `the time step of 0.125 is too coarse for the reading at 0.1`},
		{`[1, 1]]`, `[-2, 1]]`, `forward.boundary.hot.flux.steps[2]: the times are out of order`},
		{`[1, 1]]`, `[1.1, 1], [1.2, 0]]`, `too coarse for the flux on boundary "hot"`},
		{`[[0, 0.125]`, `[[0.5, 0.125]`, `must start from time 0`},
		{`[1, 0.25]`, `[1, 0]`, `must be positive`},
		{`[1, 0.25]`, `[1]`, `must be a pair`},
		{`capacity = `, `# `, `forward.capacity: is required with [forward.time]`},
		{`value = 10`, `flux = 1`, `no boundary has a fixed value or a Robin condition`},
		{`[[0, 0.5, 0.25], [2, 0.3, 0.5]]`, `[[0, 0.5]]`, `a list of [x, y, z]`},
		{`initial = "steady"`, `wells = { at = [1, 1], rate = 1 }`, `must be three numbers`},
	} {
		_, err := Load(write(t, strings.Replace(barFile, c[0], c[1], 1)), barMesh(t, "2.2"))
		refused(t, err, c[2])
	}
	for override, want := range map[string]string{
		"forward.capacity=1":             "has no use in a steady problem",
		"forward.source={steps=[[0,1]]}": "follows a schedule, but the problem is steady",
		"forward.source=q":               "prior.parameters, which has none",
	} {
		_, err := Load(write(t, heatFile), override)
		refused(t, err, want)
	}
}

func TestNotesSayWhenTheStepSpoilsTheReadings(t *testing.T) {
	path, mesh := write(t, barFile), barMesh(t, "2.2")
	slow := []string{mesh, "forward.capacity.steel=3", "forward.time.scheme=backward-euler", "noise.sd=0.001"}
	for want, overrides := range map[string][]string{
		"":                              {mesh},
		"puts y1@6 off by about":        slow,
		"so the change acts from 0.875": {mesh, "forward.boundary.hot.flux.steps=[[-1,'q'],[0.9,1]]"},
	} {
		d, _ := load(t, path, overrides...)
		if notes := strings.Join(d.Notes(), "\n"); !strings.Contains(notes, want) || want == "" && notes != "" {
			t.Errorf("got the notes %q, want %q", notes, want)
		}
	}
}

func TestDamagedEquationNeverPanics(t *testing.T) {
	d, _ := load(t, write(t, barFile), barMesh(t, "2.2"))
	property.Check(t, func(t *rapid.T) {
		for range 5 {
			text, arrays := d.Pack()
			if rapid.Bool().Draw(t, "an array") {
				name := rapid.SampledFrom(slices.Sorted(maps.Keys(arrays))).Draw(t, "array")
				arrays[name] = arrays[name][rapid.IntRange(1, len(arrays[name])).Draw(t, "cut"):]
			} else {
				words := strings.SplitAfter(text, ":")
				i := rapid.IntRange(1, len(words)-1).Draw(t, "word")
				value := rapid.SampledFrom([]string{"null", "-1", "0", "1e300", `"k"`, "[]", "[{}]", "{}", "true"}).Draw(t, "value")
				text = strings.Join(words[:i], "") + value + `,"ignored":` + strings.Join(words[i:], "")
			}
			stored, err := Unpack(text, arrays)
			if err != nil {
				continue
			}
			stored.Fingerprint()
			if p, err := stored.Offline(); err == nil {
				_, _ = stored.Heat().States(t.Context(), []float64{1, 1, 1})
				if _, outputs := p.Forward.Dims(); outputs != 6 {
					t.Fatalf("the model has %d outputs", outputs)
				}
			}
		}
	})
}

// 2 flows in at the bottom of the plain problem, so y = 10 + 2/0.5 + 2·(1 - height) at unit conductivity.
func TestAPlainProblemGivesOtherOutputsToo(t *testing.T) {
	d, _ := load(t, write(t, heatFile))
	var outputs []pde.Output
	for _, keys := range []map[string]any{{"at": []any{0.3, 0.5}}, {"flux": "top"}, {"flux": "left"}} {
		outputs = append(outputs, d.heat().readOutput(entry{d.root.doc, "x", keys}))
	}
	model, err := d.heat().modelOf(outputs)
	if err != nil || d.root.doc.err != nil {
		t.Fatal(err, d.root.doc.err)
	}
	got := make([]float64, 3)
	if err := model.Eval(t.Context(), got, make([]float64, 12)); err != nil {
		t.Fatal(err)
	}
	near(t, "outputs", got, 15, -2, 0)
}
