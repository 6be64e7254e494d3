package problem

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestSimulatedNoiseTakesNoOtherKeyAndHasItsOwnFingerprint(t *testing.T) {
	load := func(noise string) (*Definition, error) {
		path := filepath.Join(t.TempDir(), "problem.toml")
		text := "[forward]\nkind = 'affine'\nmatrix = [[1], [2]]\n[prior]\nkind = 'gaussian'\nsd = 1\n[noise]\n" + noise
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return Load(path)
	}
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
