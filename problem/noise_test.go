package problem

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func loadScalar(t *testing.T, prior, noise string) (*Definition, error) {
	path := filepath.Join(t.TempDir(), "problem.toml")
	text := "[forward]\nkind = 'affine'\nmatrix = [[1], [2]]\n[prior]\nkind = 'independent'\n" +
		"parameters = [{ " + prior + " }]\n[noise]\n" + noise
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return Load(path)
}

func TestEachLawAndPriorHasItsOwnFingerprintAndIsPacked(t *testing.T) {
	seen := map[string]bool{}
	for _, c := range [][2]string{
		{"normal = [1, 2]", "sd = 1"}, {"normal = [1, 2], bounds = [0, inf]", "sd = 1"}, {"normal = [1, 2], bounds = [-inf, 3]", "sd = 1"},
		{"loguniform = [1, 2]", "sd = 1"}, {"gamma = [1, 2]", "sd = 1"}, {"beta = [1, 2]", "sd = 1"},
		{"normal = [1, 2]", "sd = 1\nrelative = 0.1"}, {"normal = [1, 2]", "sd = 1\ncorrelation = 0.1"},
		{"normal = [1, 2]", "sd = 1\ncorrelation = 'estimate'"}, {"normal = [1, 2]", "sd = 1\nkind = 'student'\ndof = 4"},
		{"normal = [1, 2]", "kind = 'poisson'"}, {"normal = [1, 2]", "kind = 'lognormal'\nsd = 1\ncorrelation = 0.1"},
	} {
		d, err := loadScalar(t, c[0], c[1])
		if err != nil {
			t.Fatal(err)
		}
		restored, err := Unpack(d.Pack())
		if err != nil {
			t.Fatal(err)
		}
		want, _ := d.Offline()
		got, err := restored.Offline()
		key := d.prior.digest() + d.noise.digest()
		if err != nil || seen[key] || !got.Noise.Equal(want.Noise) || !slices.Equal(got.Transforms(), want.Transforms()) {
			t.Errorf("%q: %v", c, err)
		}
		seen[key] = true
	}
}

func TestLawsAndPriorsThatMakeNoSenseAreRefused(t *testing.T) {
	for words, c := range map[string][2]string{
		"noise.dof":        {"normal = [1, 2]", "kind = 'student'\nsd = 1"},
		"between -1 and 1": {"normal = [1, 2]", "sd = 1\ncorrelation = 1"},
		"both relative":    {"normal = [1, 2]", "sd = 1\ncorrelation = 0.5\nrelative = 0.1"},
		"no covariance":    {"normal = [1, 2]", "cov = [[1, 0], [0, 1]]\nrelative = 0.1"},
		"cannot go with":   {"normal = [1, 2]", "sd = 1\nrelative = 0.1\nscale = 'estimate'"},
		"must be positive": {"loguniform = [0, 2]", "sd = 1"},
		"beside normal":    {"gamma = [1, 2], bounds = [0, 1]", "sd = 1"},
		"out of its range": {"normal = [0, 1], bounds = [90, 91]", "sd = 1"},
	} {
		if _, err := loadScalar(t, c[0], c[1]); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("%q gave %v, not %q", c, err, words)
		}
	}
}

func TestSimulatedNoiseTakesNoOtherKeyAndHasItsOwnFingerprint(t *testing.T) {
	load := func(noise string) (*Definition, error) { return loadScalar(t, "normal = [0, 1]", noise) }
	simulated, err := load("kind = 'simulated'")
	if err != nil {
		t.Fatal(err)
	}
	if p, err := simulated.Offline(); err != nil || !p.Noise.IsSimulated() || p.Noise.Dim() != 2 {
		t.Errorf("got %+v, %v", p, err)
	}
	if unit, err := load("sd = 1"); err != nil || unit.noise.digest() == simulated.noise.digest() {
		t.Errorf("it has the digest of noise of sd 1: %v", err)
	}
	if _, err := load("kind = 'simulated'\nsd = 1"); err == nil || !strings.Contains(err.Error(), "sd") {
		t.Errorf("with an sd: %v", err)
	}
}
