package templates

import (
	"bufio"
	"errors"
	"io"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/format/table"
	"github.com/euqvae/euqvae/internal/system/fault"
	"github.com/euqvae/euqvae/problem"
)

func must[T any](v T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return v
	}
}

// open writes a template and opens its problem, with its server if it has one.
func open(t *testing.T, name string) (string, *bayes.Problem) {
	dir := t.TempDir()
	if err := Write(name, dir); err != nil {
		t.Fatal(err)
	}
	if slices.Contains([]string{"command", "files", "umbridge"}, name) {
		if err := exec.Command("python3", "-c", "list[float]").Run(); err != nil {
			t.Skip("this template needs Python 3.9 or later:", err)
		}
	}
	var overrides []string
	if name == "umbridge" {
		overrides = append(overrides, "forward.url="+serve(t, dir))
	}
	p := must(must(problem.Load(filepath.Join(dir, "problem.toml"), overrides...))(t).Open(t.Context()))(t)
	if closer, ok := p.Forward.(io.Closer); ok {
		t.Cleanup(func() { closer.Close() })
	}
	return dir, p
}

func serve(t *testing.T, dir string) (url string) {
	server := exec.CommandContext(t.Context(), "python3", "server.py")
	server.Dir, server.Env = dir, append(os.Environ(), "PORT=0")
	stdout := must(server.StdoutPipe())(t)
	if err := server.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = server.Wait() })
	words := strings.Fields(must(bufio.NewReader(stdout).ReadString('\n'))(t))
	return words[len(words)-1]
}

// The readings come from independent solvers (SciPy's or FEniCS), so a template's model must fit them to within its noise.
func TestReadingsMatchTheModelAtTheTruth(t *testing.T) {
	for _, name := range Names() {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir, p := open(t, name)
			parameters, sensors := p.Names()
			readings := must(table.ReadAll(filepath.Join(dir, "readings.csv"), table.Columns{Names: sensors}))(t)
			if readings.Rows < 5 || Describe(name) == "" {
				t.Fatalf("%d readings, described as %q", readings.Rows, Describe(name))
			}
			if slices.Contains([]string{"heat", "fin", "block", "pumping", "data"}, name) { // no truth, or no model
				return
			}
			truth := must(table.ReadAll(filepath.Join(dir, "truth.csv"), table.Columns{Names: parameters}))(t)
			clean, errs := make([]float64, len(readings.Values)), make([]error, truth.Rows)
			p.Evaluate(t.Context(), clean, truth.Values, errs)
			o, squares := len(sensors), 0.0
			w, g := make([]float64, o), make([]float64, o)
			for i := range truth.Rows {
				err := errors.Join(errs[i], p.Noise.WhitenReading(w, readings.Values[i*o:][:o]),
					p.Noise.WhitenOutput(g, clean[i*o:][:o]))
				if err != nil {
					t.Fatal(err)
				}
				for j := range w {
					squares += (w[j] - g[j]) * (w[j] - g[j])
				}
			}
			if rms := math.Sqrt(squares / float64(len(clean))); rms < 0.6 || rms > 1.4 {
				t.Errorf("the residuals are %.2f noise sds", rms)
			}
		})
	}
}

func TestServerGradientMatchesFiniteDifferences(t *testing.T) {
	_, p := open(t, "umbridge")
	if _, ok := p.Forward.(bayes.Adjointer); !ok {
		t.Fatal("the server's gradient is not used")
	}
	if err := bayes.CheckDerivatives(t.Context(), p.Forward, []float64{80, 20, 0.05}); err != nil {
		t.Error(err)
	}
}

func TestHeatExampleIsTheTemplate(t *testing.T) {
	for _, entry := range must(problems.ReadDir("problems/heat"))(t) {
		example := must(os.ReadFile(filepath.Join("..", "..", "..", "examples", "heat", entry.Name())))(t)
		if !slices.Equal(example, must(problems.ReadFile("problems/heat/"+entry.Name()))(t)) {
			t.Errorf("examples/heat/%s differs from the template's", entry.Name())
		}
	}
}

func TestWriteNeverOverwrites(t *testing.T) {
	dir := t.TempDir()
	if err := errors.Join(Write("heat", dir), Write("heat", dir)); err != nil {
		t.Fatal("writing the same template twice:", err)
	}
	before := must(os.ReadFile(filepath.Join(dir, "problem.toml")))(t)
	for _, name := range []string{"affine", "nonesuch", "../problems/heat", ""} {
		if err := Write(name, dir); !errors.Is(err, fault.ErrInput) {
			t.Errorf("%q: got %v, want an input error", name, err)
		}
	}
	after := must(os.ReadFile(filepath.Join(dir, "problem.toml")))(t)
	if files := must(os.ReadDir(dir))(t); len(files) != 3 || !slices.Equal(before, after) {
		t.Errorf("a refused template changed the folder: %v", files)
	}
}
